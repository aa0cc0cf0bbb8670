"""Lagged covariances, of a whole signal and of a sliding window.

Each sum is divided by the full number of samples, whatever its lag. That keeps the block
Toeplitz matrix positive semi-definite, and so every Yule–Walker model stable.
"""

from collections import deque
from functools import lru_cache

import numpy as np
from scipy import fft

from streamer.values import FloatArray

_SHORTEST_BLOCK = 256
# A mean this many ranges away from the sums' reference would cost them four digits.
_FARTHEST_RANGES = 100.0


def lagged_products(x: FloatArray, lags: int) -> FloatArray:
    """Σ x(n)·x(n−k)ᵀ over n, for k = 0…lags: (channel, sample) -> (lag, channel, channel).

    The cross-spectra of short blocks give all lags for the price of two, but as if each block
    ran on into its own start. The few products across each join are then put right.
    """
    length = _block_length(lags)
    blocks = (zero_padded(x, lags) if x.shape[1] % length else x).reshape(len(x), -1, length)
    products = _circular_products(blocks, lags)
    true_less_wrapped = -blocks[..., :lags]
    true_less_wrapped[:, :-1] += blocks[:, 1:, :lags]
    _add_across(blocks[..., -lags:], true_less_wrapped, products)
    return products


def zero_padded(x: FloatArray, lags: int) -> FloatArray:
    """A float64 copy, lengthened to whole blocks, which `lagged_products` need not copy again."""
    padded = np.empty((len(x), x.shape[1] + -x.shape[1] % _block_length(lags)))
    padded[:, : x.shape[1]], padded[:, x.shape[1] :] = x, 0
    return padded


def _block_length(lags: int) -> int:
    return max(_SHORTEST_BLOCK, 1 << lags.bit_length())


def _circular_products(blocks: FloatArray, lags: int) -> FloatArray:
    """(channel, block, sample) -> (lag, channel, channel), summed over the blocks.

    A cross-spectrum's real part is symmetric and its imaginary part antisymmetric, so their sum
    holds both, and takes one real matrix product.
    """
    channels, _, length = blocks.shape
    spectra = np.ascontiguousarray(fft.rfft(blocks.transpose(2, 0, 1), axis=0))
    folded = spectra.view(np.float64) @ (spectra * (1 + 1j)).view(np.float64).mT
    halves = _inverse_transform(length, lags) @ folded.reshape(len(folded), -1)
    plain, mirrored = halves.reshape(2, lags + 1, channels, channels)
    return np.asarray(plain + mirrored.mT)


@lru_cache(maxsize=8)
def _inverse_transform(length: int, lags: int) -> FloatArray:
    """(2 × lag, frequency): the weights of the folded spectra, and of their transposes."""
    angles = 2 * np.pi / length * np.outer(np.arange(lags + 1), np.arange(length // 2 + 1))
    weights = np.vstack([np.cos(angles) - np.sin(angles), np.cos(angles) + np.sin(angles)])
    weights[:, [0, -1]] /= 2
    return np.asarray(weights / length)


def _add_across(before: FloatArray, after: FloatArray, products: FloatArray) -> None:
    """Add the products that span joins, given (channel, join, lag) samples on either side."""
    channels, joins, lags = before.shape
    earlier, later = before.mT.reshape(channels, -1).T, after.mT.reshape(channels, -1)
    for lag in range(1, lags + 1):
        products[lag] += later[:, : lag * joins] @ earlier[-lag * joins :]


class SlidingCovariances:
    """Keeps the products of each hop's samples until they leave the window.

    The pieces are added up anew for each window and nothing is ever subtracted, so no rounding
    error outlives its samples.
    """

    def __init__(self, lags: int) -> None:
        self._lags = lags
        self._pieces: deque[tuple[range, FloatArray]] = deque()
        self._reference: FloatArray | None = None

    def update(self, window: FloatArray, first: int) -> FloatArray:
        """(lag, channel, channel) about the mean of (channel, sample), which starts at `first`."""
        lags, samples = self._lags, window.shape[1]
        mean = window.mean(axis=1, dtype=np.float64)
        reach = _FARTHEST_RANGES * np.ptp(window, axis=1)
        if self._reference is None or (np.abs(mean - self._reference) > reach).any():
            self._reference = mean
            self._pieces.clear()
        # Zeros on both sides, so that a join near an end reads nothing beyond the window.
        padded = np.zeros((len(window), samples + 2 * lags))
        shifted = np.subtract(window, self._reference[:, None], out=padded[:, lags:-lags])
        self._cover(shifted, first)
        products = np.sum([products for _, products in self._pieces], axis=0)
        joins = np.array([span.start - first for span, _ in self._pieces])
        around = padded[:, joins[:, None] + np.arange(2 * lags)]
        _add_across(around[..., :lags], around[..., lags:], products)
        return np.asarray(_about_mean(products, shifted, mean - self._reference) / samples)

    def _cover(self, window: FloatArray, first: int) -> None:
        """Make the pieces tile the window. None but the outer two may be shorter than the lags."""

        def piece(start: int, stop: int) -> tuple[range, FloatArray]:
            samples = window[:, start - first : stop - first]
            return range(start, stop), lagged_products(samples, self._lags)

        pieces, stop = self._pieces, first + window.shape[1]
        while pieces and pieces[0][0].start < first:
            pieces.popleft()
        if pieces and len(pieces[-1][0]) < self._lags:
            pieces.pop()
        if pieces and pieces[0][0].start > first:
            pieces.appendleft(piece(first, pieces[0][0].start))
        pieces.append(piece(pieces[-1][0].stop if pieces else first, stop))


def _about_mean(products: FloatArray, x: FloatArray, mean: FloatArray) -> FloatArray:
    """The lagged products of `x - mean`, from those of `x`."""
    lags = len(products) - 1
    ends = np.zeros((2, lags + 1, len(x)))
    ends[:, 1:] = np.cumsum([x[:, :lags].T - mean, x[:, : -lags - 1 : -1].T - mean], axis=1)
    head, tail = ends
    pairs = x.shape[1] - np.arange(lags + 1)
    linear = (head - pairs[:, None] * mean)[:, :, None] * mean + mean[:, None] * tail[:, None]
    return np.asarray(products + linear)
