import numpy as np
import pytest
from scipy import signal, stats

from processors.seizure.baseline import Baseline
from processors.seizure.features import FEATURES, History
from processors.seizure.measures import COLUMNS, ENERGY, LINE_LENGTH, SHAPE, SHAPES, Meter
from tests.support import noise, sine

EACH_OTHER, BOTH = np.array([[1], [0]]), np.array([True, True])


def measured(first, second, rate_hz=250):
    return Meter(rate_hz)(np.array([first, second], np.float32), EACH_OTHER, BOTH).values


def shapes(first, second):
    return dict(zip(SHAPES, measured(first, second)[:, SHAPE].T, strict=True))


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


def test_features_follow_a_rhythm_that_slows():
    rest, baseline, history = noise(2, 80).reshape(2, 40, 500), Baseline(2, COLUMNS, 60), History(2)
    for frame in range(30):
        baseline.learn(measured(*rest[:, frame]), BOTH)
    for frame, frequency_hz in enumerate(np.linspace(9, 5, 10), 30):
        wave = sine(frequency_hz, 2, amplitude=100)
        history.add(measured(rest[0, frame] + wave, rest[1, frame]) - baseline.median)
    found = dict(zip(FEATURES, history.features(baseline, EACH_OTHER, BOTH).T, strict=True))
    assert np.exp(found["pitch_now"][0]) == pytest.approx(5, rel=0.1)
    assert found["pitch_drift"][0] < 0
    assert found["energy_least"][0] == pytest.approx(10 * np.log10(5000 / 54), abs=1.5)
    assert found["energy_beside"][1] == found["energy_fast"][0]
    assert found["stability"][0] > 0.5 > found["stability"][1]
