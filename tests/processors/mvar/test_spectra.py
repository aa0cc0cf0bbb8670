import numpy as np
import pytest
from scipy import signal

import eegmon
from processors.mvar.spectra import MvarModel
from tests.processors.mvar.planted import CASCADE, simulate

X = simulate(CASCADE, 20_000)
FIT = eegmon.fit_mvar(X, rate_hz=250)
F = np.linspace(0, 50, 21)


def test_the_measures_of_one_link_match_their_closed_forms():
    # x(n) = a·x(n−1) + u(n) and y(n) = c·x(n−1) + w(n), with noise variances 2 and 3.
    a, c = 0.6, 0.8
    model = MvarModel(np.array([[[a, 0], [c, 0]]]), np.diag([2.0, 3.0]), 100.0, F)
    own = 1 - 2 * a * np.cos(2 * np.pi * F / 100) + a**2
    share = 2 * c**2 / (2 * c**2 + 3 * own)
    np.testing.assert_allclose(model.spectrum[:, 0, 0], 2 / own / 50)
    np.testing.assert_allclose(model.spectrum[:, 1, 1], (2 * c**2 / own + 3) / 50)
    for measure in (model.coherence, model.partial_coherence, model.directed_coherence):
        np.testing.assert_allclose(measure[:, 1, 0], share)
    for values in (model.pdc[:, 1, 0], model.dtf[:, 1, 0], model.outflow[:, 0], model.inflow[:, 1]):
        np.testing.assert_allclose(values, c**2 / (c**2 + own))
    for measure in (model.pdc, model.dtf, model.directed_coherence):
        np.testing.assert_allclose(measure[:, 0, 1], 0, atol=1e-20)


def test_pdc_shows_only_the_direct_links():
    assert (FIT.pdc.max(axis=0) > 0.01).tolist() == [[1, 0, 0], [1, 1, 0], [0, 1, 1]]


def test_dtf_shows_the_indirect_link_too():
    assert (FIT.dtf.max(axis=0) > 0.01).tolist() == [[1, 0, 0], [1, 1, 0], [1, 1, 1]]
    assert FIT.dtf[:, 2, 0].max() > 0.5


def test_partial_coherence_removes_the_channel_between():
    assert FIT.coherence[:, 0, 2].max() > 0.5
    assert FIT.partial_coherence[:, 0, 2].max() < 0.01


def test_the_cross_spectrum_agrees_with_welchs():
    frequencies_hz, welch = signal.csd(X[0], X[1], 250, nperseg=100, detrend=False)
    ours = FIT.at(frequencies_hz[1:-1]).spectrum[:, 1, 0]
    assert np.median(np.abs(welch[1:-1] / ours - 1)) < 0.15


def test_band_power_adds_up_to_the_variance():
    bands = FIT.by_band({"low": (0, 30), "high": (30, 500)})
    np.testing.assert_allclose(bands.power.sum(axis=0), X.var(axis=1), rtol=1e-4)


def test_a_band_is_the_mean_over_its_frequencies():
    bands, alpha = FIT.by_band(), FIT.at(np.linspace(8, 13, 2001))
    for name in ("coherence", "partial_coherence", "directed_coherence", "pdc", "dtf", "inflow"):
        expected = getattr(alpha, name).mean(axis=0)
        np.testing.assert_allclose(getattr(bands, name)[2], expected, atol=1e-4)


def test_bands_beyond_the_nyquist_frequency_are_left_out():
    assert eegmon.fit_mvar(X, rate_hz=50).by_band().bands == ("delta", "theta", "alpha", "beta")


def test_without_a_rate_frequencies_are_cycles_a_sample():
    fit = eegmon.fit_mvar(X)
    np.testing.assert_allclose(fit.at([0.04]).pdc, FIT.at([10]).pdc)
    for call in (fit.by_band, lambda: fit.at([10])):
        with pytest.raises(ValueError, match="rate_hz"):
            call()
