"""The files of a result folder, and ways to write them that survive a kill or a full disk."""

import errno
import json
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

from streamer.errors import EegmonError

Content = TypeVar("Content")

FORMAT = 1
SUMMARY = "summary.json"
ALARMS = "alarms.jsonl"
UPDATES = "updates.jsonl"
SIGNAL_CHECKS = "signal-checks.jsonl"
MARKERS = "markers.jsonl"
GAPS = "gaps.jsonl"
BAND_MEASURES = "band-measures.jsonl"
BAND_MEASURES_OVER_TIME = "band-measures-over-time.jsonl"
EVENTS = "events.tsv"
REPORT = "report.html"
EVIDENCE = "evidence"
RECORDINGS = "eeg*.bdf"
DERIVED = (
    *(SUMMARY, ALARMS, UPDATES, MARKERS, GAPS, EVENTS, REPORT, EVIDENCE),
    *(SIGNAL_CHECKS, BAND_MEASURES, BAND_MEASURES_OVER_TIME),
)
"""The files that an analysis writes, and can write again."""
CORRECTIONS = "corrections.json"
OWNER = ".owner.json"
"""The file that says which run a folder belongs to, even when its summary is damaged."""
LOCK = ".lock"
COHORT_TABLE = "cohort.tsv"
COHORT_BAND_MEASURES = "band-measures.tsv"
COHORT_PAGE = "index.html"
NEWER = ".new"
"""The infix of a file's newer version, as in `events.new.tsv`, while a program holds the file."""

_MOST_PENDING_BYTES = 2**24
_LONGEST_COPY_BYTES = 2**22
_LINE_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False)
_COMPANIONS = (".eeg", ".dat", ".vmrk", ".fdt")
# A virus scanner or a reader of ours lets go of a file within moments.
_RETRIES_S = (0.005, 0.02, 0.05)


def holds_results(folder: Path) -> bool:
    """Whether a folder has any file that a new run would overwrite or be mixed up with."""
    return any(any(folder.glob(pattern)) for pattern in (*DERIVED, RECORDINGS, CORRECTIONS))


def is_result_folder(folder: Path) -> bool:
    """Whether a run has written to this folder.

    The summary is no evidence: it may be lost, or be a data set's own file of that name.
    """
    return any((folder / name).is_file() for name in (OWNER, ALARMS, UPDATES))


def result_folders(out: Path) -> list[Path]:
    """The result folders directly inside `out`, in the order of their names."""
    folders = sorted(out.glob("*/"))
    return [folder for folder in folders if is_result_folder(folder) or (folder / SUMMARY).exists()]


def stored_object(path: Path) -> dict[str, Any]:
    """The JSON object in a file, or an empty one if the file is absent or damaged."""
    try:
        content = read_newest(path, lambda version: json.loads(version.read_bytes()))
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def stored_summary(folder: Path) -> dict[str, Any]:
    """A folder's summary, unchecked, or an empty one if it cannot be read."""
    return stored_object(folder / SUMMARY)


def stored_input(folder: Path) -> dict[str, str]:
    """The name and the hashes of the recording that a folder was made from, as far as known."""
    stated = stored_summary(folder).get("input")
    known = stored_object(folder / OWNER) | (stated if isinstance(stated, dict) else {})
    return {key: value for key, value in known.items() if isinstance(value, str)}


def companions(recording: Path) -> list[Path]:
    """The files beside a recording in which some formats keep its samples or markers."""
    return [recording.with_suffix(suffix) for suffix in _COMPANIONS]


@contextmanager
def replacing(path: Path, *, durable: bool = False) -> Iterator[BinaryIO]:
    """Write a file so that a reader finds the old one or the new, never a part.

    If `durable`, that holds after a power cut too, at the price of waiting for the disk.
    """
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            yield file
        if durable:
            sync(draft)
        _install(draft, path)
        if durable:
            sync(path.parent)
    finally:
        with suppress(PermissionError):
            draft.unlink(missing_ok=True)


def sync(path: Path) -> None:
    """Wait until a file's content, or a folder's list of names, is on the disk."""
    is_folder = path.is_dir()
    try:
        descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
    except PermissionError:
        return  # Windows opens no folder, and no file that another program holds.
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some network disks cannot.
            raise
    finally:
        os.close(descriptor)


def _install(draft: Path, path: Path) -> None:
    """Move a finished draft to its path, even if another program has the old file open.

    Windows replaces no file that is open, but most programs let it be written over. The newer
    version stands beside the file meanwhile, and stays if the holder is as strict as Excel.
    """
    newer = _newer_path(path)
    if newer.exists() or not _try_replace(draft, path):
        _install(draft, newer)
        with suppress(PermissionError):
            latest = newest(newer)
            shutil.copyfile(latest, path)
            if latest == newer:
                newer.unlink()


