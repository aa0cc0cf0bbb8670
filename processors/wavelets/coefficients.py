"""The result of a wavelet transform, in which each octave has its own rate."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from processors.dsp.jit import kernel
from processors.dsp.simd import LANES, fma, load, splat, store
from processors.wavelets.pyramid import envelope_s
from streamer.values import ComplexArray, FloatArray, IntArray

CONE_SIGMAS = math.sqrt(2)
"""The cone of influence of Torrence and Compo (1998), in standard deviations of the envelope."""
EDGE_SIGMAS = 3.0
"""How far from an edge averages begin: there it changes a sine's power by 0.3 %."""
INTERPOLATION_REACH = 8
"""How many coefficients on either side make one sample at the full rate."""


@dataclass(frozen=True, eq=False)
class Octave:
    """The coefficients that share one rate."""

    rows: IntArray
    """Their places in `Coefficients.frequencies_hz`, lowest frequency first."""
    step: int
    """Input samples from one coefficient to the next."""
    first: int
    """The first coefficient is centred on input sample `first * step`."""
    padded: NDArray[np.complex64]
    """`values`, with `pad` more coefficients at either end for interpolation."""
    pad: int = 0

    @property
    def values(self) -> NDArray[np.complex64]:
        """(channel, frequency, time)."""
        return self.padded[..., self.pad : self.padded.shape[2] - self.pad]

    @property
    def stop(self) -> int:
        """One past the last coefficient, counted as `first` is."""
        return self.first + int(self.padded.shape[2]) - 2 * self.pad


@dataclass(frozen=True, eq=False)
class Coefficients:
    """Morlet coefficients, in the signal's unit: a sine of amplitude A has modulus A.

    `coefficients[i]` is (channel, time) for `frequencies_hz[i]`, at `rates_hz[i]`.
    """

    frequencies_hz: FloatArray
    rate_hz: float
    """The input's."""
    omega0: float
    octaves: tuple[Octave, ...]
    """The highest first."""
    span: range
    """The input samples that were asked for, counted from the first of the array or stream."""
    has_edges: bool
    """Whether the signal ends with `span`. A stream's window holds nothing that an edge touched."""

    def __len__(self) -> int:
        return len(self.frequencies_hz)

    def __getitem__(self, frequency: int) -> NDArray[np.complex64]:
        octave, place = self._places[frequency]
        return octave.values[:, place]

    def __iter__(self) -> Iterator[NDArray[np.complex64]]:
        return (self[frequency] for frequency in range(len(self)))

    def __repr__(self) -> str:
        return (
            f"<Coefficients: {self.n_channels} channels, {len(self)} frequencies, "
            f"{len(self.span) / self.rate_hz:g} s>"
        )

    @property
    def n_channels(self) -> int:
        return len(self.octaves[0].padded)

    @property
    def rates_hz(self) -> FloatArray:
        """Each frequency's coefficients a second."""
        return np.array([self.rate_hz / octave.step for octave, _ in self._places])

    def times_s(self, frequency: int) -> FloatArray:
        """Where `self[frequency]` is centred, from the first sample of the array or stream."""
        octave, _ = self._places[frequency]
        return np.arange(octave.first, octave.stop) * (octave.step / self.rate_hz)

    def interior(self, octave: Octave) -> tuple[FloatArray, FloatArray]:
        """For each frequency, the span of `octave.values` that no edge has touched.

        Coefficient i stands for the span from i to i + 1. A short signal keeps its middle half.
        """
        count = float(octave.values.shape[2])
        if not self.has_edges:
            return np.zeros(len(octave.rows)), np.full(len(octave.rows), count)
        sigmas = envelope_s(self.frequencies_hz[octave.rows], self.omega0) * self.rate_hz
        margins = np.minimum(EDGE_SIGMAS * sigmas, (len(self.span) - 1) / 4)
        ends = np.array([self.span.start + margins, self.span.stop - 1 - margins])
        lows, highs = np.clip(ends / octave.step - octave.first + 0.5, 0, count)
        return lows, highs

    def mixed(self, rows: Sequence[int], matrix: FloatArray) -> "Coefficients":
        """The transform of `matrix @ signal[rows]`, with edges at the ends of `span`.

        The transform is linear, so another reference needs no second one.
        """
        octaves = []
        for octave in self.octaves:
            parts = np.ascontiguousarray(octave.padded[list(rows)]).view(np.float32)
            padded = np.tensordot(matrix.astype(np.float32), parts, 1).view(np.complex64)
            octaves.append(replace(octave, padded=padded))
        return replace(self, octaves=tuple(octaves), has_edges=True)

    @cached_property
    def mean_power(self) -> FloatArray:
        """(channel, frequency): the mean of |W|² away from the edges.

        NaN where a stream is too young to have a coefficient.
        """
        power = np.empty((self.n_channels, len(self)))
        for octave in self.octaves:
            _mean_power(octave.values, *self.interior(octave), octave.rows, power)
        return power

    def full_rate(self) -> NDArray[np.complex64]:
        """(channel, frequency, sample): a coefficient for every input sample of `span`.

        NaN where a stream's window does not hold the coefficients around a sample.
        """
        out = np.empty((self.n_channels, len(self), len(self.span)), np.complex64)
        for octave in self.octaves:
            reach = INTERPOLATION_REACH if octave.step > 1 else 0
            count = octave.padded.shape[2] - 2 * reach
            offset = (octave.first - octave.pad + reach) * octave.step - self.span.start
            start = min(max(offset, 0), len(self.span))
            stop = max(min(offset + count * octave.step, len(self.span)), start)
            for place, row in enumerate(octave.rows):
                out[:, row, :start] = out[:, row, stop:] = np.nan
                if stop > start:
                    cycles = self.frequencies_hz[row] * octave.step / self.rate_hz
                    dense = _interpolate(octave.padded[:, place], cycles, octave.step, reach)
                    out[:, row, start:stop] = dense[:, start - offset : stop - offset]
        return out

    @cached_property
    def _places(self) -> list[tuple[Octave, int]]:
        found = {int(r): (o, place) for o in self.octaves for place, r in enumerate(o.rows)}
        return [found[row] for row in range(len(self))]


