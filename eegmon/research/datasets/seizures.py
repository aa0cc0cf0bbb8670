"""When a recording's seizures are, by its events table, its summary file or its annotations."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from eegmon.research.datasets.chbmit import summaries, summary_seizures
from eegmon.research.datasets.record import Record
from eegmon.research.datasets.table import read_table
from replay.finding import find_file
from replay.open import open_recording
from streamer.errors import EegmonError
from streamer.values import Marker

_COLUMNS = {
    "onset": ("onset", "onset_s"),
    "duration": ("duration", "duration_s"),
    "eventType": ("eventtype", "event_type", "trial_type", "value", "description", "type"),
}
_SEIZURE = re.compile(r"\b(sz|seizures?|ictal)\b")
# Doubts, denials, the times around a seizure, and what a detector such as ours wrote.
_NOT_A_LABEL = re.compile(
    r"\?|\b(no|not|non|free|pre|post|inter|possible|alarm|alert|detect\w*|button)\b"
)
_END = re.compile(r"\b(ends?|ended|offset|stops?|stopped|over)\b")
_SZCORE_BACKGROUND = "bckg"
# Labels are commonly rounded to the second.
_ROUNDING_S = 1.0


class Span(NamedTuple):
    onset_s: float
    end_s: float


@dataclass(frozen=True)
class SeizureLabels:
    seizures: tuple[Span, ...]
    """In order, inside the recording, and joined where they overlap."""
    duration_s: float
    source: str | None
    """Where they were read. None if nothing says whether the recording has seizures."""


def seizure_labels(record: Record) -> SeizureLabels:
    """Opens the recording, so a damaged one is found before the long work too."""
    recording = open_recording(record.path)
    source, spans = _stated(record, recording.markers)
    if not spans and "seizure" in (record.label, record.columns.get("kind")):
        raise EegmonError(
            f"{record.place}: {record.name} is listed as a seizure but none is labelled in it; "
            f"give its onset and duration in {_sidecar_name(record.path)}."
        )
    duration_s = recording.duration_s
    for onset_s, end_s in spans:
        if not onset_s < end_s:
            raise EegmonError(f"{source}: the seizure at {onset_s:g} s has no length; give it one.")
        if not 0 <= onset_s < duration_s or end_s > duration_s + _ROUNDING_S:
            raise EegmonError(
                f"{source}: the seizure at {onset_s:g} to {end_s:g} s lies outside {record.name}, "
                f"which lasts {duration_s:g} s; give times in seconds from its first sample."
            )
    return SeizureLabels(_joined(spans, duration_s), duration_s, source)


def _stated(record: Record, markers: Iterable[Marker]) -> tuple[str | None, list[Span]]:
    folder = record.path.parent
    if events := record.events or find_file(folder, _sidecar_name(record.path)):
        return str(events), list(_spans(_table_events(events), str(events)))
    for summary in summaries(folder):
        if (listed := summary_seizures(summary, record.path.name)) is not None:
            return str(summary), [Span(*times) for times in listed]
    spans = list(_spans(markers, str(record.path)))
    return str(record.path) if spans else None, spans


def _sidecar_name(recording: Path) -> str:
    stem = Path(recording.name.removesuffix(".gz")).stem
    return f"{stem.removesuffix('_eeg')}_events.tsv"


def _table_events(path: Path) -> list[Marker]:
    table = read_table(path, _COLUMNS)
    is_szcore = "recordingduration" in table.columns
    events = []
    for row in table.rows:
        kind = row.cells["eventType"]
        if not _names_seizure(kind):
            if is_szcore and kind.casefold() != _SZCORE_BACKGROUND:
                raise EegmonError(
                    f"{row.place}: the eventType {kind!r} is unknown; write sz or bckg."
                )
            continue
        onset_s = table.number(row, "onset")
        if onset_s is None:
            raise EegmonError(f"{row.place}: the seizure has no onset; give it in seconds.")
        events.append(Marker(onset_s, kind, table.number(row, "duration") or 0.0))
    return sorted(events, key=lambda event: event.onset_s)


def _words(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z\d])|_", " ", text).casefold()


def _names_seizure(text: str) -> bool:
    return bool(_SEIZURE.search(_words(text))) and not _NOT_A_LABEL.search(_words(text))


def _spans(events: Iterable[Marker], source: str) -> Iterator[Span]:
    """An event with a duration is a seizure, and so is all from a start mark to an end mark."""
    start: Marker | None = None
    for event in (event for event in events if _names_seizure(event.text)):
        if _END.search(_words(event.text)):
            if start is None:
                raise _unpaired(source, event, "start")
            yield Span(start.onset_s, event.onset_s)
            start = None
        elif start is None or event.onset_s >= start.onset_s + start.duration_s:
            if start is not None:
                yield _lasting(start, source)
            start = event
        elif event.duration_s:
            yield _lasting(event, source)
    if start is not None:
        yield _lasting(start, source)


def _lasting(event: Marker, source: str) -> Span:
    if not event.duration_s:
        raise _unpaired(source, event, "end")
    return Span(event.onset_s, event.onset_s + event.duration_s)


def _unpaired(source: str, event: Marker, edge: str) -> EegmonError:
    return EegmonError(
        f"{source}: the seizure marked at {event.onset_s:g} s has no {edge}; "
        f"give it a duration, or add a mark 'seizure {edge}'."
    )


def _joined(spans: Iterable[Span], duration_s: float) -> tuple[Span, ...]:
    joined: list[Span] = []
    for onset_s, end_s in sorted(spans):
        if joined and onset_s <= joined[-1].end_s:
            earlier = joined.pop()
            onset_s, end_s = earlier.onset_s, max(end_s, earlier.end_s)
        joined.append(Span(onset_s, min(end_s, duration_s)))
    return tuple(joined)
