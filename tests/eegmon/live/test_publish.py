"""A publisher, as the ward and as plain pylsl in another process hear it."""

import json
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from dashboard.state.ward import Ward
from eegmon.live.publish import Publisher
from processors import alarm_kinds
from processors.protocol import Unavailable, Update
from processors.seizure.results import Seizure, SeizureState
from streamer.lsl.description import make_info, new_source_id
from streamer.lsl.outlet import open_outlet
from streamer.values import Chunk, Fault, Segment, Silence
from streamer.ward.listener import WardListener
from streamer.ward.status import STATUS_TYPE
from tests.rigs.namespaces import machine, what_is_missing
from tests.support import describe, dispatcher_for, running, unique_name, wait_until

DETECTING = Update(41.0, "seizure", SeizureState(True, likelihood=0.9, energy_db=12.0))
SEIZING = replace(
    DETECTING,
    result=replace(DETECTING.result, conditions=(alarm_kinds.SEIZURE.condition("Possible."),)),
)


class Clock:
    """The real one, which a test can put forward."""

    ahead_s = 0.0

    def __call__(self):
        return time.monotonic() + self.ahead_s


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def ward(clock):
    with WardListener(clock) as listener:
        yield listener


def start(name, *events):
    """A run that publishes. Every tick is a heartbeat."""
    run = dispatcher_for([Publisher(None, count().__next__)], only=["seizure"])
    for event in (Segment(0.0, describe(["C3", "C4"], name=name)), *events):
        run.handle(event)
    return run


def beds(ward, name):
    return [bed for bed in ward.beds() if bed.status.bed == name]


def heard(ward, name, publisher, condition=lambda bed: True):
    def beat():
        publisher.tick()
        return [bed for bed in beds(ward, name) if not bed.silence and condition(bed)]

    return wait_until(beat)[0]


def test_a_ward_that_comes_late_learns_the_alarm_and_the_scores(ward):
    name, no_score = unique_name(), Update(0.0, "depression", Unavailable("Too few channels."))
    with closing(start(name, SEIZING, no_score)) as publisher:
        bed = heard(ward, name, publisher)
    assert (bed.priority, bed.status.likelihood, bed.status.armed) == (3, 0.9, True)
    assert (bed.status.depression, bed.status.depression_reason) == (None, "Too few channels.")


def test_a_ward_that_comes_late_learns_the_seizures_time_and_begins_a_trend(ward):
    name, seizure = unique_name(), Seizure(30, 40, None, (), None, 4, None, None)
    seizing = replace(SEIZING, result=replace(SEIZING.result, seizure=seizure))
    with closing(start(name, Chunk(0, np.zeros((2, 250 * 41), np.float32)), seizing)) as publisher:
        bed = heard(ward, name, publisher, lambda bed: 0.9 in bed.trend)
    assert bed.status.seizure_s == 11


def test_a_lost_stream_withdraws_the_scores(ward):
    name, lost = unique_name(), (Fault(42.0, "stream_lost", "Lost."), Silence(42.0))
    with closing(start(name, DETECTING, *lost)) as publisher:
        status = heard(ward, name, publisher).status
    assert (status.armed, status.likelihood, status.reason) == (False, None, "Lost.")


def test_a_monitor_that_hangs_turns_to_an_alarm_and_back(ward, clock):
    name = unique_name()
    with closing(start(name, DETECTING)) as publisher:
        assert heard(ward, name, publisher).priority == 0
        wait_until(lambda: beds(ward, name)[0].quiet_s > 0.5)
        clock.ahead_s += 3
        assert wait_until(lambda: beds(ward, name)[0].priority) == 2
        assert heard(ward, name, publisher).priority == 0


def search_again(ward):
    with closing(start(other := unique_name())) as later:
        heard(ward, other, later)


def last_heard_s(ward, key):
    return time.monotonic() - next(bed.quiet_s for bed in ward.beds() if bed.key == key)


def keys(display, name):
    return {bed.key for bed in display.beds() if bed.status.bed == name}


def test_a_restart_takes_the_beds_place(ward):
    name = unique_name()
    with closing(start(name)) as publisher:
        old = heard(ward, name, publisher)
    wait_until(lambda: beds(ward, name)[0].silence)
    with closing(start(name)) as publisher:
        new = heard(ward, name, publisher, lambda bed: bed.key != old.key)
        wait_until(lambda: keys(ward, name) == {new.key})


def test_an_unseen_seizure_outlasts_a_restart_until_it_is_set_aside(ward, clock):
    name, display = unique_name(), Ward(ward.beds)
    with closing(start(name, SEIZING)) as publisher:
        old = heard(ward, name, publisher)
    wait_until(lambda: beds(ward, name)[0].silence)
    clock.ahead_s += 3600
    with closing(start(name)) as publisher:
        new = heard(ward, name, publisher, lambda bed: bed.key != old.key)
        search_again(ward)
        (kept,) = [bed for bed in display.beds() if bed.key == old.key]
        assert kept.priority == 3
        display.set_aside([kept])
        wait_until(lambda: keys(display, name) == {new.key})


