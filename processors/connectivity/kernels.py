"""The inner loops of connectivity. They work on sixteen pairs of channels at a time.

A row is a frequency, the lowest first. Lanes past the last channel read the values that follow,
and are never used.
"""

from processors.dsp.jit import Strided, inner, kernel
from processors.dsp.simd import (
    LANES,
    clamp,
    fetch,
    fma,
    foresee,
    load,
    splat,
    sqrt,
    store,
    store_transposed,
)
from streamer.values import ComplexArray, FloatArray, IntArray

COHERENCE, COSINE, SINE, SIGN = range(4)
"""What is summed over time: R², the unit phase difference, and the sign of its imaginary part."""

GRID, STRIDE, REACH, STEP, FIRST, COUNT, POINTS, SMOOTHED, START, STOP = range(10)
"""The lines of a plan, which has a column for each row.

A row's Gaussian covers `REACH` coefficients on either side. It is taken every `GRID` samples, which
is every `STRIDE` coefficients, `COUNT` times from the `FIRST` on. The coefficients behind those lie
in the points from `POINTS` on, and the results go from `SMOOTHED` on. The row's own R² is taken
every `STEP` samples, from `START` to `STOP`.
"""

ABREAST = 4
"""Values of a Gaussian that are computed together."""
PACKED = LANES // 2
"""Coefficients that are packed together."""

_TINY = 1e-30
# A phase difference under a milliradian may be rounding, so there the sign fades to zero.
_SIGN_SLOPE = 1e3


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
    """An octave's (channel, row, time) from time `first` on -> (point, part, place in `circle`).

    Zeros lie outside `values`.
    """
    for place in range(values.shape[1]):
        row = first_row + place
        start = plan[FIRST, row] * plan[STRIDE, row] - plan[REACH, row] - first - plan[POINTS, row]
        for point in range(plan[POINTS, row], plan[POINTS, row + 1], PACKED):
            time = start + point
            for lanes in range(0, len(circle), LANES):
                for lane in range(min(LANES, len(circle) - lanes)):
                    channel = circle[lanes + lane]
                    if 0 <= time <= values.shape[2] - PACKED:
                        store(square, (lane, 0), load(values, (channel, place, time)))
                        foresee(values, (channel, min(place + 1, values.shape[1] - 1), time))
                    else:
                        store(square, (lane, 0), splat(0))
                        for held in range(max(time, 0), min(time + PACKED, values.shape[2])):
                            square[lane, held - time] = values[channel, place, held]
                store_transposed(points, (point, 0, lanes), points.shape[2], square, (0, 0))


