"""Chains of wavelet extrema, and the types into which they are sorted.

Twenty seconds of EEG hold some 50,000 extrema. So `Chains` keeps them in flat arrays, and builds a
`Chain` only when one is asked for.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeVar, overload

import numpy as np

from streamer.values import BoolArray, FloatArray, IntArray

Item = TypeVar("Item")
Counts = dict[str, dict[str, int]]
"""Counts of chains or areas, as typology -> type -> count.

A typology is one way of sorting them into types, such as by drift.
"""


class Trend(StrEnum):
    """The course of a chain's frequency or energy over time. A one-point chain is `SINGLE`."""

    RISING = "rising"
    FALLING = "falling"
    STEADY = "steady"
    FALLING_RISING = "falling-rising"
    RISING_FALLING = "rising-falling"
    SINGLE = "single"


TRENDS = tuple(Trend)


class LazySequence(Sequence[Item]):
    """A sequence whose items are built when they are read."""

    @abstractmethod
    def _make(self, index: int) -> Item: ...

    @overload
    def __getitem__(self, index: int) -> Item: ...

    @overload
    def __getitem__(self, index: slice) -> list[Item]: ...

    def __getitem__(self, index: int | slice) -> Item | list[Item]:
        chosen = range(len(self))[index]
        if isinstance(chosen, range):
            return [self._make(i) for i in chosen]
        return self._make(chosen)

    def __repr__(self) -> str:
        return f"<{len(self)} {type(self).__name__.lower()}>"


@dataclass(frozen=True, eq=False)
class Chain:
    """A ridge or valley of wavelet power: maxima, or minima, over frequency, linked through time.

    Attributes
    ----------
    times_s : ndarray, shape (point,)
        The time of each point.
    frequencies_hz : ndarray, shape (point,)
        The frequency of each point.
    power : ndarray, shape (point,)
        The wavelet power |W|² at each point, in the square of the signal's unit.
    breaks : ndarray of int
        The indices of the points after which the chain skips at least one sample.
    drift : str
        The course of the chain's frequency: `steady`, `rising`, `falling`, `rising-falling` or
        `falling-rising`. A chain of one point is `single`.
    energy : str
        The course of the chain's amplitude |W|, in the same words.
    cross_type : str
    cut_start : bool
        Whether the chain starts at an edge of the times or frequencies that were searched, so that
        its true start is unknown.
    cut_end : bool
        Whether the chain ends at such an edge.
    """

    times_s: FloatArray
    frequencies_hz: FloatArray
    power: FloatArray
    breaks: IntArray
    drift: Trend
    energy: Trend
    cut_start: bool
    cut_end: bool

    def __len__(self) -> int:
        return len(self.times_s)

    @property
    def cross_type(self) -> str:
        """The chain's drift and energy as one type, such as `rising/steady`."""
        return _cross_type(self.drift, self.energy)


@dataclass(frozen=True, eq=False, repr=False)
class Chains(LazySequence[Chain]):
    """A signal's maxima or minima chains, as a sequence of `Chain` in the order of their starts.

    Methods
    -------
    polyline
    """

    origin_s: float
    rate_hz: float
    bounds: IntArray
    """The (chain + 1,) offsets: chain i holds the points `bounds[i]` up to `bounds[i + 1]`."""
    samples: IntArray
    """The time of each point in samples from `origin_s`, as (point,)."""
    frequencies_hz: FloatArray
    power: FloatArray
    trends: IntArray
    """The drift (row 0) and energy (row 1) of each chain, as (2, chain) indices into `TRENDS`."""
    cut: BoolArray
    """Whether an edge cuts each chain's start (row 0) and end (row 1), as (2, chain)."""

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def polyline(self, every: int = 1) -> tuple[FloatArray, FloatArray]:
        """Return the times and frequencies that plot all chains as one line.

        Parameters
        ----------
        every : int, default 1
            Draw only every n-th point. A chain's first and last points are always drawn.

        Returns
        -------
        pair of ndarray, shape (point,)
            The times and the frequencies. A NaN follows each chain, so that a plot does not join it
            to the next.
        """
        drawn = np.zeros(len(self.samples), bool)
        drawn[::every] = drawn[self.bounds[:-1]] = drawn[self.bounds[1:] - 1] = True
        points = np.flatnonzero(drawn)
        ends = np.searchsorted(points, self.bounds[1:])
        times_s = self.origin_s + self.samples[points] / self.rate_hz
        frequencies_hz = self.frequencies_hz[points]
        return np.insert(times_s, ends, np.nan), np.insert(frequencies_hz, ends, np.nan)

    def cross_type(self, index: int) -> str:
        """Return the drift and energy of the chain at `index`, such as `rising/steady`."""
        return _cross_type(TRENDS[self.trends[0, index]], TRENDS[self.trends[1, index]])

    def counts(self) -> Counts:
        """Count the chains by `drift`, `energy` and 25 `cross` types, as typology -> type -> count.

        One-point chains count apart, as `single`.
        """
        size = len(TRENDS)
        table = np.bincount(self.trends[0] * size + self.trends[1], minlength=size**2)
        table = table.reshape(size, size)
        cross = {
            _cross_type(drift, energy): count
            for drift, row in zip(TRENDS, table.tolist(), strict=True)
            for energy, count in zip(TRENDS, row, strict=True)
            if (drift is Trend.SINGLE) == (energy is Trend.SINGLE)
        }
        return self.trend_counts() | {"cross": cross}

    def trend_counts(self) -> Counts:
        """Count the chains of each type by `drift` and `energy`, as typology -> type -> count."""
        return {
            typology: named_counts(TRENDS, np.bincount(types, minlength=len(TRENDS)))
            for typology, types in zip(("drift", "energy"), self.trends, strict=True)
        }

    def _make(self, index: int) -> Chain:
        points = slice(self.bounds[index], self.bounds[index + 1])
        samples = self.samples[points]
        return Chain(
            times_s=self.origin_s + samples / self.rate_hz,
            frequencies_hz=self.frequencies_hz[points],
            power=self.power[points],
            breaks=np.flatnonzero(np.diff(samples) > 1),
            drift=TRENDS[self.trends[0, index]],
            energy=TRENDS[self.trends[1, index]],
            cut_start=bool(self.cut[0, index]),
            cut_end=bool(self.cut[1, index]),
        )


def _cross_type(drift: Trend, energy: Trend) -> str:
    return drift.value if drift is Trend.SINGLE else f"{drift}/{energy}"


def named_counts(types: Sequence[StrEnum], counts: IntArray) -> dict[str, int]:
    """Pair the name of each type with its count."""
    return dict(zip(map(str, types), counts.tolist(), strict=True))
