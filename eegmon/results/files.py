"""The files of a result folder, and ways to write them that survive a kill or a full disk."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from streamer.errors import EegmonError

FORMAT = 1
SUMMARY = "summary.json"
ALARMS = "alarms.jsonl"
UPDATES = "updates.jsonl"
MARKERS = "markers.jsonl"
GAPS = "gaps.jsonl"
EVENTS = "events.tsv"
REPORT = "report.html"
EVIDENCE = "evidence"
RECORDINGS = "eeg*.bdf"
DERIVED = (SUMMARY, ALARMS, UPDATES, MARKERS, GAPS, EVENTS, REPORT, EVIDENCE)
"""What an analysis writes, and can write again."""
COHORT_TABLE = "cohort.tsv"
COHORT_PAGE = "index.html"

_MOST_PENDING_BYTES = 2**24


def holds_results(folder: Path) -> bool:
    return any(any(folder.glob(pattern)) for pattern in (*DERIVED, RECORDINGS))


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A reader finds the old file or the new, never a part."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            yield file
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def replace_file(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text.encode(errors="replace"))


class JsonLines:
    """An append-only log. What the disk refuses is kept, and written when it has room again."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._pending = bytearray()
        self.dropped = 0
        """Lines given up after the disk had refused 16 MB."""

    def add(self, row: object) -> None:
        if len(self._pending) > _MOST_PENDING_BYTES:
            self.dropped += 1
        else:
            self._pending += (
                json.dumps(row, separators=(",", ":"), allow_nan=False).encode() + b"\n"
            )

    def rows(self) -> list[Any]:
        """Write what is pending, and read the whole log back."""
        self.flush()
        return [json.loads(line) for line in self._path.read_bytes().splitlines()]

    def flush(self) -> None:
        with self._path.open("ab", buffering=0) as file:
            while self._pending:
                del self._pending[: file.write(self._pending)]


def refuse_existing(path: Path) -> None:
    """Make sure now that a new file can be written there later."""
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
