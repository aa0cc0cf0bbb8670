"""The wavelet power |W|² at every sample, and its local maxima and minima over frequency.

As in a scalogram, a column is one sample and a row is one frequency. The arrays are stored as
(sample, frequency), so that each column is contiguous.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from processors.chains.rules import ChainRules
from processors.dsp.jit import kernel
from processors.dsp.simd import (
    LANES,
    aligned,
    bits_less,
    fma,
    load,
    lowest_bit,
    splat,
    store,
    unzip,
    whole_lanes,
)
from processors.dsp.statistics import running_maximum
from processors.wavelets.cwt import OMEGA0
from processors.wavelets.pyramid import INTERPOLATION_REACH, design_stages
from processors.wavelets.tiling import Tile, Tiling
from streamer.values import BoolArray, ComplexArray, FloatArray, IntArray

# Power below this share of the squared peak is lost to rounding in the float32 transform.
_ROUNDING = 1e-13
# Three vectors of complex values are interpolated together, which by default is a whole octave.
_COMPLEX_LANES = LANES // 2
_ROWS_PER_PASS = 3 * _COMPLEX_LANES


class Points(NamedTuple):
    """The maxima or the minima of wavelet power, sorted by sample and then by rising frequency.

    Each array is (point,).
    """

    samples: IntArray
    frequencies_hz: FloatArray
    power: FloatArray

    def since(self, sample: int) -> "Points":
        """Return the points from this sample on, with their samples counted from it."""
        start = np.searchsorted(self.samples, np.int32(sample))
        return Points(
            self.samples[start:] - sample, self.frequencies_hz[start:], self.power[start:]
        )


def join_points(parts: Sequence[Points]) -> Points:
    """Concatenate successive sets of extrema."""
    return Points(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Region:
    """The times and frequencies at which wavelet power is known, clear of the signal's edges."""

    frequencies_hz: FloatArray
    """The frequency of each row, rising and evenly spaced on a logarithmic axis."""
    length: int
    """The number of samples, margins included."""
    margins: IntArray
    """The number of samples left out at either end, as (frequency,).

    A higher frequency never has a wider margin.
    """

    def lowest_rows(self, samples: IntArray, within: int = 0) -> IntArray:
        """Return for each sample the lowest row that is known there and `within` samples around."""
        depths = np.minimum(samples, self.length - 1 - samples)
        return self._lowest_by_depth.take(depths + (1 - within), mode="clip")

    def near_edge(
        self, samples: IntArray, frequencies_hz: FloatArray, u: int, v: float
    ) -> BoolArray:
        """Tell for each point whether an extremum close to it could lie outside the region.

        Close means within `u` samples in time, and within the share `v` in scale.
        """
        # An extremum needs a known row on either side of its own.
        lowest_hz = np.append(self.frequencies_hz[1:], [np.inf] * 2)[self.lowest_rows(samples, u)]
        too_high = frequencies_hz / (1 - v) > self.frequencies_hz[-2]
        too_low = frequencies_hz / (1 + v) < lowest_hz
        return np.asarray(too_low | too_high)

    @cached_property
    def _lowest_by_depth(self) -> IntArray:
        """The lowest known row at each distance from the nearer end, from −1 samples on."""
        return np.searchsorted(-self.margins, -np.arange(-1, self.margins[0] + 1))


class BlockExtrema(NamedTuple):
    """The extrema in a block of consecutive samples, and the wavelet power that they lie on."""

    maxima: Points
    minima: Points
    power: FloatArray
    """The wavelet power divided by `gain`, as (sample, frequency)."""
    gain: float
    """The factor that brings `power` back to the square of the signal's unit."""


