"""Checks of a fitted model."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtrc

from processors.mvar.results import FitQuality
from streamer.values import FloatArray

# Ljung–Box reads this many lags beyond the order, which are then its degrees of freedom.
_FREE_LAGS = 20
_BLOCK = 256


def residuals(signals: FloatArray, coefficients: FloatArray) -> FloatArray:
    """U(n) = Y(n) − Σ A(k)·Y(n−k) from sample `order` on, for (channel, sample) without a mean."""
    errors = signals[:, len(coefficients) :].copy()
    oldest_first = np.hstack(list(coefficients[::-1]), dtype=signals.dtype)
    past = sliding_window_view(signals[:, :-1], errors.shape[1], axis=1).swapaxes(0, 1)
    # In blocks, so that the delayed copies of the signal stay in the cache.
    for start in range(0, errors.shape[1], _BLOCK):
        block = slice(start, start + _BLOCK)
        errors[:, block] -= oldest_first @ past[..., block].reshape(oldest_first.shape[1], -1)
    return errors


def fit_quality(signals: FloatArray, errors: FloatArray) -> FitQuality:
    """From (channel, sample) and its residuals, which start `order` samples later."""
    count = errors.shape[1]
    order = signals.shape[1] - count
    steps = np.diff(errors)
    lags = min(order + _FREE_LAGS, count - 1)
    statistic = ljung_box(errors, lags)
    return FitQuality(
        correlation=pearson(signals[:, order:], signals[:, order:] - errors),
        durbin_watson=np.vecdot(steps, steps) / np.vecdot(errors, errors),
        ljung_box=statistic,
        ljung_box_p=chdtrc(max(lags - order, 1), statistic),
    )


def ljung_box(errors: FloatArray, lags: int) -> FloatArray:
    """Q = N(N + 2)·Σ r(k)² / (N − k) for each channel (Ljung and Box, 1978)."""
    count = errors.shape[1]
    centred = errors - errors.mean(axis=1, keepdims=True)
    sums = np.array([np.vecdot(centred[:, k:], centred[:, : count - k]) for k in range(lags + 1)])
    weights = count * (count + 2) / (count - np.arange(1, lags + 1))
    return np.asarray(weights @ (sums[1:] / sums[0]) ** 2)


def largest_root(coefficients: FloatArray) -> float:
    """The largest modulus among the eigenvalues of the companion matrix."""
    order, size, _ = coefficients.shape
    companion = np.eye(order * size, k=-size)
    companion[:size] = np.hstack(list(coefficients))
    return float(np.abs(np.linalg.eigvals(companion)).max())


def pearson(first: FloatArray, second: FloatArray) -> FloatArray:
    """Row by row. A constant prediction explains nothing, which counts as no correlation."""
    first, second = (x - x.mean(axis=1, keepdims=True) for x in (first, second))
    norms = np.sqrt(np.vecdot(first, first)) * np.sqrt(np.vecdot(second, second))
    return np.asarray(np.vecdot(first, second) / np.where(norms > 0, norms, np.inf))
