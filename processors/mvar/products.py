"""The matrix arithmetic that BLAS does slowly, because its matrices are small or overlap."""

import numpy as np

from processors.dsp.jit import Strided, inner, kernel
from processors.dsp.simd import DOUBLES, aligned, fma, lanes_of, load, load_flat, splat_for, store
from streamer.values import ComplexArray, FloatArray, IntArray

COLUMNS_ABREAST = 32
"""Of fewer columns, a product still reads and writes so many."""

# LAPACK is as quick above this size.
_MOST_CHANNELS_ABREAST = 40
_INVERSE_TOLERANCE = 1e-9


@inner
def subtract_products(
    base: Strided,
    start: int,
    weights: Strided,
    source: Strided,
    places: IntArray,
    count: int,
    out: FloatArray,
) -> None:
    """out[i, t] = base[i, start + t] − Σ weights[i, k]·source.flat[places[k] + t], t < count.

    A `base` without rows counts as zero. It must not be `out`.
    """
    width, last = lanes_of(out), len(out) - 1
    for column in range(0, count, 2 * width):
        time = max(min(column, count - 2 * width), 0)
        for row in range(0, len(out), 4):
            row1, row2, row3 = min(row + 1, last), min(row + 2, last), min(row + 3, last)
            a0 = b0 = a1 = b1 = a2 = b2 = a3 = b3 = zero = splat_for(out, 0)
            for term in range(len(places)):
                at = places[term] + time
                a, b = load_flat(source, at), load_flat(source, at + width)
                weight = splat_for(out, weights[row, term])
                a0, b0 = fma(weight, a, a0), fma(weight, b, b0)
                weight = splat_for(out, weights[row1, term])
                a1, b1 = fma(weight, a, a1), fma(weight, b, b1)
                weight = splat_for(out, weights[row2, term])
                a2, b2 = fma(weight, a, a2), fma(weight, b, b2)
                weight = splat_for(out, weights[row3, term])
                a3, b3 = fma(weight, a, a3), fma(weight, b, b3)
            for to in range(row, row3 + 1):
                a = b = zero
                if len(base):
                    a, b = load(base, (to, start + time)), load(base, (to, start + time + width))
                store(out, (to, time), a - a0)
                store(out, (to, time + width), b - b0)
                a0, b0, a1, b1, a2, b2 = a1, b1, a2, b2, a3, b3


@kernel
def subtract_stacked(
    base: Strided, weights: Strided, source: Strided, places: IntArray, count: int, out: FloatArray
) -> None:
    """`subtract_products` for each item along the first axis of these."""
    for item in range(len(out)):
        subtract_products(base[item], 0, weights[item], source[item], places, count, out[item])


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
