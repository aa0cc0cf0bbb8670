"""Judge an MVAR model: its residuals, their whiteness, its stability, and its order."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.special import chdtrc

from processors.dsp.simd import LANES, whole_lanes
from processors.dsp.statistics import means, sums
from processors.mvar.products import BLOCK_COLUMNS, subtract_stacked
from processors.mvar.results import FitQuality
from processors.mvar.yule_walker import lagged_products, whittle
from streamer.values import FloatArray

# Ljung–Box reads this many lags beyond the order, which are then its degrees of freedom.
_FREE_LAGS = 20
_PHASES = 4


def residuals(signals: FloatArray, coefficients: FloatArray) -> FloatArray:
    """Compute the one-step prediction errors U(n) = Y(n) − Σ A(k)·Y(n−k), from sample `order` on.

    `signals` is (channel, sample), without its means.
    """
    size, samples = signals.shape
    order = len(coefficients)
    count = samples - order
    width = whole_lanes(samples) + BLOCK_COLUMNS + LANES
    padded, errors = np.empty((2, 1, size, width), signals.dtype)
    padded[..., :samples] = signals
    padded[..., samples:] = 0
    weights = coefficients.transpose(1, 2, 0).astype(signals.dtype, order="C").reshape(1, size, -1)
    offsets = np.ravel(np.arange(size)[:, None] * width + np.arange(order)[::-1])
    subtract_stacked(padded[..., order:], weights, padded, offsets, count, errors)
    return errors[0, :, :count]


def fit_quality(signals: FloatArray, errors: FloatArray) -> FitQuality:
    """Check how well a model predicts each channel, and whether its residuals are white.

    Both arguments are (channel, sample). The residuals in `errors` start `order` samples later.
    For comparison, the example of Kotiuchyi, Popov and Kharytonov reaches a correlation of 0.995.
    """
    count = errors.shape[1]
    order = signals.shape[1] - count
    energy = np.vecdot(errors, errors)
    # This is the sum of the squared steps from one residual to the next, multiplied out.
    steps = 2 * (energy - np.vecdot(errors[:, 1:], errors[:, :-1]))
    steps -= errors[:, 0] ** 2 + errors[:, -1] ** 2
    lags = min(order + _FREE_LAGS, count - 1)
    statistic = ljung_box(errors, lags)
    return FitQuality(
        correlation=pearson(signals[:, order:], signals[:, order:] - errors),
        durbin_watson=steps / energy,
        ljung_box=statistic,
        ljung_box_p=chdtrc(max(lags - order, 1), statistic.astype(np.float64)),
    )


def ljung_box(errors: FloatArray, lags: int) -> FloatArray:
    """The Ljung–Box (1978) statistic of each channel: Q = N(N + 2)·Σ r(k)² / (N − k)."""
    channels, count = errors.shape
    # The samples are split into four interleaved phases. Each phase is multiplied with the samples
    # that follow it, so that all four share their loads from memory.
    width = max(lags + _PHASES, BLOCK_COLUMNS)
    terms = math.ceil(count / _PHASES)
    padded = np.empty((channels, 1, _PHASES * terms + width), errors.dtype)
    np.subtract(errors, means(errors)[:, None], out=padded[:, 0, :count])
    padded[..., count:] = 0
    phases = padded[..., : _PHASES * terms].reshape(channels, terms, _PHASES).mT
    parts = np.empty((channels, _PHASES, width), errors.dtype)
    subtract_stacked(padded[:, :0], phases, padded, np.arange(terms) * _PHASES, width, parts)
    lagged = reduce(np.add, (parts[:, n, n : n + lags + 1] for n in range(_PHASES))).T
    weights = count * (count + 2) / (count - np.arange(1, lags + 1))
    return np.asarray(weights @ (lagged[1:] / lagged[0]) ** 2)


def largest_root(coefficients: FloatArray) -> float:
    """The largest modulus among the model's poles, the eigenvalues of its companion matrix."""
    order, size, _ = coefficients.shape
    companion = np.eye(order * size, k=-size)
    companion[:size] = np.hstack(list(coefficients))
    return float(np.abs(np.linalg.eigvals(companion)).max())


def pearson(first: FloatArray, second: FloatArray) -> FloatArray:
    """Pearson's correlation of each row of `first` with the same row of `second`.

    Each row's mean must be small beside its spread, since it is taken out of the sums. A constant
    prediction explains nothing, so a constant row counts as no correlation.
    """
    count = first.shape[1]
    first_sum, second_sum = sums(first), sums(second)
    covariance = np.vecdot(first, second) - first_sum * (second_sum / count)
    norms = np.sqrt(np.maximum(np.vecdot(first, first) - first_sum**2 / count, 0))
    norms *= np.sqrt(np.maximum(np.vecdot(second, second) - second_sum**2 / count, 0))
    return np.asarray(covariance / np.where(norms > 0, norms, np.inf))


def information_criteria(
    log_dets: FloatArray, channels: int, samples: int
) -> dict[str, FloatArray]:
    """Compute Schwarz's (`sbc`) and Akaike's (`aic`) criterion for each order from 1 up.

    `log_dets` holds ln det of the prediction errors' covariance at each order.
    """
    parameters = np.arange(1, len(log_dets) + 1) * channels**2
    return {
        "sbc": log_dets + math.log(samples) / samples * parameters,
        "aic": log_dets + 2 / samples * parameters,
    }


@dataclass(frozen=True, eq=False)
class OrderCurves:
    """Measures of fit for each model order from 1 up, computed from the actual residuals."""

    sbc: FloatArray
    """Schwarz's Bayesian criterion: (order,)."""
    aic: FloatArray
    """Akaike's information criterion: (order,)."""
    correlation: FloatArray
    """Pearson's correlation of the signal and its one-step prediction: (order, channel)."""


def order_curves(signals: FloatArray, max_order: int) -> OrderCurves:
    """Judge the model of each order by the errors that it really makes on the signals.

    This is equation 5 of Kotiuchyi, Popov and Kharytonov, where S(p) is the covariance of the
    residuals U(p). The covariance from Whittle's recursion also counts the errors at the signal's
    ends, where it takes the signal for zero. Those outweigh all the others once a low-pass has made
    the signal predictable.
    """
    log_dets = []
    correlation = []
    for order, errors in enumerate(residuals_by_order(signals, max_order), 1):
        log_dets.append(np.linalg.slogdet(np.atleast_2d(np.cov(errors)))[1])
        correlation.append(pearson(signals[:, order:], signals[:, order:] - errors))
    curves = information_criteria(np.array(log_dets), *signals.shape)
    return OrderCurves(curves["sbc"], curves["aic"], np.array(correlation))


def residuals_by_order(signals: FloatArray, max_order: int) -> Iterator[FloatArray]:
    """Yield the residuals U(p) of each order p from 1 up, from sample p on.

    The channels must be independent, and have no mean. Each order's residuals follow from the
    previous order's by one stage of a lattice filter, so a high order costs no more than a low one.
    """
    forward = backward = signals.astype(np.float64)
    for gains in whittle(lagged_products(forward, max_order) / signals.shape[1]).gains:
        forward, backward = forward[:, 1:], backward[:, :-1]
        forward, backward = forward - gains[0].T @ backward, backward - gains[1].T @ forward
        yield forward
