"""Pooling of values over time into columns, so that a day is drawn as quickly as a minute."""

import math

import numpy as np
from numpy.typing import ArrayLike

from streamer.values import BoolArray, FloatArray


class Pool:
    """The mean and the peak of the values in one column. Both are NaN until a value is known."""

    def __init__(self, shape: tuple[int, ...] = ()) -> None:
        self.peak: FloatArray = np.full(shape, np.nan)
        self._sum, self._count = np.zeros(shape), np.zeros(shape)

    @property
    def mean(self) -> FloatArray:
        return self._sum / np.where(self._count > 0, self._count, np.nan)

    def add(self, values: ArrayLike) -> None:
        """Pool one or more results, as (result, *shape). None and NaN are not counted."""
        numbers = np.asarray(values, float)
        known = np.isfinite(numbers)
        self._sum += numbers.sum(axis=0, where=known)
        self._count += known.sum(axis=0)
        self.peak = np.fmax(self.peak, np.fmax.reduce(numbers))


class Columns:
    """A whole run's values, pooled into the columns of a figure."""

    def __init__(self, duration_s: float, hop_s: float, shape: tuple[int, ...] = ()) -> None:
        self.width_s = column_width_s(duration_s, hop_s)
        self._pools = [Pool(shape) for _ in range(max(1, math.ceil(duration_s / self.width_s)))]

    @property
    def edges_s(self) -> FloatArray:
        return np.arange(len(self._pools) + 1.0) * self.width_s

    @property
    def centres_s(self) -> FloatArray:
        return self.edges_s[:-1] + self.width_s / 2

    @property
    def mean(self) -> FloatArray:
        """The mean in each column, as (column, *shape); NaN where no value was known."""
        return np.array([pool.mean for pool in self._pools])

    @property
    def peak(self) -> FloatArray:
        """The highest value in each column, as (column, *shape); NaN where none was known."""
        return np.array([pool.peak for pool in self._pools])

    def add(self, times_s: ArrayLike, values: ArrayLike) -> None:
        """Pool (result, *shape) values by their times. A time outside the run goes to its edge."""
        numbers = np.asarray(values, float)
        columns = np.clip(np.asarray(times_s) // self.width_s, 0, len(self._pools) - 1).astype(int)
        for column in set(columns.tolist()):
            self._pools[column].add(numbers[columns == column])

    def spans_s(self, flagged: BoolArray) -> tuple[FloatArray, FloatArray]:
        """The starts and stops of the runs of flagged columns."""
        edges_s = self.edges_s[np.diff(flagged, prepend=False, append=False)]
        return edges_s[::2], edges_s[1::2]


def column_width_s(duration_s: float, hop_s: float, most_columns: int = 790) -> float:
    """The narrowest width at which a run fits into so many columns, by default a report's.

    The width is a whole number of the results' hops, so that no column stays empty by chance.
    """
    return hop_s * max(1, math.ceil(duration_s / hop_s / most_columns))
