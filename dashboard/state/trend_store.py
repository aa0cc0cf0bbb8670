"""Hours of trends, pooled as they come, so that a day is read as quickly as a minute."""

import math
import threading
from dataclasses import dataclass

import numpy as np

from dashboard.state.samples import pieces
from processors.trends.results import FREQUENCIES_HZ, HOP_S, PER_SIDE, Trends
from streamer.values import BoolArray, FloatArray

_WIDTHS_S = tuple(HOP_S * 3**level for level in range(6))
_PAGE = 256
_SPECTRA = ("power_db", "rhythmicity")
_WHOLE_HEAD = ("asymmetry", "likelihood", "energy_db")
# A mean over minutes would wash a short seizure out of these.
_PEAKS = ("rhythmicity", "likelihood", "energy_db")


@dataclass(frozen=True, eq=False)
class TrendColumns:
    start_s: float
    end_s: float
    values: dict[str, FloatArray]
    """By the names of `Trends`, each as (side, height, column); NaN where nothing is known."""


class TrendStore:
    """One thread adds while the window reads."""

    def __init__(self, sides: tuple[str, ...], keep_s: float) -> None:
        self.sides = sides
        self.count = 0
        self._keep_s = keep_s
        self._shapes = dict.fromkeys(_SPECTRA, (len(sides), len(FREQUENCIES_HZ)))
        self._shapes |= dict.fromkeys(PER_SIDE, (len(sides), 1)) | dict.fromkeys(
            _WHOLE_HEAD, (1, 1)
        )
        self._sizes = [math.prod(shape) for shape in self._shapes.values()]
        self._peak = np.repeat([name in _PEAKS for name in self._shapes], self._sizes)
        self._levels = [_Level(width_s, len(self._peak)) for width_s in _WIDTHS_S]
        self._lock = threading.Lock()

    def add(self, time_s: float, trends: Trends) -> None:
        parts = (np.array(getattr(trends, name), np.float32).ravel() for name in self._shapes)
        column = np.concatenate(list(parts))
        with self._lock:
            for level in self._levels:
                level.pool(time_s - HOP_S / 2, column, self._peak)
                level.forget_before(time_s - self._keep_s)
            self.count += 1

    def read(self, start_s: float, stop_s: float, most_columns: float) -> TrendColumns:
        """At the finest width that needs no more columns, so that scaling to pixels drops none."""
        fitting = (v for v in self._levels if stop_s - start_s <= most_columns * v.width_s)
        level = next(fitting, self._levels[-1])
        first, stop = math.floor(start_s / level.width_s), math.ceil(stop_s / level.width_s)
        with self._lock:
            table = level.columns(first, stop)
        parts = np.split(table.T, np.cumsum(self._sizes)[:-1])
        shapes = zip(self._shapes.items(), parts, strict=True)
        values = {name: part.reshape(*shape, -1) for (name, shape), part in shapes}
        return TrendColumns(first * level.width_s, stop * level.width_s, values)


class _Level:
    """Columns of one width, in pages that exist only where there is something."""

    def __init__(self, width_s: float, size: int) -> None:
        self.width_s = width_s
        self._size = size
        self._pages: dict[int, FloatArray] = {}
        self._open = -1

    def pool(self, time_s: float, column: FloatArray, peak: BoolArray) -> None:
        index = math.floor(time_s / self.width_s)
        page, place = divmod(index, _PAGE)
        if page not in self._pages:
            self._pages[page] = np.full((_PAGE, self._size), np.nan, np.float32)
        if index != self._open:
            self._open, self._sum, self._counts = index, np.zeros(self._size), np.zeros(self._size)
        known = np.isfinite(column)
        self._sum += np.where(known, column, 0)
        self._counts += known
        held = self._pages[page][place]
        pooled = np.where(peak, np.fmax(held, column), self._sum / np.maximum(self._counts, 1))
        np.copyto(held, pooled, where=known)

    def forget_before(self, time_s: float) -> None:
        while (next(iter(self._pages)) + 1) * _PAGE * self.width_s < time_s:
            del self._pages[next(iter(self._pages))]

    def columns(self, first: int, stop: int) -> FloatArray:
        out = np.full((stop - first, self._size), np.nan, np.float32)
        for page, inside, outside in pieces(first, stop, _PAGE):
            if page in self._pages:
                out[outside] = self._pages[page][inside]
        return out
