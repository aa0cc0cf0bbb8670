"""The result of a wavelet transform, in which each octave has its own rate."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from processors.deferred import deferring
from processors.dsp.jit import Strided, kernel
from processors.dsp.simd import LANES, aligned, fma, load, splat, total
from processors.wavelets.interpolation import interpolate
from processors.wavelets.pyramid import Octave, envelope_s
from processors.wavelets.tiling import Answer, Tile, Tiling
from streamer.values import FloatArray, IntArray

CONE_SIGMAS = math.sqrt(2)
"""The cone of influence of Torrence and Compo (1998), in standard deviations of the envelope."""
EDGE_SIGMAS = 3.0
"""How far from an edge averages begin: there it changes a sine's power by 0.3 %."""


@deferring("octaves")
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
    tiling: Tiling | None = field(default=None, kw_only=True)
    """Of a whole signal. `mean_power` and `full_rate` go through it, and so keep no octave."""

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
        return len(self.tiling.signal if self.tiling else self.octaves[0].padded)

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
        ends = self._untouched.take(octave.rows, axis=1) / octave.step + (0.5 - octave.first)
        lows, highs = np.minimum(np.maximum(ends, 0), count)
        return lows, highs

    def copy_of(self, channels: Sequence[int]) -> "Coefficients":
        """These channels, which no later push to a stream can change."""
        octaves = (replace(o, padded=o.padded[list(channels)]) for o in self.octaves)
        return replace(self, octaves=tuple(octaves), tiling=None)

    def mixed(self, rows: Sequence[int], matrix: FloatArray) -> "Coefficients":
        """The transform of `matrix @ signal[rows]`, with edges at the ends of `span`.

        The transform is linear, so another reference needs no second one.
        """
        octaves, weights = [], np.zeros((len(matrix), self.n_channels), np.float32)
        weights[:, list(rows)] = matrix
        for octave in self.octaves:
            parts = weights @ octave.padded.view(np.float32).swapaxes(0, 1)
            octaves.append(replace(octave, padded=parts.view(np.complex64).swapaxes(0, 1)))
        return replace(self, octaves=tuple(octaves), has_edges=True, tiling=None)

    @cached_property
    def mean_power(self) -> FloatArray:
        """(channel, frequency): the mean of |W|² away from the edges.

        NaN where a stream is too young to have a coefficient.
        """

        def sums(tile: Tile) -> tuple[slice, FloatArray]:
            found = np.empty((2, tile.channels.stop - tile.channels.start, len(self)))
            for octave in tile.octaves:
                _sum_power(octave.values, *self.interior(octave), octave.rows, found)
            return tile.channels, found

        both = np.zeros((2, self.n_channels, len(self)))
        for channels, found in self._map(sums):
            both[:, channels] += found
        with np.errstate(invalid="ignore"):
            return np.asarray(both[0] / both[1])

    def full_rate(self) -> NDArray[np.complex64]:
        """(channel, frequency, sample): a coefficient for every input sample of `span`.

        NaN where a stream's window does not hold the coefficients around a sample.
        """
        out = aligned(self.n_channels, len(self), 2 * len(self.span)).view(np.complex64)

        def fill(tile: Tile) -> None:
            cycles, own = self.frequencies_hz / self.rate_hz, out[tile.channels]
            interpolate(tile.octaves, cycles, self.omega0, tile.span, own, self.span.start)

        self._map(fill)
        return out

    def _map(self, work: Callable[[Tile], Answer]) -> list[Answer]:
        if self.tiling:
            return self.tiling.map(work)
        return [work(Tile(slice(0, self.n_channels), self.span, self.octaves))]

    @cached_property
    def _untouched(self) -> FloatArray:
        """(first and last, frequency), in samples."""
        sigmas = envelope_s(self.frequencies_hz, self.omega0) * self.rate_hz
        margins = np.minimum(EDGE_SIGMAS * sigmas, (len(self.span) - 1) / 4)
        return np.array([self.span.start + margins, self.span.stop - 1 - margins])

    @cached_property
    def _places(self) -> list[tuple[Octave, int]]:
        found = {int(r): (o, place) for o in self.octaves for place, r in enumerate(o.rows)}
        return [found[row] for row in range(len(self))]


@kernel
def _sum_power(
    values: Strided, lows: FloatArray, highs: FloatArray, rows: IntArray, out: FloatArray
) -> None:
    """Fill (2, channel, frequency) with the sum of |W|² from low to high, and with that length."""
    width = LANES // 2
    # Partial sums move to float64 this often, so that long signals lose no precision.
    batch = 512 * width
    for channel in range(len(values)):
        for place in range(len(rows)):
            low, high = lows[place], highs[place]
            start, stop = math.ceil(low), math.floor(high)
            whole = start + max(stop - start, 0) // width * width
            power = 0.0
            for first in range(start, whole, batch):
                partial = splat(0)
                for time in range(first, min(first + batch, whole), width):
                    parts = load(values, (channel, place, time))
                    partial = fma(parts, parts, partial)
                power += total(partial)
            for first, last in ((math.floor(low), start), (whole, math.ceil(high))):
                for time in range(first, last):
                    value = values[channel, place, time]
                    share = min(time + 1, high) - max(time, low)
                    power += share * (value.real * value.real + value.imag * value.imag)
            out[0, channel, rows[place]], out[1, channel, rows[place]] = power, high - low
