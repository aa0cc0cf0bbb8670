"""A plot's axes: where a value lies along one, and which values are labelled."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from streamer.times import Clock
from streamer.values import FloatArray
from streamer.wording import number

_CLOCK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600)
_MOST_CLOCK_TICKS = 10


@dataclass(frozen=True)
class Axis:
    """An axis from `low` to `high`, with labelled ticks. `warp` makes its scale linear."""

    low: float
    high: float
    ticks: Sequence[tuple[float, str]] = ()
    label: str = ""
    warp: Callable[[FloatArray], FloatArray] = np.asarray

    def share(self, values: ArrayLike) -> FloatArray:
        """Place values along the axis, from 0 at `low` to 1 at `high`."""
        low, high = self.warp(np.array([self.low, self.high], float))
        shares: FloatArray = (self.warp(np.asarray(values, float)) - low) / (high - low)
        return shares


def numbered(*values: float) -> list[tuple[float, str]]:
    """Ticks at these values, each labelled with its number."""
    return [(value, number(value + 0.0)) for value in values]


def linear(low: float, high: float, label: str = "", most_steps: int = 4) -> Axis:
    """A linear axis with ticks at round values."""
    if not high > low:
        low, high = low - 1, low + 1
    values = MaxNLocator(most_steps, steps=[1, 2, 5, 10]).tick_values(low, high)
    slack = 1e-9 * (high - low)
    inside = (float(value) for value in values if low - slack <= value <= high + slack)
    return Axis(low, high, numbered(*inside), label)


def fitted(values: ArrayLike, label: str = "", most_steps: int = 4) -> Axis:
    """A linear axis that spans the known values, with a small margin."""
    known = np.asarray(values, float)
    known = known[np.isfinite(known)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    margin = 0.08 * (high - low)
    return linear(low - margin, high + margin, label, most_steps)


def logarithmic(low: float, high: float, ticks: Sequence[float], label: str = "") -> Axis:
    """A logarithmic axis, with those of the ticks that lie on it."""
    inside = numbered(*(tick for tick in ticks if low <= tick <= high))
    return Axis(low, high, inside, label, lambda values: np.log(np.maximum(values, 1e-30)))


def clock(start_s: float, stop_s: float, shown: Clock | None = None) -> Axis:
    """A time axis with ticks at round times of the clock that is shown."""
    stop_s = max(stop_s, start_s + 1)
    least_s = (stop_s - start_s) / _MOST_CLOCK_TICKS
    step_s = next((s for s in _CLOCK_STEPS_S if s >= least_s), 43200 * math.ceil(least_s / 43200))
    shown = shown or Clock()
    ticks = [(at_s, shown.text(at_s)) for at_s in shown.ticks(max(start_s, 0), stop_s, step_s)]
    label = "Time from the first sample" if shown.start_time_s is None else shown.name
    return Axis(start_s, stop_s, ticks, label)


def categories(names: Sequence[str], *, downward: bool = False, most: int = 32) -> Axis:
    """An axis with one unit for each name. At most `most` names are labelled, evenly spread."""
    ticks = [(index + 0.5, name) for index, name in enumerate(names)]
    ticks = ticks[:: math.ceil(len(names) / most)]
    return Axis(len(names), 0, ticks) if downward else Axis(0, len(names), ticks)
