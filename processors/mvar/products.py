"""Kernels for the matrix products of MVAR fitting.

BLAS does these products slowly, because their matrices are small or their rows overlap in memory.
"""

from processors.dsp.jit import Strided, kernel, kernel_helper
from processors.dsp.simd import fma, lanes_of, load, load_flat, splat_for, store
from streamer.values import FloatArray, IntArray

BLOCK_COLUMNS = 32
"""The most columns in one vectorised step. A narrower product may read and write this many too."""


@kernel_helper
def subtract_products(
    base: Strided,
    start: int,
    weights: Strided,
    source: Strided,
    offsets: IntArray,
    count: int,
    out: FloatArray,
) -> None:
    """Subtract a matrix product from `base`, and write the first `count` columns into `out`.

        out[i, t] = base[i, start + t] − Σ weights[i, k]·source.flat[offsets[k] + t]

    Row k of the right factor begins `offsets[k]` values into `source`, so rows may overlap, as
    delayed copies of a signal do. A `base` without rows counts as zero, which gives the negated
    product. `base` must not be `out`.
    """
    # Four rows by two vectors are summed in registers. At the edges, blocks overlap or repeat rows.
    width = lanes_of(out)
    last = len(out) - 1
    for column in range(0, count, 2 * width):
        time = max(min(column, count - 2 * width), 0)
        for row in range(0, len(out), 4):
            row1, row2, row3 = min(row + 1, last), min(row + 2, last), min(row + 3, last)
            a0 = b0 = a1 = b1 = a2 = b2 = a3 = b3 = zero = splat_for(out, 0)
            for term in range(len(offsets)):
                offset = offsets[term] + time
                a, b = load_flat(source, offset), load_flat(source, offset + width)
                weight = splat_for(out, weights[row, term])
                a0, b0 = fma(weight, a, a0), fma(weight, b, b0)
                weight = splat_for(out, weights[row1, term])
                a1, b1 = fma(weight, a, a1), fma(weight, b, b1)
                weight = splat_for(out, weights[row2, term])
                a2, b2 = fma(weight, a, a2), fma(weight, b, b2)
                weight = splat_for(out, weights[row3, term])
                a3, b3 = fma(weight, a, a3), fma(weight, b, b3)
            for out_row in range(row, row3 + 1):
                a = b = zero
                if len(base):
                    a, b = (
                        load(base, (out_row, start + time)),
                        load(base, (out_row, start + time + width)),
                    )
                store(out, (out_row, time), a - a0)
                store(out, (out_row, time + width), b - b0)
                a0, b0, a1, b1, a2, b2 = a1, b1, a2, b2, a3, b3


@kernel
def subtract_stacked(
    base: Strided, weights: Strided, source: Strided, offsets: IntArray, count: int, out: FloatArray
) -> None:
    """Apply `subtract_products` to each matrix along the first axis of the stacked arrays."""
    for item in range(len(out)):
        subtract_products(base[item], 0, weights[item], source[item], offsets, count, out[item])
