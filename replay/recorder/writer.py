"""Writes a run's numbered BDF+ files, and notices damage to them while the run goes on."""

import os
import shutil
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from replay.formats.detection import recorded_files, recorded_name
from replay.formats.edf.header import RECORD_COUNT_AT
from replay.recorder import encoding
from replay.recorder.encoding import MISSING, Provenance, Range, SentChannel
from replay.recording import Samples
from streamer.values import Channel, Marker
from streamer.wording import clock_time

_GONE = "was deleted, moved or replaced"
_CHANGED = "was cut or overwritten"


class BdfWriter:
    """Appends data records to one BDF+ file, which is valid after every write.

    A record goes out in one write, and is counted in the header only then. Of the markers that it
    is given, it writes as many as fit, and says how many.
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
        self.path = path
        self.start_s = provenance.start_s
        self._note_bytes = note_bytes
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
        """Write a data record with as many of the markers as fit, and return how many did."""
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
        """Add markers to the last record's unused bytes, and return how many fitted.

        This way a marker need not wait for samples.
        """
        notes = self._fitting(markers, self._spare)
        text = b"".join(notes)
        if text:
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

    def _fitting(self, markers: Iterable[Marker], free_bytes: int) -> list[bytes]:
        """Encode the leading markers that fit into `free_bytes`."""
        notes = []
        for marker in markers:
            note = encoding.annotation(marker, self.start_s)
            free_bytes -= len(note)
            if free_bytes < 0:
                break
            notes.append(note)
        return notes

    def _digital(self, record: Samples) -> bytes:
        """Encode a record's samples as 24-bit values, and count those that are clipped."""
        known = np.isfinite(record)
        steps = np.rint((np.where(known, record, 0) - self._low) / self._step)
        limited = np.clip(steps, 1, self._top)
        self.clipped += int(np.count_nonzero(known & (abs(limited - steps) > 1)))
        digital = np.ascontiguousarray(np.where(known, limited, 0) + MISSING, "<i4")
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


def between(start_s: float, end_s: float) -> str:
    """Word a span of time for a message, as "between ... and ..."."""
    return f"between {clock_time(start_s)} and {clock_time(end_s)}"


class RecordedFolder:
    """The numbered files of one recording run, of which one is open for writing.

    It notices when the open file or a finished one is deleted, moved, cut or overwritten. An open
    file that loses its name can still be read, so it is saved again under the next number. The
    number of a lost file is not used again, so that the break in the numbers shows the loss.
    """

    def __init__(self, path: Path, claim: Callable[[], None] | None = None) -> None:
        self._claim = claim
        self.losses: list[str] = []
        """A description of each failure that has cost samples."""
        self._path = path
        self._failures: list[str] = []
        self._file: BdfWriter | None = None
        self.finished: list[BdfWriter] = []
        self._highest_number = 0

    def begin_file(
        self,
        provenance: Provenance,
        channels: Sequence[Channel],
        ranges: Sequence[Range],
        note_bytes: int,
    ) -> BdfWriter:
        """Finish the open file, and open a new one under the next number."""
        self.end_file()
        self._file = BdfWriter(self._next_path(), provenance, channels, ranges, note_bytes)
        self._highest_number += 1
        return self._file

    def writable_file(self) -> BdfWriter | None:
        """Check the open file, and return it if there is one that can still be written to."""
        file = self._file
        if file and file.records:
            if not file.is_intact():
                self._abandon(file, _CHANGED)
            elif not file.is_in_place():
                self._save_again(file)
        return self._file

    def end_file(self) -> None:
        """Close the open file, and list it as finished or as lost. An empty one is removed."""
        file = self.writable_file()
        self._file = None
        if file and not file.records:
            self._highest_number -= 1
            with suppress(OSError):
                file.close()
        elif file:
            try:
                file.close()
            except OSError as error:
                self._report_loss(file, f"could not be synced ({error.strerror})")
            else:
                self.finished.append(file)

    def check(self) -> None:
        """Check the open file and each finished one for damage."""
        self.writable_file()
        finished, self.finished = self.finished, []
        for file in finished:
            try:
                damage = None if file.path.stat().st_size == file.size else _CHANGED
            except OSError:
                damage = _GONE
            if damage:
                self._report_loss(file, damage)
            else:
                self.finished.append(file)

    def take_failures(self) -> list[str]:
        """Return a description of each failure since the last call."""
        failures, self._failures = self._failures, []
        return failures

    def _next_path(self) -> Path:
        if self._claim:
            self._claim()
        self._path.mkdir(parents=True, exist_ok=True)
        self._highest_number = max([self._highest_number, *recorded_files(self._path)])
        return self._path / recorded_name(self._highest_number + 1)

    def _save_again(self, file: BdfWriter) -> None:
        """Copy an open file that has lost its name to the next number, or else give it up."""
        name = file.path.name
        try:
            file.copy_to(self._next_path())
        except OSError:
            # Holding on to a deleted file would keep a full disk full.
            self._abandon(file, _GONE)
        else:
            self._highest_number += 1
            self._failures.append(f"{name} {_GONE}, and is saved again as {file.path.name}")

    def _abandon(self, file: BdfWriter, damage: str) -> None:
        self._file = None
        with suppress(OSError):
            file.close()
        self._report_loss(file, damage)

    def _report_loss(self, file: BdfWriter, damage: str) -> None:
        clause = f"{file.path.name}, with the EEG {between(file.start_s, file.end_s)}, {damage}"
        self.losses.append(clause)
        self._failures.append(clause)
