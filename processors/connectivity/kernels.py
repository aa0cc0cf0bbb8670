"""The inner loops of connectivity. They work on sixteen pairs of channels at a time.

Lanes past the last channel read the values that follow, and are never used.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from processors.dsp.jit import kernel
from processors.dsp.simd import LANES, clamp, fetch, fma, load, splat, sqrt, store
from streamer.values import ComplexArray, FloatArray, IntArray

Index: TypeAlias = int | np.int64

COHERENCE, COSINE, SINE, SIGN = range(4)
"""What is summed over time: R², the unit phase difference, and the sign of its imaginary part."""

# numba compiles a function anew for each plain integer constant that it is given, not for these.
_ZERO, _ONE = np.int64(0), np.int64(1)

_TINY = 1e-30
# A phase difference under a milliradian may be rounding, so there the sign fades to zero.
_SIGN_SLOPE = 1e3


class Stencil(NamedTuple):
    """The smoothing of one octave. An input is a frequency that it draws on, the lowest first."""

    strides: IntArray
    """(input,): coefficients from one smoothed value to the next."""
    reaches: IntArray
    """(input,): how many the Gaussian covers on either side."""
    gaussians: FloatArray
    """(input, tap)."""
    boxcar: FloatArray
    """The weights over neighbouring frequencies."""
    shift: int
    """Output `row` draws on the inputs from `row + shift` on, as far as they exist."""
    own: int
    """The input that has the frequency of output 0."""


class Tile(NamedTuple):
    """An even number of times: the coefficients that they draw on, and room to smooth them."""

    points: FloatArray
    """(point, real and imaginary, channel)."""
    centres: IntArray
    """(input,): the point under the first time."""
    products: FloatArray
    over_time: FloatArray
    spectra: FloatArray
    """(frequency, time, real and imaginary, lane)."""


@kernel
def pack(values: ComplexArray, channels: IntArray, start: int, out: FloatArray) -> None:
    """(channel, frequency, time) from `start` on -> (frequency, time, part, channel)."""
    for row in range(out.shape[0]):
        for time in range(max(-start, 0), min(out.shape[1], values.shape[2] - start)):
            for place in range(len(channels)):
                value = values[np.uint64(channels[place]), row, np.uint64(start + time)]
                out[row, np.uint64(time), 0, place] = value.real
                out[row, np.uint64(time), 1, place] = value.imag


@kernel
def _filter(
    source: FloatArray,
    start: Index,
    stride: Index,
    weights: FloatArray,
    apart: Index,
    out: FloatArray,
) -> None:
    """out[n] = Σ weights[k] · source[start + n·stride + k·apart], for two n at a time."""
    for time in range(0, len(out), 2):
        re0 = im0 = re1 = im1 = splat(0)
        for tap in range(len(weights)):
            weight, at = splat(weights[tap]), start + time * stride + tap * apart
            re0 = fma(weight, load(source, (at, 0, 0)), re0)
            im0 = fma(weight, load(source, (at, 1, 0)), im0)
            re1 = fma(weight, load(source, (at + stride, 0, 0)), re1)
            im1 = fma(weight, load(source, (at + stride, 1, 0)), im1)
        store(out, (time, 0, 0), re0)
        store(out, (time, 1, 0), im0)
        store(out, (time + 1, 0, 0), re1)
        store(out, (time + 1, 1, 0), im1)


@kernel
def smooth(tile: Tile, stencil: Stencil, x: int, y: int, x_runs: Index) -> None:
    """Fill `tile.spectra` with ⟨Wx·Wy*⟩ for one block of a `Pairing`."""
    points, centres, products, over_time, spectra = tile
    strides, reaches, gaussians, boxcar, shift, _ = stencil
    count, inputs = spectra.shape[1], len(centres)
    for row in range(inputs):
        stride, reach = strides[row], reaches[row]
        for time in range((count - 1) * stride + 2 * reach + 1):
            at = np.uint64(centres[row] - reach + time)
            x_re, x_im = fetch(points, (at, 0, x), x_runs), fetch(points, (at, 1, x), x_runs)
            y_re, y_im = load(points, (at, 0, y)), load(points, (at, 1, y))
            store(products, (time, 0, 0), fma(x_re, y_re, x_im * y_im))
            store(products, (time, 1, 0), x_im * y_re - x_re * y_im)
        out = over_time[row * count : (row + 1) * count]
        _filter(products, _ZERO, stride, gaussians[row, : 2 * reach + 1], _ONE, out)
    for row in range(len(spectra)):
        first = row + shift
        weights = boxcar[max(-first, 0) : inputs - first]
        _filter(over_time, max(first, 0) * count, _ONE, weights, count, spectra[row])


@kernel
def add_coherence(
    tile: Tile, stencil: Stencil, blocks: IntArray, limits: IntArray, sums: FloatArray
) -> None:
    """Add R² to `sums` (what, frequency, lane), for each frequency's times within `limits`."""
    spectra, channels = tile.spectra, tile.points.shape[2]
    rows, count = spectra.shape[:2]
    inverse = np.zeros((rows, count, channels + LANES), np.float32)
    for x in range(0, channels, LANES):
        smooth(tile, stencil, x, x, _ONE)
        for row in range(rows):
            for time in range(count):
                power = load(spectra, (row, time, 0, 0)) + splat(_TINY)
                store(inverse, (row, time, x), splat(1) / power)
    for block in range(len(blocks)):
        x, y, x_runs = blocks[block]
        smooth(tile, stencil, x, y, x_runs)
        for row in range(rows):
            total = splat(0)
            for time in range(max(limits[0, row], 0), min(limits[1, row], count)):
                re, im = load(spectra, (row, time, 0, 0)), load(spectra, (row, time, 1, 0))
                by_x, by_y = fetch(inverse, (row, time, x), x_runs), load(inverse, (row, time, y))
                total = total + fma(re * by_x, re * by_y, (im * by_x) * (im * by_y))
            at = (COHERENCE, row, block * LANES)
            store(sums, at, load(sums, at) + total)


