"""The detector's alerts and the corrections file, as the marks that the window shows."""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

from dashboard.state.history import RunHistory
from dashboard.state.marks import Change, Kind, Mark
from eegmon.results.corrections import BadChannel, Corrections, Entry, ReviewedSeizure, Verdict
from eegmon.results.corrections_file import CorrectionsFile
from processors.alarm_kinds import is_seizure_alarm
from processors.engine.alarms import AlarmEvent
from replay.seizures.spans import Span
from streamer.channels import as_labelled
from streamer.values import Marker, StreamDescription


class CorrectedMarks:
    """The marks of a review, with the reviewer's corrections applied.

    This is the window's `MarkStore`. Only the window's thread may use it.
    """

    def __init__(
        self, file: CorrectionsFile, history: RunHistory, description: StreamDescription
    ) -> None:
        self._file, self._history, self._description = file, history, description
        self._recorded_markers = tuple(history.markers)
        self._judged: tuple[object, object] = (None, None)
        self._verdicts: list[tuple[Span, Verdict]] = []
        self._findings: list[Mark] = []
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
    def findings(self) -> list[Mark]:
        self._update_verdicts()
        return self._findings

    def annotations(self) -> list[Marker]:
        """List the markers, alerts and corrections as annotations for an exported clip."""
        return self.corrections.annotations(self._recorded_markers, self._alerts())

    def after_verdicts(self, log: Iterable[AlarmEvent]) -> list[AlarmEvent]:
        """Apply the reviewer's verdicts to an alarm log.

        A rejected alert raises no alarm, and a confirmed one needs no acknowledging.
        """
        self._update_verdicts()
        onsets_s = [alert.onset_s for alert, _ in self._verdicts]
        kept = []
        for event in log:
            is_alert = event.state == "raised" and is_seizure_alarm(event.alarm.kind)
            begun = bisect_right(onsets_s, event.time_s) if is_alert else 0
            verdict = self._verdicts[begun - 1][1] if begun else "unreviewed"
            if verdict == "unreviewed":
                kept.append(event)
            elif verdict == "confirmed":
                kept.append(replace(event, alarm=replace(event.alarm, acknowledged=True)))
        return kept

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

    def _update_verdicts(self) -> None:
        """Recompute the verdicts and findings if an alert or a correction has changed."""
        key = (self._history.alerts, self.corrections)
        if key != self._judged:
            corrections = self.corrections
            known = dict(self._verdicts) if self._judged[1] == corrections else {}
            self._judged = key
            self._verdicts = [(a, known.get(a) or corrections.verdict(*a)) for a in self._alerts()]
            self._findings = _findings(corrections, self._verdicts, self._description)

    def _corrected(self, before: Mark | None, after: Mark | None, now: Corrections) -> Corrections:
        """Return the corrections with one mark replaced by another."""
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
        findings, markers = set(self.findings), set(self._history.markers)
        edit()
        self._show_markers()
        now_findings, now_markers = set(self.findings), set(self._history.markers)
        removed = [*(findings - now_findings), *map(Mark.of, markers - now_markers)]
        added = [*(now_findings - findings), *map(Mark.of, now_markers - markers)]
        first = partial(min, key=lambda mark: mark.onset_s, default=None)
        return Change(first(removed), first(added))

    def _show_markers(self) -> None:
        self._history.markers = self.corrections.markers(self._recorded_markers)
        self.revision += 1


def _findings(
    corrections: Corrections, verdicts: list[tuple[Span, Verdict]], description: StreamDescription
) -> list[Mark]:
    """Make the marks of seizures, bad channels and alerts, in order of time.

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
    return sorted(marks, key=lambda mark: mark.onset_s)


def _entry(mark: Mark) -> Entry:
    """Convert a mark to its entry in the corrections file."""
    if mark.kind == "marker":
        return Marker(mark.onset_s, mark.text, mark.duration_s)
    if mark.kind == "bad":
        return BadChannel(mark.onset_s, mark.end_s, mark.channel)
    return ReviewedSeizure(mark.onset_s, mark.end_s, added=mark.kind == "added")
