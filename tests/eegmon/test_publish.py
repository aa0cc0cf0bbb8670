"""A publisher, as the ward and as plain pylsl in another process hear it."""

import json
import subprocess
import sys
import time
from contextlib import closing
from itertools import count

import numpy as np
import pytest

from eegmon.publish import Publisher
from processors.alarms import Alarm, AlarmEvent, AlarmStatus
from processors.protocol import Unavailable, Update
from processors.seizure.results import SeizureState
from streamer.bed import STATUS_TYPE
from streamer.description import make_info
from streamer.outlet import open_outlet
from streamer.values import Segment, Silence
from streamer.ward import WardListener
from tests.support import describe, running, unique_name, wait_until

SEIZURE = Alarm("seizure", "Possible seizure.", 41.0)
DETECTING = Update(41.0, "seizure", SeizureState(True, likelihood=0.9, energy_db=12.0))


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
    publisher = Publisher(None, count().__next__)
    for event in (Segment(0.0, describe(["C3", "C4"], name=name)), *events):
        publisher.handle(event)
    return publisher


def beds(ward, name):
    return [bed for bed in ward.beds() if bed.status.bed == name]


def heard(ward, name, publisher, condition=lambda bed: True):
    def beat():
        publisher.handle(Silence(41.0))
        return [bed for bed in beds(ward, name) if not bed.silence and condition(bed)]

    return wait_until(beat)[0]


def test_a_ward_that_comes_late_learns_the_alarm_and_the_scores(ward):
    name, no_score = unique_name(), Update(0.0, "depression", Unavailable("Too few channels."))
    with closing(start(name, DETECTING, no_score, AlarmStatus((SEIZURE,)))) as publisher:
        bed = heard(ward, name, publisher)
    assert (bed.priority, bed.status.likelihood, bed.status.armed) == (3, 0.9, True)
    assert (bed.status.depression, bed.status.depression_reason) == (None, "Too few channels.")


def test_a_lost_stream_withdraws_the_scores(ward):
    name, lost = unique_name(), AlarmStatus((Alarm("stream_lost", "Lost.", 42.0),))
    with closing(start(name, DETECTING, lost)) as publisher:
        status = heard(ward, name, publisher).status
    assert (status.armed, status.likelihood, status.reason) == (False, None, "The stream is lost.")


def test_a_monitor_that_hangs_turns_to_an_alarm_and_back(ward, clock):
    name = unique_name()
    with closing(start(name, DETECTING)) as publisher:
        assert heard(ward, name, publisher).priority == 0
        wait_until(lambda: beds(ward, name)[0].quiet_s > 0.5)
        clock.ahead_s += 3
        assert wait_until(lambda: beds(ward, name)[0].priority) == 2
        assert heard(ward, name, publisher).priority == 0


@pytest.mark.parametrize(("alarms", "lingers"), [((), False), ((SEIZURE,), True)])
def test_a_restart_takes_the_beds_place_but_hides_no_unseen_seizure(ward, clock, alarms, lingers):
    name = unique_name()
    with closing(start(name, AlarmStatus(alarms))) as publisher:
        old = heard(ward, name, publisher)
    wait_until(lambda: beds(ward, name)[0].silence)
    with closing(start(name)) as publisher:
        new = heard(ward, name, publisher, lambda bed: bed.key != old.key)
        if lingers:
            with closing(start(other := unique_name())) as later:
                heard(ward, other, later)  # So the ward has searched again since.
            assert [bed.priority for bed in beds(ward, name) if bed.key == old.key] == [3]
            clock.ahead_s += 300
        wait_until(lambda: [bed.key for bed in beds(ward, name)] == [new.key])


def test_an_unreadable_status_is_never_a_healthy_bed(ward):
    name = unique_name()
    outlet = open_outlet(make_info(f"{name}-status", STATUS_TYPE, "", [("status", "", "")]))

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
        publisher.handle(DETECTING)
        publisher.handle(AlarmEvent(41.0, "raised", SEIZURE))
        scores, alarm = json.load(reader.stdout)
    assert (scores["time_s"], scores["likelihood"], scores["energy_db"]) == (41, 0.9, 12)
    assert np.isnan(scores["depression"])
    assert (alarm["time_s"], alarm["kind"], alarm["state"]) == (41, "seizure", "raised")
