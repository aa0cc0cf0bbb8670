"""The rule: the detector judges the current EEG, or a warm-up or an alarm says that it does not.

Stamped packets go through the real stamp reader, stream clock, pipeline and alarms, on a driven
clock. The threads and sinks of a live run have the same test in `test_run.py`.
"""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dashboard.state.banner_text import notice
from dashboard.state.feed import Feed
from eegmon.live.publish import bed_status
from processors.engine.alarms import AlarmEvent
from processors.engine.run_state import RunStatus
from processors.protocol import Needs
from replay.simulator import FIRST_SEIZURE_S, RATE_HZ, SEIZURE_S, SimulatedPatient
from streamer.lsl.clock import StreamClock
from streamer.lsl.pace import LOST_AFTER_S
from streamer.lsl.stamps import StampReader
from tests.rigs import mishaps
from tests.support import Collector, dispatcher_for

PUSH = 32
LENGTH_S, ONSET_S = 130, 95
GRACE_S = 10
DAMAGE = {
    "rail": lambda x, rng: mishaps.against_rail(x),
    "test signal": lambda x, rng: mishaps.square_wave(len(x), x.shape[1] / RATE_HZ, RATE_HZ, rng),
    "off the head": lambda x, rng: mishaps.open_inputs(len(x), x.shape[1] / RATE_HZ, RATE_HZ, rng),
    "tone": lambda x, rng: mishaps.with_tone(x, RATE_HZ, rng.uniform(5, 44), rng),
    "flat": lambda x, rng: x * (rng.random((len(x), 1)) < rng.choice([0, 0.8])),
    "missing": lambda x, rng: np.where(rng.random((len(x), 1)) < rng.choice([0, 0.8]), x, np.nan),
}
LOSSES = {"light loss": 0.05, "heavy loss": 0.4, "silence": 1.0}
OTHERS = ("stall", "restart", "new sender", "failing", "acknowledge", "pause")

faults = st.lists(
    st.tuples(
        st.sampled_from([*DAMAGE, *LOSSES, *OTHERS]),
        st.integers(0, LENGTH_S - 20),
        st.sampled_from([1, 4, 12, 40, 120]),
    ),
    min_size=1,
    max_size=4,
)


@cache
def eeg():
    """The simulated patient, from between two seizures."""
    first_s = 240 + FIRST_SEIZURE_S - ONSET_S
    return SimulatedPatient(seed=2).read(first_s, first_s + LENGTH_S)


class Failing:
    name = "failing"

    def __init__(self, during):
        self.during = during

    def start(self, layout):
        return Needs(1, 1, urgent=True)

    def process(self, window):
        return 1 / (not self.during("failing", window.end_s))


class Bedside:
    """A sender with faults, a receiver's bookkeeping, and an operator."""

    def __init__(self, faults, jitter_s):
        self.faults, self.jitter_s, self.rng = faults, jitter_s, np.random.default_rng(0)
        self.now_s = self.heard_s = 0.0
        self.collected, self.feed = Collector(), Feed(clock=lambda: self.now_s)
        self.run = dispatcher_for(
            [self.collected, self.feed],
            Failing(self.during),
            only=("quality", "seizure"),
            clock=lambda: self.now_s,
        )
        self.stream_clock, self.waiting = StreamClock(self.run.handle), []
        self.connect(None)

    def during(self, name, time_s):
        return any(n == name and at <= time_s < at + length for n, at, length in self.faults)

    def connect(self, change):
        self.reader = StampReader(RATE_HZ)
        self.stream_clock.connect(
            SimulatedPatient().description, self.now_s, exact=False, change=change
        )

    def play(self):
        """Yields after each push."""
        samples = eeg().copy()
        for name, at_s, length_s in self.faults:
            if name in DAMAGE:
                span = samples[:, at_s * RATE_HZ : (at_s + length_s) * RATE_HZ]
                span[:] = DAMAGE[name](span, self.rng)
        for first in range(0, samples.shape[1], PUSH):
            self.now_s = (first + PUSH) / RATE_HZ
            self.act([name for name, at_s, _ in self.faults if at_s * RATE_HZ == first])
            lost = max([0, *(share for n, share in LOSSES.items() if self.during(n, self.now_s))])
            if self.rng.random() >= lost:
                stamps = (
                    np.arange(first, first + PUSH) / RATE_HZ + self.rng.random() * self.jitter_s
                )
                self.waiting.append((samples[:, first : first + PUSH].T, stamps))
            self.receive()
            self.run.tick()
            yield

    def act(self, names):
        if "restart" in names or "new sender" in names:
            self.connect(f"Changed at {self.now_s}." if "new sender" in names else None)
        if "acknowledge" in names:
            self.run.acknowledge(self.feed.alarms.alarms)
        if "pause" in names:
            self.run.toggle_audio_pause()

    def receive(self):
        if self.waiting and not self.during("stall", self.now_s):
            values, stamps = map(np.concatenate, zip(*self.waiting, strict=True))
            stretches = self.reader.feed(values, stamps, PUSH / RATE_HZ)
            self.waiting, self.heard_s = [], self.now_s
        else:
            stretches = self.reader.wait(PUSH / RATE_HZ)
        for stretch in stretches:
            self.stream_clock.add(stretch, self.now_s)
        if self.now_s - self.heard_s > LOST_AFTER_S:
            self.stream_clock.fail("stream_lost", "Lost.", self.now_s)
            self.stream_clock.pass_time(self.now_s)


@pytest.mark.slow
@settings(max_examples=40)
@given(faults, st.sampled_from([0, 0.02]))
def test_every_seizure_is_alerted_or_lies_in_a_warm_up_or_under_an_alarm(faults, jitter_s):
    bedside = Bedside(faults, jitter_s)
    accounted_s, judged, excused = 0.0, None, False
    for _ in bedside.play():
        status, now_s = bedside.run.status, bedside.now_s
        state, before, judged = status.watch.state, judged, status.results.get("seizure")
        blind = any(alarm.blinds for alarm in status.alarms.alarms)
        if blind or state == "warm-up" or (state == "watching" and judged is not before):
            accounted_s = now_s
        assert now_s - accounted_s <= GRACE_S
        excused |= (blind or state == "warm-up") and ONSET_S <= now_s <= ONSET_S + SEIZURE_S
        ward = bed_status("bed", status)
        assert (ward.armed, ward.warming_up) == (state == "watching", state == "warm-up")
        assert not notice(bedside.feed, technical=False).all_right or (ward.armed and not blind)
    raised = [e.alarm for e in bedside.collected.of(AlarmEvent) if e.state == "raised"]
    assert excused or any(a.kind == "seizure" and a.raised_s > ONSET_S - 15 for a in raised)


@pytest.mark.parametrize("jitter_s", [0, 0.02])
def test_without_a_fault_the_planted_seizure_is_the_only_alarm(jitter_s):
    bedside = Bedside([], jitter_s)
    for _ in bedside.play():
        pass
    assert {kind for _, kind, _ in bedside.collected.alarms()} == {"seizure"}
    states = [
        status.watch.state for status in bedside.collected.of(RunStatus) if status.description
    ]
    assert [*dict.fromkeys(states)] == ["warm-up", "watching"]
