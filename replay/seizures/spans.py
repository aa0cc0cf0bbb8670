"""Turns markers into the spans of the seizures that they label."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from replay.seizures.wording import LabelMeaning, Overrules, read_label
from streamer.values import Marker

# Some formats give every mark the length of a sample, and some programs give it a second.
_INSTANT_S = 0.1
_START_MARK_S = 1.0
# A seizure's clinical and electrographic onsets lie this close together, and so do its ends.
_SAME_SEIZURE_S = 120.0
# A plain `end` any later than this is more likely that of something else.
_BARE_END_S = 600.0


class Span(NamedTuple):
    onset_s: float
    end_s: float

    @property
    def duration_s(self) -> float:
        return self.end_s - self.onset_s

    def overlaps(self, other: "Span") -> bool:
        return self.onset_s < other.end_s and other.onset_s < self.end_s


def joined(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that overlap or touch as one."""
    whole: list[Span] = []
    for span in sorted(spans):
        if whole and span.onset_s <= whole[-1].end_s:
            whole[-1] = Span(whole[-1].onset_s, max(whole[-1].end_s, span.end_s))
        else:
            whole.append(span)
    return whole


def without(spans: Iterable[Span], others: Iterable[Span]) -> list[Span]:
    """What is left of the spans outside the others, in order."""
    left, holes = [], joined(others)
    for span in joined(spans):
        onset_s = span.onset_s
        for hole in filter(span.overlaps, holes):
            left.append(Span(onset_s, hole.onset_s))
            onset_s = hole.end_s
        left.append(Span(onset_s, span.end_s))
    return [span for span in left if span.duration_s > 0]


@dataclass(frozen=True)
class LabelledSeizures:
    spans: tuple[Span, ...]
    """In order, and joined where they overlap."""
    unpaired: tuple[str, ...]
    """For each mark that lacks its start or end, and so has no span, the cause and the remedy."""


@dataclass
class _Seizure:
    text: str
    onset_s: float
    end_s: float
    """As far as its marks reach."""
    awaits_end: bool = True
    wordings: set[str] = field(default_factory=set)

    def add(self, marker: Marker, *, ends: bool, until_s: float) -> None:
        self.end_s = max(self.end_s, until_s)
        self.awaits_end &= not ends
        self.wordings.add(_wording(marker))

    def has_other_mark(self, marker: Marker) -> bool:
        """Whether it may be a second start or end of this seizure, as it is near and no repeat."""
        near = marker.onset_s - self.end_s <= _SAME_SEIZURE_S
        return near and _wording(marker) not in self.wordings


def labelled_seizures(
    markers: Iterable[Marker], overrules: Overrules | None = None
) -> LabelledSeizures:
    """A label with a duration is a seizure, and so is all from a start mark to an end mark."""
    seizures: list[_Seizure] = []
    unpaired = []
    for marker in sorted(markers, key=lambda marker: marker.onset_s):
        reading = read_label(marker.text, overrules)
        last = seizures[-1] if seizures else None
        if reading in (LabelMeaning.SEIZURE, LabelMeaning.START):
            if last is None or not _continues(last, marker):
                seizures.append(last := _Seizure(marker.text, marker.onset_s, marker.onset_s))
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


def _continues(seizure: _Seizure, marker: Marker) -> bool:
    if marker.onset_s <= seizure.end_s:
        return True
    goes_on = re.search(r"continu|ongoing|spread|evolv", marker.text, re.IGNORECASE) is not None
    return seizure.awaits_end and (goes_on or seizure.has_other_mark(marker))


def _ends(seizure: _Seizure, marker: Marker, reading: LabelMeaning) -> bool:
    if reading is LabelMeaning.BARE_END:
        return seizure.awaits_end and marker.onset_s - seizure.end_s <= _BARE_END_S
    within = marker.onset_s <= seizure.end_s
    return reading is LabelMeaning.END and (
        seizure.awaits_end or within or seizure.has_other_mark(marker)
    )


def _wording(marker: Marker) -> str:
    """Without the number that tells one seizure from the next."""
    return re.sub(r"[\W\d_]+", "", marker.text.casefold())
