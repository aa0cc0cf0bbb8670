"""How good a set of outcomes is, with 95 % intervals. What cannot be computed is None."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from eegmon.research.seizure.outcomes import Outcome
from eegmon.research.statistics import Estimate, poisson_rate, pooled, wilson
from streamer.values import FloatArray

Key = TypeVar("Key")

_DAY_S = 86_400
_LABEL_RATE_HZ = 10


@dataclass(frozen=True)
class SzCore:
    """SzCORE's event scores, each the mean over the people for whom it is defined."""

    sensitivity: Estimate | None
    precision: Estimate | None
    f1: Estimate | None
    false_per_day: Estimate | None


@dataclass(frozen=True)
class Scores:
    people: int
    seizures: int
    missed: int
    caught: Estimate | None
    """The share of a person's seizures that raised an alert in time, averaged over people."""
    delay_s: Estimate | None
    """The median over caught seizures."""
    early: Estimate | None
    """The share of seizure recordings with an alert before the first onset."""
    repeats: int
    rest_hours: float
    false_alerts: int
    """In people who have no seizure in any recording."""
    false_per_day: Estimate | None
    control_hours: float
    control_alerts: int
    """In the seizure-free recordings of people who have seizures."""
    szcore: SzCore
    caught_pooled: Estimate | None
    """The share of all seizures, whoever had them."""
    under_way: int
    """How many long seizures the detector was also started inside."""
    under_way_caught: int
    """How many of those raised an alert before they ended."""


def grouped(outcomes: Iterable[Outcome], key: Callable[[Outcome], Key]) -> dict[Key, list[Outcome]]:
    groups = defaultdict(list)
    for outcome in outcomes:
        groups[key(outcome)].append(outcome)
    return dict(groups)


def score(outcomes: Sequence[Outcome], under_way: Sequence[Outcome] = ()) -> Scores:
    people = list(grouped(outcomes, lambda outcome: outcome.case.person).values())
    patients = [ictal for own in people if (ictal := [o for o in own if o.case.seizures])]
    delays = [np.array([d for o in own for d in o.delays_s], float) for own in patients]
    seizures = sum(map(len, delays))
    rest = [o for o in outcomes if o.case.resting]
    controls = [o for o in outcomes if not o.case.resting and not o.case.seizures]
    return Scores(
        people=len(people),
        seizures=seizures,
        missed=sum(int(np.isnan(own).sum()) for own in delays),
        caught=_mean_share([float(np.isfinite(own).mean()) for own in delays], seizures),
        delay_s=pooled(np.median, [own[np.isfinite(own)] for own in delays]),
        early=_pooled_share([np.array([o.early for o in own], float) for own in patients]),
        repeats=sum(outcome.repeats for outcome in outcomes),
        rest_hours=_seconds(rest) / 3600,
        false_alerts=_alerts(rest),
        false_per_day=_daily_rate(_alerts(rest), _seconds(rest)),
        control_hours=_seconds(controls) / 3600,
        control_alerts=_alerts(controls),
        szcore=_szcore(people),
        caught_pooled=_pooled_share([np.isfinite(own).astype(float) for own in delays]),
        under_way=len(under_way),
        under_way_caught=sum(bool(outcome.alerts) for outcome in under_way),
    )


def _seconds(outcomes: Iterable[Outcome]) -> float:
    return sum(outcome.case.duration_s for outcome in outcomes)


def _alerts(outcomes: Iterable[Outcome]) -> int:
    return sum(len(outcome.alerts) for outcome in outcomes)


def _mean_share(shares: Sequence[float], events: int) -> Estimate | None:
    """People are the sample; or, for one person, the events."""
    if not shares:
        return None
    return wilson(float(np.mean(shares)), len(shares) if len(shares) > 1 else events)


def _pooled_share(people: Sequence[FloatArray]) -> Estimate | None:
    """No narrower than Wilson's interval: resampling alone would be certain of a share of 0."""
    if not (share := pooled(np.mean, people)):
        return None
    plain = wilson(share.value, sum(map(len, people)))
    ends = [end for e in (share, plain) for end in (e.low, e.high) if end is not None]
    return Estimate(share.value, min(ends), max(ends))


def _daily_rate(count: int, duration_s: float) -> Estimate | None:
    return poisson_rate(count, duration_s / _DAY_S) if duration_s else None


def _szcore(people: Sequence[Sequence[Outcome]]) -> SzCore:
    counts = np.array([np.sum([_event_counts(o) for o in own], axis=0) for own in people])
    labelled, hits, false = counts.T
    seconds = np.array([_seconds(own) for own in people])

    def share(part: FloatArray, whole: FloatArray) -> Estimate | None:
        return _mean_share((part[whole > 0] / whole[whole > 0]).tolist(), int(whole.sum()))

    return SzCore(
        sensitivity=share(hits, labelled),
        precision=share(hits, hits + false),
        f1=share(2 * hits, hits + false + labelled),
        false_per_day=pooled(np.mean, list((false * _DAY_S / seconds)[:, None]))
        if len(people) > 1 and false.any()
        else _daily_rate(int(false.sum()), seconds.sum()),
    )


def _event_counts(outcome: Outcome) -> tuple[int, int, int]:
    """Labelled events, hits and false alarms, as `timescoring` counts them with its defaults."""
    length = max(1, round(outcome.case.duration_s * _LABEL_RATE_HZ))
    labels = Annotation(list(outcome.case.seizures), _LABEL_RATE_HZ, length)
    alerts = Annotation([(a.onset_s, a.last_s) for a in outcome.alerts], _LABEL_RATE_HZ, length)
    scoring = EventScoring(labels, alerts)
    return scoring.refTrue, scoring.tp, scoring.fp
