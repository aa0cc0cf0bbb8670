"""The Yule–Walker equations of every order, by Whittle's (1963) multichannel Levinson recursion.

It runs in Schur's form, on the covariances of the prediction errors with the signal. That gives
every order's error covariance, and leaves the coefficients for the one order that is chosen.
Matrices are transposed and stacked by lag, so that one product updates all their lags.
"""

import math
from dataclasses import dataclass

import numpy as np

from processors.dsp.jit import kernel
from streamer.values import FloatArray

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
            used = (lags + 1) * size
            _reflect(forward[:used], backward[-used:], self.gains[lags - 1])
        return np.ascontiguousarray(-forward[size:].reshape(order, size, size).mT)


def whittle(covariances: FloatArray) -> Solutions:
    """From (lag, channel, channel) covariances E[y(n)·y(n−k)ᵀ].

    It ends early where an error covariance is not positive definite.
    """
    lags, size, _ = covariances.shape
    backward = covariances.mT.copy().reshape(-1, size)
    backward[:size] *= 1 + _RIDGE * np.eye(size)
    gains, log_dets = np.zeros((lags, 2, size, size)), np.empty(lags)
    noises = np.repeat(backward[None, :size], lags, axis=0)
    solved = _solve_orders(backward.copy(), backward, gains, noises, log_dets)
    return Solutions(gains[: max(solved - 1, 0)], noises[1:solved], log_dets[1:solved])


@kernel
def _solve_orders(
    forward: FloatArray,
    backward: FloatArray,
    gains: FloatArray,
    noises: FloatArray,
    log_dets: FloatArray,
) -> int:
    """Fill in each order from zero up, and return how many there are."""
    orders, size, _ = noises.shape
    for order in range(orders):
        ahead, gain, noise = forward[(order + 1) * size :], gains[order], noises[order]
        mismatch = ahead[:size]
        for i in range(len(mismatch)):
            for j in range(size):
                gain[0, i, j] = gain[1, j, i] = mismatch[i, j]
        log_dets[order] = _solve(noise, gain[1])
        if math.isnan(log_dets[order] + _solve(backward[:size], gain[0])):
            return order
        if len(ahead):
            explained = np.dot(mismatch.T, gain[0])
            for i in range(size):
                for j in range(size):
                    noises[order + 1, i, j] = noise[i, j] - explained[i, j]
            _reflect(ahead, backward[: len(ahead)], gain)
    return int(orders)


@kernel
def _reflect(forward: FloatArray, backward: FloatArray, gains: FloatArray) -> None:
    """One stage of the lattice: each side gives up its part of the other."""
    from_backward, from_forward = np.dot(backward, gains[0]), np.dot(forward, gains[1])
    for target, change in ((forward, from_backward), (backward, from_forward)):
        values, changes = target.ravel(), change.ravel()
        for place in range(len(values)):
            values[place] -= changes[place]


@kernel
def _solve(matrix: FloatArray, right: FloatArray) -> float:
    """Replace `right` by matrix⁻¹·right. Returns ln det, or NaN unless positive definite."""
    size = len(matrix)
    # Rows of whole vectors, so that the inner loop has no remainder.
    width = -(-2 * size // 32) * 32
    rows, pivot_row, log_det = np.zeros((size, width)), np.empty(width), 0.0
    for i in range(size):
        for j in range(size):
            rows[i, j], rows[i, size + j] = matrix[i, j], right[i, j]
    for k in range(size):
        pivot = rows[k, k]
        if not 0 < pivot < math.inf:
            return math.nan
        log_det += math.log(pivot)
        for j in range(width):
            pivot_row[j] = rows[k, j] / pivot
        for i in range(size):
            factor = rows[i, k]
            for j in range(width):
                rows[i, j] -= factor * pivot_row[j]
        for j in range(width):
            rows[k, j] = pivot_row[j]
    for i in range(size):
        for j in range(size):
            right[i, j] = rows[i, size + j]
    return log_det
