"""A reviewer's corrections to a recording: verdicts, seizures, bad channels, markers, impression.

An entry speaks of a span of the EEG or of all of it, and none names an alert or a finding. So all
of them keep their meaning when another analysis gives other results.
"""

import hashlib
import json
import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal, Self, TypeAlias, TypeVar

from processors.findings.results import Finding, FindingSide
from processors.findings.results import Kind as FindingKind
from replay.seizures.spans import Span, merge_spans, subtract_spans
from streamer.errors import InputError
from streamer.values import Marker, is_bad_span

Verdict: TypeAlias = Literal["confirmed", "rejected", "unreviewed"]

# An alert of another analysis may reach well beyond what the reviewer saw and rejected.
_LEAST_REJECTED_SHARE = 0.8
# A finding can last for hours, so a confirmed minute of it does not confirm the rest.
_LEAST_CONFIRMED_SHARE = 0.5
# What is left of a verdict beside a newer one is kept only if it could hold an episode.
_SHORTEST_REST_S = 8.0


@dataclass(frozen=True)
class ReviewedSeizure:
    """A seizure that a reviewer confirmed or added, in seconds from the first sample."""

    onset_s: float
    end_s: float
    added: bool = True
    """Whether the reviewer added it. False if it began as an alert that was confirmed."""


@dataclass(frozen=True)
class Rejection:
    """The span of an alert that a reviewer judged to be no seizure."""

    onset_s: float
    end_s: float


@dataclass(frozen=True)
class BadChannel:
    """A channel that a reviewer marked bad for a span of time."""

    onset_s: float
    end_s: float
    channel: str
    """The channel's canonical name."""

    @property
    def marker(self) -> Marker:
        """The bad span as a marker in mne's spelling for EDF, which the processors also read."""
        return Marker(self.onset_s, f"BAD_review@@{self.channel}", self.end_s - self.onset_s)


@dataclass(frozen=True)
class DeletedMarker:
    """A marker of the recording that a reviewer deleted, so that it is hidden."""

    onset_s: float
    text: str
    duration_s: float = 0.0


@dataclass(frozen=True)
class FindingVerdict:
    """A reviewer's word on whether a span shows a pattern. It says nothing of seizures."""

    onset_s: float
    end_s: float
    kind: FindingKind
    side: FindingSide | None
    verdict: Literal["confirmed", "rejected"]

    def is_about(self, finding: Finding) -> bool:
        """Whether a finding overlaps this span, and has its kind and no other side."""
        same_side = self.side == finding.side or None in (self.side, finding.side)
        overlaps = finding_span(self).overlaps(finding_span(finding))
        return self.kind == finding.kind and same_side and overlaps


@dataclass(frozen=True)
class Impression:
    """A reviewer's impression of the whole recording, as plain text."""

    onset_s: ClassVar[float] = 0.0
    end_s: ClassVar[float] = 0.0

    text: str


Entry: TypeAlias = (
    Marker | DeletedMarker | ReviewedSeizure | Rejection | BadChannel | FindingVerdict | Impression
)
Kind = TypeVar("Kind", bound=Entry)


