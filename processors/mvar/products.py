"""The matrix arithmetic that BLAS does slowly, because its matrices are small or overlap."""

import numpy as np

from processors.dsp.jit import inner, kernel
from processors.dsp.simd import DOUBLES, aligned, fma, lanes_of, load, splat_for, store
from streamer.values import ComplexArray, FloatArray, IntArray

ROWS_ABREAST = 4
"""`subtract_products` needs whole multiples of so many rows."""
COLUMNS_ABREAST = 32
"""It may read and write so many columns past the last."""

# LAPACK is as quick above this size.
_MOST_CHANNELS_ABREAST = 40
_INVERSE_TOLERANCE = 1e-9


def padded_rows(count: int) -> int:
    return count + -count % ROWS_ABREAST


@inner
def subtract_products(
    base: FloatArray,
    start: int,
    weights: FloatArray,
    source: FloatArray,
    places: IntArray,
    count: int,
    out: FloatArray,
) -> None:
    """out[i, t] = base[i, start + t] − Σ weights[k, i]·source.flat[places[k] + t], t < count."""
    width = lanes_of(out)
    for time in range(0, count, 2 * width):
        for row in range(0, len(out), ROWS_ABREAST):
            a0 = b0 = a1 = b1 = a2 = b2 = a3 = b3 = splat_for(out, 0)
            for term in range(len(places)):
                at = places[term] + time
                a, b = load(source, (0, at)), load(source, (0, at + width))
                weight = splat_for(out, weights[term, row])
                a0, b0 = fma(weight, a, a0), fma(weight, b, b0)
                weight = splat_for(out, weights[term, row + 1])
                a1, b1 = fma(weight, a, a1), fma(weight, b, b1)
                weight = splat_for(out, weights[term, row + 2])
                a2, b2 = fma(weight, a, a2), fma(weight, b, b2)
                weight = splat_for(out, weights[term, row + 3])
                a3, b3 = fma(weight, a, a3), fma(weight, b, b3)
            to = row
            for a, b in ((a0, b0), (a1, b1), (a2, b2), (a3, b3)):
                store(out, (to, time), load(base, (to, start + time)) - a)
                store(out, (to, time + width), load(base, (to, start + time + width)) - b)
                to += 1


def inverses(matrices: ComplexArray) -> ComplexArray:
    """Of (matrix, row, column).

    Eight are inverted abreast, which allows no pivoting. So each is tried on one vector, and any
    that fails is left to LAPACK.
    """
    count, size, _ = matrices.shape
    if size > _MOST_CHANNELS_ABREAST or not count:
        return np.linalg.inv(matrices)
    found = np.array(matrices, np.complex128, order="C")
    room = aligned(size, size, 4 * DOUBLES).view(np.float64)
    _invert(found.view(np.float64).reshape(count, -1), room, room.reshape(-1, DOUBLES))
    probe = np.cos(np.arange(size) ** 2) + 2j
    with np.errstate(all="ignore"):
        errors = np.abs(matrices @ (found @ probe)[..., None] - probe[:, None]).max(axis=(1, 2))
    if (failed := ~(errors < _INVERSE_TOLERANCE)).any():
        found[failed] = np.linalg.inv(matrices[failed])
    return found


@kernel
def _invert(parts: FloatArray, room: FloatArray, lanes: FloatArray) -> None:
    """Gauss–Jordan in place, on each row of (matrix, row × column × real and imaginary).

    `lanes` is `room` in another shape.
    """
    size, one, zero = len(room), splat_for(room, 1), splat_for(room, 0)
    for first in range(0, len(parts), DOUBLES):
        for lane in range(DOUBLES):
            source = parts[min(first + lane, len(parts) - 1)]
            for part in range(len(lanes)):
                lanes[part, lane] = source[part]
        for k in range(size):
            re, im = load(room, (k, k, 0)), load(room, (k, k, DOUBLES))
            scale = one / fma(re, re, im * im)
            by_re, by_im = re * scale, zero - im * scale
            store(room, (k, k, 0), one)
            store(room, (k, k, DOUBLES), zero)
            for j in range(size):
                re, im = load(room, (k, j, 0)), load(room, (k, j, DOUBLES))
                store(room, (k, j, 0), re * by_re - im * by_im)
                store(room, (k, j, DOUBLES), re * by_im + im * by_re)
            for i in range(size):
                if i == k:
                    continue
                by_re, by_im = load(room, (i, k, 0)), load(room, (i, k, DOUBLES))
                store(room, (i, k, 0), zero)
                store(room, (i, k, DOUBLES), zero)
                for j in range(size):
                    re, im = load(room, (k, j, 0)), load(room, (k, j, DOUBLES))
                    store(room, (i, j, 0), load(room, (i, j, 0)) - re * by_re + im * by_im)
                    store(
                        room, (i, j, DOUBLES), load(room, (i, j, DOUBLES)) - re * by_im - im * by_re
                    )
        for lane in range(min(DOUBLES, len(parts) - first)):
            for part in range(len(lanes)):
                parts[first + lane, part] = lanes[part, lane]


@kernel
def subtracted_products(base, start, weights, source, places, count, out):
    subtract_products(base, start, weights, source, places, count, out)
