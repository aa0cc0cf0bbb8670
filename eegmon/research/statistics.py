"""Estimates with their 95 % intervals, for every evaluation and study."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from streamer.values import FloatArray

_Z = float(stats.norm.ppf(0.975))
_RESAMPLES = 1000


@dataclass(frozen=True)
class Estimate:
    """A value with the bounds of its 95 % confidence interval, if it has one."""

    value: float
    low: float | None = None
    high: float | None = None

    def __format__(self, spec: str) -> str:
        spec = spec or ".2f"
        bounds = "" if self.low is None else f" ({self.low:{spec}}–{self.high:{spec}})"
        return f"{self.value:{spec}}{bounds}"

    def __str__(self) -> str:
        return format(self)


def wilson(share: float, count: int) -> Estimate:
    """Give a proportion, observed in `count` trials, its Wilson score interval."""
    centre = (share + _Z**2 / (2 * count)) / (1 + _Z**2 / count)
    half = _Z * (share * (1 - share) / count + _Z**2 / (4 * count**2)) ** 0.5 / (1 + _Z**2 / count)
    return Estimate(share, centre - half if share else 0.0, centre + half if share < 1 else 1.0)


def poisson_rate(count: int, exposure: float) -> Estimate:
    """Estimate the rate of `count` events in `exposure`, with the exact Poisson interval."""
    low = stats.gamma.ppf(0.025, count) if count else 0
    high = stats.gamma.ppf(0.975, count + 1)
    return Estimate(*(float(n / exposure) for n in (count, low, high)))


def from_resamples(value: float, resampled: FloatArray) -> Estimate:
    """Give a value the percentile interval of its bootstrap resamples."""
    return Estimate(float(value), *np.quantile(resampled, [0.025, 0.975]).tolist())


def pooled(
    statistic: Callable[[FloatArray], object], people: Sequence[FloatArray]
) -> Estimate | None:
    """A statistic of everybody's values, with an interval from resampling whole people."""
    people = [values for values in people if len(values)]
    if not people:
        return None
    value = float(np.asarray(statistic(np.concatenate(people))))
    if len(people) == 1:
        return Estimate(value)
    draws = np.random.default_rng(0).integers(len(people), size=(_RESAMPLES, len(people)))
    resampled = [statistic(np.concatenate([people[i] for i in draw])) for draw in draws]
    return from_resamples(value, np.array(resampled))


def auc(ill: FloatArray, healthy: FloatArray) -> FloatArray:
    """The chance that an ill person scores above a healthy one: (..., person) -> (...)."""
    count = ill.shape[-1]
    ranks = stats.rankdata(np.concatenate([ill, healthy], axis=-1), axis=-1)[..., :count]
    return np.asarray((ranks.mean(axis=-1) - (count + 1) / 2) / healthy.shape[-1])
