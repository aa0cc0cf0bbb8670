"""Signals that are not what they seem: the detector sees through them, or an alarm says so."""

from functools import cache

import numpy as np
import pytest

from processors.engine.alarms import AlarmEvent
from processors.engine.run_state import RunStatus
from processors.protocol import Needs, Unavailable, Update
from replay.open import open_recording
from replay.simulator import FIRST_SEIZURE_S, RATE_HZ, SimulatedPatient
from streamer.values import Chunk, Gap, Segment
from tests.rigs import mishaps
from tests.support import dispatched

DESCRIPTION = SimulatedPatient().description


@cache
def patient(length_s=90):
    return SimulatedPatient(seed=1).read(0, length_s)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def watched(samples, kept=None, *own, description=DESCRIPTION, only=("quality", "seizure")):
    return dispatched(mishaps.arriving(samples, description, kept), *own, only=only)


def raised(told, *kinds):
    events = told.of(AlarmEvent)
    return [e.alarm for e in events if e.state == "raised" and e.alarm.kind in kinds]


def kinds(told):
    return [event.alarm.kind for event in told.of(AlarmEvent) if event.state == "raised"]


def last(told):
    return told.of(RunStatus)[-1]


@pytest.mark.parametrize(
    ("loss", "amounts"), [(mishaps.regular_loss, (0.125, 3)), (mishaps.packet_loss, (0.02, 0.02))]
)
def test_short_losses_are_bridged_and_stay_on_record(rng, loss, amounts):
    kept = loss(patient(), RATE_HZ, *amounts, rng)
    told = watched(patient(), kept, only=None)
    (alert,), (clean,) = last(told).alerts, last(watched(patient())).alerts
    assert alert.seizure.raised_s == pytest.approx(clean.seizure.raised_s, abs=2)
    assert kinds(told) == ["seizure"]
    assert sum(gap.end_s - gap.start_s for gap in told.of(Gap)) == np.sum(~kept) / RATE_HZ
    results = last(told).results
    for name in ("trends", "connectivity", "depression"):
        assert results[name].time_s >= 60
        assert not isinstance(results[name].result, Unavailable)


@pytest.mark.parametrize(("length_s", "every_s"), [(0.4, 1), (0.7, 3), (1, 2)])
def test_loss_beyond_what_works_is_an_alarm_within_ten_seconds(rng, length_s, every_s):
    kept = mishaps.regular_loss(patient(), RATE_HZ, length_s, every_s, rng)
    kept[: 30 * RATE_HZ] = True
    told = watched(patient(), kept)
    assert 30 < raised(told, "detector_off")[0].raised_s <= 40
    assert last(told).watch.state == "off"


class Starts:
    name = "starts"

    def __init__(self, **needs):
        self.needs, self.count = Needs(1, 1, **needs), 0

    def start(self, layout):
        self.count += 1
        return self.needs

    def process(self, window):
        return 0 if window.bridged is None else window.bridged.mean()


@pytest.mark.parametrize("urgent", [False, True])
@pytest.mark.parametrize(("bridge", "starts"), [(False, 4), (True, 1)])
def test_a_users_processor_starts_after_every_gap_unless_it_asks(urgent, bridge, starts):
    own = Starts(bridge=bridge, urgent=urgent)
    kept = np.arange(10 * RATE_HZ) % (3 * RATE_HZ) < 2.25 * RATE_HZ
    kept |= np.arange(10 * RATE_HZ) % (3 * RATE_HZ) >= 2.5 * RATE_HZ
    told = watched(patient(10), kept, own)
    assert own.count == starts
    shares = {update.result for update in told.of(Update) if update.processor == "starts"}
    assert shares == ({0, 0.25} if bridge else {0})


def test_a_seizure_across_a_gap_that_is_still_on_at_the_end_keeps_its_whole_span():
    kept = np.abs(mishaps.times(patient(68), RATE_HZ) - 58) > 1
    (alert,) = last(watched(patient(68), kept)).alerts
    assert (alert.seizure.end_s, alert.end_s) == (None, 68)


@pytest.mark.parametrize(
    ("signal", "remedy"), [(mishaps.square_wave, "test signal"), (mishaps.open_inputs, "the cap")]
)
def test_what_is_not_eeg_is_an_alarm_and_never_the_baseline(rng, signal, remedy):
    told = watched(np.hstack([signal(19, 30, RATE_HZ, rng), patient()]))
    (lost,), (alert,) = raised(told, "signal_lost"), last(told).alerts
    assert lost.raised_s <= 10
    assert remedy in lost.message
    assert alert.seizure.onset_s == pytest.approx(30 + FIRST_SEIZURE_S, abs=6)


def test_real_eeg_after_a_test_signal_gives_no_alert(data, rng):
    paths = sorted(data.glob("siena/*control*.edf"))
    for recording in map(open_recording, paths):
        eeg, description = recording.read(0, 120), recording.description
        signal = mishaps.square_wave(len(eeg), 30, description.rate_hz, rng)
        status = last(watched(np.hstack([signal, eeg]), description=description))
        assert (status.alerts, status.watch.state) == ((), "watching")
    assert len(paths) >= 5


@pytest.mark.parametrize("name", ["icu/icu021", "icu/icu019", "chbmit/chb19_29_2964"])
def test_very_regular_seizures_and_suppressed_eeg_raise_no_technical_alarm(data, name):
    told = dispatched(open_recording(data / f"{name}.edf").events(), only=["quality", "seizure"])
    assert set(kinds(told)) <= {"seizure"}


@pytest.mark.parametrize("frequency_hz", [7.8, 15.625, 31.25, 41.0])
def test_an_impedance_current_is_named_within_ten_seconds(rng, frequency_hz):
    told = watched(mishaps.with_tone(patient(), RATE_HZ, frequency_hz, rng))
    alarm = raised(told, "interference")[0]
    assert (alarm.raised_s <= 10, alarm.priority) == (True, 2)
    assert float(alarm.message.split()[4]) == pytest.approx(frequency_hz, abs=0.05)
    assert len(last(told).alerts) == 1 or frequency_hz < 13


def test_channels_pressed_against_a_rail_are_an_alarm_and_not_all_good():
    samples = patient(60).copy()
    samples[:, 30 * RATE_HZ :] = mishaps.against_rail(samples[:, 30 * RATE_HZ :])
    told = watched(samples[:, : 42 * RATE_HZ])
    (alarm,) = raised(told, "signal_lost", "detector_off")
    assert (alarm.kind, 30 < alarm.raised_s <= 40) == ("signal_lost", True)
    assert len(last(told).results["quality"].result.unusable) == 19


def test_a_seizure_that_clips_is_still_seen():
    assert len(last(watched(mishaps.against_rail(patient(), 0, 60))).alerts) == 1


def test_one_acknowledged_bad_electrode_that_becomes_nine_alarms_anew():
    samples = patient(40).copy()
    samples[0], samples[:9, 20 * RATE_HZ :] = 0, 0
    first, second = raised(watched(samples), "bad_channels")
    assert first.raised_s < 10 < 20 < second.raised_s < 30


def test_another_sender_gets_a_new_baseline_and_a_new_depression_score():
    events = [*mishaps.arriving(patient(40), DESCRIPTION)]
    later = [Segment(40.25, DESCRIPTION, sender=1), Chunk(40.25, patient(5))]
    only = ("seizure", "depression")
    before, after = (last(dispatched(e, only=only)) for e in (events, events + later))
    assert (before.watch.state, after.watch.state) == ("watching", "warm-up")
    assert "depression" in before.results
    assert "depression" not in after.results
