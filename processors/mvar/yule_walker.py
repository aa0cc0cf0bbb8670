"""Lagged covariances, and the solution of the Yule–Walker equations at every order.

To get a covariance, each sum of lagged products is divided by the full number of samples, whatever
its lag. That keeps the block Toeplitz matrix positive semi-definite, and so every Yule–Walker model
stable.

The equations are solved by Whittle's (1963) multichannel Levinson recursion. It runs in Schur's
form, on the covariances of the prediction errors with the signal. That gives every order's error
covariance, so the coefficients need computing only for the order that is chosen. Matrices are
stacked by lag, so that one product updates all their lags.
"""

import math
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from processors.dsp.jit import kernel, kernel_helper
from processors.dsp.scratch import scratch_arrays
from processors.dsp.simd import DOUBLE_LANES, fma, load, splat_for, store, whole_lanes
from processors.dsp.threads import parallel_map
from processors.mvar.products import BLOCK_COLUMNS, subtract_products
from streamer.values import FloatArray, IntArray

_SHORTEST_BLOCK = 256
# A long signal is taken in pieces that fit the cache, and that threads can share.
_PIECE_VALUES = 2**17
_MIN_PIECE_BLOCKS = 24

# White noise 100 dB down. It keeps the equations solvable for noiseless signals, such as sines.
_RIDGE = 1e-10


