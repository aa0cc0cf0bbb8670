import numpy as np
import pytest

from processors.mvar.diagnostics import residuals
from processors.mvar.processor import detrended
from processors.mvar.yule_walker import lagged_products


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("channels", "order", "samples"), [(1, 1, 5), (5, 3, 97), (19, 22, 512)])
def test_residuals_are_the_signal_less_its_prediction(dtype, channels, order, samples):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(channels, samples)).astype(dtype)
    lags = rng.normal(size=(order, channels, channels)) / channels
    predicted = sum(a @ x[:, order - k : samples - k] for k, a in enumerate(lags, 1))
    np.testing.assert_allclose(residuals(x, lags), x[:, order:] - predicted, atol=1e-5)


@pytest.mark.parametrize("channels", [1, 2, 3, 5, 19])
@pytest.mark.parametrize(
    ("samples", "lags"),
    [(3, 0), (9, 1), (256, 22), (257, 22), (700, 127), (700, 128), (900, 300), (14_000, 5)],
)
def test_lagged_products_are_the_plain_sums(channels, samples, lags):
    x = np.random.default_rng(0).normal(size=(channels, samples))
    expected = [x[:, lag:] @ x[:, : samples - lag].T for lag in range(lags + 1)]
    np.testing.assert_allclose(lagged_products(x, lags), expected, atol=1e-9)


@pytest.mark.parametrize("channels", [1, 6])
@pytest.mark.parametrize(("samples", "degree"), [(20, 1), (33, 1), (1001, 7), (7500, 45)])
def test_detrending_leaves_what_a_least_squares_polynomial_leaves(channels, samples, degree):
    x = np.random.default_rng(0).normal(size=(channels, samples)).cumsum(axis=1)
    time, legendre = np.linspace(-1, 1, samples), np.polynomial.legendre
    trend = legendre.legval(time, legendre.legfit(time, x.T, degree))
    np.testing.assert_allclose(detrended(x.astype(np.float32), 250), x - trend, atol=1e-3)