def block_extrema(
    signal: FloatArray, rate_hz: float, columns: range, region: Region, rules: ChainRules
) -> BlockExtrema:
    """Find the extrema of wavelet power at the samples in `columns` of a (sample,) signal.

    Only the part of the signal that their wavelets reach is transformed.
    """
    reach = int(region.margins[0])
    start = max(min(columns.start, len(signal) - reach) - reach, 0)
    piece = signal[start : max(columns.stop, reach) + reach].astype(np.float64)
    inner = range(columns.start - start, columns.stop - start)
    rounding = (np.finfo(signal.dtype).eps * np.abs(piece).max()) ** 2
    # The signal is scaled to a peak of one, so that float32 holds its squares in any unit.
    piece -= piece.mean()
    peak = float(np.abs(piece).max()) or 1.0
    piece /= peak
    # The floor follows the nearby samples, so that one artefact does not blind a whole recording.
    peak_to_peak = running_maximum(np.array([piece, -piece]), 2 * reach + 1).sum(axis=0)
    floors = rules.floor * (peak_to_peak[inner.start : inner.stop] / 2) ** 2
    floors += rounding / peak**2 + _ROUNDING
    power = wavelet_power(piece, rate_hz, region.frequencies_hz, inner)
    maxima, minima = find_extrema(power, floors, region, columns.start, peak**2)
    return BlockExtrema(maxima, minima, power, peak**2)


def wavelet_power(
    signal: FloatArray, rate_hz: float, frequencies_hz: FloatArray, span: range
) -> FloatArray:
    """Compute one channel's wavelet power |W|² at each sample in `span`, as (sample, frequency).

    The frequencies must rise. The multirate transform gives fewer coefficients than samples, so
    they are interpolated. The result is float32, with `LANES` spare values after each column, as
    `find_extrema` needs.
    """
    power = np.empty((len(span), len(frequencies_hz) + LANES), np.float32)
    stages = design_stages(tuple(frequencies_hz.tolist()), rate_hz, OMEGA0)
    centred = np.asarray(signal - signal.mean(), np.float32)[None]
    Tiling(centred, stages, 1).on_tile(
        partial(_fill_power, power, frequencies_hz / rate_hz), (slice(0, 1), span)
    )
    return power[:, : len(frequencies_hz)]


def _fill_power(power: FloatArray, cycles_per_sample: FloatArray, tile: Tile) -> None:
    """Fill the (sample, frequency) array `power` from each octave of a tile's coefficients."""
    # The lowest octave goes first, because each writes whole SIMD vectors and so spills into the
    # rows of the octave above.
    for octave in reversed(tile.octaves):
        values, cycles = octave.padded[0, :, 1:].T, cycles_per_sample[octave.rows] * octave.step
        width = -(-len(cycles) // _ROWS_PER_PASS) * _ROWS_PER_PASS
        baseband = aligned(len(values), 2 * width).view(np.complex64)
        baseband[:, len(cycles) :] = 0
        demodulators = _demodulators(tuple(cycles.tolist()), whole_lanes(len(values)))
        np.multiply(values, demodulators[: len(values)], out=baseband[:, : len(cycles)])
        phase = tile.span.start % octave.step
        _interpolate_power(baseband, _sinc_weights(octave.step), phase, octave.rows, power)


@lru_cache(maxsize=32)
def _demodulators(cycles: tuple[float, ...], count: int) -> ComplexArray:
    """Return the (time, row) phasors that shift each row's coefficients to zero frequency.

    `cycles` is each row's frequency in cycles a coefficient. Power does not depend on the carrier,
    and without it all rows can share one set of interpolation weights.
    """
    return np.exp(-2j * np.pi * np.outer(np.arange(count), cycles)).astype(np.complex64)


@lru_cache(maxsize=32)
def _sinc_weights(step: int) -> FloatArray:
    """Return windowed-sinc weights that upsample by `step`, as (phase, tap).

    A sample's phase is its distance from the coefficient before it, and the taps are the
    coefficients around it.
    """
    reach = INTERPOLATION_REACH
    lags = np.arange(step)[:, None] / step - np.arange(1 - reach, reach + 1)
    weights = np.sinc(lags) * np.exp(5.0 * (np.sqrt(1 - (lags / reach) ** 2) - 1))
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)


