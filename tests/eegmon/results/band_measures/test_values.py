"""The values, against planted signals, mne and mne-connectivity."""

import mne
import numpy as np
import pytest
from mne_connectivity import spectral_connectivity_time
from statsmodels.tsa.api import VAR

import eegmon
from processors.dsp.bands import BANDS_HZ
from tests.eegmon.results.band_measures.runs import LABELS, SOURCES, cell, raw_of, settings_for
from tests.processors.mvar.planted import CASCADE, simulate
from tests.support import noise, sine


def matrices(table, measure):
    """A measure's values as a user would pivot them: (band, channel, to_channel)."""
    rows = table[table.measure == measure].groupby("band", observed=True)
    return np.array([r.pivot(index="channel", columns="to_channel")["value"] for _, r in rows])


def directed(coefficients, rate_hz):
    """Squared PDC and DTF of (lag, to, from) by their definitions, as (band, from, to)."""
    lags, size, _ = coefficients.shape
    found = []
    for low, high in BANDS_HZ.values():
        delays = np.exp(
            -2j * np.pi * np.outer(np.arange(low + 0.5, high), range(1, lags + 1)) / rate_hz
        )
        whitening = np.eye(size) - np.einsum("fk,kij->fij", delays, coefficients)
        a, h = np.abs(whitening) ** 2, np.abs(np.linalg.inv(whitening)) ** 2
        shares = a / a.sum(axis=1, keepdims=True), h / h.sum(axis=2, keepdims=True)
        found.append([np.where(np.eye(size), np.nan, share.mean(axis=0).T) for share in shares])
    return np.swapaxes(found, 0, 1)


@pytest.mark.parametrize("rate_hz", [128, 250, 1000])
@pytest.mark.parametrize(("band", "hertz"), [("delta", 2), ("alpha", 10), ("gamma", 43)])
def test_a_sine_has_half_its_squared_amplitude_also_near_the_filters_edges(rate_hz, band, hertz):
    x = noise(2, 30, rate_hz, sd_uv=0.05) + np.outer([1, 0.5], sine(hertz, 30, rate_hz, 40)) + 4200
    table = eegmon.analyze(raw_of(x, rate_hz), only=["spectrogram"]).band_measures("power")
    assert cell(table, "power", "Fp1", band=band).value == pytest.approx(800, rel=0.01)
    assert cell(table, "power", "C3", band=band).value == pytest.approx(200, rel=0.01)
    assert table[table.band != band].value.max() < 1
    assert {*table.unit} == {"uV^2"}
    assert {*table.windows} == {57}


def test_links_run_from_the_channel_that_leads():
    x = 10 * simulate(CASCADE, 30_000)
    table = eegmon.analyze(raw_of(x), only=SOURCES).band_measures()
    assert (
        cell(table, "dpli", "Fp1", "C3").value > 0.6 > 0.4 > cell(table, "dpli", "C3", "Fp1").value
    )
    assert (
        cell(table, "pdc", "Fp1", "C3").value > 0.3 > 0.01 > cell(table, "pdc", "C3", "Fp1").value
    )
    pdc, dtf = directed(CASCADE, 250)
    np.testing.assert_allclose(matrices(table, "pdc"), pdc, atol=0.02)
    np.testing.assert_allclose(matrices(table, "dtf"), dtf, atol=0.02)


def test_a_shared_signal_without_a_lag_has_coherence_and_plv_but_no_pli():
    x = noise(3, 90, sd_uv=10)
    x[1] = x[0] + 0.2 * x[1]
    table = eegmon.analyze(raw_of(x), only=["connectivity"]).band_measures()
    linked = {m: cell(table, m, "Fp1", "C3").value for m in ("coherence", "plv", "pli", "dpli")}
    assert linked["coherence"] == pytest.approx(1 / 1.04, abs=0.02)
    assert (linked["plv"] > 0.9, linked["pli"] < 0.15) == (True, True)
    assert linked["dpli"] == pytest.approx(0.5, abs=0.05)
    assert cell(table, "plv", "Fp1", "O1").value < 0.2


@pytest.fixture(scope="module")
def rest(data):
    raw = mne.io.read_raw_edf(data / "husm/H01_EC.edf", verbose="error")
    raw = raw.pick([raw.ch_names[row] for row in (0, 2, 4)]).load_data(verbose="error")
    return raw.rename_channels(dict(zip(raw.ch_names, LABELS, strict=True)))


@pytest.fixture(scope="module")
def rest_results(rest):
    return eegmon.analyze(rest, settings=settings_for())


def test_power_is_that_of_mnes_welch_on_real_eeg(rest, rest_results):
    options = {"n_fft": 512, "n_overlap": 384, "window": "hamming", "verbose": "error"}
    density, hertz = rest.compute_psd("welch", **options).get_data(return_freqs=True)
    theirs = [density[:, (hertz >= a) & (hertz < b)].sum(1) * 0.5e12 for a, b in BANDS_HZ.values()]
    ours = rest_results.band_measures("power").pivot(index="band", columns="channel")["value"]
    np.testing.assert_allclose(ours[1:], theirs[1:], rtol=0.005)
    # Unfiltered, the bin at 1 Hz also takes in slower waves.
    np.testing.assert_array_less(ours.loc["delta"], theirs[0])
    np.testing.assert_array_less(0.65 * theirs[0], ours.loc["delta"])


def test_phase_measures_are_those_of_mne_connectivity_on_real_eeg(rest, rest_results):
    hertz = 2 ** (np.arange(24, 66) / 12)
    x, table = rest.get_data(), rest_results.band_measures()
    epochs = np.array([x[:, at : at + 24 * 256] for at in range(0, 156 * 256, 8 * 256)])
    theirs = spectral_connectivity_time(
        epochs, hertz, ["plv", "pli"], average=True, sfreq=256, n_cycles=6, padding=2, verbose=0
    )
    later, earlier = np.tril_indices(3, -1)
    members = [(low <= hertz) & (hertz < high) for low, high in [*BANDS_HZ.values()][1:]]
    for measure, other in zip(("plv", "pli"), theirs, strict=True):
        expected = [other.get_data("dense")[later, earlier][:, m].mean(axis=1) for m in members]
        got = matrices(table, measure)[1:, later, earlier]
        np.testing.assert_allclose(got, expected, atol=0.02)


def test_coherence_is_that_of_the_whole_array_on_real_eeg(rest, rest_results):
    whole = np.where(np.eye(3), np.nan, eegmon.connectivity(rest.get_data(), 256).coherence)
    got = matrices(rest_results.band_measures(), "coherence")
    np.testing.assert_allclose(got, whole, atol=0.02)


def test_pdc_and_dtf_are_those_of_statsmodels_least_squares_on_real_eeg(rest, rest_results):
    x, expected = rest.get_data() * 1e6, []
    for row in rest_results.rows("mvar"):
        stop = round(row["time_s"] * 256)
        expected.append(directed(VAR(x[:, stop - 5120 : stop].T).fit(row["order"]).coefs, 256))
    table = rest_results.band_measures()
    got = [matrices(table, measure) for measure in ("pdc", "dtf")]
    np.testing.assert_allclose(got, np.mean(expected, axis=0), atol=0.03)
