import numpy as np
import pytest
from scipy import signal

from processors.dsp.spectra import Periodogram, decibels
from processors.engine.pipeline import Pipeline
from processors.spectrogram import SpectrogramProcessor, SpectrogramSettings
from tests.support import noise, sine, stream


def columns(samples):
    return list(Pipeline([SpectrogramProcessor(SpectrogramSettings())]).run(stream(samples)))


@pytest.mark.parametrize("length", [250, 501])
def test_the_periodogram_is_scipys(length):
    frames = noise(3, 3)[:, :length] + 100
    hz, expected = signal.periodogram(frames.astype(float), 250, "hamming")
    periodogram = Periodogram(250, length)
    np.testing.assert_allclose(periodogram.frequencies_hz, hz)
    np.testing.assert_allclose(periodogram(frames), expected, rtol=1e-3, atol=1e-4)


def test_a_flat_line_has_a_finite_level():
    assert np.isfinite(decibels(np.zeros(3, np.float32))).all()


def test_columns_are_two_seconds_long_and_overlap_by_three_quarters():
    assert [update.time_s for update in columns(noise(1, 4))] == [2, 2.5, 3, 3.5, 4]


def test_a_sine_shows_at_its_frequency_with_half_its_squared_amplitude():
    spectrum = columns([sine(10, 8, amplitude=20)])[-1].result
    assert spectrum.frequencies_hz[spectrum.power_db[0].argmax()] == 10
    np.testing.assert_allclose(spectrum.band_power[0], [0, 0, 200, 0, 0], atol=1)


def test_band_power_is_written_every_ten_seconds():
    updates = columns([sine(6, 32, amplitude=10)])
    rows = [update.result.row() for update in updates if update.result.row()]
    assert [row["theta_uv2"] for row in rows] == pytest.approx([50] * 3, rel=0.02)
