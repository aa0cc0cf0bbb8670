"""A recording's seizures, by the events beside it or by its own annotations, checked against it."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from replay.recording import Recording
from replay.seizures.spans import Span, labelled_seizures
from replay.seizures.wording import LabelMeaning, Overrules, read_label
from replay.sidecars.events import BACKGROUND, Events, find_events, read_events
from streamer.errors import EegmonError
from streamer.values import Marker

_OF_A_SEIZURE = frozenset({LabelMeaning.SEIZURE, LabelMeaning.START, LabelMeaning.END})
# Labels are commonly rounded to the second.
_ROUNDING_S = 1.0


@dataclass(frozen=True)
class SeizureLabels:
    seizures: tuple[Span, ...]
    """In order, inside the recording, and joined where they overlap."""
    duration_s: float
    source: str | None
    """Where they were read. None if nothing says whether the recording has seizures."""
    readings: Mapping[tuple[str, LabelMeaning], int]
    """How often each label stands there, with how it was read."""
    reviewed: bool = False
    """Whether a reviewer has corrected the recording in eegmon."""
    rejected: tuple[Span, ...] = ()
    """Alerts that the reviewer called no seizure. None overlaps a seizure."""
    unknown: tuple[Span, ...] = ()
    """Alerts without a verdict or a label, which are neither seizures nor free of them."""


def read_seizure_labels(
    path: Path,
    recording: Recording,
    overrules: Overrules | None = None,
    events_file: Path | None = None,
    correct: Callable[[Sequence[Marker]], Sequence[Marker]] = list,
) -> SeizureLabels:
    """Labels that cannot be right are refused, since a score or a model would rest on them."""
    events = read_events(events_file) if events_file else find_events(path)
    for place, text in events.untimed if events else ():
        if read_label(text, overrules) in _OF_A_SEIZURE:
            raise EegmonError(f"{place}: the seizure has no onset; give it in seconds.")
    source, markers = _stated(path, recording.annotations, events, overrules)
    markers = correct(markers)
    found = labelled_seizures(markers, overrules)
    if found.unpaired:
        raise EegmonError(
            f"{source}: {found.unpaired[0]}. If its label is misread, give --seizure-label."
        )
    duration_s = recording.duration_s
    for onset_s, end_s in found.spans:
        if not 0 <= onset_s < duration_s or end_s > duration_s + _ROUNDING_S:
            raise EegmonError(
                f"{source}: the seizure at {onset_s:g} to {end_s:g} s lies outside {path.name}, "
                f"which lasts {duration_s:g} s; give times in seconds from its first sample."
            )
    spans = tuple(Span(onset_s, min(end_s, duration_s)) for onset_s, end_s in found.spans)
    readings = Counter((marker.text, read_label(marker.text, overrules)) for marker in markers)
    return SeizureLabels(spans, duration_s, source, readings)


def _stated(
    path: Path, own: Sequence[Marker], events: Events | None, overrules: Overrules | None
) -> tuple[str | None, Sequence[Marker]]:
    """The events beside a recording overrule its annotations, unless they are of other things."""

    def has_seizure(markers: Sequence[Marker]) -> bool:
        return any(read_label(text, overrules) in _OF_A_SEIZURE for text in _texts(markers))

    if events is None:
        return str(path) if has_seizure(own) else None, own
    listed = events.markers
    if not listed or BACKGROUND in _texts(listed) or has_seizure(listed):
        return str(events.path), listed
    return str(path if has_seizure(own) else events.path), list(dict.fromkeys((*listed, *own)))


def _texts(markers: Sequence[Marker]) -> set[str]:
    return {marker.text for marker in markers}
