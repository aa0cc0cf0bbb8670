"""Reads the data records of an EDF or BDF file: digital samples, record times and annotations."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from replay.formats import guards
from replay.formats.edf.header import EdfHeader, read_header
from replay.formats.guards import check_limit
from streamer.decoding import Decoder
from streamer.errors import EegmonError
from streamer.values import Marker
from streamer.wording import count_of

_WORTH_SKIPPING_BYTES = 8192

_NUMBER = rb"(?:\d{1,20}(?:[.,]\d{0,40})?|[.,]\d{1,40})"
_TIMING = re.compile(rb"([+-]?%b)(?:\x15(%b)?)?\x14" % (_NUMBER, _NUMBER))
_LIST = re.compile(rb"[^\0]+")
_TEXT = re.compile(rb"[^\x14]+")
_LEAST_UNDECLARED_GAP_S = 0.1001
_MOST_GAPS_PER_RECORD = 0.25


class EdfFile:
    """An EDF or BDF file: its header, its records' times and its digital samples.

    Samples are read on demand with plain reads, since a memory map would grow as it is read.
    `notes` tells the user which faults of the file were worked around.
    """

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path.absolute()
        decoder = Decoder(encoding)
        with self._open() as file:
            self.header = read_header(file, str(path), decoder)
            data_bytes = file.seek(0, os.SEEK_END) - self.header.size
            self.records, spare_bytes = divmod(data_bytes, self.header.record_bytes)
            if self.records == 0:
                raise EegmonError(
                    f"{path} has a header but no data records; "
                    "the recording never began or the copy was cut short, so export it again."
                )
            self.times = _read_annotations(file, self.header, self.records, str(path), decoder)
        self.notes = (*self._notes(spare_bytes), *decoder.notes)

    def digital(self, signals: Sequence[int], first: int, stop: int) -> NDArray[np.int32]:
        """Read digital samples `first` to `stop` of signals that share a rate: (signal, sample)."""
        header = self.header
        length = header.signals[signals[0]].samples_per_record
        first_record, skipped = divmod(first, length)
        count = -(-stop // length) - first_record
        width = header.sample_bytes
        low, high = header.offsets[min(signals)], header.offsets[max(signals) + 1]
        if header.record_bytes - (high - low) < _WORTH_SKIPPING_BYTES:
            low, high = 0, header.record_bytes
        raw = self._bytes(first_record, count, low, high)
        dtype, offset = ("<i2", 1) if width == 2 else ("<i4", 0)
        shape, strides = (count, (high - low) // width), (high - low, width)
        records: NDArray[np.integer] = np.ndarray(shape, dtype, raw, offset, strides)
        out = np.empty((len(signals), stop - first), np.int32)
        for row, index in enumerate(signals):
            column = (header.offsets[index] - low) // width
            signal = records[:, column : column + length].reshape(-1)
            out[row] = signal[skipped : skipped + stop - first]
        return out if width == 2 else out >> 8

    def _bytes(self, first: int, count: int, low: int, high: int) -> bytearray:
        """Bytes `low` to `high` of `count` records, behind one spare byte.

        That byte lets each 24-bit sample be seen as the top of a 32-bit one.
        """
        raw = bytearray(1 + count * (high - low))
        is_whole = high - low == self.header.record_bytes
        size = len(raw) - 1 if is_whole else high - low
        with self._open() as file:
            for record, at in enumerate(range(1, len(raw), max(size, 1)), first):
                file.seek(self.header.size + record * self.header.record_bytes + low)
                if file.readinto(memoryview(raw)[at : at + size]) < size:  # type: ignore[attr-defined]
                    raise EegmonError(f"{self.path} shrank while it was being read; open it again.")
        return raw

    @contextmanager
    def _open(self) -> Iterator[BinaryIO]:
        try:
            with self.path.open("rb") as file:
                yield file
        except OSError as error:
            raise EegmonError(
                f"Cannot read {self.path} ({error.strerror}); check the path and its permissions."
            ) from error

    def _notes(self, spare_bytes: int) -> Iterator[str]:
        """Describe each fault of the file that reading works around."""
        declared = self.header.declared_records
        if declared != self.records:
            claim = "gives no record count" if declared < 0 else f"counts {declared} records"
            yield f"The header {claim}; all {self.records} whole records in the file are read."
        if spare_bytes:
            yield f"The last {spare_bytes} bytes are not a whole record and are left out."
        if self.times.unreadable:
            yield f"{self.times.unreadable} damaged annotations are left out."
        if self.times.undeclared_gaps:
            gaps = count_of(self.times.undeclared_gaps, "gap")
            yield f"The header calls the file continuous, but its records' times show {gaps}."
        if self.times.erratic:
            yield (
                "The records' times contradict the header, which calls the file continuous; "
                "it is read as continuous, so annotations may be out of place."
            )
        if self.times.overlaps:
            yield (
                f"{self.times.overlaps} records are timed before the end of the one before; "
                "they are read in file order."
            )


@dataclass
class RecordTimes:
    """The timing of an EDF+ file's data records and its markers, from its annotation lists.

    Times are seconds from the first record's start.
    """

    starts: list[tuple[int, float]] = field(default_factory=lambda: [(0, 0.0)])
    """The first record of each unbroken run, and its time."""
    markers: list[Marker] = field(default_factory=list)
    origin_s: float = 0.0
    """The delay from the header's start time to the start of the first record."""
    unreadable: int = 0
    """The number of annotation lists that break the format."""
    blank: list[range] = field(default_factory=list)
    """The stretches of records without any annotation list, not even that of their time."""
    overlaps: int = 0
    """The number of records that claim to begin before the previous one has ended."""
    undeclared_gaps: int = 0
    """The number of gaps in a file whose header calls it continuous."""
    erratic: bool = False
    """Whether a supposedly continuous file's record times were too irregular to use."""


