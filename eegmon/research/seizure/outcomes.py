"""A detector's scores over one recording, the alerts that follow, and how they meet the labels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eegmon.research.seizure.corpus import Case
from processors.seizure.measures import FRAME_S, HOP_S
from processors.seizure.trigger import AlertSpan, Rule, Trigger
from replay.seizures.spans import Span
from streamer.values import FloatArray

CAUGHT_UNTIL_S = 10.0
AFTERMATH_S = 30.0
"""For so long after its labelled end, the EEG may still show a seizure."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """The alerts in one recording."""

    case: Case
    alerts: tuple[AlertSpan, ...]

    @cached_property
    def delays_s(self) -> tuple[float | None, ...]:
        """For each seizure, how long after its onset an alert was raised; None if it was missed.

        An alert that was already up does not count, nor one over 10 s after the end.
        """
        raised_s = [alert.raised_s for alert in self.alerts]
        return tuple(
            next((t - onset_s for t in raised_s if onset_s <= t <= end_s + CAUGHT_UNTIL_S), None)
            for onset_s, end_s in self.case.seizures
        )

    @property
    def early(self) -> bool:
        """Whether an alert was raised before the first onset."""
        seizures = self.case.seizures
        return bool(seizures and self.alerts and self.alerts[0].raised_s < seizures[0].onset_s)

    @property
    def wrong(self) -> int:
        """Alerts that were raised neither in a seizure nor in its aftermath."""
        return sum(
            not any(a <= alert.raised_s <= b + AFTERMATH_S for a, b in self.case.seizures)
            for alert in self.alerts
        )

    @property
    def repeats(self) -> int:
        """Alerts after the first within one seizure."""
        raised = (
            sum(onset_s <= alert.raised_s <= end_s for alert in self.alerts)
            for onset_s, end_s in self.case.seizures
        )
        return sum(max(count - 1, 0) for count in raised)


@dataclass(frozen=True, eq=False)
class ScoreTrace:
    """The score of each frame; NaN where the detector was not armed."""

    case: Case
    end_s: FloatArray
    scores: FloatArray
    short_gap_s: float

    def outcome(self, rule: Rule) -> Outcome:
        """What the live trigger makes of these scores under this rule."""
        if not (self.scores >= rule.threshold).any():
            return Outcome(self.case, ())
        trigger, alerts = Trigger(rule), {}
        steps_s = np.diff(self.end_s, prepend=self.end_s[0])
        for end_s, step_s, score in np.column_stack([self.end_s, steps_s, self.scores]).tolist():
            if step_s > self.short_gap_s + HOP_S + FRAME_S:
                trigger.end()
            elif step_s > FRAME_S - 1e-6:
                trigger.interrupt()
            if span := trigger.update(end_s - HOP_S, end_s, score):
                alerts[span.raised_s] = span
        return Outcome(self.case, tuple(filter(self._can_be_judged, alerts.values())))

    def _can_be_judged(self, alert: AlertSpan) -> bool:
        span = Span(alert.onset_s, alert.last_s)
        unknown = any(map(span.overlaps, self.case.unknown))
        return not unknown or any(map(span.overlaps, self.case.marked))
