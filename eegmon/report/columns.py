"""A whole run's results pooled into the columns of a figure, in flat memory."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from streamer.values import BoolArray, FloatArray

Item = TypeVar("Item")

_MOST_COLUMNS = 790
_BATCH = 512


class Columns:
    """The mean and the peak of the values in each column; NaN where none was known.

    A column is a whole number of the results' hops wide, so that none stays empty by chance.
    """

    def __init__(self, duration_s: float, hop_s: float, shape: tuple[int, ...] = ()) -> None:
        self.width_s = hop_s * max(1, math.ceil(duration_s / hop_s / _MOST_COLUMNS))
        size = (max(1, math.ceil(duration_s / self.width_s)), *shape)
        self.peak: FloatArray = np.full(size, np.nan)
        self._sum, self._count = np.zeros(size), np.zeros(size)

    @property
    def edges_s(self) -> FloatArray:
        return np.arange(len(self.peak) + 1.0) * self.width_s

    @property
    def centres_s(self) -> FloatArray:
        return self.edges_s[:-1] + self.width_s / 2

    @property
    def mean(self) -> FloatArray:
        return self._sum / np.where(self._count > 0, self._count, np.nan)

    def add(self, times_s: ArrayLike, values: ArrayLike) -> None:
        """(result,) and (result, ...). None and NaN are not counted."""
        numbers = np.asarray(values, float)
        column = np.clip(np.asarray(times_s) // self.width_s, 0, len(self.peak) - 1).astype(int)
        known = np.isfinite(numbers)
        np.add.at(self._sum, column, np.where(known, numbers, 0))
        np.add.at(self._count, column, known.astype(float))
        np.fmax.at(self.peak, column, numbers)

    def spans_s(self, flagged: BoolArray) -> tuple[FloatArray, FloatArray]:
        """The starts and stops of the runs of flagged columns."""
        edges_s = self.edges_s[np.diff(flagged, prepend=False, append=False)]
        return edges_s[::2], edges_s[1::2]


def batches(items: Iterable[Item]) -> Iterator[list[Item]]:
    remaining = iter(items)
    while batch := list(islice(remaining, _BATCH)):
        yield batch