def lagged_products(x: FloatArray, lags: int, threads: int = 1) -> FloatArray:
    """Sum the lagged products x(n)·x(n−k)ᵀ over the samples n, for each lag k from 0 to `lags`.

    The shapes are (channel, sample) -> (lag, channel, channel).

    The cross-spectra of short blocks give all lags for the price of two. Their products are
    circular, as if each block ran on into its own start, so the few that cross a join between
    blocks are then corrected.
    """
    channels, samples = x.shape
    length = max(_SHORTEST_BLOCK, 1 << lags.bit_length())
    piece_length = max(_PIECE_VALUES // (channels * length), _MIN_PIECE_BLOCKS) * length

    def products_from(start: int) -> FloatArray:
        count = -(-min(piece_length, samples - start) // length)
        return _piece_products(x[:, start : start + piece_length + lags], count, length, lags)

    return reduce(np.add, parallel_map(products_from, range(0, samples, piece_length), threads))


def _piece_products(x: FloatArray, count: int, length: int, lags: int) -> FloatArray:
    """Sum the lagged products whose earlier sample lies in the first `count` blocks of `x`.

    A block has `length` samples. All arithmetic is in float64.
    """
    channels = len(x)
    bins = length // 2 + 1
    terms = count * max(lags, 2)
    with scratch_arrays(
        (channels, count + 1, length),
        (channels, count, 2 * bins),
        (2, terms, channels),
        (max(bins, lags + 1), channels, channels),
        (2 * (lags + 1), channels**2),
        double=True,
    ) as (blocks, spectra, factors, folded, halves):
        padded = blocks.reshape(channels, -1)
        padded[:, : x.shape[1]] = x
        padded[:, x.shape[1] : count * length + lags] = 0
        np.fft.rfft(blocks[:, :count], out=spectra.view(np.complex128))
        weights = _inverse_transform(length, lags)
        row_offsets = np.arange(terms) * channels
        matrix_offsets = np.arange(bins) * channels**2
        _circular_products(
            blocks, spectra, weights, row_offsets, matrix_offsets, factors, folded, halves
        )
        plain, mirrored = halves.reshape(2, lags + 1, channels, channels)
        return np.asarray(plain + mirrored.mT - folded[: lags + 1])


@kernel
def _circular_products(
    blocks: FloatArray,
    spectra: FloatArray,
    weights: FloatArray,
    row_offsets: IntArray,
    matrix_offsets: IntArray,
    factors: FloatArray,
    folded: FloatArray,
    halves: FloatArray,
) -> None:
    """Fill `halves` with the blocks' circular lagged products, and `folded` with their excess.

    The excess is the amount by which the circular products exceed the true ones. Until it is
    computed, `folded` holds the folded cross-spectra: each one's real part plus its imaginary part.
    The first is symmetric and the second antisymmetric, so their sum holds both, and takes only one
    real matrix product.
    """
    channels, count, _ = spectra.shape
    left, right = factors[0], factors[1]
    no_base = halves[:0]
    lags = len(halves) // 2 - 1
    for frequency in range(len(matrix_offsets)):
        for channel in range(channels):
            for block in range(count):
                re = spectra[channel, block, 2 * frequency]
                im = spectra[channel, block, 2 * frequency + 1]
                left[2 * block, channel], left[2 * block + 1, channel] = re, im
                right[2 * block, channel], right[2 * block + 1, channel] = re - im, re + im
        subtract_products(
            no_base, 0, left.T, right, row_offsets[: 2 * count], channels, folded[frequency]
        )
    subtract_products(no_base, 0, weights, folded, matrix_offsets, channels**2, halves)
    # Across each join, the circular products used a block's own start in place of the next one's.
    tail = blocks.shape[2] - lags
    for channel in range(channels):
        for lag in range(lags):
            for block in range(count):
                wrapped, true = blocks[channel, block, lag], blocks[channel, block + 1, lag]
                left[lag * count + block, channel] = true - wrapped
                right[lag * count + block, channel] = blocks[channel, block, tail + lag]
    for lag in range(lags + 1):
        earlier = row_offsets[(lags - lag) * count : lags * count]
        subtract_products(no_base, 0, left.T, right, earlier, channels, folded[lag])


@lru_cache(maxsize=8)
def _inverse_transform(length: int, lags: int) -> FloatArray:
    """The inverse Fourier weights that turn folded cross-spectra into lagged products.

    The shape is (2 × lag, frequency). The first half weights the folded spectra, and the second
    half their transposes.
    """
    angles = 2 * np.pi / length * np.outer(np.arange(lags + 1), np.arange(length // 2 + 1))
    weights = np.vstack([np.cos(angles) - np.sin(angles), np.cos(angles) + np.sin(angles)])
    weights[:, [0, -1]] /= 2
    return np.asarray(weights / length)


@dataclass(frozen=True, eq=False)
class YuleWalkerSolutions:
    """The solutions of the Yule–Walker equations, for each order from 1 up."""

    gains: FloatArray
    """Forward and backward reflection coefficients, transposed: (order, 2, channel, channel)."""
    noises: FloatArray
    """The covariance of the one-step prediction errors: (order, channel, channel)."""
    log_dets: FloatArray
    """The natural logarithm of each error covariance's determinant: (order,)."""

    def coefficients(self, order: int) -> FloatArray:
        """Build the autoregressive coefficients of one order, as (lag, to, from)."""
        size = self.gains.shape[2]
        # The backward filter grows towards the front, which delays it by a sample at no cost.
        forward, backward = np.zeros((2, (order + 1) * size, size))
        forward[:size] = backward[-size:] = np.eye(size)
        for lags in range(1, order + 1):
            forward_taps = forward[: (lags + 1) * size]
            backward_taps = backward[-(lags + 1) * size :]
            backward_correction = forward_taps @ self.gains[lags - 1, 1]
            forward_taps -= backward_taps @ self.gains[lags - 1, 0]
            backward_taps -= backward_correction
        return np.ascontiguousarray(-forward[size:].reshape(order, size, size).mT)


def whittle(covariances: FloatArray) -> YuleWalkerSolutions:
    """Solve the Yule–Walker equations at every order, by Whittle's recursion.

    `covariances` holds E[y(n)·y(n−k)ᵀ] as (lag, channel, channel). The recursion ends early, with
    fewer orders, where an error covariance is not positive definite.
    """
    lags, size, _ = covariances.shape
    width = whole_lanes(lags * size) + BLOCK_COLUMNS
    noise_width = whole_lanes(size)
    gains = np.zeros((lags, 2, size, size))
    log_dets = np.empty(lags)
    noises = np.zeros((lags, size, noise_width))
    shapes = (2, 2, size, width), (size, 2 * noise_width), (size, noise_width)
    with scratch_arrays(*shapes, double=True) as (lattice, equations, mismatch):
        for array in (lattice, equations, mismatch):
            array.fill(0)
        forward, backward = lattice[0]
        backward[:, : lags * size] = covariances.swapaxes(0, 1).reshape(size, -1)
        backward[:, :size] *= 1 + _RIDGE * np.eye(size)
        forward[:, :-size] = backward[:, size:]
        noises[0, :, :size] = backward[:, :size].T
        starts = np.arange(size) * np.array([[width], [noise_width], [width]]) + [[0], [0], [size]]
        solved = _solve_orders(lattice, equations, mismatch, starts, gains, noises, log_dets)
    return YuleWalkerSolutions(
        gains[: max(solved - 1, 0)], noises[1:solved, :, :size], log_dets[1:solved]
    )


@kernel
def _solve_orders(
    lattice: FloatArray,
    equations: FloatArray,
    mismatch: FloatArray,
    starts: IntArray,
    gains: FloatArray,
    noises: FloatArray,
    log_dets: FloatArray,
) -> int:
    """Run Whittle's recursion from order zero up, and return how many orders were solved.

    It fills `gains`, `noises` and `log_dets`. `lattice` is (buffer, forward and backward, channel,
    lag × channel); each order reads one of the two buffers and writes the other. `starts` holds
    three sets of row offsets: in the lattice, in `mismatch`, and in the lattice one lag later.
    """
    orders, _, size, _ = gains.shape
    for order in range(orders):
        forward, backward = lattice[order % 2, 0], lattice[order % 2, 1]
        gain, noise = gains[order], noises[order]
        for i in range(size):
            for j in range(size):
                mismatch[i, j] = gain[0, i, j] = gain[1, j, i] = forward[j, i]
        log_dets[order] = _solve_in_place(noise, gain[1], equations)
        if math.isnan(log_dets[order] + _solve_in_place(backward, gain[0], equations)):
            return order
        count = (orders - 1 - order) * size
        updated = lattice[1 - order % 2]
        if count:
            subtract_products(noise, 0, gain[0].T, mismatch, starts[1], size, noises[order + 1])
            subtract_products(
                forward, size, gain[0].T, backward, starts[2], count - size, updated[0]
            )
            subtract_products(backward, 0, gain[1].T, forward, starts[0], count, updated[1])
    return len(gains)


@kernel_helper
def _solve_in_place(matrix: FloatArray, right: FloatArray, rows: FloatArray) -> float:
    """Replace `right` by matrix⁻¹·right, by Gauss–Jordan elimination, and return ln det matrix.

    It returns NaN if the matrix is not positive definite. `rows` is a scratch buffer.
    """
    size = len(right)
    log_det = 0.0
    for i in range(size):
        for j in range(size):
            rows[i, j], rows[i, size + j] = matrix[j, i], right[i, j]
    for k in range(size):
        pivot = rows[k, k]
        if not 0 < pivot < math.inf:
            return math.nan
        log_det += math.log(pivot)
        first = k - k % DOUBLE_LANES
        scale = splat_for(rows, 1 / pivot)
        for j in range(first, 2 * size, DOUBLE_LANES):
            store(rows, (k, j), load(rows, (k, j)) * scale)
        for i in range(size):
            if i == k:
                continue
            factor = splat_for(rows, -rows[i, k])
            for j in range(first, 2 * size, DOUBLE_LANES):
                store(rows, (i, j), fma(factor, load(rows, (k, j)), load(rows, (i, j))))
    for i in range(size):
        for j in range(size):
            right[i, j] = rows[i, size + j]
    return log_det
