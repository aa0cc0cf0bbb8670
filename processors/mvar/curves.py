"""Each order's model, judged by the errors that it really makes on the signal."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from processors.mvar.covariances import lagged_products
from processors.mvar.diagnostics import pearson
from processors.mvar.fit import criteria
from processors.mvar.recursion import whittle
from streamer.values import FloatArray


@dataclass(frozen=True, eq=False)
class OrderCurves:
    """For the orders from 1 up."""

    sbc: FloatArray
    aic: FloatArray
    correlation: FloatArray
    """(order, channel): Pearson's, of the signal and its prediction one sample ahead."""


def order_curves(signals: FloatArray, max_order: int) -> OrderCurves:
    """Equation 5 of Kotiuchyi, Popov and Kharytonov, where S(p) is the covariance of U(p).

    The recursion's own covariance also counts the errors at the signal's ends, where it takes the
    signal for zero. Those outweigh all the others once a low-pass has made the signal predictable.
    """
    log_dets, correlation = [], []
    for order, errors in enumerate(residuals_by_order(signals, max_order), 1):
        log_dets.append(np.linalg.slogdet(np.atleast_2d(np.cov(errors)))[1])
        correlation.append(pearson(signals[:, order:], signals[:, order:] - errors))
    curves = criteria(np.array(log_dets), *signals.shape)
    return OrderCurves(curves["sbc"], curves["aic"], np.array(correlation))


def residuals_by_order(signals: FloatArray, max_order: int) -> Iterator[FloatArray]:
    """U(p) from sample p on, for independent channels without a mean.

    Each follows from the last by one stage of the lattice, whatever its order.
    """
    forward = backward = signals.astype(np.float64)
    for gains in whittle(lagged_products(forward, max_order) / signals.shape[1]).gains:
        forward, backward = forward[:, 1:], backward[:, :-1]
        forward, backward = forward - gains[0].T @ backward, backward - gains[1].T @ forward
        yield forward