def _read_annotations(
    file: BinaryIO, header: EdfHeader, records: int, name: str, decoder: Decoder
) -> RecordTimes:
    """Read an EDF+ file's time-stamped annotation lists (TALs), skipping the samples."""
    times = RecordTimes()
    origin_s = 0.0
    text_bytes = expected = 0
    clock = _RecordClock(header, times, name)
    for record, is_first, raw in _annotation_lists(file, header, records):
        if record > expected:
            times.blank.append(range(expected, record))
        expected = record + 1
        timing = _TIMING.match(raw)
        if timing is None:
            times.unreadable += 1
            continue
        keeps_time = is_first and raw[timing.end() : timing.end() + 1] in (b"\x14", b"")
        if keeps_time and record == 0:
            times.origin_s = origin_s = _onset_and_duration(timing)[0]
        elif keeps_time:
            clock.add(record, _onset_and_duration(timing)[0] - origin_s)
        for onset_s, duration_s, text in _annotations(raw, timing, keeps_time):
            text_bytes += len(text)
            check_limit(name, "or more bytes of notes", text_bytes, guards.MAX_ANNOTATION_BYTES)
            at_s = round(onset_s - origin_s, 9)
            times.markers.append(Marker(at_s, decoder.decode(text), duration_s))
            check_limit(name, "or more annotations", len(times.markers), guards.MAX_ANNOTATIONS)
    if records > expected:
        times.blank.append(range(expected, records))
    clock.finish(records)
    return times


class _RecordClock:
    """Finds the gaps and overlaps between data records from their start times.

    It also checks files that are called continuous, since some writers give those gaps.
    """

    def __init__(self, header: EdfHeader, times: RecordTimes, name: str) -> None:
        self._header, self._times, self._name = header, times, name
        self._longest = max(
            (s.samples_per_record for s in header.signals if not s.holds_annotations), default=0
        )
        self._previous = (0, 0.0)

    def add(self, record: int, time_s: float) -> None:
        """Take the next record's start time, and note a gap or an overlap before it."""
        header, times = self._header, self._times
        if not self._longest:
            return
        # Writers round record times, commonly to the millisecond.
        rounding_s = 0.0011 if header.discontinuous else _LEAST_UNDECLARED_GAP_S
        tolerance_s = max(0.5 * header.record_s / self._longest, rounding_s)
        first, start_s = times.starts[-1] if header.discontinuous else self._previous
        jump_s = time_s - start_s - (record - first) * header.record_s
        self._previous = (record, time_s)
        if jump_s < -tolerance_s:
            times.overlaps += 1
        elif jump_s > tolerance_s and header.discontinuous:
            times.starts.append((record, time_s))
            check_limit(self._name, "or more gaps", len(times.starts) - 1, guards.MAX_GAPS)
        elif jump_s > tolerance_s:
            times.undeclared_gaps += 1
            if times.undeclared_gaps <= guards.MAX_GAPS:
                first, start_s = times.starts[-1]
                end_s = start_s + (record - first) * header.record_s
                times.starts.append((record, max(time_s, end_s)))

    def finish(self, records: int) -> None:
        """Discard the record times of a continuous file if they overlap or jump all through it.

        Such times are a writer's fault, and show no real gaps.
        """
        times = self._times
        most = min(max(records * _MOST_GAPS_PER_RECORD, 1), guards.MAX_GAPS)
        if not self._header.discontinuous and (times.overlaps or times.undeclared_gaps > most):
            times.erratic = True
            times.starts = times.starts[:1]
            times.overlaps = times.undeclared_gaps = 0


def _onset_and_duration(timing: re.Match[bytes]) -> tuple[float, float]:
    """The onset and the duration at the head of an annotation list, in seconds."""
    onset_s, duration_s = (float((t or b"0").replace(b",", b".")) for t in timing.groups())
    return onset_s, duration_s


def _annotations(
    raw: bytes, timing: re.Match[bytes], keeps_time: bool
) -> Iterator[tuple[float, float, bytes]]:
    """Yield the onset, duration and text of each annotation in a list.

    Nihon Kohden leaves out the zero that ends a list, so a new onset may come among the texts.

    A text may look like an onset, as `+5` does. It is one only if a text follows it, and if it
    stands where a record's time is kept or has a fraction.
    """
    onset_s, duration_s = _onset_and_duration(timing)
    for text in _TEXT.finditer(raw, timing.end()):
        following = _TIMING.match(raw, text.start()) if text[0][0] in b"+-" else None
        if following and following.end() < len(raw) and (keeps_time or b"." in text[0]):
            onset_s, duration_s = _onset_and_duration(following)
        else:
            yield onset_s, duration_s, text[0]


def _annotation_lists(
    file: BinaryIO, header: EdfHeader, records: int
) -> Iterator[tuple[int, bool, bytes]]:
    """Yield each annotation list with its record's number and whether it is the first there.

    A record's first list gives that record's start time.
    """
    spans = [
        (header.offsets[index], header.offsets[index + 1] - header.offsets[index])
        for index, signal in enumerate(header.signals)
        if signal.holds_annotations and signal.samples_per_record
    ]
    if not spans:
        return
    for record in range(records):
        is_first = True
        for offset, size in spans:
            file.seek(header.size + record * header.record_bytes + offset)
            for found in _LIST.finditer(file.read(size).rstrip(b"\0")):
                yield record, is_first, found[0]
                is_first = False
