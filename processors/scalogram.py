"""The live scalogram: wavelet power of one channel over time and frequency."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from pydantic import Field

from processors.batch import BatchProcessor, Windows
from processors.deferred import deferring, later
from processors.dsp.jit import kernel
from processors.dsp.montages import central_name
from processors.dsp.stft import squared
from processors.measure import Measure
from processors.protocol import Layout, Needs
from processors.seizure.results import SeizureState
from processors.settings import FrozenSettings
from processors.wavelets.coefficients import Coefficients
from streamer.values import FloatArray

# The first picture waits this much longer than a hop, so that it has something to show.
_SLACK_S = 1.5
_FLOOR_UV2 = 1e-6


class ScalogramSettings(FrozenSettings):
    """The picture of wavelet power."""

    span_s: float = Field(20.0, ge=2, le=120)
    """How much time it shows."""
    column_s: float = Field(0.1, ge=0.02, le=1)
    """The width of a column."""
    hop_s: float = Field(0.5, ge=0.1, le=10)
    """How often it is renewed."""


@deferring("power_db")
@dataclass(frozen=True, eq=False)
class Scalogram:
    """The picture for one channel."""

    plotted: ClassVar[tuple[str, ...]] = ()

    channel: str
    frequencies_hz: FloatArray
    """Rising, and evenly spaced on a logarithmic axis."""
    start_s: float
    end_s: float
    """The outer edges of the first and last columns."""
    power_db: FloatArray
    """(frequency, column) over 1 µV². NaN where the wavelet reaches past the samples."""

    def row(self) -> dict[str, object]:
        """A picture has nothing for the log."""
        return {}


class ScalogramProcessor(BatchProcessor):
    """Shows the operator's channel; else the last seizure's first channel; else a central one.

    The transform is kept for every channel, so a change of channel shows its past at once.
    """

    name = "scalogram"

    def __init__(self, settings: ScalogramSettings) -> None:
        self._settings = settings
        self._columns = math.ceil(settings.span_s / settings.column_s)
        self.wavelet_history_s = (self._columns + 2) * settings.column_s

    def start(self, layout: Layout) -> Needs:
        self._start_s = layout.start_s
        self._default = central_name(layout.channels)
        hop_s = self._settings.hop_s
        return Needs(hop_s + _SLACK_S, hop_s, wavelet=True, bridge=True)

    def process_many(self, windows: Windows) -> Iterator[Scalogram]:
        """Few of a file's pictures are looked at, so all but a batch's first wait to be read."""
        transform, column_s = windows.transform, self._settings.column_s
        assert transform is not None
        origin_s = self._start_s + transform.origin / windows.rate_hz
        kept: dict[str, list[Callable[[], Coefficients]]] = {}
        for place, stop in enumerate(windows.stops):
            if (channel := self._choose(windows)) not in kept:
                row = windows.names.index(channel)
                kept[channel] = transform.kept(windows, [row], self.wavelet_history_s)
            last = int((stop - transform.origin) / (column_s * windows.rate_hz))
            columns = range(last - self._columns, last)
            draw = partial(_power_db, kept[channel][place], columns, column_s)
            end_s = origin_s + last * column_s
            start_s = end_s - self._columns * column_s
            power_db = later(draw) if place else draw()
            yield Scalogram(channel, transform.cwt.frequencies_hz, start_s, end_s, power_db)

    def _choose(self, windows: Windows) -> str:
        state = windows.latest.get("seizure")
        if isinstance(state, SeizureState) and state.seizure:
            # The detector names bipolar pairs, which a referential stream has only the ends of.
            names = (name for pair in state.seizure.channels for name in (pair, *pair.split("-")))
            involved = (name for name in names if name in windows.names)
            self._default = next(involved, self._default)
        return next((name for name in windows.focus if name in windows.names), self._default)


def _power_db(channel: Callable[[], Coefficients], columns: range, column_s: float) -> FloatArray:
    """(frequency, column)."""
    wavelet = channel()
    power = np.empty((len(wavelet), len(columns)), np.float32)
    for octave in wavelet.octaves:
        squares = squared(octave.values[0])
        pitch, rows = column_s * wavelet.rate_hz / octave.step, octave.rows
        _pool(squares, octave.first, pitch, columns.start, power[rows[0] : rows[-1] + 1])
    return np.asarray(10 * np.log10(power + _FLOOR_UV2))


@kernel
def _pool(squares: FloatArray, first: int, pitch: float, start: int, out: FloatArray) -> None:
    """The columns from `start` on, each `pitch` coefficients wide. One that lacks any is NaN.

    A triangular weight averages where there are several to a column, and interpolates where there
    are fewer.
    """
    reach = max(pitch, 1.0)
    for column in range(out.shape[1]):
        centre = (start + column + 0.5) * pitch
        low, high = math.floor(centre - reach) + 1, math.ceil(centre + reach)
        high = high if first <= low and high <= first + squares.shape[1] else low
        for row in range(len(out)):
            total = weights = 0.0
            for time in range(low, high):
                weight = reach - abs(time - centre)
                total += weight * squares[row, time - first]
                weights += weight
            out[row, column] = total / weights


SCALOGRAM = Measure(
    ScalogramProcessor,
    ScalogramSettings,
    Scalogram,
    picture=True,
    reads=("seizure",),
    cost=5,
    worth_sending=False,
)
