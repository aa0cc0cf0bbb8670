"""Paths that one user's eegmon remembers.

A path can name a patient, so these stay in the user's own folder and out of every result folder.
"""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path

from eegmon.results import files
from streamer.user_folder import user_folder

FORMAT = 1

_END_BYTES = 2**16
_PIECES, _PIECE_BYTES = 32, 2**13


def content_key(recording: Path) -> str:
    """Tells one recording from another by its size and its two ends, wherever it lies."""
    digest = hashlib.sha256()
    for part in _parts(recording):
        with suppress(OSError), part.open("rb") as file:
            head, size = file.read(_END_BYTES), file.seek(0, os.SEEK_END)
            file.seek(max(size - _END_BYTES, 0))
            digest.update(head + file.read() + str(size).encode())
    return digest.hexdigest()[:16]


def samples_hash(recording: Path) -> str | None:
    """A hash of a recording's size and of pieces from all over it, but not of its header.

    So it outlasts the removal of a name. None for a folder that eegmon recorded, which may grow.
    """
    parts = [part for part in _parts(recording) if part.is_file()]
    if not parts or (recording.is_dir() and any(recording.glob(files.RECORDINGS))):
        return None
    with suppress(OSError), max(parts, key=lambda part: part.stat().st_size).open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        digest, first = hashlib.sha256(str(size).encode()), min(size // 4, _END_BYTES)
        for start in range(first, size, max((size - first) // _PIECES, _PIECE_BYTES)):
            file.seek(start)
            digest.update(file.read(_PIECE_BYTES))
        return digest.hexdigest()[:16]
    return None


def folder_key(folder: Path) -> str:
    """Of a result folder. It is not of the path alone, since another disc may come to lie there."""
    source = files.stored_summary(folder).get("source")
    start_time = source.get("start_time") if isinstance(source, dict) else None
    facts = [str(folder.resolve()), start_time, files.stored_input(folder).get("fingerprint")]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:16]


def _parts(recording: Path) -> list[Path]:
    if not recording.is_dir():
        return [recording, *files.companions(recording)]
    return sorted(recording.glob(files.RECORDINGS)) or sorted(recording.glob("[!.]*"))


def named(path: Path) -> Path:
    """Absolute, but still the link if it is one: a recording's tables lie beside that."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def remember(kind: str, key: str, path: Path) -> None:
    note(kind, key).parent.mkdir(parents=True, exist_ok=True)
    text = json.dumps({"format": FORMAT, "path": str(named(path))})
    files.replace_file(note(kind, key), text + "\n")


def remembered(kind: str, key: str) -> Path | None:
    """None also where the note is damaged or of a newer format."""
    try:
        noted = json.loads(note(kind, key).read_bytes())
        return Path(noted["path"]) if noted["format"] == FORMAT else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def note(kind: str, key: str) -> Path:
    return user_folder() / kind / f"{key}.json"
