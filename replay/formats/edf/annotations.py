"""EDF+ time-stamped annotation lists (TALs): each record's time, and the annotations."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import BinaryIO

from replay.formats import guards
from replay.formats.edf.header import EdfHeader, decode
from replay.formats.guards import check_limit
from streamer.values import Marker

_NUMBER = rb"(?:\d{1,20}(?:[.,]\d{0,40})?|[.,]\d{1,40})"
_TIMING = re.compile(rb"([+-]?%b)(?:\x15(%b)?)?\x14" % (_NUMBER, _NUMBER))
_LIST = re.compile(rb"[^\0]+")
_TEXT = re.compile(rb"[^\x14]+")


@dataclass
class RecordTimes:
    """Times are seconds from the first record's start."""

    starts: list[tuple[int, float]] = field(default_factory=lambda: [(0, 0.0)])
    """The first record of each unbroken run, and its time."""
    markers: list[Marker] = field(default_factory=list)
    unreadable: int = 0
    """Annotation lists that break the format."""
    overlaps: int = 0
    """Records that claim to begin before the one before them has ended."""


def read_annotations(file: BinaryIO, header: EdfHeader, records: int, name: str) -> RecordTimes:
    """One pass over the annotation signals alone."""
    times = RecordTimes()
    origin_s, text_bytes = 0.0, 0
    longest = max(s.samples_per_record if not s.holds_annotations else 0 for s in header.signals)
    has_gaps = header.discontinuous and longest > 0
    # Writers round record times, commonly to the millisecond.
    tolerance_s = max(0.5 * header.record_s / longest, 0.0011) if has_gaps else 0.0
    for record, is_first, raw in _lists(file, header, records):
        timing = _TIMING.match(raw)
        if timing is None:
            times.unreadable += 1
            continue
        onset_s, duration_s = (float((t or b"0").replace(b",", b".")) for t in timing.groups())
        if is_first and raw[timing.end() : timing.end() + 1] in (b"\x14", b""):
            first, start_s = times.starts[-1]
            jump_s = onset_s - origin_s - start_s - (record - first) * header.record_s
            if record == 0:
                origin_s = onset_s
            elif has_gaps and jump_s > tolerance_s:
                times.starts.append((record, onset_s - origin_s))
                check_limit(name, "or more gaps", len(times.starts) - 1, guards.MAX_GAPS)
            elif has_gaps and jump_s < -tolerance_s:
                times.overlaps += 1
        for text in _TEXT.finditer(raw, timing.end()):
            text_bytes += len(text[0])
            check_limit(name, "or more bytes of notes", text_bytes, guards.MAX_ANNOTATION_BYTES)
            marker = Marker(round(onset_s - origin_s, 9), decode(text[0]), duration_s)
            times.markers.append(marker)
            check_limit(name, "or more annotations", len(times.markers), guards.MAX_ANNOTATIONS)
    return times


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
