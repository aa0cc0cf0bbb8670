"""The compiled loops of wavelet connectivity, which work on sixteen pairs of channels at a time.

Each pair takes one lane of a vector, and `Pairing` says which. Lanes past the last channel read the
values that follow, and are never used. A row is a frequency, with the lowest first.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from processors.dsp.jit import Strided, kernel, kernel_helper
from processors.dsp.simd import (
    LANES,
    clamp,
    fma,
    load,
    load_or_splat,
    prefetch,
    splat,
    sqrt,
    store,
    store_transposed,
)
from streamer.values import ComplexArray, FloatArray, IntArray

COHERENCE, COSINE, SINE, SIGN = range(4)
"""The quantities that are summed over time, in the order of the first axis of the sums.

They are R², the cosine and the sine of the phase difference, and the sign of that sine.
"""

GRID, STRIDE, REACH, STEP, FIRST, COUNT, POINTS, SMOOTHED, START, STOP = range(10)
"""The fields of a plan: the (field, row) table that tells the kernels how to smooth each row.

GRID: The input samples from one value that is smoothed over time to the next.
STRIDE: The same distance, counted in the row's wavelet coefficients.
REACH: The coefficients that the row's Gaussian covers on either side.
STEP: The input samples from one value of R² to the next.
FIRST, COUNT: The first smoothed value that is needed, counted on the grid, and how many are.
POINTS: Where the row's coefficients begin in the packed array `points`.
SMOOTHED: Where the row's smoothed values begin in their scratch buffer.
START, STOP: The range of R² values to sum, counted in steps.
"""

TIMES_PER_PASS = 4
"""The number of Gaussian-smoothed values that one pass over the taps computes."""
COEFFICIENTS_PER_VECTOR = LANES // 2
"""The number of complex coefficients that one vector holds."""

_TINY = 1e-30
# A phase difference under a milliradian may be rounding, so there the sign fades to zero.
_SIGN_SLOPE = 1e3


@dataclass(frozen=True, eq=False)
class Pairing:
    """The assignment of pairs of channels, each an x and a y, to blocks of sixteen lanes.

    A block pairs either sixteen successive channels of `circle` with those a fixed distance ahead,
    or one channel with sixteen that are ahead of it.
    """

    circle: IntArray
    """The channel numbers in the order in which they are packed. A channel may occur twice."""
    blocks: IntArray
    """The blocks of pairs, as (block, 3).

    The columns say where x and y begin in `circle`, and whether x advances from lane to lane.
    """
    lanes: IntArray
    """The lane of each pair, counted over all blocks: (pair,)."""
    first: IntArray
    """The channel that is x in each pair: (pair,)."""
    second: IntArray
    """The channel that is y in each pair: (pair,)."""

    @property
    def width(self) -> int:
        """The number of lanes in all blocks, whether they are used or not."""
        return len(self.blocks) * LANES

    @cached_property
    def powers_and_blocks(self) -> IntArray:
        """The blocks that pair each channel in `circle` with itself, followed by `blocks`.

        A channel paired with itself gives its power.
        """
        return np.vstack([[(x, x, 1) for x in range(0, len(self.circle), LANES)], self.blocks])


@lru_cache(maxsize=32)
def pairing(channels: int) -> Pairing:
    """Assign every pair of this many channels to one vector lane, with few lanes left empty.

    With the channels on a circle, every pair is a channel x and a channel y at most half a turn
    ahead. The first half of the circle is repeated, so that no block has to wrap. Nineteen channels
    need 12 blocks, where the rows of a triangular matrix would need 20.
    """
    half = channels // 2
    distances = range(1, half + 1)
    whole = channels - channels % LANES
    runs = [(x, x + distance, 1) for x in range(0, whole, LANES) for distance in distances]
    # The channels left over take one more run, or blocks of their own, whichever needs fewer.
    last_run = [(whole, whole + distance, 1) for distance in distances]
    singles = [
        (x, x + distance, 0) for x in range(whole, channels) for distance in distances[::LANES]
    ]
    blocks = np.array(runs + min(last_run, singles, key=len))
    x = np.ravel(blocks[:, :1] + blocks[:, 2:] * np.arange(LANES))
    y = np.ravel(blocks[:, 1:2] + np.arange(LANES))
    circle = np.arange(channels + half) % channels
    lanes = np.flatnonzero((y < len(circle)) & (y - x <= half))
    ends = circle[np.array([x[lanes], y[lanes]])]
    _, unique = np.unique(np.sort(ends, axis=0), axis=1, return_index=True)
    return Pairing(circle, blocks, lanes[unique], ends[0, unique], ends[1, unique])


def pairing_of(pairs: Sequence[tuple[int, int]]) -> Pairing:
    """Assign only these pairs of channels to lanes, in their order."""
    first, second = np.transpose(pairs)
    blocks = np.array([(x, x + len(pairs), 1) for x in range(0, len(pairs), LANES)])
    return Pairing(np.concatenate([first, second]), blocks, np.arange(len(pairs)), first, second)


@kernel
def complete_plan(plan: IntArray, span: int, groups: IntArray) -> None:
    """Complete a plan with the values that each row needs for the times from START to STOP.

    The fields from FIRST to SMOOTHED must be zero, and are filled in. `span` is the number of rows
    beside its own that a row's boxcar reads.

    `groups` is (group, 4): the first row, the number of rows, and the start and stop times. Each
    group comes with its rows, and is narrowed to those that have anything to sum.
    """
    rows = plan.shape[1] - 1
    for group in groups:
        first, last, start, stop = rows, -1, 0, 0
        for row in range(group[0], group[0] + group[1]):
            if plan[STOP, row] > plan[START, row]:
                start = plan[START, row] if last < 0 else min(start, plan[START, row])
                stop = max(stop, plan[STOP, row])
                first, last = min(first, row), row
        if last < 0:
            group[1] = 0
            continue
        group[0], group[1], group[2], group[3] = first, last + 1 - first, start, stop
        for row in range(max(first - span // 2, 0), min(last - span // 2 + span + 1, rows)):
            ratio = plan[STEP, first] // plan[GRID, row]
            low, high = start * ratio, (stop - 1) * ratio + 1
            if plan[COUNT, row]:
                low = min(low, plan[FIRST, row])
                high = max(high, plan[FIRST, row] + plan[COUNT, row])
            plan[FIRST, row], plan[COUNT, row] = low, high - low
    for row in range(rows):
        count = plan[COUNT, row] = _rounded_up(plan[COUNT, row], TIMES_PER_PASS)
        length = (count - 1) * plan[STRIDE, row] + 2 * plan[REACH, row] + 1 if count else 0
        plan[POINTS, row + 1] = plan[POINTS, row] + _rounded_up(length, COEFFICIENTS_PER_VECTOR)
        plan[SMOOTHED, row + 1] = plan[SMOOTHED, row] + count


@kernel_helper
def _rounded_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


@kernel
def pack(
    values: Strided,
    first: int,
    first_row: int,
    plan: IntArray,
    circle: IntArray,
    square: ComplexArray,
    points: FloatArray,
) -> None:
    """Copy an octave's coefficients into `points`, transposed so that channels lie side by side.

    `values` is (channel, row, time), and begins at time `first` and row `first_row`. `points` is
    (point, real or imaginary part, position in `circle`). Times outside `values` become zeros.
    `square` is a scratch buffer.
    """
    for position in range(values.shape[1]):
        row = first_row + position
        start = plan[FIRST, row] * plan[STRIDE, row] - plan[REACH, row] - first - plan[POINTS, row]
        for point in range(plan[POINTS, row], plan[POINTS, row + 1], COEFFICIENTS_PER_VECTOR):
            time = start + point
            for lanes in range(0, len(circle), LANES):
                for lane in range(min(LANES, len(circle) - lanes)):
                    channel = circle[lanes + lane]
                    if 0 <= time <= values.shape[2] - COEFFICIENTS_PER_VECTOR:
                        store(square, (lane, 0), load(values, (channel, position, time)))
                        prefetch(values, (channel, min(position + 1, values.shape[1] - 1), time))
                    else:
                        store(square, (lane, 0), splat(0))
                        for sample in range(
                            max(time, 0), min(time + COEFFICIENTS_PER_VECTOR, values.shape[2])
                        ):
                            square[lane, sample - time] = values[channel, position, sample]
                store_transposed(points, (point, 0, lanes), points.shape[2], square, (0, 0))


@kernel_helper
def _smooth_over_time(
    points: FloatArray,
    plan: IntArray,
    gaussians: FloatArray,
    blocks: IntArray,
    products: FloatArray,
    out: FloatArray,
) -> None:
    """Smooth the cross-products Wx·Wy* over time with each row's Gaussian, for a few blocks.

    `out` is (block, value, real or imaginary part, lane). All the blocks are done for one row
    before the next row, while its points are in the CPU's nearest cache.
    """
    for row in range(len(gaussians)):
        count = plan[COUNT, row]
        if count == 0:
            continue
        stride = plan[STRIDE, row]
        taps = 2 * plan[REACH, row] + 1
        first, smoothed = plan[POINTS, row], plan[SMOOTHED, row]
        spacing = 2 * stride * LANES
        for block in range(len(blocks)):
            x, y, x_advances = blocks[block, 0], blocks[block, 1], blocks[block, 2]
            for time in range((count - 1) * stride + taps):
                at = first + time
                x_re, x_im = (
                    load_or_splat(points, (at, 0, x), x_advances),
                    load_or_splat(points, (at, 1, x), x_advances),
                )
                y_re, y_im = load(points, (at, 0, y)), load(points, (at, 1, y))
                store(products, (2 * time * LANES,), fma(x_re, y_re, x_im * y_im))
                store(products, ((2 * time + 1) * LANES,), x_im * y_re - x_re * y_im)
            for time in range(0, count, TIMES_PER_PASS):
                re0 = im0 = re1 = im1 = re2 = im2 = re3 = im3 = splat(0)
                for tap in range(taps):
                    weight = splat(gaussians[row, tap])
                    at = time * spacing + 2 * tap * LANES
                    re0 = fma(weight, load(products, (at,)), re0)
                    im0 = fma(weight, load(products, (at + LANES,)), im0)
                    re1 = fma(weight, load(products, (at + spacing,)), re1)
                    im1 = fma(weight, load(products, (at + spacing + LANES,)), im1)
                    re2 = fma(weight, load(products, (at + 2 * spacing,)), re2)
                    im2 = fma(weight, load(products, (at + 2 * spacing + LANES,)), im2)
                    re3 = fma(weight, load(products, (at + 3 * spacing,)), re3)
                    im3 = fma(weight, load(products, (at + 3 * spacing + LANES,)), im3)
                at = 0
                for lanes in (re0, im0, re1, im1, re2, im2, re3, im3):
                    store(out, (block, smoothed + time, 0, at), lanes)
                    at += LANES


@kernel
def add_coherence(
    points: FloatArray,
    plan: IntArray,
    gaussians: FloatArray,
    groups: IntArray,
    span: int,
    blocks: IntArray,
    power_blocks: int,
    scratch: tuple[FloatArray, ...],
    lookup: IntArray,
    sums: FloatArray,
) -> None:
    """Add the wavelet coherence R², summed over time, to `sums`, which is (quantity, row, lane).

    The first `power_blocks` blocks pair each channel with itself, and give the powers by which the
    other blocks are divided.

    The boxcar over frequency has `span` + 1 weights: 1, 2, …, 2, 1. The rows come in `groups` whose
    boxcars all cross one common point. So two running sums outwards from that point give every
    boxcar of the group, and nothing is ever subtracted.
    """
    products, smoothed, lower, inverse = scratch
    rows = len(gaussians)
    # Rows beyond the ends of the frequency axis read this entry, which holds zeros.
    zeros = plan[SMOOTHED, rows]
    upper = max(span, 1)
    for block in range(len(blocks)):
        block_values = smoothed[block % len(smoothed)]
        if block % len(smoothed) == 0:
            _smooth_over_time(
                points, plan, gaussians, blocks[block : block + len(smoothed)], products, smoothed
            )
        store(block_values, (zeros, 0, 0), splat(0))
        store(block_values, (zeros, 1, 0), splat(0))
        x, y, x_advances = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        cell = 0
        for group in range(len(groups)):
            first, size = groups[group, 0], groups[group, 1]
            start, stop = groups[group, 2], groups[group, 3]
            # A row's smoothed value at a time lies at lookup[0] + time * lookup[1].
            for position in range(size + upper):
                row = first + position - span // 2
                if 0 <= row < rows and position < size + span:
                    lookup[0, position] = plan[SMOOTHED, row] - plan[FIRST, row]
                    lookup[1, position] = plan[STEP, first] // plan[GRID, row]
                else:
                    lookup[0, position], lookup[1, position] = zeros, 0
            for time in range(start, stop):
                re = im = splat(0)
                for position in range(size - 1, -1, -1):
                    at = lookup[0, position] + time * lookup[1, position]
                    re_next, im_next = (
                        re + load(block_values, (at, 0, 0)),
                        im + load(block_values, (at, 1, 0)),
                    )
                    store(lower, (position, 0, 0), re + re_next)
                    store(lower, (position, 1, 0), im + im_next)
                    re, im = re_next, im_next
                re = im = splat(0)
                for position in range(size - upper, size):
                    at = lookup[0, position + upper] + time * lookup[1, position + upper]
                    re_before, im_before = re, im
                    re, im = (
                        re + load(block_values, (at, 0, 0)),
                        im + load(block_values, (at, 1, 0)),
                    )
                    row = first + position
                    if position < 0 or not plan[START, row] <= time < plan[STOP, row]:
                        continue
                    real = load(lower, (position, 0, 0)) + (re + re_before)
                    if block < power_blocks:
                        store(inverse, (cell, x), splat(1) / (real + splat(_TINY)))
                    else:
                        imaginary = load(lower, (position, 1, 0)) + (im + im_before)
                        inverse_x, inverse_y = (
                            load_or_splat(inverse, (cell, x), x_advances),
                            load(inverse, (cell, y)),
                        )
                        target = (COHERENCE, row, (block - power_blocks) * LANES)
                        total = fma(
                            imaginary * inverse_x, imaginary * inverse_y, load(sums, target)
                        )
                        store(sums, target, fma(real * inverse_x, real * inverse_y, total))
                    cell += 1


@kernel
def add_phases(
    points: FloatArray, plan: IntArray, blocks: IntArray, units: FloatArray, sums: FloatArray
) -> None:
    """Add the phase difference's cosine, sine and sign, summed over time, to `sums`.

    `sums` is (quantity, row, lane). Each time adds the mean over its own coefficients. `units` is a
    scratch buffer for the coefficients scaled to modulus 1.
    """
    for row in range(sums.shape[1]):
        per_time = plan[STRIDE, row] * plan[STEP, row] // plan[GRID, row]
        count = (plan[STOP, row] - plan[START, row]) * per_time
        first = plan[POINTS, row] + plan[REACH, row]
        first += plan[START, row] * per_time - plan[FIRST, row] * plan[STRIDE, row]
        for time in range(count):
            for x in range(0, points.shape[2], LANES):
                re, im = load(points, (first + time, 0, x)), load(points, (first + time, 1, x))
                scale = splat(1) / sqrt(fma(re, re, fma(im, im, splat(_TINY))))
                store(units, (time, 0, x), re * scale)
                store(units, (time, 1, x), im * scale)
        for block in range(len(blocks)):
            x, y, x_advances = blocks[block, 0], blocks[block, 1], blocks[block, 2]
            cosines = sines = signs = splat(0)
            for time in range(count):
                x_re, x_im = (
                    load_or_splat(units, (time, 0, x), x_advances),
                    load_or_splat(units, (time, 1, x), x_advances),
                )
                y_re, y_im = load(units, (time, 0, y)), load(units, (time, 1, y))
                sine = x_im * y_re - x_re * y_im
                cosines = cosines + fma(x_re, y_re, x_im * y_im)
                sines = sines + sine
                signs = signs + clamp(sine * splat(_SIGN_SLOPE), splat(-1), splat(1))
            for quantity, total in ((COSINE, cosines), (SINE, sines), (SIGN, signs)):
                target = (quantity, row, block * LANES)
                store(sums, target, fma(total, splat(1 / per_time), load(sums, target)))


@kernel
def add_band_means(sums: FloatArray, weights: FloatArray, out: FloatArray) -> None:
    """Add each row's coherence, PLV, PLI and mean sign to its bands, with these weights.

    `sums` is (quantity, row, lane), `weights` is (band, row) and `out` is (measure, band, lane).
    The weights must also divide by the number of times in each sum.
    """
    for band in range(len(weights)):
        for row in range(sums.shape[1]):
            weight = weights[band, row]
            if weight > 0:
                for lane in range(sums.shape[2]):
                    cosine, sine = sums[COSINE, row, lane], sums[SINE, row, lane]
                    out[0, band, lane] += weight * sums[COHERENCE, row, lane]
                    out[1, band, lane] += weight * math.sqrt(cosine * cosine + sine * sine)
                    out[2, band, lane] += weight * abs(sums[SIGN, row, lane])
                    out[3, band, lane] += weight * sums[SIGN, row, lane]
