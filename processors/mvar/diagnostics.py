"""Checks of a fitted model."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtrc

from processors.dsp.moments import centred
from processors.dsp.simd import whole_lanes
from processors.mvar.products import COLUMNS_ABREAST, padded_rows, subtracted_products
from processors.mvar.results import FitQuality
from streamer.values import FloatArray

# Ljung–Box reads this many lags beyond the order, which are then its degrees of freedom.
_FREE_LAGS = 20


def residuals(signals: FloatArray, coefficients: FloatArray) -> FloatArray:
    """U(n) = Y(n) − Σ A(k)·Y(n−k) from sample `order` on, for (channel, sample) without a mean."""
    (size, samples), order = signals.shape, len(coefficients)
    shape, dtype = (padded_rows(size), whole_lanes(samples) + COLUMNS_ABREAST), signals.dtype
    padded, errors = np.zeros(shape, dtype), np.empty(shape, dtype)
    weights = np.zeros((order * size, len(padded)), dtype)
    padded[:size, :samples], weights[:, :size] = (
        signals,
        coefficients.T.swapaxes(1, 2).reshape(-1, size),
    )
    places = np.ravel(np.arange(size)[:, None] * shape[1] + np.arange(order)[::-1])
    subtracted_products(padded, order, weights, padded, places, samples - order, errors)
    return errors[:size, : samples - order]


def fit_quality(signals: FloatArray, errors: FloatArray) -> FitQuality:
    """From (channel, sample) and its residuals, which start `order` samples later."""
    count = errors.shape[1]
    order = signals.shape[1] - count
    steps = errors[:, 1:] - errors[:, :-1]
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
    padded = np.zeros((len(errors), whole_lanes(count + lags)), errors.dtype)
    padded[:, :count] = centred(errors)
    later = sliding_window_view(padded, count, axis=1)[:, : lags + 1]
    sums = np.vecdot(later, later[:, :1]).T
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
    first, second = centred(first), centred(second)
    norms = np.sqrt(np.vecdot(first, first)) * np.sqrt(np.vecdot(second, second))
    return np.asarray(np.vecdot(first, second) / np.where(norms > 0, norms, np.inf))
