"""The demo's scenarios, through the real processors with their default settings."""

import subprocess
import sys
from itertools import pairwise, takewhile

import numpy as np
import pytest

from processors.engine.alarms import AlarmEvent
from replay.scenarios import PATIENTS, REST, SCENARIOS, Traits
from replay.seizures.wording import read_label
from replay.simulator import SimulatedPatient, demo_patient
from streamer.electrodes import TEN_TWENTY
from streamer.values import Gap, Marker, Origin
from tests.support import dispatched

ALARMS = {
    "seizure": "seizure",
    "loose-electrode": "bad_channels",
    "periodic-discharges": "periodic_discharges",
    "attenuation": "attenuation",
    "burst-suppression": "burst_suppression",
}
EVERYONE = range(1, PATIENTS + 1)


def alarms_of(patient, until_s):
    events = takewhile(
        lambda e: isinstance(e, Marker) or e.start_s < until_s, patient.events(0, 30)
    )
    return dispatched(events, only=["quality", "seizure", "findings"]).of(AlarmEvent)


def check_alarm(scenario, number, until_s):
    raised = [e for e in alarms_of(demo_patient(scenario, number), until_s) if e.state == "raised"]
    assert [event.alarm.kind for event in raised] == [ALARMS[scenario]], number
    assert raised[0].time_s < {"seizure": 55, "loose-electrode": 30}.get(scenario, 90), number
    return raised[0].alarm


@pytest.mark.parametrize("scenario", ALARMS)
def test_a_scenario_raises_its_own_alarm_and_no_other(scenario):
    alarm = check_alarm(scenario, 2, 180)
    if scenario != "burst-suppression":
        assert ("T8" if scenario == "loose-electrode" else "right") in alarm.message


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ALARMS)
def test_every_patient_raises_the_scenario_s_alarm(scenario):
    for number in EVERYONE:
        check_alarm(scenario, number, 90)


@pytest.mark.slow
def test_status_is_one_seizure_that_lasts_ten_minutes():
    events = alarms_of(demo_patient("status", 3), 660)
    assert [(e.alarm.kind, e.state) for e in events] == [
        ("seizure", "raised"),
        ("status", "raised"),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("number", [1, 8])
def test_each_stage_of_the_tour_is_found_and_has_cleared_before_the_next(number):
    patient = demo_patient("tour", number)
    assert {stage.scenario for stage in patient.stages} == SCENARIOS.keys() - {"tour"}
    events = alarms_of(patient, patient.stages[-1].end_s + 40)
    # A lost stream is the receiver's alarm, so it takes LSL to raise it.
    expected = {name: [kind] for name, kind in ALARMS.items()}
    expected |= {"lost-stream": [], "status": ["seizure", "status"]}
    spans = pairwise([*(stage.onset_s for stage in patient.stages), np.inf])
    for stage, (start_s, stop_s) in zip(patient.stages, spans, strict=True):
        for state in ("raised", "cleared"):
            kinds = [
                e.alarm.kind for e in events if e.state == state and start_s <= e.time_s < stop_s
            ]
            assert kinds == expected[stage.scenario], (stage, state)


def test_a_lost_stream_has_no_samples_and_is_announced_before_it_goes():
    patient = demo_patient("lost-stream", 1)
    assert patient.gaps[:2] == (Gap(16.5, 36.5), Gap(136.5, 156.5))
    early = takewhile(lambda e: isinstance(e, Marker) or e.start_s < 16.5, patient.events())
    texts = [event.text for event in early if isinstance(event, Marker)]
    assert texts == [REST.caption, SCENARIOS["lost-stream"].caption]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_a_scenario_is_labelled_as_simulated_and_its_markers_label_no_seizure(scenario):
    patient = demo_patient(scenario, 1)
    assert patient.description.origin == Origin.SIMULATED
    texts = {marker.text for marker in patient.markers}
    assert SCENARIOS[scenario].caption in texts
    assert not [text for text in texts if read_label(text).marks_seizure]


def test_the_suppression_is_under_10_microvolts_and_the_bursts_are_bilateral():
    samples = dict(zip(TEN_TWENTY, demo_patient("burst-suppression", 1).read(30, 90), strict=True))
    left, right = (
        np.ptp((samples[a] - samples[b]).reshape(-1, 128), axis=1)
        for a, b in (("F3", "C3"), ("F4", "C4"))
    )
    assert 0.5 < np.mean(left < 10) < 0.9
    assert np.corrcoef(left, right)[0, 1] > 0.8


def test_the_first_patient_is_the_plain_simulated_patient():
    plain = SimulatedPatient().read(40, 50)
    np.testing.assert_array_equal(demo_patient("seizure", 1).read(40, 50), plain)


def test_no_two_patients_share_the_second_of_their_seizure_or_their_background():
    everyone = [Traits.of(number) for number in EVERYONE]
    assert sorted(traits.onset_s for traits in everyone) == [*range(30, 49)]
    assert len({traits.alpha_hz for traits in everyone}) == PATIENTS


def test_a_menu_can_list_the_scenarios_without_numpy():
    program = "import sys, replay.scenarios; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
