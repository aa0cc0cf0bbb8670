import numpy as np
import pytest
from scipy import signal, stats

from processors.seizure.measures import (
    ENERGY,
    LINE_LENGTH,
    SHAPE,
    SHAPE_NAMES,
    FrameMeter,
    periodicity,
)
from tests.support import noise, sine

EACH_OTHER, BOTH = np.array([[1], [0]]), np.array([True, True])


def measured(first, second, rate_hz=250):
    return FrameMeter(rate_hz)(np.array([first, second], np.float32), EACH_OTHER, BOTH).values


def shapes(first, second):
    return dict(zip(SHAPE_NAMES, measured(first, second)[:, SHAPE].T, strict=True))


@pytest.mark.parametrize("rate_hz", [125, 250])
def test_a_sine_has_its_energy_and_line_length_at_any_rate(rate_hz):
    wave = sine(5, 2, rate_hz, amplitude=20)
    values = measured(wave, wave, rate_hz)[0]
    mean_step = 2 * 20 * np.sin(np.pi * 5 * 0.008) * 2 / np.pi
    assert values[ENERGY] == pytest.approx(10 * np.log10(20**2 / 2), abs=0.1)
    assert values[LINE_LENGTH] == pytest.approx(20 * np.log10(mean_step), abs=0.1)


def test_kurtosis_skew_and_agreement_are_scipys():
    first, second = noise(2, 2) ** 2
    first, second = first - first.mean(), first + second - (first + second).mean()
    found = shapes(first, second)
    assert np.exp(found["kurtosis"][0]) == pytest.approx(stats.kurtosis(first) + 3, rel=0.02)
    assert found["skew"][0] == pytest.approx(stats.skew(first), rel=0.02)
    assert found["agreement"][0] == pytest.approx(stats.pearsonr(first, second)[0], rel=0.02)


def test_a_periodic_wave_of_any_form_is_rhythmic_and_noise_is_not():
    rhythm = shapes(signal.sawtooth(2 * np.pi * 4 * np.arange(500) / 250), noise(1, 2)[0])["rhythm"]
    assert rhythm[0] > 0.85
    assert rhythm[1] < 0.5


@pytest.mark.parametrize("lags", [3, 16, 17, 88])
def test_periodicity_is_the_highest_value_once_it_has_been_below_zero(lags):
    curves = np.random.default_rng(0).normal(1.5, 1, (200, lags)).astype(np.float32)
    crossed = np.minimum.accumulate(curves, axis=1) < 0
    np.testing.assert_array_equal(periodicity(curves), (curves * crossed).max(axis=1, initial=0))
