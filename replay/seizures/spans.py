"""Seizures as spans of time: paired up from markers, and read and checked for a recording."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from replay.recording import Recording
from replay.seizures.wording import LabelMeaning, Overrules, read_label
from replay.sidecar_files import BACKGROUND, SidecarEvents, find_events, read_events
from streamer.decoding import Decoder
from streamer.errors import EegmonError
from streamer.values import Marker

# Some formats give every mark the length of a sample, and some programs give it a second.
_INSTANT_S = 0.1
_START_MARK_S = 1.0
# A seizure's clinical and electrographic onsets lie this close together, and so do its ends.
_SAME_SEIZURE_S = 120.0
# A plain `end` any later than this is more likely that of something else.
_BARE_END_S = 600.0

_SEIZURE_MEANINGS = frozenset({LabelMeaning.SEIZURE, LabelMeaning.START, LabelMeaning.END})
# Labels are commonly rounded to the second.
_ROUNDING_S = 1.0


class Span(NamedTuple):
    """An interval of a recording, such as a seizure that a reviewer confirmed or added.

    Attributes
    ----------
    onset_s : float
        Its start, in seconds from the first sample.
    end_s : float
        Its end, in seconds from the first sample.
    """

    onset_s: float
    end_s: float

    @property
    def duration_s(self) -> float:
        return self.end_s - self.onset_s

    def overlaps(self, other: "Span") -> bool:
        return self.onset_s < other.end_s and other.onset_s < self.end_s


def merge_spans(spans: Iterable[Span]) -> list[Span]:
    """Sort spans, and merge those that overlap or touch."""
    merged: list[Span] = []
    for span in sorted(spans):
        if merged and span.onset_s <= merged[-1].end_s:
            merged[-1] = Span(merged[-1].onset_s, max(merged[-1].end_s, span.end_s))
        else:
            merged.append(span)
    return merged


def subtract_spans(spans: Iterable[Span], others: Iterable[Span]) -> list[Span]:
    """Subtract `others` from the spans, and return the remaining parts in order."""
    left = []
    holes = merge_spans(others)
    for span in merge_spans(spans):
        onset_s = span.onset_s
        for hole in filter(span.overlaps, holes):
            left.append(Span(onset_s, hole.onset_s))
            onset_s = hole.end_s
        left.append(Span(onset_s, span.end_s))
    return [span for span in left if span.duration_s > 0]


@dataclass(frozen=True)
class LabelledSeizures:
    """The seizures that a set of markers labels, and the marks that could not be paired."""

    spans: tuple[Span, ...]
    """The seizures in order, joined where they overlap."""
    unpaired: tuple[str, ...]
    """A cause and a remedy for each mark that lacks its start or end, and so has no span."""


@dataclass
class _MarkedSeizure:
    """A seizure that is being assembled from its start and end marks."""

    text: str
    onset_s: float
    end_s: float
    """The latest time that the seizure's marks have reached so far."""
    awaits_end: bool = True
    wordings: set[str] = field(default_factory=set)

    def add(self, marker: Marker, *, ends: bool, until_s: float) -> None:
        self.end_s = max(self.end_s, until_s)
        if ends:
            self.awaits_end = False
        self.wordings.add(_wording(marker))

    def has_other_mark(self, marker: Marker) -> bool:
        """Whether a marker may be a second start or end of this seizure: near, and worded anew."""
        near = marker.onset_s - self.end_s <= _SAME_SEIZURE_S
        return near and _wording(marker) not in self.wordings


def labelled_seizures(
    markers: Iterable[Marker], overrules: Overrules | None = None
) -> LabelledSeizures:
    """Turn markers into the spans of the seizures that they label.

    A label with a duration is a seizure, and so is the time from a start mark to an end mark.
    """
    seizures: list[_MarkedSeizure] = []
    unpaired = []
    for marker in sorted(markers, key=lambda marker: marker.onset_s):
        reading = read_label(marker.text, overrules)
        last = seizures[-1] if seizures else None
        if reading in (LabelMeaning.SEIZURE, LabelMeaning.START):
            if last is None or not _continues(last, marker):
                last = _MarkedSeizure(marker.text, marker.onset_s, marker.onset_s)
                seizures.append(last)
            longest_mark_s = _START_MARK_S if reading is LabelMeaning.START else _INSTANT_S
            lasts = marker.duration_s > longest_mark_s
            last.add(marker, ends=lasts, until_s=marker.onset_s + marker.duration_s)
        elif last is not None and _ends(last, marker, reading):
            last.add(marker, ends=True, until_s=marker.onset_s)
        elif reading is LabelMeaning.END:
            unpaired.append((marker.onset_s, marker.text, "start"))
    spans = []
    for seizure in seizures:
        if seizure.awaits_end or seizure.end_s <= seizure.onset_s:
            unpaired.append((seizure.onset_s, seizure.text, "end"))
        else:
            spans.append(Span(seizure.onset_s, seizure.end_s))
    causes = (
        f"the seizure marked {text!r} at {time_s:g} s has no {edge}; "
        f"give it a duration, or add a mark 'seizure {edge}'"
        for time_s, text, edge in sorted(unpaired)
    )
    return LabelledSeizures(tuple(spans), tuple(causes))


