"""Paths that eegmon remembers for one user, and the hashes under which it files them.

A path can name a patient, so these stay in the user's own folder and out of every result folder.
"""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path

from eegmon.results import files
from streamer.system import user_folder

FORMAT = 1

_END_BYTES = 2**16
_PIECES = 32
_PIECE_BYTES = 2**13


def content_key(recording: Path) -> str:
    """A hash of a recording's size and its first and last bytes, which identifies it anywhere."""
    digest = hashlib.sha256()
    for part in _recording_files(recording):
        with suppress(OSError), part.open("rb") as file:
            head = file.read(_END_BYTES)
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - _END_BYTES, 0))
            digest.update(head + file.read() + str(size).encode())
    return digest.hexdigest()[:16]


def samples_hash(recording: Path) -> str | None:
    """A hash of a recording's size and of pieces from all over it, but not of its header.

    So it outlasts the removal of a name. None for a folder that eegmon recorded, which may grow.
    """
    parts = [part for part in _recording_files(recording) if part.is_file()]
    if not parts or (recording.is_dir() and any(recording.glob(files.RECORDINGS))):
        return None
    with suppress(OSError), max(parts, key=lambda part: part.stat().st_size).open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        digest = hashlib.sha256(str(size).encode())
        first = min(size // 4, _END_BYTES)
        for start in range(first, size, max((size - first) // _PIECES, _PIECE_BYTES)):
            file.seek(start)
            digest.update(file.read(_PIECE_BYTES))
        return digest.hexdigest()[:16]
    return None


def folder_key(folder: Path) -> str:
    """A hash of a result folder's path and of its run.

    The path alone would not do, since another disk may be mounted there later.
    """
    source = files.stored_summary(folder).get("source")
    start_time = source.get("start_time") if isinstance(source, dict) else None
    facts = [str(folder.resolve()), start_time, files.stored_input(folder).get("fingerprint")]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:16]


def _recording_files(recording: Path) -> list[Path]:
    if not recording.is_dir():
        return [recording, *files.companions(recording)]
    return sorted(recording.glob(files.RECORDINGS)) or sorted(recording.glob("[!.]*"))


def absolute_path(path: Path) -> Path:
    """Make a path absolute, but follow no link: a recording's tables lie beside the link."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def remember(kind: str, key: str, path: Path) -> None:
    """Store a path in the user's own folder, under a kind and a key."""
    note_path(kind, key).parent.mkdir(parents=True, exist_ok=True)
    text = json.dumps({"format": FORMAT, "path": str(absolute_path(path))})
    files.replace_file(note_path(kind, key), text + "\n")


def remembered(kind: str, key: str) -> Path | None:
    """The path stored under a kind and a key, or None if its note is absent, damaged or newer."""
    try:
        noted = json.loads(note_path(kind, key).read_bytes())
        return Path(noted["path"]) if noted["format"] == FORMAT else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def note_path(kind: str, key: str) -> Path:
    """The file in which the path of a kind and a key is remembered."""
    return user_folder() / kind / f"{key}.json"
