"""What a reviewer has said of a recording.

Each entry speaks of a span of the EEG, and none names an alert. So all of them keep their meaning
when another analysis raises other alerts.
"""

import hashlib
import json
import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import Literal, Self, TypeAlias, TypeVar

from replay.seizures.spans import Span, joined, without
from streamer.errors import InputError
from streamer.values import Marker, is_bad_span

Verdict: TypeAlias = Literal["confirmed", "rejected", "unreviewed"]

# An alert of another analysis may reach well beyond what the reviewer saw and rejected.
_LEAST_REJECTED_SHARE = 0.8


@dataclass(frozen=True)
class ReviewedSeizure:
    """A seizure, by a reviewer's word."""

    onset_s: float
    end_s: float
    added: bool = True
    """False if it began as an alert that the reviewer confirmed."""


@dataclass(frozen=True)
class Rejection:
    """The span of an alert that was no seizure."""

    onset_s: float
    end_s: float


@dataclass(frozen=True)
class BadChannel:
    """A channel that is not to be trusted for a while."""

    onset_s: float
    end_s: float
    channel: str
    """Its canonical name."""

    @property
    def marker(self) -> Marker:
        """As mne spells it in EDF, which is how the processors, too, learn of it."""
        return Marker(self.onset_s, f"BAD_review@@{self.channel}", self.end_s - self.onset_s)


@dataclass(frozen=True)
class DeletedMarker:
    """Hides one of the recording's own markers."""

    onset_s: float
    text: str
    duration_s: float = 0.0


Entry: TypeAlias = Marker | DeletedMarker | ReviewedSeizure | Rejection | BadChannel
Kind = TypeVar("Kind", bound=Entry)


