"""The live scalogram: wavelet power of one channel over time and frequency."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import Field

from processors.dsp.jit import kernel
from processors.dsp.montages import central_name
from processors.measure import FrozenSettings, Measure
from processors.protocol import Layout, Needs, Window
from processors.seizure.results import SeizureState
from streamer.values import ComplexArray, FloatArray, IntArray

# Under overload this much may be skipped before the picture has a hole.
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


class ScalogramProcessor:
    """Shows the operator's channel; else the last seizure's first channel; else a central one.

    Columns are kept for every channel, so a change of channel shows its past at once.
    """

    name = "scalogram"

    def __init__(self, settings: ScalogramSettings) -> None:
        self._settings = settings
        self._columns = math.ceil(settings.span_s / settings.column_s)

    def start(self, layout: Layout) -> Needs:
        self._origin_s = layout.start_s
        self._default = central_name(layout.channels)
        self._power: FloatArray | None = None
        hop_s = self._settings.hop_s
        return Needs(hop_s + _SLACK_S, hop_s, wavelet=True, bridge=True)

    def process(self, window: Window) -> Scalogram:
        wavelet, column_s = window.wavelet, self._settings.column_s
        assert wavelet is not None
        origin_s = window.end_s - wavelet.span.stop / wavelet.rate_hz
        # After a long skip the shared transform begins anew, and counts from there.
        if self._power is None or origin_s - self._origin_s > 0.5 / wavelet.rate_hz:
            self._origin_s = origin_s
            self._power = np.empty((wavelet.n_channels, len(wavelet), self._columns), np.float32)
            self._filled = np.zeros(len(wavelet), np.int64)
        width = column_s * wavelet.rate_hz
        for octave in wavelet.octaves:
            pitch = width / octave.step
            _pool(octave.values, octave.first, pitch, octave.rows, self._power, self._filled)
        channel = self._choose(window)
        stop = int(wavelet.span.stop / width)
        power = _unroll(self._power[window.names.index(channel)], self._filled, stop)
        end_s = self._origin_s + stop * column_s
        start_s = end_s - self._columns * column_s
        return Scalogram(channel, wavelet.frequencies_hz, start_s, end_s, 10 * np.log10(power))

    def _choose(self, window: Window) -> str:
        state = window.latest.get("seizure")
        if isinstance(state, SeizureState) and state.seizure:
            # The detector names bipolar pairs, which a referential stream has only the ends of.
            names = (name for pair in state.seizure.channels for name in (pair, *pair.split("-")))
            involved = (name for name in names if name in window.names)
            self._default = next(involved, self._default)
        return next((name for name in window.focus if name in window.names), self._default)


@kernel
def _pool(
    values: ComplexArray,
    first: int,
    pitch: float,
    rows: IntArray,
    power: FloatArray,
    filled: IntArray,
) -> None:
    """Fill the columns of the circular `power` that these coefficients complete.

    A column is `pitch` coefficients wide. A triangular weight averages where there are several to
    a column, and interpolates where there are fewer.
    """
    reach = max(pitch, 1.0)
    for column in range(filled[rows[0]], math.ceil((first + values.shape[2]) / pitch)):
        centre = (column + 0.5) * pitch - first
        start, stop = math.floor(centre - reach) + 1, math.ceil(centre + reach)
        if stop > values.shape[2]:
            return
        slot = column % power.shape[2]
        for channel in range(len(values)):
            for place in range(len(rows)):
                total = weights = 0.0
                for time in range(start, stop if start >= 0 else start):
                    weight, value = reach - abs(time - centre), values[channel, place, time]
                    total += weight * (value.real**2 + value.imag**2)
                    weights += weight
                power[channel, rows[place], slot] = total / weights
        for row in rows:
            filled[row] = column + 1


@kernel
def _unroll(power: FloatArray, filled: IntArray, stop: int) -> FloatArray:
    """The columns before `stop` in order, NaN where there is none."""
    width = power.shape[1]
    out = np.empty(power.shape, np.float32)
    for row in range(len(power)):
        slot = stop % width
        for place in range(width):
            known = 0 <= stop - width + place < filled[row]
            out[row, place] = power[row, slot] + _FLOOR_UV2 if known else np.nan
            slot = slot + 1 if slot + 1 < width else 0
    return out


SCALOGRAM = Measure(ScalogramProcessor, ScalogramSettings, Scalogram, picture=True)
