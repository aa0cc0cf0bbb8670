import numpy as np
import pytest

from processors.dsp.statistics import (
    centred_float32,
    masked_medians,
    means,
    quantile,
    row_medians,
    running_maximum,
    running_sums,
    spread,
    standard_deviations,
)
from tests.support import noise


@pytest.mark.parametrize("seconds", [1, 1.004])
def test_the_statistics_are_numpys(seconds):
    x = noise(3, seconds) + 1000
    np.testing.assert_allclose(means(x), x.mean(axis=1), rtol=1e-6)
    np.testing.assert_allclose(standard_deviations(x), x.std(axis=1), rtol=1e-5)
    np.testing.assert_array_equal(row_medians(x), np.median(x, axis=1))


@pytest.mark.parametrize("count", [1, 2, 11, 250])
@pytest.mark.parametrize("share", [0, 0.1, 0.5, 0.95, 1])
def test_a_quantile_is_numpys(count, share):
    x = noise(3, 1)[:, :count]
    np.testing.assert_allclose(quantile(x, share), np.quantile(x, share, axis=1), atol=1e-5)


@pytest.mark.parametrize("offset", [0, 1e9])
def test_an_offset_costs_no_precision(offset):
    x = noise(3, 4).astype(float) + offset
    centred, offsets = centred_float32(x)
    assert centred.dtype == np.float32
    np.testing.assert_allclose(centred, x - x.mean(axis=1, keepdims=True), atol=1e-4)
    np.testing.assert_allclose(offsets, x.mean(axis=1), rtol=0, atol=1e-4)


@pytest.mark.parametrize("length", [1, 2, 3, 7, 64, 125, 250])
def test_running_sums_are_those_of_each_window(length):
    x = noise(2, 1).astype(float)
    expected = np.lib.stride_tricks.sliding_window_view(x, length, axis=1).sum(axis=2)
    np.testing.assert_allclose(running_sums(x, length), expected, atol=1e-9)


def test_a_masked_median_uses_only_the_counted_values():
    x = np.array([[1.0, 9, 2, 100]] * 3)
    counted = np.array([[1, 1, 1, 0], [1, 0, 1, 0], [0, 0, 0, 0]], bool)
    assert masked_medians(x, counted).tolist() == [2, 1.5, np.inf]


@pytest.mark.parametrize("length", [1, 2, 7, 64, 125, 401])
def test_the_running_maximum_has_the_longer_half_before(length):
    x = noise(2, 1)
    starts = np.arange(x.shape[1]) - length // 2
    expected = [x[:, max(start, 0) : start + length].max(axis=1) for start in starts]
    np.testing.assert_array_equal(running_maximum(x, length), np.transpose(expected))


def test_a_masked_median_broadcasts_its_values_and_its_mask():
    x, counted = np.array([[1.0, 9, 2], [5, 3, 4]]), np.array([[1, 1, 1], [0, 1, 1]], bool)
    assert masked_medians(x, counted[:, None]).tolist() == [[2, 4], [5.5, 3.5]]
    assert masked_medians(x[:, None], counted).tolist() == [[2, 5.5], [4, 3.5]]


@pytest.mark.parametrize("count", [1, 15, 16, 17, 500])
@pytest.mark.parametrize("step", [1, 2])
def test_the_spread_is_numpys_even_on_an_offset(count, step):
    x = (noise(6, 4) + 100_000).reshape(2, 3, -1)[..., : step * count : step]
    np.testing.assert_allclose(spread(x).sd, x.std(axis=2, dtype=float), rtol=1e-6)
    np.testing.assert_array_equal(spread(x).range, np.ptp(x, axis=2))
    np.testing.assert_array_equal(spread(x.astype(float)), spread(x))
