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
    expected = (curves * crossed).max(axis=1, initial=0)
    np.testing.assert_array_equal([periodicity(curve) for curve in curves], expected)


def plain_waveform(x):
    power = (x**2).sum(axis=-1)
    edges = np.arange(4) * x.shape[-1] // 4
    quarters = np.add.reduceat(x**2, edges, axis=-1) / power[..., None] + 1e-6
    return (
        np.log(x.shape[-1] * (x**4).sum(axis=-1) / power**2 + 1e-6),
        np.abs((x**3).sum(axis=-1)) * x.shape[-1] ** 0.5 / power**1.5,
        np.log(quarters.max(axis=-1) / quarters.min(axis=-1)),
    )


def plain_periodicity(power, hz, lags_s):
    curves = power / power.sum(axis=-1, keepdims=True) @ np.cos(2 * np.pi * np.outer(hz, lags_s))
    return (curves * (np.minimum.accumulate(curves, axis=-1) < 0)).max(axis=-1)


@pytest.mark.parametrize("rate_hz", [100, 173.5, 256])
def test_the_shapes_are_their_plain_twins(rate_hz):
    leads = noise(3, 2, rate_hz) + noise(1, 2, rate_hz, seed=1) ** 2 / 20
    neighbours, usable = np.array([[1, 2], [0, 2], [1, 0]]), np.array([True, True, False])
    meter, step = FrameMeter(rate_hz), round(0.008 * rate_hz)
    values, density = meter(leads, neighbours, usable)
    hz, wave = meter.frequencies_hz, leads[:, step:].astype(float)
    slope = wave - leads[:, :-step]
    tilted = density * (hz >= 1.5) * (hz < 25) * np.array([hz**0, hz**1.5])[:, None]
    units = wave / np.linalg.norm(wave, axis=1, keepdims=True)
    agreement = np.take_along_axis(np.abs(units @ units.T), neighbours, 1) * usable[neighbours]
    expected = [
        *plain_waveform(np.array([wave, slope])),
        plain_periodicity(tilted, hz, np.arange(0, 0.7, 0.008)),
        np.log((tilted**2).sum(axis=2) / tilted.sum(axis=2) ** 2 + 1e-3),
        [agreement.max(axis=1), agreement.sum(axis=1) / usable[neighbours].sum(axis=1)],
    ]
    np.testing.assert_allclose(values[:, SHAPE].T, np.vstack(expected), atol=1e-5)
    np.testing.assert_allclose(values[:, LINE_LENGTH], 20 * np.log10(abs(slope).mean(1)), atol=1e-4)
