import numpy as np
import pytest
import pywt
from matplotlib import mlab
from pydantic import ValidationError

from eegmon.report import seizure_view
from eegmon.settings import ReportSettings
from tests.support import noise, sine

MIDDLE = slice(2500, -2500)


def test_the_filters_take_out_the_mains_and_shift_nothing():
    rhythm = sine(10, 30, amplitude=20)
    filtered = seizure_view.zero_phase(rhythm + sine(50, 30, amplitude=100), 250, [50], 60)
    np.testing.assert_allclose(filtered[MIDDLE], rhythm[MIDDLE], atol=1)


@pytest.mark.parametrize("frequency_hz", [60, 75])
def test_the_low_pass_is_a_fourth_order_butterworth_both_ways(frequency_hz):
    warped = np.tan(np.pi * frequency_hz / 250) / np.tan(np.pi * 60 / 250)
    filtered = seizure_view.zero_phase(sine(frequency_hz, 30), 250, [], 60)
    assert filtered[MIDDLE].std() * np.sqrt(2) == pytest.approx(1 / (1 + warped**8), rel=0.01)


def test_filters_beyond_a_low_rate_are_left_out():
    samples = noise(1, 10, 100)[0].astype(float)
    np.testing.assert_array_equal(seizure_view.zero_phase(samples, 100, [50, 60], 60), samples)


def test_the_spectrum_of_white_noise_is_its_variance_over_the_bandwidth():
    _, power_db = seizure_view.spectrum_db(noise(1, 120, sd_uv=20)[0], 250)
    assert power_db[2:-1].mean() == pytest.approx(10 * np.log10(400 / 125), abs=0.2)


def test_the_spectrogram_is_matplotlibs_with_the_papers_window():
    samples = noise(1, 20, 256)[0].astype(float)
    window = np.hamming(513)[:-1]
    expected, _, centres_s = mlab.specgram(samples, 512, 256, "mean", window, noverlap=384)
    hz, times_s, power_db = seizure_view.spectrogram_db(samples, 256, ReportSettings())
    assert hz[-1] == 50
    np.testing.assert_allclose(times_s, centres_s)
    np.testing.assert_allclose(power_db, 10 * np.log10(expected[:101]), atol=1e-6)


def test_the_scalogram_is_pywavelets_at_the_papers_frequencies():
    samples = sine(6, 8, amplitude=30)
    hz, modulus = seizure_view.scalogram(samples, 250, ReportSettings(), step=1)
    expected, expected_hz = pywt.cwt(
        samples, 250 / np.geomspace(1, 50, 100), "cmor1.5-1.0", 1 / 250
    )
    np.testing.assert_allclose(hz, expected_hz)
    np.testing.assert_allclose(modulus, np.abs(expected), atol=0.01 * modulus.max())


@pytest.mark.parametrize("wavelet", ["cmor1.5-1.0", "morl", "cmor2.0-1.5"])
def test_a_sine_lies_at_its_frequency_whatever_the_wavelet(wavelet):
    hz, modulus = seizure_view.scalogram(
        sine(6, 20), 250, ReportSettings(wavelet=wavelet), step=250
    )
    assert hz[modulus[:, 10].argmax()] == pytest.approx(6, rel=0.1)


@pytest.mark.parametrize("wavelet", ["db4", "cmor", "nonsense"])
def test_a_wavelet_that_makes_no_scalogram_is_refused(wavelet):
    with pytest.raises(ValidationError):
        ReportSettings(wavelet=wavelet)