def _continues(seizure: _MarkedSeizure, marker: Marker) -> bool:
    """Whether a seizure label belongs to the seizure before it, and does not begin a new one."""
    if marker.onset_s <= seizure.end_s:
        return True
    goes_on = re.search(r"continu|ongoing|spread|evolv", marker.text, re.IGNORECASE) is not None
    return seizure.awaits_end and (goes_on or seizure.has_other_mark(marker))


def _ends(seizure: _MarkedSeizure, marker: Marker, reading: LabelMeaning) -> bool:
    """Whether a marker is an end mark of this seizure."""
    if reading is LabelMeaning.BARE_END:
        return seizure.awaits_end and marker.onset_s - seizure.end_s <= _BARE_END_S
    within = marker.onset_s <= seizure.end_s
    return reading is LabelMeaning.END and (
        seizure.awaits_end or within or seizure.has_other_mark(marker)
    )


def _wording(marker: Marker) -> str:
    """The letters of a marker's text, without the number that tells one seizure from the next."""
    return re.sub(r"[\W\d_]+", "", marker.text.casefold())


@dataclass(frozen=True)
class SeizureLabels:
    """A recording's labelled seizures, with their source and any corrections by a reviewer."""

    seizures: tuple[Span, ...]
    """The seizures in order, inside the recording, and joined where they overlap."""
    duration_s: float
    source: str | None
    """The file that the labels came from; None if none says whether there are seizures."""
    readings: Mapping[tuple[str, LabelMeaning], int]
    """The number of markers with each text, keyed by the text and its meaning."""
    rejected: tuple[Span, ...] = ()
    """Alerts that the reviewer called no seizure. None overlaps a seizure."""
    unknown: tuple[Span, ...] = ()
    """Alerts without a verdict or a label, which are neither seizures nor free of them."""
    doubtful: tuple[Marker, ...] = ()
    """The markers whose labels are in doubt."""
    unpaired: tuple[str, ...] = ()
    """A cause and a remedy for each mark that lacks its start or end."""
    notes: tuple[str, ...] = ()
    """Notes on the assumptions that were made in reading the file of events."""

    @property
    def doubts(self) -> list[str]:
        """The distinct labels in doubt that lie outside every seizure and every rejected alert."""
        judged = [*self.seizures, *self.rejected]
        texts = (
            marker.text
            for marker in self.doubtful
            if not any(_holds(span, marker) for span in judged)
        )
        return list(dict.fromkeys(texts))


def _holds(span: Span, marker: Marker) -> bool:
    end_s = marker.onset_s + marker.duration_s
    return span.onset_s - _ROUNDING_S <= marker.onset_s and end_s <= span.end_s + _ROUNDING_S


def read_seizure_labels(
    path: Path,
    recording: Recording,
    overrules: Overrules | None = None,
    events_file: Path | None = None,
    correct: Callable[[Sequence[Marker]], Sequence[Marker]] = list,
) -> SeizureLabels:
    """Read a recording's seizures from its sidecar events or its own annotations.

    A seizure that has no time, or lies outside the recording, is refused.
    """
    decoder = Decoder(recording.encoding)
    events = read_events(events_file, decoder) if events_file else find_events(path, decoder)
    if events is not None:
        for place, text in events.untimed:
            if read_label(text, overrules) in _SEIZURE_MEANINGS:
                raise EegmonError(f"{place}: the seizure has no onset; give it in seconds.")
    source, markers = _choose_label_source(path, recording.annotations, events, overrules)
    markers = correct(markers)
    found = labelled_seizures(markers, overrules)
    duration_s = recording.duration_s
    for onset_s, end_s in found.spans:
        if not 0 <= onset_s < duration_s or end_s > duration_s + _ROUNDING_S:
            raise EegmonError(
                f"{source or path}: the seizure at {onset_s:g} to {end_s:g} s lies outside "
                f"{path.name}, which lasts {duration_s:g} s; give times in seconds from its first "
                "sample."
            )
    spans = tuple(Span(onset_s, min(end_s, duration_s)) for onset_s, end_s in found.spans)
    readings = Counter((marker.text, read_label(marker.text, overrules)) for marker in markers)
    doubtful = (m for m in markers if read_label(m.text, overrules) is LabelMeaning.DOUBT)
    return SeizureLabels(
        spans,
        duration_s,
        source,
        readings,
        doubtful=tuple(doubtful),
        unpaired=found.unpaired,
        notes=(*decoder.notes, *(events.notes if events else ())),
    )


def _choose_label_source(
    path: Path,
    annotations: Sequence[Marker],
    events: SidecarEvents | None,
    overrules: Overrules | None,
) -> tuple[str | None, Sequence[Marker]]:
    """Choose the markers that label a recording's seizures, and name the file they come from.

    Sidecar events overrule the recording's annotations, unless they are only about other things.
    """

    def has_seizure(markers: Sequence[Marker]) -> bool:
        return any(read_label(text, overrules) in _SEIZURE_MEANINGS for text in _texts(markers))

    if events is None:
        return str(path) if has_seizure(annotations) else None, annotations
    listed = events.markers
    if not listed or BACKGROUND in _texts(listed) or has_seizure(listed):
        return str(events.path), listed
    source = path if has_seizure(annotations) else events.path
    return str(source), list(dict.fromkeys((*listed, *annotations)))


def _texts(markers: Sequence[Marker]) -> set[str]:
    return {marker.text for marker in markers}
