"""One append-only BDF+ file, which is whole after every write."""

import os
import shutil
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from replay.formats.edf.header import RECORD_COUNT_AT
from replay.recorder import encoding
from replay.recorder.provenance import Provenance, SentChannel
from replay.recorder.ranges import MISSING, Range
from replay.recording import Samples
from streamer.values import Channel, Marker


class BdfWriter:
    """A record goes out in one write, and is counted in the header only then.

    Of the markers that it is given, it writes as many as there is room for, and says how many.
    """

    def __init__(
        self,
        path: Path,
        provenance: Provenance,
        channels: Sequence[Channel],
        ranges: Sequence[Range],
        note_bytes: int,
    ) -> None:
        self.ranges = tuple(ranges)
        self.records = 0
        self.clipped = 0
        self.path, self.start_s, self._note_bytes = path, provenance.start_s, note_bytes
        length = encoding.record_length(provenance.rate_hz)
        self._record_us = encoding.record_us(length, provenance.rate_hz)
        self._header = encoding.BdfHeader(
            channels,
            ranges,
            [length] * len(channels),
            self._record_us,
            note_bytes,
            equipment=provenance.words(),
            start_time_s=provenance.header_time_s,
            transducers=[SentChannel.of(channel).words() for channel in channels],
        ).encode()
        self._low, self._step, self._top = np.array(
            [(limits.low, limits.step, limits.digital_high - MISSING) for limits in ranges]
        ).T[:, :, None]
        self.size = self._spare = 0
        self._file = path.open("x+b", buffering=0)

    @property
    def end_s(self) -> float:
        return self.start_s + self.records * self._record_us / 1e6

    def append(self, record: Samples, markers: Iterable[Marker]) -> int:
        timekeeper = encoding.timekeeper(self.records * self._record_us)
        notes = self._fitting(markers, self._note_bytes - len(timekeeper))
        text = b"".join([timekeeper, *notes])
        data = self._digital(record) + text.ljust(self._note_bytes, b"\0")
        if not self.records:
            data = self._header + data
        try:
            self._write(self.size, data)
            self._write(RECORD_COUNT_AT, str(self.records + 1).encode())
        except OSError:
            # A full disk must not leave half a record, which some readers refuse.
            with suppress(OSError):
                self._file.truncate(self.size)
            raise
        self.records += 1
        self.size += len(data)
        self._spare = self._note_bytes - len(text)
        return len(notes)

    def annotate(self, markers: Iterable[Marker]) -> int:
        """Use the room left in the last record, so that a marker need not wait for samples."""
        notes = self._fitting(markers, self._spare)
        if text := b"".join(notes):
            try:
                self._write(self.size - self._spare, text)
            except OSError:
                # The first part of a marker would be read as a marker of its own.
                self._write(self.size - self._spare, bytes(self._spare))
                raise
            self._spare -= len(text)
        return len(notes)

    def is_in_place(self) -> bool:
        """Whether the path still leads to the open file, which outlives its own deletion."""
        try:
            return os.path.samestat(os.fstat(self._file.fileno()), self.path.stat())
        except OSError:
            return False

    def is_intact(self) -> bool:
        """Whether the open file has the size and the beginning that it was given."""
        try:
            self._file.seek(0)
            begins_well = self._file.read(RECORD_COUNT_AT) == self._header[:RECORD_COUNT_AT]
            return begins_well and os.fstat(self._file.fileno()).st_size == self.size
        except OSError:
            return False

    def copy_to(self, path: Path) -> None:
        """Save all of the open file under a new name, and go on writing there."""
        copy = path.open("xb")
        try:
            with copy:
                self._file.seek(0)
                shutil.copyfileobj(self._file, copy)
            reopened = path.open("r+b", buffering=0)
        except OSError:
            path.unlink(missing_ok=True)
            raise
        self._file.close()
        self.path, self._file = path, reopened

    def close(self) -> None:
        """Sync the file to the disk, or remove it if the disk took no record."""
        with self._file:
            os.fsync(self._file.fileno())
        if self.records:
            _sync_folder(self.path.parent)
        else:
            self.path.unlink(missing_ok=True)

    def _fitting(self, markers: Iterable[Marker], room: int) -> list[bytes]:
        notes = []
        for marker in markers:
            note = encoding.annotation(marker, self.start_s)
            if (room := room - len(note)) < 0:
                break
            notes.append(note)
        return notes

    def _digital(self, record: Samples) -> bytes:
        known = np.isfinite(record)
        steps = np.rint((np.where(known, record, 0) - self._low) / self._step)
        kept = np.clip(steps, 1, self._top)
        self.clipped += int(np.count_nonzero(known & (abs(kept - steps) > 1)))
        digital = np.ascontiguousarray(np.where(known, kept, 0) + MISSING, "<i4")
        return digital.view(np.uint8).reshape(-1, 4)[:, :3].tobytes()

    def _write(self, position: int, data: bytes) -> None:
        self._file.seek(position)
        left = memoryview(data)
        while left:
            left = left[self._file.write(left) :]


def _sync_folder(folder: Path) -> None:
    """Store a new file's name too. Windows and some network drives cannot sync a folder."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