@dataclass(frozen=True)
class Corrections:
    """A reviewer's corrections, as an immutable set of entries.

    A method that corrects returns a new `Corrections`, and writes no file. Times are in seconds
    from the first sample.
    """

    entries: frozenset[Entry] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.entries)

    def of(self, kind: type[Kind]) -> list[Kind]:
        """Return the entries of the class `kind`, such as `BadChannel`, in order of onset."""
        return [entry for entry in self._in_order if isinstance(entry, kind)]

    @cached_property
    def _in_order(self) -> list[Entry]:
        return sorted(self.entries, key=lambda entry: (entry.onset_s, repr(entry)))

    @cached_property
    def _hidden_texts(self) -> set[str]:
        return {marker.text for marker in self.of(DeletedMarker)}

    @cached_property
    def seizures(self) -> list[Span]:
        """The spans of the confirmed and the added seizures, joined where they overlap."""
        return merge_spans(Span(s.onset_s, s.end_s) for s in self.of(ReviewedSeizure))

    @cached_property
    def rejected(self) -> list[Span]:
        """The spans of the rejected alerts, without the time that a reviewed seizure covers."""
        return subtract_spans((Span(r.onset_s, r.end_s) for r in self.of(Rejection)), self.seizures)

    @property
    def impression(self) -> str:
        """The impression, or "". Two that were written unaware of each other are both given."""
        return "\n\n".join(each.text for each in self.of(Impression))

    @cached_property
    def _finding_verdicts(self) -> list[FindingVerdict]:
        return self.of(FindingVerdict)

    @property
    def bad_marks(self) -> list[Marker]:
        """The reviewer's bad spans, of one channel or of all, as markers for the processors."""
        added = [marker for marker in self.of(Marker) if is_bad_span(marker.text)]
        return [*(bad.marker for bad in self.of(BadChannel)), *added]

    @property
    def bad_marks_key(self) -> str | None:
        """A hash of the corrections that change an analysis, or None if there are none.

        These are the bad spans that were added or deleted.
        """
        deleted = [marker for marker in self.of(DeletedMarker) if is_bad_span(marker.text)]
        marks = [astuple(mark) for mark in self.bad_marks], [astuple(mark) for mark in deleted]
        if not any(marks):
            return None
        return hashlib.sha256(json.dumps(marks).encode()).hexdigest()[:16]

    def hides(self, marker: Marker) -> bool:
        """Whether the reviewer deleted this marker of the recording."""
        return marker.text in self._hidden_texts and _deleted(marker) in self.entries

    def markers(self, own: Iterable[Marker]) -> list[Marker]:
        """Apply the corrections to the recording's `own` markers, and sort them by onset."""
        kept = [marker for marker in own if not self.hides(marker)]
        added = self.of(Marker)
        if added:
            known = set(map(_rounded, kept))
            added = [marker for marker in added if marker not in known]
        return sorted([*kept, *added], key=lambda marker: marker.onset_s)

    def markers_with_bad_spans(self, own: Iterable[Marker]) -> list[Marker]:
        """Return the corrected markers as `markers` does, with a marker for each bad channel."""
        return self.markers([*own, *(bad.marker for bad in self.of(BadChannel))])

    def verdict(self, onset_s: float, end_s: float) -> Verdict:
        """Return `confirmed`, `rejected` or `unreviewed` for the alert with this span.

        An alert that overlaps a reviewed seizure is confirmed by it. One that lies mostly within
        rejected time is rejected.
        """
        alert = Span(onset_s, end_s)
        if _rejection(alert) in self.entries:
            return "rejected"
        if any(map(alert.overlaps, self.seizures)):
            return "confirmed"
        unrejected_s = sum(
            span.duration_s
            for span in subtract_spans([alert], filter(alert.overlaps, self.rejected))
        )
        is_covered = unrejected_s < (1 - _LEAST_REJECTED_SHARE) * alert.duration_s
        return "rejected" if is_covered else "unreviewed"

    def finding_verdict(self, finding: Finding) -> Verdict:
        """Return `confirmed`, `rejected` or `unreviewed` for a finding that has an end.

        It takes the verdict that covers most of it, among those on its kind and side.
        """
        about = [entry for entry in self._finding_verdicts if entry.is_about(finding)]
        span = finding_span(finding)

        def share(verdict: Verdict) -> float:
            judged = [finding_span(entry) for entry in about if entry.verdict == verdict]
            rest_s = sum(rest.duration_s for rest in subtract_spans([span], judged))
            return 1 - rest_s / span.duration_s

        if not (about and span.duration_s):
            return "unreviewed"
        if share("rejected") > _LEAST_REJECTED_SHARE:
            return "rejected"
        return "confirmed" if share("confirmed") > _LEAST_CONFIRMED_SHARE else "unreviewed"

    def lost_verdicts(self, findings: Iterable[Finding]) -> list[FindingVerdict]:
        """List the verdicts on findings that none of these `findings` has taken over."""
        judged = [(finding, self.finding_verdict(finding)) for finding in findings]
        return [
            entry
            for entry in self._finding_verdicts
            if not any(verdict == entry.verdict and entry.is_about(f) for f, verdict in judged)
        ]

    def annotations(self, own: Iterable[Marker], alerts: Iterable[Span] = ()) -> list[Marker]:
        """List the corrected markers, seizures, alerts and bad channels as markers, for export.

        Args:
            own: The recording's own markers.
            alerts: The spans of the detector's alerts. The marker of each states its verdict.
        """
        spans = [(span, "seizure") for span in self.seizures]
        spans += [(alert, f"seizure alert, {self.verdict(*alert)}") for alert in alerts]
        span_markers = [Marker(span.onset_s, text, span.duration_s) for span, text in spans]
        unique = dict.fromkeys([*self.markers_with_bad_spans(own), *span_markers])
        return sorted(unique, key=lambda marker: marker.onset_s)

    def add(self, entry: Entry) -> Self:
        """Return these corrections with one more entry.

        An added seizure replaces the rejections that lie within it. An impossible span raises
        `EegmonError`.
        """
        entry = checked(entry)
        entries = self.entries | {entry}
        if isinstance(entry, ReviewedSeizure) and entry.added:
            entries -= {r for r in self.of(Rejection) if _covers(entry, r)}
        return replace(self, entries=entries)

    def remove(self, entry: Entry) -> Self:
        """Return these corrections without an entry.

        A marker that no reviewer added is the recording's own, so it is hidden instead.
        """
        if isinstance(entry, Marker) and _rounded(entry) not in self.entries:
            return self.add(_deleted(entry))
        return replace(self, entries=self.entries - {_rounded(entry)})

    def change(self, old: Entry, new: Entry) -> Self:
        """Replace the entry `old` with `new`, to move, resize or rename it."""
        return self if _rounded(old) == _rounded(new) else self.remove(old).add(new)

    def judge(self, onset_s: float, end_s: float, verdict: Verdict) -> Self:
        """Confirm or reject the alert with this span, or take either back with `unreviewed`.

        Confirming makes a `ReviewedSeizure`, unless one is there. `change` corrects its bounds.
        """
        alert = Span(onset_s, end_s)
        rejections = (Span(r.onset_s, r.end_s) for r in self.of(Rejection))
        touched = [span for span in rejections if span.overlaps(alert) or span == alert]
        entries = self.entries - {*map(_rejection, touched), _rejection(alert)}
        seizures = [s for s in self.of(ReviewedSeizure) if alert.overlaps(Span(s.onset_s, s.end_s))]
        if verdict == "confirmed":
            if not seizures:
                entries |= {checked(ReviewedSeizure(onset_s, end_s, added=False))}
        else:
            entries -= {seizure for seizure in seizures if not seizure.added}
        if verdict == "rejected":
            entries |= {_rejection(alert)}
        # Time that was rejected under an earlier analysis stays rejected outside this alert.
        beyond = (span for span in subtract_spans(touched, [alert]) if span.duration_s > 1e-3)
        return replace(self, entries=entries | set(map(_rejection, beyond)))

    def judge_finding(self, finding: Finding, verdict: Verdict) -> Self:
        """Confirm or reject a finding that has an end, or take either back with `unreviewed`."""
        span = finding_span(finding)
        earlier = {
            entry
            for entry in self._finding_verdicts
            if entry.kind == finding.kind and span.overlaps(finding_span(entry))
        }
        new = [
            replace(entry, onset_s=rest.onset_s, end_s=rest.end_s)
            for entry in earlier
            for rest in subtract_spans([finding_span(entry)], [span])
            if rest.duration_s >= _SHORTEST_REST_S
        ]
        if verdict != "unreviewed":
            new.append(FindingVerdict(*span, finding.kind, finding.side, verdict))
        return replace(self, entries=(self.entries - earlier) | set(map(checked, new)))

    def with_impression(self, text: str) -> Self:
        """Return these corrections with this impression in place of any other. "" removes it."""
        text = text.strip()
        entries = self.entries - set(self.of(Impression))
        return replace(self, entries=entries | {Impression(text)} if text else entries)

    def merged(self, before: "Corrections", after: "Corrections") -> Self:
        """Return these corrections with the changes that led from `before` to `after`."""
        gone = before.entries - after.entries
        new = after.entries - before.entries
        return replace(self, entries=(self.entries - gone) | new)


