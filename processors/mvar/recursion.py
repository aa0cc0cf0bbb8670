"""The Yule–Walker equations of every order, by Whittle's (1963) multichannel Levinson recursion.

It runs in Schur's form, on the covariances of the prediction errors with the signal. That gives
every order's error covariance, and leaves the coefficients for the one order that is chosen.
Matrices are stacked by lag, so that one product updates all their lags.
"""

import math
from dataclasses import dataclass

import numpy as np

from processors.dsp.jit import inner, kernel
from processors.dsp.room import borrowed
from processors.dsp.simd import DOUBLES, fma, load, splat_for, store, whole_lanes
from processors.mvar.products import COLUMNS_ABREAST, subtract_products
from streamer.values import FloatArray, IntArray

# White noise 100 dB down. It keeps the equations solvable for signals that have none, as sines.
_RIDGE = 1e-10


@dataclass(frozen=True, eq=False)
class Solutions:
    """The models of order 1 and up."""

    gains: FloatArray
    """(order, 2, channel, channel): forward and backward reflection coefficients, transposed."""
    noises: FloatArray
    """(order, channel, channel): the covariance of the one-step errors."""
    log_dets: FloatArray
    """Of `noises`."""

    def coefficients(self, order: int) -> FloatArray:
        """(lag, to, from)."""
        size = self.gains.shape[2]
        # The backward filter grows towards the front, which delays it by a sample at no cost.
        forward, backward = np.zeros((2, (order + 1) * size, size))
        forward[:size] = backward[-size:] = np.eye(size)
        for lags in range(1, order + 1):
            ahead, behind = forward[: (lags + 1) * size], backward[-(lags + 1) * size :]
            from_ahead = ahead @ self.gains[lags - 1, 1]
            ahead -= behind @ self.gains[lags - 1, 0]
            behind -= from_ahead
        return np.ascontiguousarray(-forward[size:].reshape(order, size, size).mT)


def whittle(covariances: FloatArray) -> Solutions:
    """From (lag, channel, channel) covariances E[y(n)·y(n−k)ᵀ].

    It ends early where an error covariance is not positive definite.
    """
    lags, size, _ = covariances.shape
    width, noise_width = whole_lanes(lags * size) + COLUMNS_ABREAST, whole_lanes(size)
    gains, log_dets = np.zeros((lags, 2, size, size)), np.empty(lags)
    noises = np.zeros((lags, size, noise_width))
    shapes = (2, 2, size, width), (size, 2 * noise_width), (size, noise_width)
    with borrowed(*shapes, double=True) as (lattice, equations, mismatch):
        for array in (lattice, equations, mismatch):
            array.fill(0)
        forward, backward = lattice[0]
        backward[:, : lags * size] = covariances.swapaxes(0, 1).reshape(size, -1)
        backward[:, :size] *= 1 + _RIDGE * np.eye(size)
        forward[:, :-size], noises[0, :, :size] = backward[:, size:], backward[:, :size].T
        starts = np.arange(size) * np.array([[width], [noise_width], [width]]) + [[0], [0], [size]]
        solved = _solve_orders(lattice, equations, mismatch, starts, gains, noises, log_dets)
    return Solutions(gains[: max(solved - 1, 0)], noises[1:solved, :, :size], log_dets[1:solved])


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
    """Fill in each order from zero up, and return how many there are.

    `lattice` is (turn, forward and backward, channel, lag × channel). Each order reads one turn,
    and writes the other. `starts` says where the rows begin: in those, in `mismatch`, and in those
    a lag later.
    """
    orders, _, size, _ = gains.shape
    for order in range(orders):
        forward, backward = lattice[order % 2, 0], lattice[order % 2, 1]
        gain, noise = gains[order], noises[order]
        for i in range(size):
            for j in range(size):
                mismatch[i, j] = gain[0, i, j] = gain[1, j, i] = forward[j, i]
        log_dets[order] = _solve(noise, gain[1], equations)
        if math.isnan(log_dets[order] + _solve(backward, gain[0], equations)):
            return order
        count, later = (orders - 1 - order) * size, lattice[1 - order % 2]
        if count:
            subtract_products(noise, 0, gain[0].T, mismatch, starts[1], size, noises[order + 1])
            subtract_products(forward, size, gain[0].T, backward, starts[2], count - size, later[0])
            subtract_products(backward, 0, gain[1].T, forward, starts[0], count, later[1])
    return len(gains)


@inner
def _solve(matrix: FloatArray, right: FloatArray, rows: FloatArray) -> float:
    """Replace `right` by matrix⁻¹·right. Returns ln det, or NaN unless positive definite."""
    size, log_det = len(right), 0.0
    for i in range(size):
        for j in range(size):
            rows[i, j], rows[i, size + j] = matrix[j, i], right[i, j]
    for k in range(size):
        pivot = rows[k, k]
        if not 0 < pivot < math.inf:
            return math.nan
        log_det += math.log(pivot)
        first, scale = k - k % DOUBLES, splat_for(rows, 1 / pivot)
        for j in range(first, 2 * size, DOUBLES):
            store(rows, (k, j), load(rows, (k, j)) * scale)
        for i in range(size):
            factor = splat_for(rows, -rows[i, k])
            for j in range(first, first if i == k else 2 * size, DOUBLES):
                store(rows, (i, j), fma(factor, load(rows, (k, j)), load(rows, (i, j))))
    for i in range(size):
        for j in range(size):
            right[i, j] = rows[i, size + j]
    return log_det
