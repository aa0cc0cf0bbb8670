"""Checks of a fitted model."""

from functools import reduce

import numpy as np
from scipy.special import chdtrc

from processors.dsp.moments import centred, means
from processors.dsp.simd import LANES, whole_lanes
from processors.mvar.products import COLUMNS_ABREAST, subtract_stacked
from processors.mvar.results import FitQuality
from streamer.values import FloatArray

# Ljung–Box reads this many lags beyond the order, which are then its degrees of freedom.
_FREE_LAGS = 20
_PHASES = 4


def residuals(signals: FloatArray, coefficients: FloatArray) -> FloatArray:
    """U(n) = Y(n) − Σ A(k)·Y(n−k) from sample `order` on, for (channel, sample) without a mean."""
    (size, samples), order = signals.shape, len(coefficients)
    count, width = samples - order, whole_lanes(samples) + COLUMNS_ABREAST + LANES
    padded, errors = np.empty((2, 1, size, width), signals.dtype)
    padded[..., :samples], padded[..., samples:] = signals, 0
    weights = coefficients.transpose(1, 2, 0).astype(signals.dtype, order="C").reshape(1, size, -1)
    places = np.ravel(np.arange(size)[:, None] * width + np.arange(order)[::-1])
    subtract_stacked(padded[..., order:], weights, padded, places, count, errors)
    return errors[0, :, :count]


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
        ljung_box_p=chdtrc(max(lags - order, 1), statistic.astype(np.float64)),
    )


def ljung_box(errors: FloatArray, lags: int) -> FloatArray:
    """Q = N(N + 2)·Σ r(k)² / (N − k) for each channel (Ljung and Box, 1978)."""
    channels, count = errors.shape
    # Each of four phases is multiplied with all that follows it, so that they share their loads.
    width, terms = max(lags + _PHASES, COLUMNS_ABREAST), -(-count // _PHASES)
    padded = np.empty((channels, 1, _PHASES * terms + width), errors.dtype)
    np.subtract(errors, means(errors)[:, None], out=padded[:, 0, :count])
    padded[..., count:] = 0
    phases = padded[..., : _PHASES * terms].reshape(channels, terms, _PHASES).mT
    parts = np.empty((channels, _PHASES, width), errors.dtype)
    subtract_stacked(padded[:, :0], phases, padded, np.arange(terms) * _PHASES, width, parts)
    sums = reduce(np.add, (parts[:, n, n : n + lags + 1] for n in range(_PHASES))).T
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
