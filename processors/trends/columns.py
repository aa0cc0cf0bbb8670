"""Hours of trends, pooled into columns as they come, for the window and the report."""

import math
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from processors.dsp.spectra import decibels
from processors.trends.measures import rhythmicity
from processors.trends.results import FREQUENCIES_HZ, HOP_S, TABLE, Trends, TrendSpec
from streamer.pooling import Pool
from streamer.values import BoolArray, FloatArray

_WIDTHS_S = tuple(HOP_S * 3**level for level in range(6))
# From a result's time back to the middle of the EEG that it describes.
_LAG_S = 2.5
_PAGE_COLUMNS = 256
_TREND_OF = {name: trend for trend in TABLE for name in trend.attributes}


@dataclass(frozen=True, eq=False)
class TrendColumns:
    """The trends over a span of time, in columns of equal width."""

    start_s: float
    end_s: float
    values: dict[str, FloatArray]
    """The values by attribute of `Trends`, as (side, frequency, column); NaN where unknown.

    An axis that a trend lacks has length 1.
    """

    def knows(self, trend: TrendSpec) -> bool:
        """Whether any column holds a value of this trend."""
        return not np.isnan(self.values[trend.name]).all()


class TrendStore:
    """A run's trends at several column widths, so that a day is read as quickly as a minute.

    One thread may add while another reads. Columns older than `keep_s` are dropped.
    """

    def __init__(
        self, sides: tuple[str, ...], keep_s: float, widths_s: Sequence[float] = _WIDTHS_S
    ) -> None:
        self.sides = sides
        self.count = 0
        """The number of results added so far."""
        self._newest_s = 0.0
        self._keep_s = keep_s
        self._shapes = {
            name: (
                len(sides) if trend.per_side else 1,
                len(FREQUENCIES_HZ) if trend.style == "picture" else 1,
            )
            for name, trend in _TREND_OF.items()
        }
        self._sizes = [math.prod(shape) for shape in self._shapes.values()]
        by_peak = np.repeat([trend.pooling == "peak" for trend in _TREND_OF.values()], self._sizes)
        self._levels = [_Level(width_s, by_peak) for width_s in widths_s]
        self._lock = threading.Lock()

    def add(self, time_s: float, trends: Trends) -> None:
        self.add_many([time_s], [trends])

    def add_many(self, times_s: Sequence[float], results: Sequence[Trends]) -> None:
        """Pool one or more results, which come in the order of their times."""
        rows = np.hstack([part.reshape(len(results), -1) for part in _poolable(results)])
        with self._lock:
            for level in self._levels:
                level.add([time_s - _LAG_S for time_s in times_s], rows)
                level.forget_before(times_s[-1] - self._keep_s)
            self.count += len(results)
            self._newest_s = times_s[-1]

    def read_all(self, most_columns: float) -> TrendColumns:
        """Read everything that is kept, in at most so many columns."""
        stop_s = max(self._newest_s, HOP_S)
        return self.read(max(stop_s - self._keep_s, 0), stop_s, most_columns)

    def read(self, start_s: float, stop_s: float, most_columns: float = math.inf) -> TrendColumns:
        """Read a span at the finest width that needs at most so many columns.

        Given the width of a plot in pixels, no column is lost when it is drawn.
        """
        fitting = (v for v in self._levels if stop_s - start_s <= most_columns * v.width_s)
        level = next(fitting, self._levels[-1])
        first, stop = math.floor(start_s / level.width_s), math.ceil(stop_s / level.width_s)
        with self._lock:
            table = level.columns(first, stop)
        parts = np.split(table.T, np.cumsum(self._sizes)[:-1])
        values = {}
        for (name, shape), part in zip(self._shapes.items(), parts, strict=True):
            pooled = part.reshape(*shape, -1)
            values[name] = decibels(pooled) if _TREND_OF[name].pooling == "power" else pooled
        return TrendColumns(first * level.width_s, stop * level.width_s, values)


def _poolable(results: Sequence[Trends]) -> Iterator[FloatArray]:
    """Stack each attribute of the results as (result, ...), with decibels turned into power."""
    for name, trend in _TREND_OF.items():
        if name == "rhythmicity":  # Far quicker for all results at once than for each.
            values = rhythmicity(np.array([result.power_db for result in results]))
        else:
            values = np.array([getattr(result, name) for result in results], np.float32)
        yield 10 ** (values / 10) if trend.pooling == "power" else values


class _Level:
    """Columns of one width, in pages that exist only where there are results.

    Only the newest column still has its `Pool`, so that the others take one number a value.
    """

    def __init__(self, width_s: float, by_peak: BoolArray) -> None:
        self.width_s = width_s
        self._by_peak = by_peak
        self._pages: dict[int, FloatArray] = {}
        self._newest = -1
        self._pool = Pool(by_peak.shape)

    def add(self, times_s: Sequence[float], rows: FloatArray) -> None:
        first = 0
        for column, inside in groupby(math.floor(time_s / self.width_s) for time_s in times_s):
            if column != self._newest:
                self._newest = column
                self._pool = Pool(self._by_peak.shape)
            stop = first + len(list(inside))
            self._pool.add(rows[first:stop])
            first = stop
            page, place = divmod(column, _PAGE_COLUMNS)
            if page not in self._pages:
                self._pages[page] = self._blank_page()
            self._pages[page][place] = np.where(self._by_peak, self._pool.peak, self._pool.mean)

    def forget_before(self, time_s: float) -> None:
        while (next(iter(self._pages)) + 1) * _PAGE_COLUMNS * self.width_s < time_s:
            del self._pages[next(iter(self._pages))]

    def columns(self, first: int, stop: int) -> FloatArray:
        """Copy these columns, as (column, value)."""
        first_page, skipped = divmod(first, _PAGE_COLUMNS)
        blank = self._blank_page()
        pages = [self._pages.get(n, blank) for n in range(first_page, stop // _PAGE_COLUMNS + 1)]
        return np.concatenate(pages)[skipped : skipped + stop - first]

    def _blank_page(self) -> FloatArray:
        return np.full((_PAGE_COLUMNS, len(self._by_peak)), np.nan, np.float32)