def interpolation_weights(step: int, cycles: float = 0.0) -> ComplexArray:
    """(coefficient around, sample between): a windowed sinc around `cycles` a coefficient."""
    reach = INTERPOLATION_REACH
    lags = np.arange(step) / step - np.arange(1 - reach, reach + 1)[:, None]
    weights = np.sinc(lags) * np.exp(5.0 * (np.sqrt(1 - (lags / reach) ** 2) - 1))
    return np.asarray(
        weights / weights.sum(axis=0) * np.exp(2j * np.pi * cycles * lags), np.complex64
    )


def _interpolate(values: ComplexArray, cycles: float, step: int, reach: int) -> ComplexArray:
    """Band-pass interpolation by `step` of (channel, time)."""
    if not reach:
        return values
    around = sliding_window_view(values[:, 1:], 2 * reach, axis=1).reshape(-1, 2 * reach)
    dense: ComplexArray = np.ascontiguousarray(around) @ interpolation_weights(step, cycles)
    return dense.reshape(len(values), -1)


@kernel
def _mean_power(
    values: ComplexArray, lows: FloatArray, highs: FloatArray, rows: IntArray, out: FloatArray
) -> None:
    lanes = np.empty(LANES, np.float32)
    width = LANES // 2
    # Partial sums move to float64 this often, so that long signals lose no precision.
    batch = 512 * width
    for channel in range(len(values)):
        for place in range(len(rows)):
            low, high = lows[place], highs[place]
            start, stop = math.floor(low), min(math.ceil(high), values.shape[2])
            whole = stop - (stop - start) % width
            total = 0.0
            for first in range(start, whole, batch):
                partial = splat(0)
                for time in range(first, min(first + batch, whole), width):
                    parts = load(values, (channel, place, time))
                    partial = fma(parts, parts, partial)
                store(lanes, (0,), partial)
                for lane in range(LANES):
                    total += lanes[lane]
            for time in range(whole, stop):
                value = values[channel, place, time]
                total += value.real**2 + value.imag**2
            if stop > start:
                for time, excess in ((start, low - start), (stop - 1, stop - high)):
                    value = values[channel, place, time]
                    total -= excess * (value.real**2 + value.imag**2)
            out[channel, rows[place]] = total / (high - low)