@pytest.mark.parametrize("killed_first", [True, False])
def test_a_killed_monitor_outlasts_its_namesakes_restart(ward, killed_first):
    name, display = unique_name(), Ward(ward.beds)
    with running("demo", "--headless", "--publish", "--bed", name, "--only", "quality") as monitor:
        [dead] = wait_until(lambda: [bed for bed in beds(ward, name) if not bed.silence])
        with closing(start(name)) as publisher:
            stopped = heard(ward, name, publisher, lambda bed: bed.key != dead.key)
            both_ran_s = time.monotonic()
            wait_until(lambda: last_heard_s(ward, dead.key) > both_ran_s)
            if killed_first:
                monitor.kill()
                monitor.wait()
        monitor.kill()
    wait_until(lambda: all(bed.silence and bed.quiet_s > 0.5 for bed in beds(ward, name)))
    with closing(start(name)) as publisher:
        heard(ward, name, publisher, lambda bed: bed.key not in (dead.key, stopped.key))
        wait_until(lambda: stopped.key not in keys(display, name))
        search_again(ward)
        (kept,) = [bed for bed in display.beds() if bed.key == dead.key]
        assert kept.priority == 2


def test_an_unreadable_status_is_never_a_healthy_bed(ward):
    name = unique_name()
    # With a foreign source id, receivers in parallel tests would take it for a marker stream.
    info = make_info(f"{name}-status", STATUS_TYPE, new_source_id(), [("status", "", "")])
    outlet = open_outlet(info)

    def complaint():
        outlet.push_sample(['{"bed": "elsewhere", "armed": "very"}'])
        return [bed for bed in beds(ward, name) if "cannot be read" in bed.silence]

    assert wait_until(complaint)[0].priority == 2


def test_a_killed_monitor_turns_to_an_alarm(ward):
    name = unique_name()
    with running("demo", "--headless", "--publish", "--bed", name, "--only", "seizure") as monitor:
        [bed] = wait_until(lambda: [b for b in beds(ward, name) if b.status.time_s > 1])
        assert bed.status.origin == "simulated"
        monitor.kill()
        assert wait_until(lambda: beds(ward, name)[0].silence)


_READER = """
import json, sys, pylsl
inlets = [
    pylsl.StreamInlet(pylsl.resolve_byprop("name", f"{sys.argv[1]}-{kind}", timeout=60)[0])
    for kind in ("scores", "alarms")
]
for inlet in inlets:
    inlet.open_stream(60)
labels = inlets[0].info(60).get_channel_labels()
print(flush=True)
scores, [alarm] = (inlet.pull_sample(60)[0] for inlet in inlets)
print(json.dumps([dict(zip(labels, scores)), json.loads(alarm)]))
"""


def test_another_program_reads_the_scores_and_alarms():
    name = unique_name()
    with (
        closing(start(name)) as publisher,
        subprocess.Popen([sys.executable, "-c", _READER, name], stdout=subprocess.PIPE) as reader,
    ):
        reader.stdout.readline()
        publisher.handle(SEIZING)
        scores, alarm = json.load(reader.stdout)
    assert (scores["time_s"], scores["likelihood"], scores["energy_db"]) == (41, 0.9, 12)
    assert np.isnan(scores["depression"])
    assert (alarm["time_s"], alarm["kind"], alarm["state"]) == (41, "seizure", "raised")


_FORTY_BEDS = """
import time
from eegmon.live.publish import Publisher
from processors.engine.run_state import RunStatus
beds = [Publisher(f"bed {number}") for number in range(40)]
while True:
    for bed in beds:
        bed.handle(RunStatus())
    time.sleep(0.2)
"""
_WARD = """
from streamer.ward.listener import WardListener
from tests.support import wait_until
with WardListener() as ward:
    wait_until(lambda: sum(not bed.silence for bed in ward.beds()) == 40, 60)
"""


@pytest.mark.slow
def test_a_ward_hears_forty_beds_under_the_open_file_limit_of_macos():
    if reason := what_is_missing():
        pytest.skip(reason)
    limited = ("sh", "-c", 'ulimit -S -n 256 && exec "$@"', "sh", sys.executable, "-c")
    with machine() as alone:
        alone.ip("link set lo up")
        with subprocess.Popen(alone.command(*limited, _FORTY_BEDS)) as beds:
            ward = subprocess.run(alone.command(*limited, _WARD))
            beds.kill()
    assert ward.returncode == 0
