"""Compares a detector's alerts with the labelled seizures, and scores them with 95 % intervals."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from eegmon.research.seizure.corpus import Case
from eegmon.research.statistics import Estimate, poisson_rate, pooled, wilson
from processors.quality.verdict import FRAME_S, HOP_S
from processors.seizure.trigger import AlertSpan, Rule, Trigger
from replay.seizures.spans import Span
from streamer.times import DAY_S
from streamer.values import FloatArray

CAUGHT_UNTIL_S = 10.0
AFTERMATH_S = 30.0
"""The seconds after a seizure's labelled end in which the EEG may still show it."""

Key = TypeVar("Key")

_LABEL_RATE_HZ = 10


@dataclass(frozen=True, eq=False)
class Outcome:
    """The alerts in one recording, compared with its labelled seizures."""

    case: Case
    alerts: tuple[AlertSpan, ...]

    @cached_property
    def delays_s(self) -> tuple[float | None, ...]:
        """The delay from each seizure's onset to its alert; None for a missed seizure.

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
        """The number of alerts that were raised neither in a seizure nor in its aftermath."""
        return sum(
            not any(a <= alert.raised_s <= b + AFTERMATH_S for a, b in self.case.seizures)
            for alert in self.alerts
        )

    @property
    def repeats(self) -> int:
        """The number of alerts that follow an earlier one within the same seizure."""
        raised = (
            sum(onset_s <= alert.raised_s <= end_s for alert in self.alerts)
            for onset_s, end_s in self.case.seizures
        )
        return sum(max(count - 1, 0) for count in raised)


@dataclass(frozen=True, eq=False)
class ScoreTrace:
    """The detector's score for each frame of a case; NaN where it was not armed."""

    case: Case
    end_s: FloatArray
    scores: FloatArray
    short_gap_s: float

    def outcome(self, rule: Rule) -> Outcome:
        """Run the live trigger over the scores under a rule, and collect its alerts."""
        if not (self.scores >= rule.threshold).any():
            return Outcome(self.case, ())
        trigger = Trigger(rule)
        alerts = {}
        steps_s = np.diff(self.end_s, prepend=self.end_s[0])
        for end_s, step_s, score in np.column_stack([self.end_s, steps_s, self.scores]).tolist():
            if step_s > self.short_gap_s + HOP_S + FRAME_S:
                trigger.end()
            elif step_s > FRAME_S - 1e-6:
                trigger.interrupt()
            span = trigger.update(end_s - HOP_S, end_s, score)
            if span:
                alerts[span.raised_s] = span
        return Outcome(self.case, tuple(filter(self._can_be_judged, alerts.values())))

    def _can_be_judged(self, alert: AlertSpan) -> bool:
        """Whether an alert counts: it avoids the unjudged alerts, or also meets a marked span."""
        span = Span(alert.onset_s, alert.last_s)
        unknown = any(map(span.overlaps, self.case.unknown))
        return not unknown or any(map(span.overlaps, self.case.marked))


@dataclass(frozen=True)
class SzCore:
    """SzCORE's event scores, each the mean over the people for whom it is defined."""

    sensitivity: Estimate | None
    precision: Estimate | None
    f1: Estimate | None
    false_per_day: Estimate | None


@dataclass(frozen=True)
class Scores:
    """The detector's performance on some recordings. A score that cannot be computed is None."""

    people: int
    seizures: int
    missed: int
    caught: Estimate | None
    """The share of a person's seizures that raised an alert in time, averaged over people."""
    delay_s: Estimate | None
    """The median delay from onset to alert, over the seizures that were caught."""
    early: Estimate | None
    """The share of seizure recordings with an alert before the first onset."""
    repeats: int
    rest_hours: float
    false_alerts: int
    """The number of alerts in people who have no seizure in any recording."""
    false_per_day: Estimate | None
    control_hours: float
    control_alerts: int
    """The number of alerts in the seizure-free recordings of people who have seizures."""
    szcore: SzCore
    caught_pooled: Estimate | None
    """The share of all seizures that were caught, whoever had them."""
    under_way: int
    """The number of long seizures that were scored again, with the detector started inside."""
    under_way_caught: int
    """The number of `under_way` seizures that raised an alert before they ended."""


def grouped(outcomes: Iterable[Outcome], key: Callable[[Outcome], Key]) -> dict[Key, list[Outcome]]:
    groups = defaultdict(list)
    for outcome in outcomes:
        groups[key(outcome)].append(outcome)
    return dict(groups)


