from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eegmon.results.rows import update_row
from processors.engine.alarms import AlarmEvent
from processors.engine.run_state import RunStatus
from processors.protocol import Condition, Failed, Unavailable, Update
from replay.simulator import SimulatedPatient
from streamer.values import Chunk, Fault, Segment
from tests.support import Collector, dispatched, dispatcher_for


@cache
def results_of_the_patient(sizes):
    """Every default processor's log rows, and the alarms, with chunks of these sizes in turn."""
    patient, seen = SimulatedPatient(), Collector()
    samples = patient.read(0, 75)
    dispatcher = dispatcher_for([seen])
    dispatcher.handle(Segment(0.0, patient.description))
    cuts = np.cumsum(np.resize(sizes, samples.shape[1]))
    cuts = cuts[cuts < samples.shape[1]]
    for first, piece in zip([0, *cuts], np.split(samples, cuts, axis=1), strict=True):
        dispatcher.handle(Chunk(first / patient.description.rate_hz, piece))
    return [update_row(event) for event in seen if isinstance(event, Update)], seen.alarms()


@settings(max_examples=5)
@given(st.lists(st.sampled_from([0, 1, 7, 64, 255, 1000, 6001]), max_size=4))
def test_chunk_size_changes_no_result_and_no_alarm(sizes):
    rows, alarms = results_of_the_patient((*sizes, 33))
    assert [state for _, kind, state in alarms if kind == "seizure"][:1] == ["raised"]
    assert (rows, alarms) == results_of_the_patient((20_000,))


def alarms_after(*events):
    return dispatched(events, only=()).alarms()


def test_a_fault_of_the_source_is_an_alarm_until_it_ends():
    faults = Fault(3, "stream_lost", "No data."), Fault(8, "stream_lost", "", active=False)
    assert alarms_after(*faults) == [(3, "stream_lost", "raised"), (8, "stream_lost", "cleared")]


def test_a_report_gives_the_sinks_a_status_only_if_it_changes_an_alarm_or_its_words():
    told = Collector()
    dispatcher = dispatcher_for([told], only=())
    for message in ("No data.", "No data.", "Still none."):
        dispatcher.handle(Fault(3, "stream_lost", message))
    shown = [status.alarms.alarms[0].message for status in told.of(RunStatus)]
    assert shown == ["No data.", "Still none."]


def test_a_failed_processor_alarms_until_its_next_result():
    alarms = alarms_after(Update(1, "mine", Failed("It raised.")), Update(2, "mine", 0.5))
    assert alarms == [(1, "processor_failed", "raised"), (2, "processor_failed", "cleared")]


@pytest.mark.parametrize(
    ("name", "alarms"), [("seizure", [(0, "detector_off", "raised")]), ("mvar", [])]
)
def test_only_the_seizure_detector_alarms_when_it_cannot_run(name, alarms):
    refusal = Update(0, name, Unavailable("Too few channels."))
    assert dispatched([refusal], only=["seizure", "mvar"]).alarms() == alarms


def test_a_malformed_condition_is_an_alarm_that_names_its_processor():
    result = SimpleNamespace(conditions=(Condition("loud", 3.5),))
    (event,) = dispatched([Update(1, "mine", result)], only=()).of(AlarmEvent)
    assert event.alarm.kind == "processor_failed"
    assert "mine" in event.alarm.message
