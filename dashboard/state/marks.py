"""The marks that a reviewer chooses and corrects on the page, and the cursor that picks them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NamedTuple, Protocol, Self, TypeAlias

from processors.findings.results import Finding
from streamer import wording
from streamer.values import Marker

Kind: TypeAlias = Literal["marker", "alert", "rejected", "confirmed", "added", "bad", "finding"]
Verdict: TypeAlias = Literal["confirmed", "rejected", "unreviewed"]

_TITLES = {
    "alert": "Alert",
    "rejected": "Rejected alert",
    "confirmed": "Confirmed seizure",
    "added": "Added seizure",
}
_ALERT_VERDICTS: dict[Kind, Verdict] = {
    "alert": "unreviewed",
    "confirmed": "confirmed",
    "rejected": "rejected",
}


@dataclass(frozen=True)
class Mark:
    """A marker, an alert or a finding with its verdict, an added seizure, or a bad span."""

    kind: Kind
    """The kind of mark. An `alert` awaits its verdict, and `bad` is a span of one channel."""
    onset_s: float
    duration_s: float = 0.0
    text: str = ""
    """A marker's text, or the bad channel's name as its file has it."""
    channel: str = ""
    """The bad channel's canonical name."""
    finding: Finding | None = None
    """The episode behind a mark of the kind `finding`. It always has an end."""
    finding_verdict: Verdict = "unreviewed"
    ended: bool = field(default=True, compare=False)
    """False for an alert or a finding that was still under way at the last sample analysed."""

    @classmethod
    def of(cls, marker: Marker) -> Self:
        return cls("marker", marker.onset_s, marker.duration_s, marker.text)

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s

    @property
    def length_text(self) -> str:
        """The length in words, such as `34 s`, or `at least 34 s` if the end was not seen."""
        return f"{'' if self.ended else 'at least '}{wording.span(self.duration_s)}"

    @property
    def verdict(self) -> Verdict | None:
        """The reviewer's verdict on an alert or a finding, and None for any other mark."""
        return self.finding_verdict if self.finding else _ALERT_VERDICTS.get(self.kind)

    @property
    def noun(self) -> str:
        """The word for a mark that takes a verdict."""
        return "finding" if self.finding else "alert"

    @property
    def title(self) -> str:
        if self.finding and self.verdict != "unreviewed":
            return f"{self.finding_verdict.capitalize()} {self.finding.title.lower()}"
        if self.finding:
            return self.finding.title
        return f"{self.text} bad" if self.kind == "bad" else _TITLES.get(self.kind, self.text)

    @property
    def is_seizure(self) -> bool:
        """Whether the reviewer has confirmed or added this as a seizure."""
        return self.kind in ("confirmed", "added")

    @property
    def was_detected(self) -> bool:
        """Whether this is an alert of the seizure detector, whatever its verdict."""
        return self.kind in _ALERT_VERDICTS

    def judged(self, verdict: Literal["confirmed", "rejected"]) -> Self:
        """Copy an alert or a finding with this verdict."""
        if self.finding:
            return replace(self, finding_verdict=verdict)
        return replace(self, kind=verdict)

    def between(self, one_s: float, other_s: float) -> Self:
        """Copy the mark with new ends, given in either order and rounded to the millisecond."""
        onset_s, end_s = sorted((round(one_s, 3), round(other_s, 3)))
        return replace(self, onset_s=onset_s, duration_s=round(end_s - onset_s, 3))

    def moved(self, by_s: float, last_s: float) -> Self:
        """Copy the mark, shifted by as much of `by_s` as keeps it between 0 and `last_s`."""
        by_s = min(max(by_s, -self.onset_s), max(last_s - self.end_s, 0))
        return replace(self, onset_s=round(self.onset_s + by_s, 3))


class Change(NamedTuple):
    """The mark that a correction removed and the one that it added. Either may be None."""

    removed: Mark | None
    added: Mark | None


class MarkStore(Protocol):
    """A review's marks and their corrections. It keeps the feed's markers up to date itself.

    A correction is on disk when its call returns. Otherwise the call raises, and changes nothing:
    an `InputError` if the correction is at fault, and another `EegmonError` if the place is.
    """

    @property
    def spans(self) -> Sequence[Mark]:
        """Every mark that is not a marker, in order of onset."""

    @property
    def impression(self) -> str:
        """The reviewer's impression as plain text, which is empty if there is none."""

    @property
    def revision(self) -> int:
        """A counter that grows with each correction."""

    @property
    def path(self) -> Path:
        """The file in which the corrections are kept, or will be."""

    @property
    def can_undo(self) -> bool: ...

    @property
    def can_redo(self) -> bool: ...

    def change(self, before: Mark | None, after: Mark | None) -> Change:
        """Add, alter or delete a mark. Deleting a verdict brings its alert or finding back."""

    def write_impression(self, before: str, text: str) -> Change:
        """Replace the impression `before`. What another window has written since then stays."""

    def undo(self) -> Change: ...

    def redo(self) -> Change: ...

    def keep_in(self, folder: Path) -> None:
        """Save the corrections, those made so far included, in another folder from now on."""


@dataclass(frozen=True)
class TimeSelection:
    """A span of time that the reviewer has selected, in either direction."""

    anchor_s: float
    """The time at which the selection was begun."""
    head_s: float
    """The time to which the selection has been extended."""
    ruler_uv: tuple[float, float] | None = None
    """The voltages at which a drag began and ended, on the row's own scale."""

    @property
    def start_s(self) -> float:
        return min(self.anchor_s, self.head_s)

    @property
    def end_s(self) -> float:
        return max(self.anchor_s, self.head_s)

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


@dataclass
class Cursor:
    """The moment, row, span and mark that the reviewer is pointing at."""

    placed_s: float | None = None
    """The cursor's time, as placed by a click, a key, or going to an event."""
    pointer: float | None = None
    """The mouse's position across the page, from 0 to 1; None while it is elsewhere."""
    row: str | None = None
    """The name of the row that is measured."""
    selection: TimeSelection | None = None
    opened_s: float | None = None
    """The start of a selection whose end is still to come, perhaps pages later."""
    chosen: Mark | None = None

    @property
    def is_clear(self) -> bool:
        """Whether nothing is placed, measured, selected or chosen."""
        parts = (self.placed_s, self.row, self.selection, self.opened_s, self.chosen)
        return all(part is None for part in parts)

    def select(self, selection: TimeSelection) -> None:
        self.placed_s, self.opened_s = selection.head_s, None
        self.selection = selection if selection.duration_s or selection.ruler_uv else None

    def clear(self) -> None:
        self.placed_s = self.row = self.selection = self.opened_s = self.chosen = None