@kernel
def _interpolate_power(
    baseband: ComplexArray, weights: FloatArray, phase: int, rows: IntArray, power: FloatArray
) -> None:
    """Interpolate an octave's coefficients to every sample, and store their squared magnitudes.

    `baseband` is (time, row), and `phase` is that of the first sample. `rows` are the octave's
    rows of the (sample, frequency) array `power`.
    """
    time, first_row = 0, rows[0]
    for column in range(len(power)):
        for row in range(0, len(rows), _ROWS_PER_PASS):
            low = middle = high = splat(0)
            for tap in range(2 * INTERPOLATION_REACH):
                weight = splat(weights[phase, tap])
                low = fma(weight, load(baseband, (time + tap, row)), low)
                middle = fma(weight, load(baseband, (time + tap, row + _COMPLEX_LANES)), middle)
                high = fma(weight, load(baseband, (time + tap, row + LANES)), high)
            real, imaginary = unzip(low, middle)
            store(power, (column, first_row + row), fma(real, real, imaginary * imaginary))
            if row + LANES < len(rows):
                real, imaginary = unzip(high, high)
                at = first_row + row + LANES
                store(power, (column, at), fma(real, real, imaginary * imaginary))
        phase += 1
        if phase == len(weights):
            time, phase = time + 1, 0


def find_extrema(
    power: FloatArray, floors: FloatArray, region: Region, first_sample: int = 0, gain: float = 1.0
) -> tuple[Points, Points]:
    """Find the maxima and the minima over frequency in each column of wavelet power.

    A parabola through three rows places each extremum between them, so that a chain glides and does
    not jump from row to row.

    Args:
        power: The float32 power, as (sample, frequency), with `LANES` spare values after each
            column.
        floors: The (sample,) power that a maximum, or both neighbours of a minimum, must exceed.
        region: The part of the whole signal's power that is known.
        first_sample: The sample of the signal that the first column belongs to.
        gain: The factor by which the extrema's power is multiplied.
    """
    lowest = region.lowest_rows(np.arange(len(power)) + first_sample)
    shape = (2, len(power) * (power.shape[1] // 2) + 1)
    samples = np.empty(shape, np.int32)
    rows, values = np.empty(shape, np.float32), np.empty(shape, np.float32)
    counts = _scan_columns(power, floors, lowest, samples, rows, values)
    low_hz = float(region.frequencies_hz[0])
    octaves_per_row = float(np.log2(region.frequencies_hz[1] / low_hz))
    maxima, minima = (
        Points(
            samples[kind, :count] + first_sample,
            low_hz * np.exp2(octaves_per_row * rows[kind, :count]),
            values[kind, :count] * np.float64(gain),
        )
        for kind, count in enumerate(counts)
    )
    return maxima, minima


@kernel
def _scan_columns(
    power: FloatArray,
    floors: FloatArray,
    lowest: IntArray,
    samples: IntArray,
    rows: FloatArray,
    values: FloatArray,
) -> tuple[int, int]:
    """Write each extremum's sample, fractional row and power, and count the maxima and minima.

    The outputs `samples`, `rows` and `values` are (2, point), with the maxima first and the minima
    second. `lowest` gives the first known row of each column.
    """
    n_maxima = n_minima = 0
    last = power.shape[1] - 1
    for sample in range(len(power)):
        column, floor = power[sample], floors[sample]
        last_rise = -1  # The previous vector's top bit of `rises`; -1 before the first vector.
        for first in range(lowest[sample], last, LANES):
            # Each row has a bit. In `rises` it says that the next row is higher, and in `turns`
            # that this differs from the row below, which makes the row an extremum.
            rises = bits_less(load(column, (first,)), load(column, (first + 1,)))
            carry = (rises & 1) if last_rise < 0 else last_rise
            turns = rises ^ ((rises << 1) | carry)
            turns &= (1 << min(LANES, last - first)) - 1
            last_rise = rises >> (LANES - 1)
            while turns:
                row = first + lowest_bit(turns)
                turns &= turns - 1
                below, centre, above = column[row - 1], column[row], column[row + 1]
                is_minimum = int(above > centre)
                shift = (below - above) / ((below - centre) + (above - centre)) / 2
                # Every extremum is written, which spares a branch. One that is under the floor
                # is not counted, so the next overwrites it.
                at = n_minima if is_minimum else n_maxima
                samples[is_minimum, at], rows[is_minimum, at] = sample, row + shift
                values[is_minimum, at] = max(centre - (below - above) * shift / 4, floor)
                height = min(below, above) if is_minimum else centre
                counted = int(height > floor)
                n_maxima += 0 if is_minimum else counted
                n_minima += counted if is_minimum else 0
    return n_maxima, n_minima