def _try_replace(draft: Path, path: Path) -> bool:
    """Rename a draft over a file. Return False if another program keeps that file open."""
    for wait_s in _RETRIES_S:
        with suppress(PermissionError):
            draft.replace(path)
            return True
        time.sleep(wait_s)
    if path.exists():
        return False
    draft.replace(path)
    return True


def _newer_path(path: Path) -> Path:
    return path.with_suffix(NEWER + path.suffix)


def newest(path: Path) -> Path:
    """The file to read: `path`, or the version that stands beside it because it was held."""
    return newest(_newer_path(path)) if _newer_path(path).exists() else path


def version(path: Path) -> object:
    """A token that changes whenever a file's newest version does, or None if there is no file."""
    for candidate in (newest(path), path):
        with suppress(OSError):
            stat = candidate.stat()
            return candidate, stat.st_ino, stat.st_mtime_ns, stat.st_size
    return None


def read_newest(path: Path, read: Callable[[Path], Content]) -> Content:
    """Call `read` on a file's newest version, and again if a writer changed the file meanwhile.

    A reader itself holds the file open. So the version beside the file may go just as it is opened,
    and the file may be written over while it is read.
    """
    while True:
        before = version(path)
        try:
            return read(newest(path))
        except (OSError, ValueError, EegmonError):
            if version(path) == before:
                raise


def held_notes(folder: Path) -> list[str]:
    """A sentence on each file in or under the folder that could not be brought up to date."""
    held = {
        newer: newer.with_name(newer.stem.removesuffix(NEWER) + newer.suffix)
        for newer in sorted(folder.rglob(f"*{NEWER}.*"))
    }
    return [
        f"Another program held {path} open, so its newer version is {newer.name}."
        for newer, path in held.items()
        if path != newer and path.is_file()
    ]


def replace_file(path: Path, text: str, *, durable: bool = False) -> None:
    """Write a text file atomically, as `replacing` does."""
    with replacing(path, durable=durable) as file:
        file.write(text.encode(errors="replace"))


class JsonLines:
    """An append-only log of JSON lines. Lines that the disk refuses are kept and written later.

    The log's first 4 MB stay in memory, so that a file that is deleted or cut meanwhile can be
    written again. A log that has no path yet holds its newest 16 MB, and cannot be flushed.
    """

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._pending = bytearray()
        self._file: BinaryIO | None = None
        self._size = 0
        self._copy: bytearray | None = bytearray()
        self.exists = False
        """Whether the file has been made."""
        self.lines = 0
        """The number of lines that the file must have."""
        self.dropped = 0
        """The number of lines that were dropped because 16 MB were already waiting."""

    def add(self, row: object) -> None:
        """Queue a line for the next `flush`."""
        while self.path is None and len(self._pending) > _MOST_PENDING_BYTES:
            del self._pending[: self._pending.index(b"\n") + 1]
            self.dropped += 1
        if len(self._pending) > _MOST_PENDING_BYTES:
            self.dropped += 1
        else:
            self._pending += _LINE_ENCODER.encode(row).encode() + b"\n"

    def flush(self) -> bool:
        """Write the pending lines. Return False if the file was not as it had been left."""
        assert self.path
        try:
            self._file = self._file or self.path.open("ab", buffering=0)
            self.exists = True
            size = os.fstat(self._file.fileno()).st_size
            untouched = size == self._size
            if not untouched:
                self._size = size
                self.restore()
            self._write(self._file)
        except OSError:
            self.close()
            raise
        # While it is open on Windows, no other program can lock it against us. Elsewhere, opening
        # it each time shows when it has been removed.
        if sys.platform != "win32":
            self.close()
        return untouched

    def restore(self) -> None:
        """Have the next `flush` write the whole log again, if it is still short enough."""
        if self.path and self._copy is not None:
            self.path.write_bytes(b"")
            self._pending[:0] = self._copy
            self._copy.clear()
            self._size = self.lines = 0

    def _write(self, file: BinaryIO) -> None:
        while self._pending:
            written = self._pending[: file.write(self._pending)]
            del self._pending[: len(written)]
            self._size += len(written)
            self.lines += written.count(b"\n")
            if self._copy is not None and self._size <= _LONGEST_COPY_BYTES:
                self._copy += written
            else:
                self._copy = None

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()


def refuse_existing(path: Path) -> None:
    """Raise `EegmonError` unless a new file can be written at this path, before work is spent."""
    if os.path.lexists(path):
        raise EegmonError(f"{path} exists and is never overwritten; choose another --out.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(exist_ok=False)
        path.unlink()
    except OSError as error:
        raise EegmonError(
            f"{path} cannot be written ({error.strerror}); choose another --out."
        ) from None
