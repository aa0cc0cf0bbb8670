"""Lagged covariances.

Each sum is divided by the full number of samples, whatever its lag. That keeps the block
Toeplitz matrix positive semi-definite, and so every Yule–Walker model stable.
"""

from functools import lru_cache, reduce

import numpy as np

from processors.dsp.jit import kernel
from processors.dsp.room import borrowed
from processors.dsp.threads import in_turn
from processors.mvar.products import subtract_products
from streamer.values import FloatArray, IntArray

_SHORTEST_BLOCK = 256
# A long signal is taken in pieces that fit the cache, and that threads can share.
_VALUES_TOGETHER, _FEWEST_TOGETHER = 2**17, 24


def lagged_products(x: FloatArray, lags: int, threads: int = 1) -> FloatArray:
    """Σ x(n)·x(n−k)ᵀ over n, for k = 0…lags: (channel, sample) -> (lag, channel, channel).

    The cross-spectra of short blocks give all lags for the price of two, but as if each block
    ran on into its own start. The few products across each join are then put right.
    """
    channels, samples = x.shape
    length = max(_SHORTEST_BLOCK, 1 << lags.bit_length())
    each = max(_VALUES_TOGETHER // (channels * length), _FEWEST_TOGETHER) * length

    def within(start: int) -> FloatArray:
        count = -(-min(each, samples - start) // length)
        return _products(x[:, start : start + each + lags], count, length, lags)

    return reduce(np.add, in_turn(within, range(0, samples, each), threads))


def _products(x: FloatArray, count: int, length: int, lags: int) -> FloatArray:
    """Those whose earlier sample lies in the first `count` blocks. All is done in float64."""
    channels, bins, terms = len(x), length // 2 + 1, count * max(lags, 2)
    with borrowed(
        (channels, count + 1, length),
        (channels, count, 2 * bins),
        (2, terms, channels),
        (max(bins, lags + 1), channels, channels),
        (2 * (lags + 1), channels**2),
        double=True,
    ) as (blocks, spectra, factors, folded, halves):
        line = blocks.reshape(channels, -1)
        line[:, : x.shape[1]], line[:, x.shape[1] : count * length + lags] = x, 0
        np.fft.rfft(blocks[:, :count], out=spectra.view(np.complex128))
        rows, weights = np.arange(terms) * channels, _inverse_transform(length, lags)
        _sum_up(
            blocks, spectra, weights, rows, np.arange(bins) * channels**2, factors, folded, halves
        )
        plain, mirrored = halves.reshape(2, lags + 1, channels, channels)
        return np.asarray(plain + mirrored.mT - folded[: lags + 1])


@kernel
def _sum_up(
    blocks: FloatArray,
    spectra: FloatArray,
    weights: FloatArray,
    rows: IntArray,
    squares: IntArray,
    factors: FloatArray,
    folded: FloatArray,
    halves: FloatArray,
) -> None:
    """Fill `halves` with the circular products, and then `folded` with what they have too much.

    A cross-spectrum's real part is symmetric and its imaginary part antisymmetric, so their sum
    holds both, and takes one real matrix product.
    """
    channels, count, _ = spectra.shape
    left, right, none, lags = factors[0], factors[1], halves[:0], len(halves) // 2 - 1
    for frequency in range(len(squares)):
        for channel in range(channels):
            for block in range(count):
                re = spectra[channel, block, 2 * frequency]
                im = spectra[channel, block, 2 * frequency + 1]
                left[2 * block, channel], left[2 * block + 1, channel] = re, im
                right[2 * block, channel], right[2 * block + 1, channel] = re - im, re + im
        subtract_products(none, 0, left.T, right, rows[: 2 * count], channels, folded[frequency])
    subtract_products(none, 0, weights, folded, squares, channels**2, halves)
    for channel in range(channels):
        for lag in range(lags):
            for block in range(count):
                wrapped, true = blocks[channel, block, lag], blocks[channel, block + 1, lag]
                left[lag * count + block, channel] = true - wrapped
                right[lag * count + block, channel] = blocks[
                    channel, block, blocks.shape[2] - lags + lag
                ]
    for lag in range(lags + 1):
        earlier = rows[(lags - lag) * count : lags * count]
        subtract_products(none, 0, left.T, right, earlier, channels, folded[lag])


@lru_cache(maxsize=8)
def _inverse_transform(length: int, lags: int) -> FloatArray:
    """(2 × lag, frequency): the weights of the folded spectra, and of their transposes."""
    angles = 2 * np.pi / length * np.outer(np.arange(lags + 1), np.arange(length // 2 + 1))
    weights = np.vstack([np.cos(angles) - np.sin(angles), np.cos(angles) + np.sin(angles)])
    weights[:, [0, -1]] /= 2
    return np.asarray(weights / length)
