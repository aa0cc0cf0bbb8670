"""The bundled detector under artefacts and lasting changes, which are laid over real EEG."""

import numpy as np
import pytest

from replay.open import open_recording
from streamer.electrodes import grid_place
from tests.processors.seizure.alerts import FORMAT_1, FORMAT_2, alerts, states
from tests.rigs import mishaps

RESTS = ["husm/H01_EO", "husm/MDD04_EO", "eegmat/eegmat08", "eegmmidb/mmi011_04"]


def read(path, stop_s=110):
    recording = open_recording(path)
    return recording.read(0, stop_s), recording.description


def kinds(every):
    return {condition.kind for state in every.values() for condition in state.conditions}


@pytest.mark.parametrize("start_s", [0, 50])
@pytest.mark.parametrize("name", RESTS)
def test_a_fast_ecg_is_no_seizure(data, name, start_s):
    eeg, description = read(data / f"{name}.edf")
    rate_hz = description.rate_hz
    with_ecg = mishaps.with_ecg(eeg, rate_hz, 142, 60, np.random.default_rng(1))
    samples = mishaps.after(start_s, eeg, rate_hz, with_ecg)
    assert alerts(mishaps.arriving(samples, description)) == []


@pytest.mark.parametrize("model", [FORMAT_1, FORMAT_2])
def test_a_stored_model_still_reads_the_signal_with_its_ecg(data, model):
    eeg, description = read(data / "eegmat/eegmat08.edf")
    with_ecg = mishaps.with_ecg(eeg, 500, 142, 60, np.random.default_rng(1))
    events = [*mishaps.arriving(mishaps.after(50, eeg, 500, with_ecg), description)]
    stored, bundled = (states(events, model=each)[100] for each in (model, None))
    assert stored.energy_db > bundled.energy_db + 3


def test_a_seizure_under_a_large_ecg_is_caught_about_as_soon(data):
    eeg, description = read(data / "siena/PN00-1.edf", 150)
    with_ecg = mishaps.with_ecg(eeg, 250, 75, 100, np.random.default_rng(0))
    (clean,), (covered,) = (alerts(mishaps.arriving(x, description)) for x in (eeg, with_ecg))
    assert covered.raised_s == pytest.approx(clean.raised_s, abs=4)


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("name", RESTS)
def test_a_side_that_fades_makes_no_seizure_of_the_other(data, name, side):
    eeg, description = read(data / f"{name}.edf")
    rows = [channel.side == side for channel in description.channels]
    samples = mishaps.faded(eeg, description.rate_hz, rows, 40)
    assert alerts(mishaps.arriving(samples, description)) == []


def test_a_quarter_of_an_hour_of_steady_frontal_alpha_is_no_status(data):
    eeg, description = read(data / "husm/H10_EO.edf", 180)
    eeg = np.pad(eeg, [(0, 0), (0, 780 * 256)], "reflect")
    shares = [np.exp((grid_place(c.electrode).imag - 4) / 4) for c in description.channels]
    changed = mishaps.with_anaesthetic(eeg, 256, shares, np.random.default_rng(0))
    every = states(mishaps.arriving(mishaps.after(60, eeg, 256, changed), description))
    assert "status" not in kinds(every)
    assert not every[900].under_way


def test_a_real_seizure_that_recurs_for_a_quarter_of_an_hour_is_status(data):
    eeg, description = read(data / "chbmit/chb01_03_2996.edf", 128)
    samples = np.hstack([eeg[:, : 88 * 256], np.tile(eeg[:, 88 * 256 :], 23)])
    assert "status" in kinds(states(mishaps.arriving(samples, description)))
