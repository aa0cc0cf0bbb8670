"""The result of a wavelet transform, in which each octave has its own sampling rate."""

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
from processors.wavelets.tiling import Result, Tile, Tiling
from streamer.values import FloatArray, IntArray

CONE_SIGMAS = math.sqrt(2)
"""The cone of influence of Torrence and Compo (1998), in standard deviations of the envelope."""
EDGE_SIGMAS = 3.0
"""The margin that averages leave at a signal's ends, in standard deviations of the envelope.

At that distance, the edge changes a sine's power by 0.3 %.
"""


@deferring("octaves")
@dataclass(frozen=True, eq=False)
class Coefficients:
    """Complex Morlet wavelet coefficients, as `cwt` returns them and `Window.wavelet` holds them.

    They are in the signal's unit: a sine of amplitude A has modulus A. `w[i]` is the read-only
    (channel, time) array for `frequencies_hz[i]`, sampled at `rates_hz[i]` and centred on
    `times_s(i)`. Iterating gives each frequency's array in turn, and `len` counts the frequencies.

    The work is done when you read a member. `mean_power` and `full_rate()` keep no coefficients,
    whereas indexing computes them all and keeps them in memory.

    Attributes
    ----------
    frequencies_hz : ndarray, shape (frequency,)
        The wavelets' centre frequencies, in the order that was asked for.
    rates_hz : ndarray, shape (frequency,)
    mean_power : ndarray, shape (channel, frequency)
    rate_hz : float
        The sampling rate of the input signal.
    channels : tuple of str, or None
        The channels' names, if `cwt` was given a Raw.

    Methods
    -------
    times_s
    full_rate
    """

    frequencies_hz: FloatArray
    rate_hz: float
    omega0: float
    """The wavelet's radians per standard deviation of its envelope."""
    octaves: tuple[Octave, ...]
    """The coefficients in groups that share a sampling rate, the highest octave first."""
    span: range
    """The input samples that were asked for, counted from the first of the array or stream."""
    has_edges: bool
    """Whether the signal ends where `span` does, so that the outer coefficients have edge effects.

    It is false for a stream's window, which holds no coefficient that an edge has touched.
    """
    tiling: Tiling | None = field(default=None, kw_only=True)
    """The tiled transform of a whole signal, or None for a stream's window or a derived copy.

    `mean_power` and `full_rate` compute through it, and so never hold all the octaves at once.
    """
    channels: tuple[str, ...] | None = field(default=None, kw_only=True)

    def __len__(self) -> int:
        return len(self.frequencies_hz)

    def __getitem__(self, frequency: int) -> NDArray[np.complex64]:
        """Return the read-only (channel, time) coefficients of `frequencies_hz[frequency]`."""
        octave, position = self._locations[frequency]
        return octave.values[:, position]

    def __iter__(self) -> Iterator[NDArray[np.complex64]]:
        return (self[frequency] for frequency in range(len(self)))

    def __repr__(self) -> str:
        return (
            f"<Coefficients: {self.n_channels} channels, {len(self)} frequencies, "
            f"{len(self.span) / self.rate_hz:g} s>"
        )

    @property
    def n_channels(self) -> int:
        """The number of channels that were transformed."""
        return len(self.tiling.signal if self.tiling else self.octaves[0].padded)

    @property
    def rates_hz(self) -> FloatArray:
        """The number of coefficients per second at each frequency."""
        return np.array([self.rate_hz / octave.step for octave, _ in self._locations])

    def times_s(self, frequency: int) -> FloatArray:
        """Return the times on which one frequency's coefficients are centred.

        Parameters
        ----------
        frequency : int
            An index into `frequencies_hz`.

        Returns
        -------
        ndarray, shape (time,)
            Seconds from the first sample of the array or stream.
        """
        octave, _ = self._locations[frequency]
        return np.arange(octave.first, octave.stop) * (octave.step / self.rate_hz)

    def interior(self, octave: Octave) -> tuple[FloatArray, FloatArray]:
        """Find the part of one of `octaves` that is free of edge effects.

        It returns the start and the end for each of the octave's frequencies, as fractional
        positions on the time axis of `octave.values`. Coefficient i covers the positions from i to
        i + 1. A signal that is too short for the usual margins keeps its middle half.
        """
        count = float(octave.values.shape[2])
        if not self.has_edges:
            return np.zeros(len(octave.rows)), np.full(len(octave.rows), count)
        ends = self._interior_samples.take(octave.rows, axis=1) / octave.step + (0.5 - octave.first)
        lows, highs = np.minimum(np.maximum(ends, 0), count)
        return lows, highs

    def copy_of(self, channels: Sequence[int]) -> "Coefficients":
        """Copy the channels at these indices, so that a stream's later samples leave them alone."""
        octaves = (replace(o, padded=o.padded[list(channels)]) for o in self.octaves)
        return replace(self, octaves=tuple(octaves), tiling=None)

    def mixed(self, rows: Sequence[int], matrix: FloatArray) -> "Coefficients":
        """Derive the transform of `matrix @ signal[rows]`, such as another montage.

        The transform is linear, so a change of reference needs no second transform. `matrix` is
        (derived channel, row). The ends of `span` count as edges of the result.
        """
        weights = np.asarray(matrix, np.float32)
        octaves = []
        for octave in self.octaves:
            chosen = np.ascontiguousarray(octave.padded[list(rows)])
            parts = weights @ chosen.view(np.float32).reshape(len(chosen), -1)
            padded = parts.view(np.complex64).reshape(len(weights), *chosen.shape[1:])
            octaves.append(replace(octave, padded=padded))
        return replace(self, octaves=tuple(octaves), has_edges=True, tiling=None)

    @cached_property
    def mean_power(self) -> FloatArray:
        """The mean of |W|² over time, away from the signal's edges, in the signal's unit squared.

        It is NaN at a frequency for which a stream is still too short to have a coefficient.
        """

        def sums(tile: Tile) -> tuple[slice, FloatArray]:
            tile_sums = np.empty((2, tile.channels.stop - tile.channels.start, len(self)))
            for octave in tile.octaves:
                _sum_power(octave.values, *self.interior(octave), octave.rows, tile_sums)
            return tile.channels, tile_sums

        totals = np.zeros((2, self.n_channels, len(self)))
        for channels, tile_sums in self._map(sums):
            totals[:, channels] += tile_sums
        power, lengths = totals
        with np.errstate(invalid="ignore"):
            return np.asarray(power / lengths)

    def full_rate(self) -> NDArray[np.complex64]:
        """Interpolate the coefficients to one for every input sample.

        Returns
        -------
        ndarray of complex64, shape (channel, frequency, sample)
            The coefficients. They are NaN where a stream's window does not hold the coefficients
            around a sample.
        """
        out = aligned(self.n_channels, len(self), 2 * len(self.span)).view(np.complex64)

        def fill(tile: Tile) -> None:
            cycles, tile_out = self.frequencies_hz / self.rate_hz, out[tile.channels]
            interpolate(tile.octaves, cycles, self.omega0, tile.span, tile_out, self.span.start)

        self._map(fill)
        return out

    def _map(self, work: Callable[[Tile], Result]) -> list[Result]:
        """Apply `work` to each tile. Coefficients without a tiling count as a single tile."""
        if self.tiling:
            return self.tiling.map(work)
        return [work(Tile(slice(0, self.n_channels), self.span, self.octaves))]

    @cached_property
    def _interior_samples(self) -> FloatArray:
        """The first and last input sample that are clear of edge effects: (2, frequency)."""
        sigmas = envelope_s(self.frequencies_hz, self.omega0) * self.rate_hz
        margins = np.minimum(EDGE_SIGMAS * sigmas, (len(self.span) - 1) / 4)
        return np.array([self.span.start + margins, self.span.stop - 1 - margins])

    @cached_property
    def _locations(self) -> list[tuple[Octave, int]]:
        """The octave that holds each frequency, and the frequency's position within it."""
        found = {
            int(row): (octave, position)
            for octave in self.octaves
            for position, row in enumerate(octave.rows)
        }
        return [found[row] for row in range(len(self))]


