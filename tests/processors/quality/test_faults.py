"""Faults laid over EEG: each is named in one alarm, and none is taken for a seizure."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import resample_poly

from processors.engine.alarms import AlarmEvent
from processors.engine.run_state import RunStatus
from processors.protocol import Update
from replay.open import open_recording
from replay.simulator import RATE_HZ, SimulatedPatient
from tests.rigs import mishaps
from tests.support import TEN_TWENTY, describe, dispatched

START_S = 15
LEFT = np.array([channel.side == "left" for channel in describe(TEN_TWENTY).channels])


@cache
def rest():
    """Forty seconds of the simulated patient, before the seizure."""
    return SimulatedPatient(seed=2).read(0, 40).astype(float)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def watched(samples, rate_hz=RATE_HZ, labels=TEN_TWENTY, only=("quality", "seizure")):
    return dispatched(mishaps.arriving(samples, describe(labels, rate_hz)), only=only)


def raised(told):
    return [event.alarm for event in told.of(AlarmEvent) if event.state == "raised"]


def results(told, name):
    return [update.result for update in told.of(Update) if update.processor == name]


NOT_EEG = {
    "reference electrode": lambda x, rng: mishaps.loose_reference(x, RATE_HZ, rng),
    "cap is off": lambda x, rng: mishaps.cap_off(x, RATE_HZ, rng),
    "repeats": lambda x, rng: mishaps.looping(x, RATE_HZ, START_S, 3.3),
    "bridged": mishaps.bridged,
    "random": mishaps.random_samples,
}


@pytest.mark.parametrize("only", [("quality", "seizure"), ("seizure",), ("quality",)])
@pytest.mark.parametrize("cause", NOT_EEG)
def test_a_signal_that_is_not_eeg_is_one_alarm_that_names_its_cause(rng, cause, only):
    samples = mishaps.after(START_S, rest(), RATE_HZ, NOT_EEG[cause](rest(), rng))
    (alarm,) = raised(watched(samples, only=only))
    assert (alarm.kind, alarm.blinds) == ("signal_lost", True)
    assert START_S < alarm.raised_s <= START_S + 10
    assert cause in alarm.message


def test_a_loose_reference_without_hum_is_named_and_a_jolt_is_not(rng):
    loose = mishaps.loose_reference(rest(), RATE_HZ, rng, movement_uv=2500, hum_uv=0)
    (alarm,) = raised(watched(mishaps.after(START_S, rest(), RATE_HZ, loose)))
    assert "reference electrode" in alarm.message
    jolt = np.where(np.abs(mishaps.times(rest(), RATE_HZ) - 20.5) < 0.5, loose, rest())
    assert raised(watched(jolt, only=["quality"])) == []


def test_a_loop_is_found_in_a_stream_that_is_decimated_out_of_step_with_it():
    samples = resample_poly(rest(), 4, 1, axis=1)
    looping = mishaps.looping(samples, 1024, START_S, 4095 / 1024)
    (alarm,) = raised(watched(looping, 1024))
    assert ("repeats" in alarm.message, alarm.raised_s <= START_S + 10) == (True, True)


def test_one_channel_of_random_samples_is_a_bad_channel(rng):
    samples = rest().copy()
    samples[4] = mishaps.random_samples(samples[4], rng)
    (alarm,) = raised(watched(samples))
    assert (alarm.kind, alarm.message) == ("bad_channels", "Check electrodes: Fz random.")


def test_large_delta_under_strong_hum_is_not_a_cap_that_is_off(data, rng):
    recording = open_recording(data / "husm/H15_EC.edf")
    eeg, labels = recording.read(20, 60), [c.name for c in recording.description.channels]
    delta = 150 * mishaps.band_noise(eeg.shape[1], 256, 0.5, 3, rng)
    samples = eeg + rng.uniform(0.3, 1, (19, 1)) * delta + 500 * mishaps.hum(eeg, 256, rng)
    assert raised(watched(samples, 256, labels, only=["quality"])) == []


@pytest.mark.parametrize("name", ["chbmit/chb04_28_1679", "siena/PN14-4"])
def test_the_muscle_of_a_tonic_seizure_blinds_nothing_and_is_not_called_mains(data, name):
    told = dispatched(open_recording(data / f"{name}.edf").events(), only=["quality", "seizure"])
    assert not any(alarm.blinds for alarm in raised(told))
    states = [state for each in results(told, "quality") for state in each.channels.values()]
    assert states.count("muscle") > 10 * states.count("mains")


@pytest.mark.parametrize("step_uv", [0, 1])
def test_the_detector_goes_on_judging_suppressed_eeg(data, step_uv):
    recording = open_recording(data / "husm/H15_EC.edf")
    eeg, labels = recording.read(20, 80), [c.name for c in recording.description.channels]
    low = 0.08 * (eeg - np.median(eeg, axis=1, keepdims=True))
    told = watched(mishaps.after(20, eeg, 256, np.round(low) if step_uv else low), 256, labels)
    assert raised(told) == []
    assert told.of(RunStatus)[-1].watch.state == "watching"


def test_a_flat_side_is_a_medium_alarm_that_says_that_it_is_not_watched():
    told = watched(mishaps.after(START_S, rest(), RATE_HZ, rest() * ~LEFT[:, None]))
    (alarm,) = raised(told)
    assert (alarm.kind, alarm.priority, alarm.raised_s <= START_S + 10) == ("signal_lost", 2, True)
    assert alarm.message.startswith("The left side is not watched")
    assert told.of(RunStatus)[-1].watch.state == "unreliable"


def test_a_side_that_a_seizure_blocks_for_a_moment_is_not_lost(data):
    events = open_recording(data / "chbmit/chb04_28_3782.edf").events()
    assert not any(
        alarm.blinds for alarm in raised(dispatched(events, only=["quality", "seizure"]))
    )


def test_losing_the_second_side_alarms_anew():
    samples = mishaps.after(10, rest(), RATE_HZ, rest() * ~LEFT[:, None])
    first, second = raised(watched(mishaps.after(25, samples, RATE_HZ, 0)))
    assert first.raised_s < 20 < 25 < second.raised_s <= 35


def test_a_popping_electrode_is_named_and_stays_out_of_the_trends(rng):
    samples = mishaps.with_pops(rest(), RATE_HZ, np.array(TEN_TWENTY) == "C3", rng)
    (alarm,) = raised(watched(samples))
    assert (alarm.kind, alarm.message) == ("bad_channels", "Check electrodes: C3 popping.")
    popping, clean = (
        [trends.alpha_delta[0] for trends in results(watched(x, only=["trends"]), "trends")]
        for x in (samples, rest())
    )
    assert np.median(popping) == pytest.approx(np.median(clean), rel=0.25)


@pytest.mark.parametrize("name", ["chb15_28_876", "chb02_16_130"])
def test_the_sharp_waves_of_a_focal_seizure_are_no_pops(data, name):
    told = dispatched(open_recording(data / f"chbmit/{name}.edf").events(), only=["quality"])
    assert not any("popping" in each.channels.values() for each in results(told, "quality"))


def test_blinks_are_named_on_the_forehead_alone():
    time_s = mishaps.times(rest(), RATE_HZ)
    shares = [{"Fp": 1, "F3": 0.35, "F4": 0.35, "Fz": 0.35}.get(name[:2], 0) for name in TEN_TWENTY]
    blinks = np.outer(shares, 250 * np.exp(-(((time_s % 1.3 - 0.6) / 0.1) ** 2)))
    rows = [each.row() for each in results(watched(rest() + blinks), "quality")]
    named = {name for row in rows if row for name, s in row["verdict"].items() if s == "eyes"}
    assert named == {"Fp1", "Fp2"}


def cautery(length_s, starts_s):
    """One forehead channel that is driven to its limits for 6 s from each of these times."""
    samples = np.pad(rest()[:1], [(0, 0), (0, (length_s - 40) * RATE_HZ)], "reflect")
    time_s = mishaps.times(samples, RATE_HZ)
    burning = ((time_s[:, None] - starts_s) % length_s < 6).any(axis=1)
    noise = mishaps.band_noise(samples.shape, RATE_HZ, 1, 20, np.random.default_rng(0))
    return np.clip(samples + 600 * burning * noise, -250, 250)


def test_a_fault_that_comes_and_goes_is_one_episode_under_which_no_blind_second_is_silent():
    told = watched(cautery(480, np.arange(20, 300, 40)), labels=["Fp1"])
    technical = [
        (time_s, kind, state) for time_s, kind, state in told.alarms() if kind != "seizure"
    ]
    assert [entry[1:] for entry in technical] == [
        ("signal_lost", "raised"),
        ("signal_lost", "cleared"),
    ] * 2
    assert 266 + 120 <= technical[-1][0] <= 266 + 140
    watches = {status.time_s: status.watch.state for status in told.of(RunStatus)}
    assert {state for time_s, state in watches.items() if 70 < time_s < 300} == {
        "off",
        "unreliable",
    }
    assert watches[480] == "watching"


def test_without_the_quality_processor_a_flat_signal_is_detector_off():
    (alarm,) = raised(watched(mishaps.after(START_S, rest(), RATE_HZ, 0), only=["seizure"]))
    assert (alarm.kind, alarm.raised_s <= START_S + 10) == ("detector_off", True)
