"""From an octave's own rate to a coefficient for every sample, by repeated doubling.

Each doubling leaves the envelope smoother from one value to the next, so the last ones, which make
most of the values, need only two or four taps.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from processors.dsp.jit import Strided, inner, kernel
from processors.dsp.simd import LANES, aligned, fma, load, splat, store, swap_parts, zip_complex
from processors.wavelets.pyramid import INTERPOLATION_REACH, Octave
from streamer.values import ComplexArray, FloatArray, IntArray

# The most by which a doubling may be off for a sine of any frequency, over its amplitude.
_TOLERANCE = 1e-4
# How far the doublings after the first may reach, and so how many spare values each one makes.
_LATER_REACH = 3
# The complex values in one set of lanes.
_WIDTH = LANES // 2
# So many samples of a row, and the doublings behind them, stay in the first-level cache.
_PIECE = 1024
# The system clears each new page at its first touch. So many values are still in the cache after.
_FILLED_TOGETHER = 2**18
_SIGNS = np.tile(np.array([-1, 1], np.float32), _WIDTH)


def midpoint_weights(sigma: float, longest_reach: int) -> FloatArray:
    """For the values at ±½, ±1½ and so on, of an envelope that is `sigma` values wide.

    These are Wiener's weights for the Gaussian spectrum that the wavelet leaves, and the fewest
    that keep the tolerance.
    """
    angles = np.linspace(0, 5 / sigma, 50)
    for reach in range(1, longest_reach + 1):
        lags = np.arange(-reach, reach) + 0.5
        likeness = (np.exp(-((t / (2 * sigma)) ** 2)) for t in (lags[:, None] - lags, lags))
        weights = np.linalg.solve(*likeness)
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
    """Fill (channel, frequency, sample) over `span`, with NaN out of reach.

    `out` begins on sample `origin`. Each frequency's band lies around its `cycles` a sample.
    """
    longest = max(_PIECE, *(octave.padded.shape[2] for octave in octaves)) + 4 * LANES
    lines = aligned(3, 2 * (longest - longest % LANES)).view(np.complex64)
    lines[0], low, high, work = 0, span.start - origin, span.stop - origin, []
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
    each = max(_FILLED_TOGETHER // max(len(cycles) * len(span), 1), 1)
    for some in (slice(channel, channel + each) for channel in range(0, len(out), each)):
        for values, (weights, reaches), bounds, rows in work:
            _interpolate(values[some], weights, reaches, _SIGNS, bounds, rows, lines, out[some])


@lru_cache(maxsize=32)
def _doublings(
    step: int, cycles: tuple[float, ...], omega0: float
) -> tuple[ComplexArray, IntArray]:
    """(row, doubling, lag): the weights of the earlier values, and (row, doubling) their counts.

    Those of the later values are their conjugates.
    """
    weights = np.zeros((len(cycles), step.bit_length() - 1, INTERPOLATION_REACH), np.complex64)
    for row, doubling in np.ndindex(weights.shape[:2]):
        turn = 2 * np.pi * cycles[row] / 2**doubling
        own = midpoint_weights(omega0 / turn, _LATER_REACH if doubling else INTERPOLATION_REACH)
        weights[row, doubling, : len(own)] = own * np.exp(1j * turn * (np.arange(len(own)) + 0.5))
    return weights, np.count_nonzero(weights, axis=2)


@kernel
def _interpolate(
    values: Strided,
    weights: ComplexArray,
    reaches: IntArray,
    signs: FloatArray,
    bounds: tuple[int, int, int],
    rows: IntArray,
    lines: ComplexArray,
    out: ComplexArray,
) -> None:
    """`start` and `stop` count from sample `first`. The first line holds a row, after zeros."""
    (first, start, stop), count, by_i = bounds, values.shape[2], load(signs, (0,))
    for channel in range(len(values)):
        for place in range(len(rows)):
            for time in range(0, count, _WIDTH):
                at = min(time, count - _WIDTH)
                store(lines, (0, _WIDTH + at), load(values, (channel, place, at)))
            row = out[channel, rows[place]]
            for piece in range(start, stop, _PIECE):
                end = min(piece + _PIECE, stop)
                _fill(lines, weights[place], reaches[place], by_i, first, piece, end, row)


@inner
def _fill(
    lines: ComplexArray,
    weights: ComplexArray,
    reaches: IntArray,
    by_i: Any,
    first: int,
    start: int,
    stop: int,
    row: ComplexArray,
) -> None:
    """The last doubling writes whole sets of lanes straight into the row."""
    source, held_from = lines[0], -_WIDTH - INTERPOLATION_REACH
    for doubling in range(len(weights)):
        shift, target = len(weights) - doubling, lines[1 + doubling % 2]
        spare = _LATER_REACH if shift > 1 else 0
        low, high = (start >> shift) - spare, ((stop - 1) >> shift) + 1 + spare
        taps, at = weights[doubling, : reaches[doubling]], low - held_from
        direct = (stop - start) // LANES * _WIDTH if shift == 1 and not start % 2 else 0
        _double(source, at, direct, taps, by_i, row, first + start)
        _double(source, at + direct, high - low - direct, taps, by_i, target, 0)
        source, held_from = target, 2 * (low + direct)
    for sample in range(max(held_from, start), stop):
        row[first + sample] = source[sample - held_from]


@inner
def _double(
    source: ComplexArray,
    start: int,
    count: int,
    taps: ComplexArray,
    by_i: Any,
    out: ComplexArray,
    to: int,
) -> None:
    """Write `count` values from `start` on, each followed by the midpoint to the next."""
    near, far = taps[0], taps[1] if len(taps) > 1 else np.complex64(0)
    near_re, near_im = splat(near.real), splat(near.imag)
    far_re, far_im = splat(far.real), splat(far.imag)
    for time in range(0, count, _WIDTH):
        at = start + time
        own, after = load(source, (at,)), load(source, (at + 1,))
        even, odd = near_re * (own + after), near_im * (own - after)
        if len(taps) > 1:
            before, after = load(source, (at - 1,)), load(source, (at + 2,))
            even, odd = fma(far_re, before + after, even), fma(far_im, before - after, odd)
            for lag in range(2, len(taps)):
                before, after = load(source, (at - lag,)), load(source, (at + lag + 1,))
                even = fma(splat(taps[lag].real), before + after, even)
                odd = fma(splat(taps[lag].imag), before - after, odd)
        early, late = zip_complex(own, fma(swap_parts(odd), by_i, even))
        store(out, (to + 2 * time,), early)
        store(out, (to + 2 * time + _WIDTH,), late)
