import numpy as np
import pytest
from scipy import signal

from processors.mvar.diagnostics import order_curves
from processors.mvar.fit import fit_mvar
from tests.support import noise


@pytest.fixture(scope="module")
def low_passed():
    x = signal.sosfilt(signal.butter(6, 30, fs=250, output="sos"), noise(3, 24))[:, 1000:]
    x[1, 2:] += 0.5 * x[0, :-2]
    return x - x.mean(axis=1, keepdims=True)


@pytest.mark.parametrize("order", [1, 2, 7, 22])
def test_the_curves_are_equation_5_and_pearsons_correlation(low_passed, order):
    x, (channels, samples) = low_passed, low_passed.shape
    lags = enumerate(fit_mvar(x, order=order).coefficients, 1)
    predicted = sum(a @ x[:, order - lag : samples - lag] for lag, a in lags)
    spread = np.linalg.det(np.cov(x[:, order:] - predicted))
    curves = order_curves(x, 22)
    sbc = np.log(spread) + np.log(samples) / samples * order * channels**2
    assert curves.sbc[order - 1] == pytest.approx(sbc, abs=1e-4)
    correlation = np.corrcoef(x[:, order:], predicted).diagonal(channels)
    np.testing.assert_allclose(curves.correlation[order - 1], correlation)


def test_the_recursions_covariance_agrees_only_without_a_low_pass(low_passed):
    white = noise(3, 20).astype(float)
    np.testing.assert_allclose(order_curves(white, 22).sbc, fit_mvar(white).sbc, atol=0.02)
    assert order_curves(low_passed, 22).sbc[-1] < fit_mvar(low_passed).sbc[-1] - 1
