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
    """The path of the archive with this name in a result folder."""
    return folder / files.EVIDENCE / f"{name}.npz"


def save(path: Path, value: Any) -> None:
    """Store a dataclass whose fields are arrays, numbers, strings and tuples of strings."""
    values = {field.name: getattr(value, field.name) for field in fields(value)}
    arrays = {
        name: np.asarray(v, str if isinstance(v, tuple) else None) for name, v in values.items()
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    with files.replacing(path) as file:
        np.savez(file, format=FORMAT, **arrays)  # type: ignore[arg-type]


def load(path: Path, kind: type[Value]) -> Value | None:
    """Read a stored dataclass, or return None if its file is absent or damaged.

    Damage raises no error, since the rest of the report does not depend on this file.
    """
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            version = int(archive["format"])
            if version > FORMAT:
                raise EegmonError(
                    f"{path} has format {version}, from a newer eegmon; upgrade eegmon."
                )
            names = (field.name for field in fields(kind))  # type: ignore[arg-type]
            return kind(**{name: _restored(archive[name]) for name in names})
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        return None


def _restored(array: np.ndarray) -> object:
    """Convert a stored array back to the number, string, tuple or array that was saved."""
    if array.ndim == 0:
        return array.item()
    return tuple(array.tolist()) if array.dtype.kind == "U" else array
