from functools import partial
from itertools import chain, takewhile

import numpy as np
import pytest

from replay.open import open_recording
from replay.simulator import SimulatedPatient
from tests.processors.seizure import alerts as run
from tests.support import TEN_TWENTY, noise, sine, stream

states = partial(run.states, detector="energy")
alerts = partial(run.alerts, detector="energy")


def kinds(state):
    return [condition.kind for condition in state.conditions if condition.patient]


def planted(duration_s, onset_s, end_s):
    """Make a cap of noise, with a 5 Hz rhythm under T7 from `onset_s` to `end_s`."""
    samples = noise(len(TEN_TWENTY), duration_s)
    samples[TEN_TWENTY.index("T7"), onset_s * 250 : end_s * 250] += sine(
        5, end_s - onset_s, amplitude=100
    )
    return samples


@pytest.mark.parametrize(
    ("name", "onset_s"), [("chbmit-2ch/chb01_03", 70), ("chbmit/chb01_03_2996", 88)]
)
def test_the_papers_seizure_raises_one_alert_while_it_lasts(data, name, onset_s):
    (alert,) = alerts(open_recording(data / f"{name}.edf").events())
    assert onset_s < alert.raised_s < onset_s + 40


def test_the_simulated_patient_raises_one_alert_within_the_first_minute():
    events = takewhile(lambda e: getattr(e, "start_s", 0) < 100, SimulatedPatient().events())
    (alert,) = alerts(events)
    assert alert.raised_s < 60


def test_an_alert_says_when_where_and_what():
    (alert,) = alerts(stream(planted(110, 50, 80)))
    assert (alert.onset_s, alert.end_s) == pytest.approx((50, 80), abs=1)
    assert (set(alert.channels), alert.side) == ({"F7-T7", "T7-P7"}, "left")
    assert alert.frequency_hz == pytest.approx(5, abs=0.1)
    noise_power = 2 * 20**2 * (20 - 3) / 125
    assert alert.energy_db == pytest.approx(10 * np.log10(1 + 5000 / noise_power), abs=1.5)


def test_a_long_seizure_never_becomes_the_baseline_and_is_status_after_ten_minutes():
    every = states(stream(planted(750, 40, 720), chunk=2500))
    seizures = [state.seizure for state in every.values() if state.seizure]
    assert len({seizure.raised_s for seizure in seizures}) == 1
    assert seizures[-1].end_s == pytest.approx(720, abs=1)
    status_s = [t for t, state in every.items() if "status" in kinds(state)]
    assert status_s[0] == pytest.approx(40 + 600, abs=1)
    assert (every[700].burden_5min, every[700].burden_1h) == pytest.approx(
        (1, 660 / 3600), abs=0.01
    )
    assert every[750].burden_5min == pytest.approx(0.9, abs=0.01)
    assert kinds(every[750]) == []


def test_short_seizures_add_up_to_status():
    samples = np.hstack([planted(80, 45, 70), planted(80, 45, 70)])
    every = states(stream(samples), status_burden=45 / 3600)
    assert [kinds(every[t]) for t in (69, 140, 149)] == [["seizure"]] * 2 + [["seizure", "status"]]


def test_it_says_that_it_is_not_armed_and_is_armed_within_40_s():
    every = states(stream(noise(2, 40)))
    assert (every[10].armed, every[40].armed) == (False, True)
    assert "baseline" in every[10].reason


@pytest.mark.parametrize(("gap_s", "armed"), [(10, True), (600, False)])
def test_the_baseline_is_kept_over_a_short_gap_only(gap_s, armed):
    events = chain(stream(noise(2, 40)), stream(noise(2, 5), start_s=40 + gap_s))
    assert states(events)[42 + gap_s].armed is armed


@pytest.mark.parametrize(("gap_s", "end_s"), [(5, None), (600, 60)])
def test_an_alert_lasts_over_a_short_gap_and_ends_at_a_long_one(gap_s, end_s):
    events = chain(stream(planted(60, 45, 60)), stream(planted(10, 0, 10), start_s=60 + gap_s))
    assert [alert.end_s for alert in alerts(events)] == [end_s]


@pytest.mark.parametrize("dead", [0, np.nan])
def test_a_dead_channel_that_comes_alive_is_no_seizure(dead):
    samples = noise(2, 120)
    samples[0, : 60 * 250] = dead
    assert alerts(stream(samples)) == []


def test_a_channel_that_comes_alive_from_amplifier_noise_is_no_seizure():
    samples = noise(3, 120)
    samples[0, : 60 * 250] *= 0.01
    assert alerts(stream(samples)) == []


def test_a_change_of_unit_is_no_seizure_and_the_detector_arms_again():
    samples = noise(2, 110)
    samples[:, 60 * 250 :] *= 1000
    every = states(stream(samples))
    assert not any(state.seizure for state in every.values())
    assert every[110].armed


def test_electrodes_are_paired_anew_around_dead_ones_without_losing_the_baseline():
    samples = planted(110, 90, 110)
    samples[[TEN_TWENTY.index("F7"), TEN_TWENTY.index("P7")], 35 * 250 :] = 0
    every = states(stream(samples))
    assert all(every[second].armed for second in range(30, 111))
    assert every[110].seizure.channels == ("T7-C3",)


def test_with_no_usable_channel_it_says_so():
    last = states(stream(np.zeros((4, 250 * 30))))[30]
    assert (last.armed, last.energy_db) == (False, None)
    assert last.reason.startswith("No channel is usable; ")
