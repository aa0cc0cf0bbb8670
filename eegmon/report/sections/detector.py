"""The seizure detector in the report: its scores, its armed time and why it was unarmed."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from eegmon.report.drawing import axes
from eegmon.report.drawing.figure import Figure
from eegmon.report.reported_run import ReportedRun, batches
from eegmon.results.reading import alert_spans
from streamer.pooling import Columns

_HOP_S = 1.0
_FIELDS = ("armed", "likelihood", "likelihood_threshold", "energy_db", "energy_threshold_db")
_BACKLOG_CAUSES = {
    "monitor_stalled": "the monitor had stalled or was suspended.",
    "stream_lost": "the stream was lost.",
}
# The alarms that explain a pause in the detector's results, the most telling first.
_PAUSE_CAUSES = {
    "no_eeg": "the stream had come back without usable EEG.",
    "stream_lost": _BACKLOG_CAUSES["stream_lost"],
    "monitor_stalled": _BACKLOG_CAUSES["monitor_stalled"],
    "clock_jump": "the sender's clock jumped.",
}


class Cause(NamedTuple):
    """A cause of unarmed time, and how long it lasted."""

    clause: str
    """The end of a sentence, such as `the stream was lost.`"""
    total_s: float


@dataclass(frozen=True)
class Detector:
    """The detector's pooled scores and armed time over a whole run."""

    columns: Columns
    """The pooled results as (column, field), in the order of `_FIELDS`."""
    armed_s: float
    late_s: float
    """The length of the EEG that the detector judged only afterwards."""
    cause: Cause | None
    """The main cause of the unarmed time, where the folder shows one."""


class _UnarmedTime:
    """Follows the detector's rows, and puts each unarmed second down to one cause."""

    def __init__(self, run: ReportedRun) -> None:
        self.late_s = self.armed_late_s = 0.0
        self._run = run
        self._alarms = [one for one in run.episodes if one.alarm.kind in _PAUSE_CAUSES]
        self._alarms.sort(key=lambda one: one.alarm.raised_s)
        self._totals_s = defaultdict[str, float](float)
        self._time_s = 0.0
        self._refusal: str | None = None

    def follow(self, row: dict[str, Any]) -> bool:
        """Take the next row, and say whether the detector could raise a timely alert at it."""
        time_s, refusal = row["time_s"], row.get("unavailable")
        self.pass_time(time_s if refusal else time_s - _HOP_S)
        self._time_s, self._refusal = time_s, refusal
        if refusal:
            return False
        backlogs = self._run.backlogs
        at = bisect_left(backlogs, time_s, key=lambda backlog: backlog.end_s)
        if at < len(backlogs) and backlogs[at].start_s < time_s:
            self._totals_s[_BACKLOG_CAUSES[backlogs[at].cause]] += _HOP_S
            self.late_s += _HOP_S
            if row.get("armed"):
                self.armed_late_s += _HOP_S
            return False
        reason = row.get("reason")
        if reason:
            self._totals_s[_quoted(reason)] += _HOP_S
        return bool(row.get("armed"))

    def pass_time(self, until_s: float) -> None:
        """Account for the time without a result since the last row."""
        start_s = self._time_s
        if until_s - start_s < _HOP_S / 2:
            return
        gaps = self._run.gaps
        first = bisect_right(gaps, start_s, key=lambda gap: gap.end_s)
        last = bisect_left(gaps, until_s, key=lambda gap: gap.start_s)
        gap_s = sum(min(g.end_s, until_s) - max(g.start_s, start_s) for g in gaps[first:last])
        # After a gap the next frame must fill, and that wait is the gap's too.
        blind_s = gap_s if self._refusal else until_s - start_s
        if self._refusal:
            self._totals_s[_quoted(self._refusal)] += until_s - start_s - gap_s
        clause = self._alarm_in(start_s, until_s)
        if clause:
            self._totals_s[clause] += blind_s
        elif gap_s:
            self._totals_s["samples were missing."] += blind_s

    def main_cause(self, unarmed_s: float) -> Cause | None:
        """Find the cause that took most of the unarmed time.

        Return None if more time is unexplained than any cause took, as when rows are missing.
        """
        # The detector's sentences on one trouble differ in the remedy after their semicolon.
        alike = defaultdict[str, list[Cause]](list)
        for clause, total_s in self._totals_s.items():
            alike[clause.partition(";")[0]].append(Cause(clause, total_s))
        causes = [
            Cause(max(same, key=lambda one: one.total_s).clause, sum(one.total_s for one in same))
            for same in alike.values()
        ]
        main = max(causes, key=lambda cause: cause.total_s, default=None)
        if main is None or main.total_s < unarmed_s - sum(self._totals_s.values()):
            return None
        return Cause(main.clause, min(main.total_s, unarmed_s))

    def _alarm_in(self, start_s: float, until_s: float) -> str | None:
        """The cause that an alarm raised during a pause gives for it."""
        first, last = (
            bisect_left(self._alarms, at_s, key=lambda one: one.alarm.raised_s)
            for at_s in (start_s, until_s)
        )
        raised = [one.alarm for one in self._alarms[first:last]]
        # A stream that comes back without EEG stays lost, so the longer state is the cause.
        middle_s = (start_s + until_s) / 2
        kinds = {one.kind for one in raised if one.kind != "no_eeg" or one.raised_s < middle_s}
        return next((clause for kind, clause in _PAUSE_CAUSES.items() if kind in kinds), None)