@dataclass(frozen=True)
class Corrections:
    """An immutable set of entries. A method that corrects returns another."""

    entries: frozenset[Entry] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.entries)

    def of(self, kind: type[Kind]) -> list[Kind]:
        """In order of onset."""
        return [entry for entry in self._in_order if isinstance(entry, kind)]

    @cached_property
    def _in_order(self) -> list[Entry]:
        return sorted(self.entries, key=lambda entry: (entry.onset_s, repr(entry)))

    @cached_property
    def _hidden_texts(self) -> set[str]:
        return {marker.text for marker in self.of(DeletedMarker)}

    @cached_property
    def seizures(self) -> list[Span]:
        """The confirmed and the added, joined where they overlap."""
        return joined(Span(s.onset_s, s.end_s) for s in self.of(ReviewedSeizure))

    @cached_property
    def rejected(self) -> list[Span]:
        """What was rejected, less what was called a seizure."""
        return without((Span(r.onset_s, r.end_s) for r in self.of(Rejection)), self.seizures)

    @property
    def bad_marks(self) -> list[Marker]:
        """The bad spans that were added, of one channel or of all, as processors take them."""
        added = [marker for marker in self.of(Marker) if is_bad_span(marker.text)]
        return [*(bad.marker for bad in self.of(BadChannel)), *added]

    @property
    def bad_marks_key(self) -> str | None:
        """Changes with whatever here changes an analysis. None if nothing does."""
        deleted = [marker for marker in self.of(DeletedMarker) if is_bad_span(marker.text)]
        marks = [astuple(mark) for mark in self.bad_marks], [astuple(mark) for mark in deleted]
        return hashlib.sha256(json.dumps(marks).encode()).hexdigest()[:16] if any(marks) else None

    def hides(self, marker: Marker) -> bool:
        return marker.text in self._hidden_texts and _deleted(marker) in self.entries

    def markers(self, own: Iterable[Marker]) -> list[Marker]:
        """The recording's own markers as they were corrected, in order of onset."""
        kept = [marker for marker in own if not self.hides(marker)]
        known = set(map(_stored, kept)) if (added := self.of(Marker)) else set()
        return sorted([*kept, *(m for m in added if m not in known)], key=lambda m: m.onset_s)

    def markers_with_bad_spans(self, own: Iterable[Marker]) -> list[Marker]:
        return self.markers([*own, *(bad.marker for bad in self.of(BadChannel))])

    def verdict(self, onset_s: float, end_s: float) -> Verdict:
        """On the alert with this span. One that overlaps a reviewed seizure is confirmed by it."""
        alert = Span(onset_s, end_s)
        if _rejection(alert) in self.entries:
            return "rejected"
        if any(map(alert.overlaps, self.seizures)):
            return "confirmed"
        left_s = sum(
            span.duration_s for span in without([alert], filter(alert.overlaps, self.rejected))
        )
        is_covered = left_s < (1 - _LEAST_REJECTED_SHARE) * alert.duration_s
        return "rejected" if is_covered else "unreviewed"

    def annotations(self, own: Iterable[Marker], alerts: Iterable[Span] = ()) -> list[Marker]:
        """The markers, and the seizures, alerts and bad channels as markers, for other programs."""
        spans = [(span, "seizure") for span in self.seizures]
        spans += [(alert, f"seizure alert, {self.verdict(*alert)}") for alert in alerts]
        told = [Marker(span.onset_s, text, span.duration_s) for span, text in spans]
        every = dict.fromkeys([*self.markers_with_bad_spans(own), *told])
        return sorted(every, key=lambda marker: marker.onset_s)

    def add(self, entry: Entry) -> Self:
        entries = self.entries | {entry := checked(entry)}
        if isinstance(entry, ReviewedSeizure) and entry.added:
            entries -= {r for r in self.of(Rejection) if _covers(entry, r)}
        return replace(self, entries=entries)

    def remove(self, entry: Entry) -> Self:
        """A marker that no reviewer added is the recording's own, and is hidden."""
        if isinstance(entry, Marker) and _stored(entry) not in self.entries:
            return self.add(_deleted(entry))
        return replace(self, entries=self.entries - {_stored(entry)})

    def change(self, old: Entry, new: Entry) -> Self:
        """Move, resize or rename."""
        return self if _stored(old) == _stored(new) else self.remove(old).add(new)

    def judge(self, onset_s: float, end_s: float, verdict: Verdict) -> Self:
        """Confirm or reject the alert with this span, or take either back.

        Confirming makes a `ReviewedSeizure`, unless one is there. `change` corrects its bounds.
        """
        alert = Span(onset_s, end_s)
        rejections = (Span(r.onset_s, r.end_s) for r in self.of(Rejection))
        touched = [span for span in rejections if span.overlaps(alert) or span == alert]
        entries = self.entries - {*map(_rejection, touched), _rejection(alert)}
        there = [s for s in self.of(ReviewedSeizure) if alert.overlaps(Span(s.onset_s, s.end_s))]
        if verdict == "confirmed":
            entries |= set() if there else {checked(ReviewedSeizure(onset_s, end_s, added=False))}
        else:
            entries -= {seizure for seizure in there if not seizure.added}
            entries |= {_rejection(alert)} if verdict == "rejected" else set()
        # What an earlier analysis had rejected beyond this alert stays so.
        beyond = (span for span in without(touched, [alert]) if span.duration_s > 1e-3)
        return replace(self, entries=entries | set(map(_rejection, beyond)))

    def merged(self, before: "Corrections", after: "Corrections") -> Self:
        """With the changes that led from `before` to `after`."""
        gone, new = before.entries - after.entries, after.entries - before.entries
        return replace(self, entries=(self.entries - gone) | new)


def checked(entry: Kind) -> Kind:
    """As it is stored, if it can be."""
    entry = _stored(entry)
    if isinstance(entry, Marker | DeletedMarker):
        length_s, may_be_instant = entry.duration_s, True
    else:
        length_s, may_be_instant = entry.end_s - entry.onset_s, isinstance(entry, Rejection)
    if not (math.isfinite(entry.onset_s + length_s) and length_s >= 0):
        raise InputError("A span cannot end before it begins; correct its times.")
    if not (length_s or may_be_instant):
        raise InputError("A seizure or a bad span needs a length; give it an end after its onset.")
    return entry


def _stored(entry: Kind) -> Kind:
    """Times are kept to the microsecond, as in a result folder."""
    times = {key: round(float(at), 6) for key, at in vars(entry).items() if key.endswith("_s")}
    return replace(entry, **times)  # type: ignore[arg-type]


def _deleted(marker: Marker) -> DeletedMarker:
    return _stored(DeletedMarker(marker.onset_s, marker.text, marker.duration_s))


def _rejection(span: Span) -> Rejection:
    return _stored(Rejection(*span))


def _covers(seizure: ReviewedSeizure, rejection: Rejection) -> bool:
    return seizure.onset_s <= rejection.onset_s and rejection.end_s <= seizure.end_s
