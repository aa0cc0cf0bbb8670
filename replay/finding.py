"""Finds recordings in folders, and files by names that were typed on another system."""

import os
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

from replay.formats.detection import SUFFIXES, is_recording
from streamer.errors import EegmonError

# What BIDS sets beside the raw data holds copies of them.
_BIDS_COPIES = frozenset({"derivatives", "sourcedata", "code", "stimuli"})


def find_recordings(paths: Iterable[Path]) -> list[Path]:
    """Each recording once. A folder stands for those in and under it; all else is as given."""
    found: dict[Path, Path] = {}
    for path in paths:
        is_collection = path.is_dir() and not is_recording(path)
        inside = list(_walk(path, set())) if is_collection else [path]
        if not inside:
            raise EegmonError(
                f"{path} holds no recordings; those with the endings {' '.join(SUFFIXES)} "
                "are looked for, and any other can be given by name."
            )
        for recording in inside:
            found.setdefault(recording.resolve(), recording)
    return list(found.values())


def _walk(folder: Path, seen: set[Path]) -> Iterator[Path]:
    seen.add(folder.resolve())
    is_bids = (folder / "dataset_description.json").exists()
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "$", "lost+found")) or (
            is_bids and path.name in _BIDS_COPIES
        ):
            continue
        if is_recording(path):
            yield path
        elif path.is_dir() and path.resolve() not in seen:
            yield from _walk(path, seen)


def find_file(folder: Path, typed: str) -> Path | None:
    """Backslashes will do, and so will other letter case or accents where only one name fits."""
    path = folder
    for part in Path(typed.replace("\\", "/")).parts:
        if os.access(path / part, os.F_OK):
            path /= part
            continue
        names = path.iterdir() if path.is_dir() else ()
        alike = [name for name in names if _folded(name.name) == _folded(part)]
        if len(alike) != 1:
            return None
        path = alike[0]
    return path


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()
