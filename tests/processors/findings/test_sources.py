import numpy as np

from processors.findings.leads import Head
from processors.findings.sources import _standardise, peaked_sources
from tests.support import TEN_TWENTY, describe, noise


def test_standardising_is_its_plain_twin():
    sources = noise(3, 4.1) + 5
    sources[2] = 0
    expected, peaks = sources / (sources.std(axis=1, keepdims=True) + 1e-20), np.empty_like(sources)
    _standardise(sources, peaks)
    np.testing.assert_allclose(sources, expected, atol=1e-5)
    np.testing.assert_allclose(peaks, expected - expected.clip(-1.5, 1.5), atol=1e-5)


def test_pulses_are_unmixed_from_a_common_background_that_hides_them():
    pulses = 150.0 * (np.arange(1000) % 50 == 0)
    samples = noise(6, 4, sd_uv=5) + noise(1, 4, sd_uv=100, seed=1) + np.outer(range(6), pulses / 5)
    assert abs(np.corrcoef(next(peaked_sources(samples)), pulses)[0, 1]) > 0.9


def test_leads_made_from_spectra_have_the_spectra_of_the_leads():
    head = Head.of(describe([*TEN_TWENTY, "A1"]).channels)
    samples = noise(20, 1)
    spectra = head.derive(np.fft.rfft(samples[head.inputs]))
    np.testing.assert_allclose(spectra, np.fft.rfft(head.montage.apply(samples)), atol=1e-3)
