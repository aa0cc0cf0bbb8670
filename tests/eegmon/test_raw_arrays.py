"""The array functions on an `mne.io.Raw`, and `~` in the paths of the API."""

import mne
import numpy as np
import pytest

import eegmon
from tests.replay.formats.edf_files import write_edf

GOOD = ("C3", "C4", "O1")


@pytest.fixture(scope="module")
def microvolts():
    return 20 * np.random.default_rng(0).normal(size=(5, 2500))


@pytest.fixture
def raw(microvolts):
    info = mne.create_info([*GOOD, "O2", "STI"], 250, [*4 * ["eeg"], "stim"])
    info["bads"] = ["O2"]
    return mne.io.RawArray(1e-6 * microvolts, info, verbose="error")


def test_cwt_reads_the_good_eeg_in_microvolts(raw, microvolts):
    found = eegmon.cwt(raw, frequencies_hz=[5, 10])
    assert (found.channels, found.rate_hz) == (GOOD, 250)
    assert found.mean_power == pytest.approx(eegmon.cwt(microvolts[:3], 250, [5, 10]).mean_power)


def test_connectivity_names_its_channels_and_its_pair(raw, microvolts):
    found = eegmon.connectivity(raw, pair=(0, 2))
    assert (found.channels, found.pair_map.pair) == (GOOD, ("C3", "O1"))
    assert found.plv == pytest.approx(eegmon.connectivity(microvolts[:3], 250).plv, abs=1e-4)


def test_a_model_has_the_rate_and_names_the_channels_that_it_kept(raw):
    raw.apply_function(lambda x: 0 * x, picks="C4", verbose="error")
    fit = eegmon.fit_mvar(raw)
    assert (fit.names, fit.rate_hz) == (("C3", "O1"), 250)


def test_chains_are_found_in_a_raw_of_one_channel(raw, microvolts):
    with pytest.raises(eegmon.EegmonError, match=r"pick\('C3'\)"):
        eegmon.extrema_chains(raw)
    found = eegmon.extrema_chains(raw.pick("C3"))
    assert len(found.maxima) == len(eegmon.extrema_chains(microvolts[0], 250).maxima)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda raw: eegmon.connectivity(raw, 256), "rate is 250 Hz, not 256"),
        (lambda raw: eegmon.cwt(raw, [5, 10]), "frequencies_hz="),
        (lambda raw: eegmon.fit_mvar(raw.pick("STI")), "no good EEG channel"),
        (lambda raw: eegmon.connectivity(raw.get_data()), "give rate_hz"),
        (lambda raw: eegmon.cwt(1e30 * raw.get_data(), 250, [10]), "overflow"),
    ],
)
def test_a_wrong_call_is_told_its_cause(raw, call, cause):
    with pytest.raises(eegmon.EegmonError, match=cause):
        call(raw)


def test_the_largest_values_that_cwt_takes_have_finite_power():
    x = 1e15 * np.sign(np.sin(2 * np.pi * 10 * np.arange(250_000) / 250))
    assert np.isfinite(eegmon.cwt(x, 250, [1, 10, 100]).mean_power).all()


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch, microvolts):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    write_edf(tmp_path / "a.edf", microvolts, 250)
    (tmp_path / "lab.toml").write_text('processors = ["spectrogram"]')
    eegmon.analyze("~/a.edf", out="~/out", settings="~/lab.toml", report=False)
    assert (tmp_path / "out" / "summary.json").exists()
    assert eegmon.Results("~/out").duration_s == 10


def test_a_name_that_only_begins_with_a_tilde_is_left_alone(tmp_path, monkeypatch, raw):
    monkeypatch.chdir(tmp_path)
    eegmon.analyze(raw, out="~$out", only=["spectrogram"], report=False)
    assert eegmon.Results("~$out").duration_s == 10
