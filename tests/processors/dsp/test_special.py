import numpy as np
import pytest
from scipy import fft, special, stats

from processors.dsp.special import chi_squared_tail, entropy, fast_length, logistic


def test_the_logistic_function_is_scipys_and_does_not_overflow():
    x = np.array([-np.inf, -1e4, -700, -30, -1, 0, 1e-9, 2, 40, 1e4, np.inf])
    np.testing.assert_allclose(logistic(x), special.expit(x), rtol=1e-12)


def test_the_entropy_is_scipys_where_a_share_is_zero_too():
    shares = np.array([[0.25] * 4, [0.7, 0.2, 0.1, 0], [0, 1, 0, 0]])
    np.testing.assert_allclose(entropy(shares), stats.entropy(shares, axis=1))


@pytest.mark.parametrize("freedom", [1, 2, 3, 10, 41, 500, 4001])
def test_the_chi_squared_tail_is_scipys(freedom):
    x = np.array([0, 1e-6, *freedom * np.geomspace(0.1, 10, 41), 1e9, np.inf])
    expected = stats.chi2.sf(x, freedom)
    np.testing.assert_allclose(chi_squared_tail(x, freedom), expected, rtol=1e-9, atol=1e-300)


def test_the_fast_lengths_are_scipys():
    lengths = range(1, 3000)
    assert list(map(fast_length, lengths)) == list(map(fft.next_fast_len, lengths))