@kernel
def _sum_power(
    values: Strided, lows: FloatArray, highs: FloatArray, rows: IntArray, out: FloatArray
) -> None:
    """Sum an octave's |W|² over time, between each frequency's fractional `lows` and `highs`.

    `values` is (channel, frequency in the octave, time). `out` is (2, channel, frequency), and gets
    the sums and the lengths summed over, at the frequencies in `rows`.
    """
    width = LANES // 2
    # Partial sums move to float64 this often, so that long signals lose no precision.
    batch = 512 * width
    for channel in range(len(values)):
        for position in range(len(rows)):
            low, high = lows[position], highs[position]
            start, stop = math.ceil(low), math.floor(high)
            vector_stop = start + max(stop - start, 0) // width * width
            power = 0.0
            for first in range(start, vector_stop, batch):
                partial = splat(0)
                for time in range(first, min(first + batch, vector_stop), width):
                    parts = load(values, (channel, position, time))
                    partial = fma(parts, parts, partial)
                power += total(partial)
            for first, last in ((math.floor(low), start), (vector_stop, math.ceil(high))):
                for time in range(first, last):
                    value = values[channel, position, time]
                    share = min(time + 1, high) - max(time, low)
                    power += share * (value.real * value.real + value.imag * value.imag)
            out[0, channel, rows[position]], out[1, channel, rows[position]] = power, high - low
