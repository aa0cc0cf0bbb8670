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
from processors.dsp.spectra import squared_modulus
from processors.measure import Measure
from processors.protocol import Layout, Needs
from processors.seizure.results import SeizureState
from processors.settings import FrozenSettings
from processors.wavelets.coefficients import Coefficients
from streamer.values import FloatArray

# The first picture waits this much longer than a hop, so that it has something to show.
_FIRST_DELAY_S = 1.5
_FLOOR_UV2 = 1e-6


class ScalogramSettings(FrozenSettings):
    """The scalogram: a picture of one channel's wavelet power over time and frequency."""

    span_s: float = Field(20.0, ge=2, le=120)
    """The length of time that the scalogram shows."""
    column_s: float = Field(0.1, ge=0.02, le=1)
    """The length of time that one column of the picture covers."""
    hop_s: float = Field(0.5, ge=0.1, le=10)
    """The time between updates of the scalogram."""


@deferring("power_db")
@dataclass(frozen=True, eq=False)
class Scalogram:
    """A picture of one channel's wavelet power over time and frequency."""

    plotted: ClassVar[tuple[str, ...]] = ()

    channel: str
    frequencies_hz: FloatArray
    """The frequency of each row, rising and evenly spaced on a logarithmic axis."""
    start_s: float
    """The stream time at which the first column begins."""
    end_s: float
    """The stream time at which the last column ends."""
    power_db: FloatArray
    """The power in dB over 1 µV², as (frequency, column).

    It is NaN where the wavelet reaches past the samples.
    """

    def row(self) -> dict[str, object]:
        """Return an empty row for updates.jsonl, since pictures are not logged."""
        return {}


class ScalogramProcessor(BatchProcessor):
    """The processor that computes one channel's scalogram from the shared wavelet transform.

    The transform keeps every channel's samples, so a change of channel shows its past at once.
    """

    name = "scalogram"

    def __init__(self, settings: ScalogramSettings) -> None:
        self._settings = settings
        self._columns = math.ceil(settings.span_s / settings.column_s)
        self.wavelet_history_s = (self._columns + 2) * settings.column_s

    def start(self, layout: Layout) -> Needs:
        self._start_s = layout.start_s
        self._default = central_name(layout.channels)
        self._has_drawn = False
        hop_s = self._settings.hop_s
        return Needs(hop_s + _FIRST_DELAY_S, hop_s, wavelet=True, bridge=True)

    def process_many(self, windows: Windows) -> Iterator[Scalogram]:
        """Yield each window's scalogram.

        Few of a file's pictures are ever looked at, and none of a run without a window. So each is
        computed when it is read. The first is not, so that its kernels compile on this thread.
        """
        transform, column_s = windows.transform, self._settings.column_s
        assert transform is not None
        origin_s = self._start_s + transform.origin / windows.rate_hz
        readers: dict[str, list[Callable[[], Coefficients]]] = {}
        ends = [stop - transform.origin for stop in windows.stops]
        for index, end in enumerate(ends):
            channel = self._choose_channel(windows)
            if channel not in readers:
                row = windows.names.index(channel)
                readers[channel] = transform.cwt.deferred_windows(
                    self.wavelet_history_s, [row], ends
                )
            last = int(end / (column_s * windows.rate_hz))
            columns = range(last - self._columns, last)
            draw = partial(_power_db, readers[channel][index], columns, column_s)
            end_s = origin_s + last * column_s
            start_s = end_s - self._columns * column_s
            power_db = later(draw) if self._has_drawn else draw()
            self._has_drawn = True
            yield Scalogram(channel, transform.cwt.frequencies_hz, start_s, end_s, power_db)

    def _choose_channel(self, windows: Windows) -> str:
        """Pick the operator's channel, or else the last seizure's first, or else a central one."""
        state = windows.latest.get("seizure")
        if isinstance(state, SeizureState) and state.seizure:
            # The detector names bipolar pairs, but a referential stream has only their electrodes.
            names = (name for pair in state.seizure.channels for name in (pair, *pair.split("-")))
            involved = (name for name in names if name in windows.names)
            self._default = next(involved, self._default)
        return next((name for name in windows.focus if name in windows.names), self._default)


def _power_db(
    read_wavelet: Callable[[], Coefficients], columns: range, column_s: float
) -> FloatArray:
    """Compute one channel's wavelet power in dB over 1 µV², as (frequency, column)."""
    wavelet = read_wavelet()
    power = np.empty((len(wavelet), len(columns)), np.float32)
    for octave in wavelet.octaves:
        squares = squared_modulus(octave.values[0])
        column_width, rows = column_s * wavelet.rate_hz / octave.step, octave.rows
        _pool_columns(
            squares, octave.first, column_width, columns.start, power[rows[0] : rows[-1] + 1]
        )
    return picture_db(power)


def picture_db(power_uv2: FloatArray) -> FloatArray:
    """Convert wavelet power to a scalogram's dB over 1 µV², which stay finite at zero power."""
    return np.asarray(10 * np.log10(power_uv2 + _FLOOR_UV2))


@kernel
def _pool_columns(
    squares: FloatArray, first: int, column_width: float, start: int, out: FloatArray
) -> None:
    """Resample squared wavelet coefficients to the columns of the picture.

    A triangular weight averages where a column has several coefficients, and interpolates where it
    has fewer. A column is NaN if any coefficient that it needs is missing.

    Args:
        squares: The squared magnitudes of one octave, as (frequency, time).
        first: The time of the first of `squares`, in coefficients since the transform began.
        column_width: The number of coefficients to a column, which need not be whole.
        start: The number of the first column to fill, also counted since the transform began.
        out: The (frequency, column) array to fill.
    """
    half_width = max(column_width, 1.0)
    for column in range(out.shape[1]):
        centre = (start + column + 0.5) * column_width
        low, high = math.floor(centre - half_width) + 1, math.ceil(centre + half_width)
        if low < first or high > first + squares.shape[1]:
            high = low  # With no coefficients to average, 0 / 0 makes the column NaN.
        for row in range(len(out)):
            total = weights = 0.0
            for time in range(low, high):
                weight = half_width - abs(time - centre)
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
