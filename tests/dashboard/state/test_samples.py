"""The live samples in memory, as a recording that can be saved."""

import numpy as np

from dashboard.state.samples import SampleHistory
from streamer.values import Gap, Segment
from tests.support import describe

DESCRIPTION = describe(["C3", "C4"], 256)


def ramp(start_s, stop_s):
    return np.tile(np.arange(256 * start_s, 256 * stop_s, dtype=np.float32), (2, 1))


def test_an_empty_memory_is_no_recording():
    assert SampleHistory(DESCRIPTION).recording() is None


def test_the_recording_has_the_gaps_and_the_senders_of_the_stream():
    history = SampleHistory(DESCRIPTION)
    for start_s, stop_s, sender in ((0, 5, 0), (7, 19, 1)):
        history.resume(Segment(start_s, DESCRIPTION, sender))
        history.append(ramp(start_s, stop_s))
    recording = history.recording()
    history.append(ramp(19, 30))
    assert recording.gaps == (Gap(5, 7),)
    assert [run.sender for run in recording.runs] == [0, 1]
    assert np.array_equal(recording.read(7), ramp(7, 19))


def test_what_was_forgotten_between_an_alert_and_the_present_is_a_gap():
    history = SampleHistory(DESCRIPTION, budget_bytes=ramp(0, 40).nbytes)
    history.keep(8, 16)
    for second in range(100):
        history.append(ramp(second, second + 1))
    recording = history.recording()
    assert [(run.start_s, run.end_s) for run in recording.runs] == [(8, 16), (68, 100)]
    assert np.array_equal(recording.read(8, 16), ramp(8, 16))
    assert np.array_equal(recording.read(68), ramp(68, 100))
