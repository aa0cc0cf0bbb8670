"""Which result folder a recording gets, so that none is overwritten and no work is done twice."""

import hashlib
import json
import shutil
from collections.abc import Sequence
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

from eegmon.results import files
from eegmon.settings import Settings

_HEAD_BYTES = 2**16
# Formats whose samples or markers lie in files beside the one that names the recording.
_COMPANIONS = (".eeg", ".dat", ".vmrk", ".fdt")


def run_identity(settings: Settings, models: object) -> bytes:
    """All but the recording that decides a result."""
    return json.dumps(
        [version("eegmon"), settings.model_dump(mode="json"), models], default=str
    ).encode()


def fingerprint(path: Path, identity: bytes) -> str:
    """Tells whether a folder holds this analysis of this recording, without reading it all."""
    digest = hashlib.sha256(identity)
    beside = [path, *(path.with_suffix(suffix) for suffix in _COMPANIONS)]
    for part in sorted(path.glob(files.RECORDINGS)) if path.is_dir() else beside:
        try:
            with part.open("rb") as file:
                facts = part.stat()
                digest.update(
                    f"{facts.st_size} {facts.st_mtime_ns}".encode() + file.read(_HEAD_BYTES)
                )
        except OSError:
            continue  # The reader says what is wrong with it.
    return digest.hexdigest()[:16]


def assign_folders(paths: Sequence[Path], fingerprints: Sequence[str], out: Path) -> list[Path]:
    """`out/<stem>`, or `<stem>-2` and so on where that belongs to another recording or run."""
    folders: dict[int, Path] = {}
    claimed = {name.casefold() for name in (files.COHORT_TABLE, files.COHORT_PAGE)}
    # Recordings find their own earlier folders before any takes a free name.
    for own_only in (True, False):
        for index, (path, mark) in enumerate(zip(paths, fingerprints, strict=True)):
            stem = path.name if path.is_dir() else path.stem
            for number in () if index in folders else count(1):
                folder = out / (stem if number == 1 else f"{stem}-{number}")
                if folder.name.casefold() in claimed:
                    continue
                if _stored(folder).get("fingerprint") == mark or (
                    not own_only and _is_free(folder)
                ):
                    folders[index] = folder
                    claimed.add(folder.name.casefold())
                    break
                if not folder.exists():
                    break
    return [folders[index] for index in range(len(paths))]


def is_complete(folder: Path) -> bool:
    needed = (files.ALARMS, files.UPDATES, files.EVENTS)
    return bool(_stored(folder).get("complete")) and all((folder / n).exists() for n in needed)


def clear(folder: Path) -> None:
    """Remove what an interrupted analysis left, and nothing that a user put there."""
    for path in folder.glob("*"):
        if _is_derived(path) and path.name != files.SUMMARY:
            shutil.rmtree(path) if path.is_dir() else path.unlink()


def _is_free(folder: Path) -> bool:
    """Whether it is absent, or only the remains of an analysis that left no summary."""
    if not folder.exists():
        return True
    return folder.is_dir() and not _stored(folder) and all(map(_is_derived, folder.iterdir()))


def _is_derived(path: Path) -> bool:
    return path.name.removeprefix(".").removesuffix(".part") in files.DERIVED


def _stored(folder: Path) -> dict[str, Any]:
    try:
        summary = json.loads((folder / files.SUMMARY).read_bytes())
    except (OSError, ValueError):
        return {}
    return summary if isinstance(summary, dict) else {}
