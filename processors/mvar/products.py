"""The matrix arithmetic that BLAS does slowly, because its matrices are small or overlap."""

from processors.dsp.jit import Strided, inner, kernel
from processors.dsp.simd import fma, lanes_of, load, load_flat, splat_for, store
from streamer.values import FloatArray, IntArray

COLUMNS_ABREAST = 32
"""Of fewer columns, a product still reads and writes so many."""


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
