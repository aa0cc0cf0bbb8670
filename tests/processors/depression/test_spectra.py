import numpy as np
import pytest

from processors.depression.features import band_densities, peak_features, wavelet_peak_features
from processors.wavelets.cwt import CwtSettings, cwt
from tests.support import noise, sine

EDGES_HZ = (2.5, 4, 6, 8, 10, 13, 16, 20, 24, 28)


def power_law(exponent, seconds=400):
    white = noise(1, seconds, 256)
    hz = np.maximum(np.fft.rfftfreq(white.shape[1], 1 / 256), 1)
    return np.fft.irfft(np.fft.rfft(white) * hz ** (exponent / 2))


@pytest.mark.parametrize("exponent", [0, -1])
def test_a_power_law_has_its_slope_and_no_peak(exponent):
    *heights, slope = peak_features(power_law(exponent), 256, EDGES_HZ)[0]
    assert slope == pytest.approx(exponent, abs=0.08)
    assert heights == pytest.approx(np.zeros(9), abs=0.1)


def test_a_rhythm_stands_out_in_its_band_at_any_gain():
    x = power_law(-1, 20) + sine(11, 20, 256, 10)
    found = peak_features(x, 256, EDGES_HZ)
    assert found[0, :-1].argmax() == EDGES_HZ.index(10)
    assert peak_features(1000 * x, 256, EDGES_HZ) == pytest.approx(found, abs=1e-4)


@pytest.mark.parametrize("rate_hz", [255.97, 256, 256.03])
def test_a_sines_power_is_spread_over_its_band(rate_hz):
    x = np.sqrt(2) * np.sin(2 * np.pi * 11 * np.arange(2560) / rate_hz)
    assert band_densities(x[None], rate_hz, [(10, 13)]).mean() == pytest.approx(1 / 3, rel=0.01)


def wavelet_peaks(x):
    wavelet = cwt(x, 256, CwtSettings().frequencies_hz(256))
    return wavelet_peak_features(wavelet.mean_power, wavelet.frequencies_hz, EDGES_HZ)[0]


@pytest.mark.parametrize("exponent", [0, -1, -2])
def test_a_power_law_has_its_wavelet_slope_and_no_wavelet_peak(exponent):
    *heights, slope = wavelet_peaks(power_law(exponent))
    assert slope == pytest.approx(exponent, abs=0.08)
    assert heights == pytest.approx(np.zeros(7), abs=0.1)


def test_a_rhythm_is_a_wavelet_peak_in_its_band_at_any_gain():
    x = power_law(-1, 20) + sine(11.3, 20, 256, 10)
    found = wavelet_peaks(x)
    assert found[:-1].argmax() == EDGES_HZ[1:].index(10)
    assert wavelet_peaks(1000 * x) == pytest.approx(found, abs=1e-4)
