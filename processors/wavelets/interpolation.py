"""Interpolate wavelet coefficients up to the input's sampling rate, by repeated doubling.

Each doubling leaves the envelope smoother from one value to the next, so the last ones, which make
most of the values, need only two or four taps.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from processors.dsp.jit import Strided, kernel, kernel_helper
from processors.dsp.simd import LANES, aligned, fma, load, splat, store, swap_parts, zip_complex
from processors.wavelets.pyramid import INTERPOLATION_REACH, Octave
from streamer.values import ComplexArray, FloatArray, IntArray

# A doubling may be wrong by this share of the amplitude, for a sine of any frequency.
_TOLERANCE = 1e-4
# Doublings after the first read at most this many values on either side, so the doubling before
# computes this many extra values.
_LATER_REACH = 3
_COMPLEX_LANES = LANES // 2
# A piece of a row this long stays in the first-level cache, with the doublings that lead to it.
_PIECE_SAMPLES = 1024
# The system clears each new page when it is first touched. Channels are filled in groups of this
# many values, so that the cleared pages are still in the cache when they are written.
_GROUP_VALUES = 2**18
# Swapping a complex number's parts and applying these signs multiplies it by i.
_SIGNS = np.tile(np.array([-1, 1], np.float32), _COMPLEX_LANES)


def midpoint_weights(sigma: float, longest_reach: int) -> FloatArray:
    """Design the weights that interpolate halfway between two values of a wavelet's envelope.

    They apply to the values at ±½, ±1½ and so on, and `sigma` is the envelope's standard deviation
    in values. They are Wiener's weights for the Gaussian spectrum that the wavelet leaves. As few
    are used as meet `_TOLERANCE`, up to `longest_reach` on each side.
    """
    angles = np.linspace(0, 5 / sigma, 50)
    for reach in range(1, longest_reach + 1):
        lags = np.arange(-reach, reach) + 0.5
        covariances = np.exp(-(((lags[:, None] - lags) / (2 * sigma)) ** 2))
        midpoint_covariances = np.exp(-((lags / (2 * sigma)) ** 2))
        weights = np.linalg.solve(covariances, midpoint_covariances)
        errors = np.abs(np.cos(np.outer(angles, lags)) @ weights - 1)
        if np.max(errors * np.exp(-0.5 * (angles * sigma) ** 2)) <= _TOLERANCE:
            break
    return weights[reach:]


def interpolate(
    octaves: Sequence[Octave],
    cycles: FloatArray,
    omega0: float,
    span: range,
    out: ComplexArray,
    origin: int,
) -> None:
    """Interpolate the octaves to every sample of `span`, into (channel, frequency, sample) `out`.

    `out` begins on input sample `origin`. `cycles` gives each centre frequency in cycles per input
    sample. A sample gets NaN if the octave lacks the coefficients around it.
    """
    longest = max(_PIECE_SAMPLES, *(octave.padded.shape[2] for octave in octaves)) + 4 * LANES
    scratch = aligned(3, 2 * (longest - longest % LANES)).view(np.complex64)
    scratch[0] = 0
    low, high = span.start - origin, span.stop - origin
    work = []
    for octave in octaves:
        values, rows, step = octave.padded, octave.rows, octave.step
        reach = INTERPOLATION_REACH if step > 1 else 0
        first = (octave.first - octave.pad + reach) * step - origin
        start = min(max(first, low), high)
        stop = max(min(first + (values.shape[2] - 2 * reach) * step, high), start)
        if (start, stop) != (low, high):
            out[:, rows, low:start] = out[:, rows, stop:high] = np.nan
        if stop > start and not reach:
            out[:, rows, start:stop] = values[..., start - first : stop - first]
        elif stop > start:
            doublings = _doublings(step, tuple((cycles[rows] * step).tolist()), omega0)
            work.append((values, doublings, (first, start - first, stop - first), rows))
    group_size = max(_GROUP_VALUES // max(len(cycles) * len(span), 1), 1)
    for channel in range(0, len(out), group_size):
        group = slice(channel, channel + group_size)
        for values, (weights, reaches), bounds, rows in work:
            _interpolate(values[group], weights, reaches, _SIGNS, bounds, rows, scratch, out[group])


@lru_cache(maxsize=32)
def _doublings(
    step: int, cycles: tuple[float, ...], omega0: float
) -> tuple[ComplexArray, IntArray]:
    """Design the complex interpolation weights for each frequency and each doubling of an octave.

    `cycles` is in cycles per coefficient. The results are the weights of the values before a
    midpoint, as (frequency, doubling, lag), and their counts, as (frequency, doubling). The values
    after the midpoint take the conjugate weights.
    """
    weights = np.zeros((len(cycles), step.bit_length() - 1, INTERPOLATION_REACH), np.complex64)
    for row, doubling in np.ndindex(weights.shape[:2]):
        radians = 2 * np.pi * cycles[row] / 2**doubling
        longest_reach = _LATER_REACH if doubling else INTERPOLATION_REACH
        real_weights = midpoint_weights(omega0 / radians, longest_reach)
        lags = np.arange(len(real_weights)) + 0.5
        weights[row, doubling, : len(lags)] = real_weights * np.exp(1j * radians * lags)
    return weights, np.count_nonzero(weights, axis=2)


@kernel
def _interpolate(
    values: Strided,
    weights: ComplexArray,
    reaches: IntArray,
    signs: FloatArray,
    bounds: tuple[int, int, int],
    rows: IntArray,
    scratch: ComplexArray,
    out: ComplexArray,
) -> None:
    """Interpolate one octave's (channel, frequency, time) `values` into the `rows` of `out`.

    `bounds` is (first, start, stop), where `start` and `stop` count from sample `first` of `out`.
    `scratch` has three rows. The first holds one frequency's values after a vector of zeros, and
    the doublings write to the other two in turn.
    """
    first, start, stop = bounds
    count = values.shape[2]
    i_signs = load(signs, (0,))
    for channel in range(len(values)):
        for position in range(len(rows)):
            for time in range(0, count, _COMPLEX_LANES):
                at = min(time, count - _COMPLEX_LANES)
                store(scratch, (0, _COMPLEX_LANES + at), load(values, (channel, position, at)))
            row = out[channel, rows[position]]
            for piece in range(start, stop, _PIECE_SAMPLES):
                end = min(piece + _PIECE_SAMPLES, stop)
                _fill_piece(
                    scratch, weights[position], reaches[position], i_signs, first, piece, end, row
                )


@kernel_helper
def _fill_piece(
    scratch: ComplexArray,
    weights: ComplexArray,
    reaches: IntArray,
    i_signs: Any,
    first: int,
    start: int,
    stop: int,
    row: ComplexArray,
) -> None:
    """Interpolate one frequency's samples from `start` to `stop` into `row`, by every doubling.

    The last doubling writes whole vectors straight into the row. The samples left over go through
    `scratch`.
    """
    source, source_start = scratch[0], -_COMPLEX_LANES - INTERPOLATION_REACH
    for doubling in range(len(weights)):
        shift, target = len(weights) - doubling, scratch[1 + doubling % 2]
        margin = _LATER_REACH if shift > 1 else 0
        low, high = (start >> shift) - margin, ((stop - 1) >> shift) + 1 + margin
        taps, at = weights[doubling, : reaches[doubling]], low - source_start
        direct = (stop - start) // LANES * _COMPLEX_LANES if shift == 1 and not start % 2 else 0
        _double(source, at, direct, taps, i_signs, row, first + start)
        _double(source, at + direct, high - low - direct, taps, i_signs, target, 0)
        source, source_start = target, 2 * (low + direct)
    for sample in range(max(source_start, start), stop):
        row[first + sample] = source[sample - source_start]


@kernel_helper
def _double(
    source: ComplexArray,
    start: int,
    count: int,
    taps: ComplexArray,
    i_signs: Any,
    out: ComplexArray,
    out_start: int,
) -> None:
    """Double the rate of `count` values from `start`, writing each and the midpoint after it."""
    near = taps[0]
    far = taps[1] if len(taps) > 1 else np.complex64(0)
    near_re, near_im = splat(near.real), splat(near.imag)
    far_re, far_im = splat(far.real), splat(far.imag)
    for time in range(0, count, _COMPLEX_LANES):
        at = start + time
        current, after = load(source, (at,)), load(source, (at + 1,))
        even, odd = near_re * (current + after), near_im * (current - after)
        if len(taps) > 1:
            before, after = load(source, (at - 1,)), load(source, (at + 2,))
            even, odd = fma(far_re, before + after, even), fma(far_im, before - after, odd)
            for lag in range(2, len(taps)):
                before, after = load(source, (at - lag,)), load(source, (at + lag + 1,))
                even = fma(splat(taps[lag].real), before + after, even)
                odd = fma(splat(taps[lag].imag), before - after, odd)
        early, late = zip_complex(current, fma(swap_parts(odd), i_signs, even))
        store(out, (out_start + 2 * time,), early)
        store(out, (out_start + 2 * time + _COMPLEX_LANES,), late)