def finding_span(finding: Finding | FindingVerdict) -> Span:
    """The span of a finding that has an end, or of a verdict on one."""
    assert finding.end_s is not None
    return Span(finding.onset_s, finding.end_s)


def checked(entry: Kind) -> Kind:
    """Round the times of an entry for storage, and raise `InputError` for an impossible span."""
    entry = _rounded(entry)
    if isinstance(entry, Marker | DeletedMarker):
        length_s = entry.duration_s
    else:
        length_s = entry.end_s - entry.onset_s
    may_be_instant = isinstance(entry, Marker | DeletedMarker | Rejection | Impression)
    if not (math.isfinite(entry.onset_s + length_s) and length_s >= 0):
        raise InputError("A span cannot end before it begins; correct its times.")
    if not (length_s or may_be_instant):
        raise InputError("A seizure or a bad span needs a length; give it an end after its onset.")
    return entry


def _rounded(entry: Kind) -> Kind:
    """Round an entry's times to the microsecond, as a result folder stores them."""
    times = {key: round(float(at), 6) for key, at in vars(entry).items() if key.endswith("_s")}
    return replace(entry, **times)  # type: ignore[arg-type]


def _deleted(marker: Marker) -> DeletedMarker:
    return _rounded(DeletedMarker(marker.onset_s, marker.text, marker.duration_s))


def _rejection(span: Span) -> Rejection:
    return _rounded(Rejection(*span))


def _covers(seizure: ReviewedSeizure, rejection: Rejection) -> bool:
    return seizure.onset_s <= rejection.onset_s and rejection.end_s <= seizure.end_s