def _quoted(reason: str) -> str:
    return f"the detector said: “{reason}”"


def read_detector(run: ReportedRun) -> Detector:
    """Pool the detector's stored results, and account for its unarmed time."""
    columns = Columns(run.results.duration_s, _HOP_S, (len(_FIELDS),))
    unarmed = _UnarmedTime(run)
    stored = run.results.rows("seizure") if "seizure" in run.tallies else ()
    for batch in batches(stored):
        rows = [row | {"armed": unarmed.follow(row)} for row in batch]
        times_s = [row["time_s"] - _HOP_S / 2 for row in rows]
        columns.add(times_s, np.array([[*map(row.get, _FIELDS)] for row in rows], float))
    summary, duration_s = run.results.summary, run.results.duration_s
    unarmed.pass_time(duration_s)
    armed_s = summary.get("armed_s", 0.0)
    if "backlogs" not in summary:  # Earlier releases counted a stall as armed time.
        armed_s = max(armed_s - unarmed.armed_late_s, 0.0)
    return Detector(columns, armed_s, unarmed.late_s, unarmed.main_cause(duration_s - armed_s))


def draw_detector(figure: Figure, run: ReportedRun, detector: Detector, *, bare: bool) -> None:
    """Plot the detector's score over the whole run, with its threshold and alerts.

    Each column shows its highest value, so that no short seizure is averaged away.
    """
    columns = detector.columns
    _, likelihood, likely, energy_db, energetic_db = columns.peak.T
    if np.isfinite(likelihood).any():
        title, values, threshold = "Seizure likelihood, %", 100 * likelihood, 100 * likely
        y = axes.Axis(-4, 104, axes.numbered(0, 50, 100))
    else:
        title, values, threshold = "Seizure energy over baseline", energy_db, energetic_db
        y = axes.fitted([0, 10, *energy_db, *energetic_db], "dB", 3)
    box = figure.below(72)
    plot = figure.plot(box, run.time_axis, y, title, bare=bare)
    plot.spans(*columns.spans_s(~(columns.mean[:, 0] >= 0.5)), "unarmed")
    run.mark_gaps(plot)
    judged = list(zip(alert_spans(run.results), run.results.verdicts, strict=True))
    stripes = {
        "alert": [span for span, verdict in judged if verdict != "rejected"],
        "rejected": [span for span, verdict in judged if verdict == "rejected"],
        "reviewed": run.results.corrections.seizures,
    }
    for look, spans in stripes.items():
        plot.spans([span.onset_s for span in spans], [span.end_s for span in spans], look)
    plot.line(columns.centres_s, threshold, "threshold")
    plot.line(columns.centres_s, values, "ink")
    looks = {look: look for look, spans in stripes.items() if spans or look == "alert"}
    looks |= {"threshold": "line threshold", "not armed": "unarmed"}
    if run.gap_s:
        looks["gap"] = "gap"
    figure.legend(box, looks)