def score(outcomes: Sequence[Outcome], under_way: Sequence[Outcome] = ()) -> Scores:
    """Summarise outcomes as scores. `under_way` holds the runs that started inside a seizure."""
    people = list(grouped(outcomes, lambda outcome: outcome.case.person).values())
    with_seizures = ([o for o in person if o.case.seizures] for person in people)
    patients = [ictal for ictal in with_seizures if ictal]
    delays = [np.array([d for o in person for d in o.delays_s], float) for person in patients]
    seizures = sum(map(len, delays))
    rest = [o for o in outcomes if o.case.resting]
    controls = [o for o in outcomes if not o.case.resting and not o.case.seizures]
    return Scores(
        people=len(people),
        seizures=seizures,
        missed=sum(int(np.isnan(person).sum()) for person in delays),
        caught=_mean_share([float(np.isfinite(person).mean()) for person in delays], seizures),
        delay_s=pooled(np.median, [person[np.isfinite(person)] for person in delays]),
        early=_pooled_share([np.array([o.early for o in person], float) for person in patients]),
        repeats=sum(outcome.repeats for outcome in outcomes),
        rest_hours=_seconds(rest) / 3600,
        false_alerts=_alert_count(rest),
        false_per_day=_daily_rate(_alert_count(rest), _seconds(rest)),
        control_hours=_seconds(controls) / 3600,
        control_alerts=_alert_count(controls),
        szcore=_szcore(people),
        caught_pooled=_pooled_share([np.isfinite(person).astype(float) for person in delays]),
        under_way=len(under_way),
        under_way_caught=sum(bool(outcome.alerts) for outcome in under_way),
    )


def _seconds(outcomes: Iterable[Outcome]) -> float:
    return sum(outcome.case.duration_s for outcome in outcomes)


def _alert_count(outcomes: Iterable[Outcome]) -> int:
    return sum(len(outcome.alerts) for outcome in outcomes)


def _mean_share(shares: Sequence[float], events: int) -> Estimate | None:
    """Average people's proportions, with Wilson's interval.

    The sample size is the number of people or, for a single person, the number of events.
    """
    if not shares:
        return None
    return wilson(float(np.mean(shares)), len(shares) if len(shares) > 1 else events)


def _pooled_share(people: Sequence[FloatArray]) -> Estimate | None:
    """Pool people's 0 or 1 values into a proportion, with a bootstrap interval over people.

    The interval is no narrower than Wilson's, since resampling alone would be certain of a
    proportion of 0.
    """
    share = pooled(np.mean, people)
    if not share:
        return None
    plain = wilson(share.value, sum(map(len, people)))
    ends = [end for e in (share, plain) for end in (e.low, e.high) if end is not None]
    return Estimate(share.value, min(ends), max(ends))


def _daily_rate(count: int, duration_s: float) -> Estimate | None:
    return poisson_rate(count, duration_s / DAY_S) if duration_s else None


def _szcore(people: Sequence[Sequence[Outcome]]) -> SzCore:
    counts = np.array([np.sum([_event_counts(o) for o in person], axis=0) for person in people])
    labelled, hits, false = counts.T
    seconds = np.array([_seconds(person) for person in people])

    def share(part: FloatArray, whole: FloatArray) -> Estimate | None:
        return _mean_share((part[whole > 0] / whole[whole > 0]).tolist(), int(whole.sum()))

    if len(people) > 1 and false.any():
        false_per_day = pooled(np.mean, list((false * DAY_S / seconds)[:, None]))
    else:
        false_per_day = _daily_rate(int(false.sum()), seconds.sum())
    return SzCore(
        sensitivity=share(hits, labelled),
        precision=share(hits, hits + false),
        f1=share(2 * hits, hits + false + labelled),
        false_per_day=false_per_day,
    )


def _event_counts(outcome: Outcome) -> tuple[int, int, int]:
    """Labelled events, hits and false alarms, as `timescoring` counts them with its defaults."""
    length = max(1, round(outcome.case.duration_s * _LABEL_RATE_HZ))
    labels = Annotation(list(outcome.case.seizures), _LABEL_RATE_HZ, length)
    alerts = Annotation([(a.onset_s, a.last_s) for a in outcome.alerts], _LABEL_RATE_HZ, length)
    scoring = EventScoring(labels, alerts)
    return scoring.refTrue, scoring.tp, scoring.fp
