"""How good a set of outcomes is, with 95 % intervals. What cannot be computed is None."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import stats
from timescoring.annotations import Annotation
from timescoring.scoring import EventScoring

from eegmon.research.seizure.outcomes import Outcome
from streamer.values import FloatArray

Key = TypeVar("Key")

_Z = 1.96
_RESAMPLES = 1000
_DAY_S = 86_400
_LABEL_RATE_HZ = 10


@dataclass(frozen=True)
class Estimate:
    value: float
    low: float | None = None
    high: float | None = None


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


def grouped(outcomes: Iterable[Outcome], key: Callable[[Outcome], Key]) -> dict[Key, list[Outcome]]:
    groups = defaultdict(list)
    for outcome in outcomes:
        groups[key(outcome)].append(outcome)
    return dict(groups)


def score(outcomes: Sequence[Outcome]) -> Scores:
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
        delay_s=_pooled(np.median, [own[np.isfinite(own)] for own in delays]),
        early=_pooled_share([np.array([o.early for o in own], float) for own in patients]),
        repeats=sum(outcome.repeats for outcome in outcomes),
        rest_hours=_seconds(rest) / 3600,
        false_alerts=_alerts(rest),
        false_per_day=_daily_rate(_alerts(rest), _seconds(rest)),
        control_hours=_seconds(controls) / 3600,
        control_alerts=_alerts(controls),
        szcore=_szcore(people),
    )


def _seconds(outcomes: Iterable[Outcome]) -> float:
    return sum(outcome.case.duration_s for outcome in outcomes)


def _alerts(outcomes: Iterable[Outcome]) -> int:
    return sum(len(outcome.alerts) for outcome in outcomes)


def wilson(share: float, count: int) -> Estimate:
    centre = (share + _Z**2 / (2 * count)) / (1 + _Z**2 / count)
    half = _Z * (share * (1 - share) / count + _Z**2 / (4 * count**2)) ** 0.5 / (1 + _Z**2 / count)
    return Estimate(share, max(0.0, centre - half), min(1.0, centre + half))


def _mean_share(shares: Sequence[float], events: int) -> Estimate | None:
    """People are the sample; or, for one person, the events."""
    if not shares:
        return None
    return wilson(float(np.mean(shares)), len(shares) if len(shares) > 1 else events)


def _pooled(
    statistic: Callable[[FloatArray], object], people: Sequence[FloatArray]
) -> Estimate | None:
    """A statistic of everybody's values, with an interval from resampling whole people."""
    people = [own for own in people if len(own)]
    if not people:
        return None
    value = float(np.asarray(statistic(np.concatenate(people))))
    if len(people) == 1:
        return Estimate(value)
    draws = np.random.default_rng(0).integers(len(people), size=(_RESAMPLES, len(people)))
    resampled = np.array([statistic(np.concatenate([people[i] for i in draw])) for draw in draws])
    return Estimate(value, *np.percentile(resampled, [2.5, 97.5]).tolist())


def _pooled_share(people: Sequence[FloatArray]) -> Estimate | None:
    """No narrower than Wilson's interval: resampling alone would be certain of a share of 0."""
    if not (pooled := _pooled(np.mean, people)):
        return None
    plain = wilson(pooled.value, sum(map(len, people)))
    ends = [end for e in (pooled, plain) for end in (e.low, e.high) if end is not None]
    return Estimate(pooled.value, min(ends), max(ends))


def _daily_rate(count: int, duration_s: float) -> Estimate | None:
    """With the exact Poisson interval."""
    if not duration_s:
        return None
    low, high = stats.gamma.ppf(0.025, count) if count else 0, stats.gamma.ppf(0.975, count + 1)
    return Estimate(*(float(n * _DAY_S / duration_s) for n in (count, low, high)))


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
        false_per_day=_pooled(np.mean, list((false * _DAY_S / seconds)[:, None]))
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