@kernel
def add_phases(
    tile: Tile, stencil: Stencil, blocks: IntArray, limits: IntArray, sums: FloatArray
) -> None:
    """As `add_coherence`, for the phase difference: its mean over each time's coefficients."""
    points, centres, count = tile.points, tile.centres, tile.spectra.shape[1]
    stride, channels = stencil.strides[stencil.own], points.shape[2]
    units = np.zeros((count * stride, 2, channels + LANES), np.float32)
    for row in range(sums.shape[1]):
        start, stop = max(limits[0, row], 0) * stride, min(limits[1, row], count) * stride
        for time in range(start, stop):
            at = centres[stencil.own + row] + time
            for x in range(0, channels, LANES):
                re, im = load(points, (at, 0, x)), load(points, (at, 1, x))
                scale = splat(1) / sqrt(fma(re, re, fma(im, im, splat(_TINY))))
                store(units, (time, 0, x), re * scale)
                store(units, (time, 1, x), im * scale)
        for block in range(len(blocks)):
            x, y, x_runs = blocks[block]
            cosines = sines = signs = splat(0)
            for time in range(start, stop):
                x_re, x_im = fetch(units, (time, 0, x), x_runs), fetch(units, (time, 1, x), x_runs)
                y_re, y_im = load(units, (time, 0, y)), load(units, (time, 1, y))
                sine = x_im * y_re - x_re * y_im
                cosines, sines = cosines + fma(x_re, y_re, x_im * y_im), sines + sine
                signs = signs + clamp(sine * splat(_SIGN_SLOPE), splat(-1), splat(1))
            for what, total in ((COSINE, cosines), (SINE, sines), (SIGN, signs)):
                place = (what, row, block * LANES)
                store(sums, place, fma(total, splat(1 / stride), load(sums, place)))
