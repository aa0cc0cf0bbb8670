"""EDF+ time-stamped annotation lists (TALs): each record's time, and the annotations."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

from replay.formats import guards
from replay.formats.code_pages import undecoded
from replay.formats.edf.header import EdfHeader
from replay.formats.guards import check_limit
from streamer.values import Marker

_NUMBER = rb"(?:\d{1,20}(?:[.,]\d{0,40})?|[.,]\d{1,40})"
_TIMING = re.compile(rb"([+-]?%b)(?:\x15(%b)?)?\x14" % (_NUMBER, _NUMBER))
_LIST = re.compile(rb"[^\0]+")
_TEXT = re.compile(rb"[^\x14]+")
_LEAST_UNDECLARED_GAP_S = 0.1001
_MOST_GAPS_PER_RECORD = 0.25


@dataclass
class RecordTimes:
    """Times are seconds from the first record's start."""

    starts: list[tuple[int, float]] = field(default_factory=lambda: [(0, 0.0)])
    """The first record of each unbroken run, and its time."""
    markers: list[Marker] = field(default_factory=list)
    origin_s: float = 0.0
    """How long after the header's time the first record starts."""
    unreadable: int = 0
    """Annotation lists that break the format."""
    blank: list[range] = field(default_factory=list)
    """The stretches of records without any annotation list, not even that of their time."""
    overlaps: int = 0
    """Records that claim to begin before the one before them has ended."""
    undeclared_gaps: int = 0
    """Those of `starts`, in a file that claims to have none."""
    erratic: bool = False
    """Whether such a file's record times were too wild to use."""


def read_annotations(file: BinaryIO, header: EdfHeader, records: int, name: str) -> RecordTimes:
    """One pass over the annotation signals alone. Texts that are not UTF-8 are `undecoded`."""
    times = RecordTimes()
    origin_s, text_bytes, expected = 0.0, 0, 0
    clock = _RecordClock(header, times, name)
    for record, is_first, raw in _lists(file, header, records):
        if record > expected:
            times.blank.append(range(expected, record))
        expected = record + 1
        timing = _TIMING.match(raw)
        if timing is None:
            times.unreadable += 1
            continue
        keeps_time = is_first and raw[timing.end() : timing.end() + 1] in (b"\x14", b"")
        if keeps_time and record == 0:
            times.origin_s = origin_s = _seconds(timing)[0]
        elif keeps_time:
            clock.tell(record, _seconds(timing)[0] - origin_s)
        for onset_s, duration_s, text in _annotations(raw, timing, keeps_time):
            text_bytes += len(text)
            check_limit(name, "or more bytes of notes", text_bytes, guards.MAX_ANNOTATION_BYTES)
            times.markers.append(Marker(round(onset_s - origin_s, 9), undecoded(text), duration_s))
            check_limit(name, "or more annotations", len(times.markers), guards.MAX_ANNOTATIONS)
    if records > expected:
        times.blank.append(range(expected, records))
    clock.finish(records)
    return times


class _RecordClock:
    """Finds the records that do not follow on. Some writers call a file with gaps continuous."""

    def __init__(self, header: EdfHeader, times: RecordTimes, name: str) -> None:
        self._header, self._times, self._name = header, times, name
        self._longest = max(
            s.samples_per_record * (not s.holds_annotations) for s in header.signals
        )
        self._previous = (0, 0.0)

    def tell(self, record: int, time_s: float) -> None:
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
        """Times that leap all through a continuous file are a writer's fault, and no gaps."""
        times = self._times
        most = min(max(records * _MOST_GAPS_PER_RECORD, 1), guards.MAX_GAPS)
        if not self._header.discontinuous and (times.overlaps or times.undeclared_gaps > most):
            times.erratic = True
            times.starts, times.overlaps, times.undeclared_gaps = times.starts[:1], 0, 0


def _seconds(timing: re.Match[bytes]) -> tuple[float, float]:
    onset_s, duration_s = (float((t or b"0").replace(b",", b".")) for t in timing.groups())
    return onset_s, duration_s


def _annotations(
    raw: bytes, timing: re.Match[bytes], keeps_time: bool
) -> Iterator[tuple[float, float, bytes]]:
    """Each onset, duration and text. Nihon Kohden leaves out the zero that ends a list.

    A text may look like an onset, as `+5` does. It is one only if a text follows it, and if it
    stands where a record's time is kept or has a fraction.
    """
    onset_s, duration_s = _seconds(timing)
    for text in _TEXT.finditer(raw, timing.end()):
        following = _TIMING.match(raw, text.start()) if text[0][0] in b"+-" else None
        if following and following.end() < len(raw) and (keeps_time or b"." in text[0]):
            onset_s, duration_s = _seconds(following)
        else:
            yield onset_s, duration_s, text[0]


def _lists(file: BinaryIO, header: EdfHeader, records: int) -> Iterator[tuple[int, bool, bytes]]:
    """Each list with its record, and whether it is that record's first, which keeps the time."""
    spans = [
        (header.offsets[index], header.offsets[index + 1] - header.offsets[index])
        for index, signal in enumerate(header.signals)
        if signal.holds_annotations and signal.samples_per_record
    ]
    for record in range(records if spans else 0):
        is_first = True
        for offset, size in spans:
            file.seek(header.size + record * header.record_bytes + offset)
            for found in _LIST.finditer(file.read(size).rstrip(b"\0")):
                yield record, is_first, found[0]
                is_first = False
