"""The alerts, the findings and the corrections file, as the marks that the window shows."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import starmap
from pathlib import Path

from dashboard.state.history import RunHistory
from dashboard.state.marks import Change, Kind, Mark
from eegmon.results.corrections import (
    BadChannel,
    Corrections,
    Entry,
    Impression,
    ReviewedSeizure,
    Verdict,
    finding_span,
)
from eegmon.results.corrections_file import CorrectionsFile
from eegmon.results.summary import end_of_findings_s
from processors.alarm_kinds import is_seizure_alarm
from processors.engine.alarms import AlarmEvent
from processors.findings.results import KINDS, Finding, Findings
from replay.seizures.spans import Span
from streamer.channels import as_labelled
from streamer.values import Marker, StreamDescription

_SAME_END_S = 0.01


class CorrectedMarks:
    """The marks of a review, with the reviewer's corrections applied.

    This is the window's `MarkStore`. Only the window's thread may use it.

    `stored` holds a result folder's findings. Without it, they are taken from the history as the
    analysis finds them.
    """

    def __init__(
        self,
        file: CorrectionsFile,
        history: RunHistory,
        description: StreamDescription,
        duration_s: float,
        stored: Sequence[Finding] | None = None,
    ) -> None:
        self._file, self._history, self._description = file, history, description
        self._recorded_markers = tuple(history.markers)
        self._duration_s, self._stored = duration_s, stored
        self._judged: tuple[object, ...] = (None,)
        self._finding_verdicts: dict[Finding, Verdict] = {}
        self._verdicts: list[tuple[Span, Verdict]] = []
        self._marks: list[Mark] = []
        self.revision = 0
        self._show_markers()

    @property
    def path(self) -> Path:
        return self._file.path

    @property
    def can_undo(self) -> bool:
        return self._file.can_undo

    @property
    def can_redo(self) -> bool:
        return self._file.can_redo

    @property
    def corrections(self) -> Corrections:
        return self._file.corrections

    @property
    def spans(self) -> list[Mark]:
        self._update_verdicts()
        return self._marks

    @property
    def impression(self) -> str:
        return self.corrections.impression

    def annotations(self) -> list[Marker]:
        """List the markers, alerts and corrections as annotations for an exported clip."""
        return self.corrections.annotations(self._recorded_markers, self._alerts())

    def after_verdicts(self, log: Iterable[AlarmEvent]) -> list[AlarmEvent]:
        """Apply the reviewer's verdicts to an alarm log.

        A rejected alert or finding raises no alarm, and a confirmed one needs no acknowledging.
        """
        self._update_verdicts()
        of_kind: dict[str, list[tuple[Span, Verdict]]] = {kind: [] for kind in KINDS}
        for finding, verdict in self._finding_verdicts.items():
            of_kind[finding.kind].append((finding_span(finding), verdict))
        kept = []
        for event in log:
            kind = event.alarm.kind
            causes = self._verdicts if is_seizure_alarm(kind) else of_kind.get(kind, [])
            begun = bisect_right(causes, event.time_s, key=lambda cause: cause[0].onset_s)
            verdict = causes[begun - 1][1] if begun and event.state == "raised" else "unreviewed"
            if verdict == "unreviewed":
                kept.append(event)
            elif verdict == "confirmed":
                kept.append(replace(event, alarm=replace(event.alarm, acknowledged=True)))
        return kept

    def without_rejected(self, result: Findings) -> Findings:
        """Take the episodes that the reviewer rejected out of a result of the findings."""
        self._update_verdicts()
        judged = self._finding_verdicts.items()
        rejected = {(each.kind, each.onset_s) for each, verdict in judged if verdict == "rejected"}
        standing = (each for each in result.episodes if (each.kind, each.onset_s) not in rejected)
        return replace(result, episodes=tuple(standing))

    def write_impression(self, before: str, text: str) -> Change:
        """Replace the impression `before`. What another window has written since then stays."""

        def correct(now: Corrections) -> Corrections:
            unseen = (each for each in now.of(Impression) if each.text not in before)
            return reduce(Corrections.add, unseen, now.with_impression(text))

        return self._track_change(partial(self._file.edit, correct))

    def change(self, before: Mark | None, after: Mark | None) -> Change:
        """Replace one mark by another and save it. None on either side adds or removes a mark."""
        return self._track_change(partial(self._file.edit, partial(self._corrected, before, after)))

    def undo(self) -> Change:
        return self._track_change(self._file.undo)

    def redo(self) -> Change:
        return self._track_change(self._file.redo)

    def keep_in(self, folder: Path) -> None:
        """Move the corrections file to another folder."""
        self._file.move_to(folder)
        self._show_markers()

    def refresh(self) -> None:
        """Load the corrections that another window has saved."""
        if self._file.refresh():
            self._show_markers()

    def _alerts(self) -> list[Span]:
        return [Span(seizure.onset_s, end_s) for seizure, end_s in self._history.alerts]

    def _episodes(self) -> Sequence[Finding]:
        """List the findings, each with the end that `analyze` gives it."""
        if self._stored is not None:
            return self._stored
        return [
            replace(finding, end_s=finding.end_s or end_of_findings_s(seen_s, self._duration_s))
            for finding, seen_s in self._history.episodes
        ]

    def _update_verdicts(self) -> None:
        """Recompute the verdicts and marks if an alert, a finding or a correction has changed."""
        corrections, history = self.corrections, self._history
        key = (corrections, history.alerts, self._stored is None and history.findings_s)
        if key != self._judged:
            if self._judged[0] != corrections:
                self._verdicts, self._finding_verdicts = [], {}
            self._judged, known = key, dict(self._verdicts)
            self._verdicts = [(a, known.get(a) or corrections.verdict(*a)) for a in self._alerts()]
            self._finding_verdicts = {
                each: self._finding_verdicts.get(each) or corrections.finding_verdict(each)
                for each in self._episodes()
            }
            marks = _marks(corrections, self._verdicts, self._description)
            marks += starmap(_finding_mark, self._finding_verdicts.items())
            self._marks = sorted(map(self._with_end, marks), key=lambda mark: mark.onset_s)

    def _with_end(self, mark: Mark) -> Mark:
        """Note on an alert or a finding whether its end was seen."""
        if mark.finding:
            return replace(mark, ended=mark.end_s < self._duration_s - _SAME_END_S)
        newest = self._history.alerts[-1] if self._history.alerts else None
        if newest and newest.seizure.end_s is None and mark.was_detected:
            return replace(mark, ended=abs(mark.end_s - newest[1]) > _SAME_END_S)
        return mark

    def _corrected(self, before: Mark | None, after: Mark | None, now: Corrections) -> Corrections:
        """Return the corrections with one mark replaced by another."""
        if before and before.finding:
            return now.judge_finding(
                before.finding, after.finding_verdict if after else "unreviewed"
            )
        if before and before.kind in ("alert", "rejected"):
            now = now.judge(before.onset_s, before.end_s, "unreviewed")
        elif before:
            now = now.remove(_entry(before))
        if after and after.kind == "rejected":
            # The reviewer may have moved its ends, and what is rejected is the detector's span.
            span = Span(after.onset_s, after.end_s)
            for alert in [alert for alert in self._alerts() if alert.overlaps(span)] or [span]:
                now = now.judge(*alert, "rejected")
        elif after:
            now = now.add(_entry(after))
        return now

    def _track_change(self, edit: Callable[[], None]) -> Change:
        """Run an edit, and return the earliest mark that it removed and that it added."""
        self.refresh()
        spans, markers = set(self.spans), set(self._history.markers)
        edit()
        self._show_markers()
        now_spans, now_markers = set(self.spans), set(self._history.markers)
        removed = [*(spans - now_spans), *map(Mark.of, markers - now_markers)]
        added = [*(now_spans - spans), *map(Mark.of, now_markers - markers)]
        first = partial(min, key=lambda mark: mark.onset_s, default=None)
        return Change(first(removed), first(added))

    def _show_markers(self) -> None:
        self._history.markers = self.corrections.markers(self._recorded_markers)
        self.revision += 1


def _marks(
    corrections: Corrections, verdicts: list[tuple[Span, Verdict]], description: StreamDescription
) -> list[Mark]:
    """Make the marks of seizures, bad channels and alerts.

    A confirmed alert is shown as the seizure that confirms it.
    """
    marks = [
        Mark("added" if s.added else "confirmed", s.onset_s, round(s.end_s - s.onset_s, 6))
        for s in corrections.of(ReviewedSeizure)
    ]
    marks += [
        Mark(
            "bad",
            bad.onset_s,
            round(bad.end_s - bad.onset_s, 6),
            as_labelled(bad.channel, description),
            bad.channel,
        )
        for bad in corrections.of(BadChannel)
    ]
    for alert, verdict in verdicts:
        if verdict != "confirmed":
            kind: Kind = "rejected" if verdict == "rejected" else "alert"
            marks.append(Mark(kind, alert.onset_s, alert.duration_s))
    return marks


def _finding_mark(finding: Finding, verdict: Verdict) -> Mark:
    span = finding_span(finding)
    return Mark("finding", span.onset_s, span.duration_s, finding=finding, finding_verdict=verdict)


def _entry(mark: Mark) -> Entry:
    """Convert a mark to its entry in the corrections file."""
    if mark.kind == "marker":
        return Marker(mark.onset_s, mark.text, mark.duration_s)
    if mark.kind == "bad":
        return BadChannel(mark.onset_s, mark.end_s, mark.channel)
    return ReviewedSeizure(mark.onset_s, mark.end_s, added=mark.kind == "added")
