"""The files under evidence/: one npz archive of plain arrays for each frozen dataclass.

Fields are stored by name, so to rename one is to lose it from every earlier folder.
"""

import zipfile
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from eegmon.results import files
from streamer.errors import EegmonError

Value = TypeVar("Value")

FORMAT = 1


def evidence_path(folder: Path, name: str) -> Path:
    return folder / files.EVIDENCE / f"{name}.npz"


def save(path: Path, value: Any) -> None:
    """Store arrays, numbers, strings and tuples of strings."""
    values = {field.name: getattr(value, field.name) for field in fields(value)}
    arrays = {
        name: np.asarray(v, str if isinstance(v, tuple) else None) for name, v in values.items()
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    with files.replacing(path) as file:
        np.savez(file, format=FORMAT, **arrays)  # type: ignore[arg-type]


def load(path: Path, kind: type[Value]) -> Value | None:
    """None if the file is absent or damaged: the rest of the report does not depend on it."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            if (version := int(archive["format"])) > FORMAT:
                raise EegmonError(
                    f"{path} has format {version}, from a newer eegmon; upgrade eegmon."
                )
            names = (field.name for field in fields(kind))  # type: ignore[arg-type]
            return kind(**{name: _restored(archive[name]) for name in names})
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        return None


def _restored(array: np.ndarray) -> object:
    if array.ndim == 0:
        return array.item()
    return tuple(array.tolist()) if array.dtype.kind == "U" else array