@inner
def _over_time(
    points: FloatArray,
    plan: IntArray,
    gaussians: FloatArray,
    blocks: IntArray,
    products: FloatArray,
    out: FloatArray,
) -> None:
    """The Gaussian means of Wx·Wy*, as (block, value, part, lane), for a few blocks of a `Pairing`.

    They all take their turn on one row while its points are in the nearest cache.
    """
    for row in range(len(gaussians)):
        stride, taps, count = plan[STRIDE, row], 2 * plan[REACH, row] + 1, plan[COUNT, row]
        first, smoothed, apart = plan[POINTS, row], plan[SMOOTHED, row], 2 * stride * LANES
        for block in range(len(blocks) if count else 0):
            x, y, x_runs = blocks[block, 0], blocks[block, 1], blocks[block, 2]
            for time in range((count - 1) * stride + taps):
                at = first + time
                x_re, x_im = fetch(points, (at, 0, x), x_runs), fetch(points, (at, 1, x), x_runs)
                y_re, y_im = load(points, (at, 0, y)), load(points, (at, 1, y))
                store(products, (2 * time * LANES,), fma(x_re, y_re, x_im * y_im))
                store(products, ((2 * time + 1) * LANES,), x_im * y_re - x_re * y_im)
            for time in range(0, count, ABREAST):
                re0 = im0 = re1 = im1 = re2 = im2 = re3 = im3 = splat(0)
                for tap in range(taps):
                    weight, at = splat(gaussians[row, tap]), time * apart + 2 * tap * LANES
                    re0 = fma(weight, load(products, (at,)), re0)
                    im0 = fma(weight, load(products, (at + LANES,)), im0)
                    re1 = fma(weight, load(products, (at + apart,)), re1)
                    im1 = fma(weight, load(products, (at + apart + LANES,)), im1)
                    re2 = fma(weight, load(products, (at + 2 * apart,)), re2)
                    im2 = fma(weight, load(products, (at + 2 * apart + LANES,)), im2)
                    re3 = fma(weight, load(products, (at + 3 * apart,)), re3)
                    im3 = fma(weight, load(products, (at + 3 * apart + LANES,)), im3)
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
    powers: int,
    room: tuple[FloatArray, ...],
    places: IntArray,
    sums: FloatArray,
) -> None:
    """Add R² to `sums` (what, row, lane). The first `powers` blocks pair each channel with itself.

    The boxcar over frequency has the weights 1, 2, …, 2, 1, which are `span` + 1. Those of one of
    the `groups` of rows all cross one place. So two running sums outwards from there give them all,
    and nothing is ever subtracted.
    """
    products, smoothed, lower, inverse = room
    rows, zeros, upper = len(gaussians), plan[SMOOTHED, len(gaussians)], max(span, 1)
    for block in range(len(blocks)):
        own = smoothed[block % len(smoothed)]
        if block % len(smoothed) == 0:
            _over_time(
                points, plan, gaussians, blocks[block : block + len(smoothed)], products, smoothed
            )
        store(own, (zeros, 0, 0), splat(0))
        store(own, (zeros, 1, 0), splat(0))
        x, y, x_runs, cell = blocks[block, 0], blocks[block, 1], blocks[block, 2], 0
        for group in range(len(groups)):
            first, size, start, stop = (
                groups[group, 0],
                groups[group, 1],
                groups[group, 2],
                groups[group, 3],
            )
            for place in range(size + upper):
                row = first + place - span // 2
                if 0 <= row < rows and place < size + span:
                    places[0, place] = plan[SMOOTHED, row] - plan[FIRST, row]
                    places[1, place] = plan[STEP, first] // plan[GRID, row]
                else:
                    places[0, place], places[1, place] = zeros, 0
            for time in range(start, stop):
                re = im = splat(0)
                for place in range(size - 1, -1, -1):
                    at = places[0, place] + time * places[1, place]
                    re_next, im_next = re + load(own, (at, 0, 0)), im + load(own, (at, 1, 0))
                    store(lower, (place, 0, 0), re + re_next)
                    store(lower, (place, 1, 0), im + im_next)
                    re, im = re_next, im_next
                re = im = splat(0)
                for place in range(size - upper, size):
                    at = places[0, place + upper] + time * places[1, place + upper]
                    re_before, im_before = re, im
                    re, im = re + load(own, (at, 0, 0)), im + load(own, (at, 1, 0))
                    if (
                        place < 0
                        or not plan[START, first + place] <= time < plan[STOP, first + place]
                    ):
                        continue
                    real = load(lower, (place, 0, 0)) + (re + re_before)
                    if block < powers:
                        store(inverse, (cell, x), splat(1) / (real + splat(_TINY)))
                    else:
                        imaginary = load(lower, (place, 1, 0)) + (im + im_before)
                        by_x, by_y = fetch(inverse, (cell, x), x_runs), load(inverse, (cell, y))
                        to = (COHERENCE, first + place, (block - powers) * LANES)
                        total = fma(imaginary * by_x, imaginary * by_y, load(sums, to))
                        store(sums, to, fma(real * by_x, real * by_y, total))
                    cell += 1


@kernel
def add_phases(
    points: FloatArray, plan: IntArray, blocks: IntArray, units: FloatArray, sums: FloatArray
) -> None:
    """As `add_coherence`, for the phase difference: its mean over each time's coefficients."""
    for row in range(sums.shape[1]):
        each = plan[STRIDE, row] * plan[STEP, row] // plan[GRID, row]
        count = (plan[STOP, row] - plan[START, row]) * each
        first = plan[POINTS, row] + plan[REACH, row]
        first += plan[START, row] * each - plan[FIRST, row] * plan[STRIDE, row]
        for time in range(count):
            for x in range(0, points.shape[2], LANES):
                re, im = load(points, (first + time, 0, x)), load(points, (first + time, 1, x))
                scale = splat(1) / sqrt(fma(re, re, fma(im, im, splat(_TINY))))
                store(units, (time, 0, x), re * scale)
                store(units, (time, 1, x), im * scale)
        for block in range(len(blocks)):
            x, y, x_runs = blocks[block, 0], blocks[block, 1], blocks[block, 2]
            cosines = sines = signs = splat(0)
            for time in range(count):
                x_re, x_im = fetch(units, (time, 0, x), x_runs), fetch(units, (time, 1, x), x_runs)
                y_re, y_im = load(units, (time, 0, y)), load(units, (time, 1, y))
                sine = x_im * y_re - x_re * y_im
                cosines, sines = cosines + fma(x_re, y_re, x_im * y_im), sines + sine
                signs = signs + clamp(sine * splat(_SIGN_SLOPE), splat(-1), splat(1))
            for what, total in ((COSINE, cosines), (SINE, sines), (SIGN, signs)):
                place = (what, row, block * LANES)
                store(sums, place, fma(total, splat(1 / each), load(sums, place)))
