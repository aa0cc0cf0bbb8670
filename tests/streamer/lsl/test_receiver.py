"""The receiver, over real liblsl, against senders in other processes."""

import json
import signal
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

from streamer.errors import EegmonError
from streamer.lsl.discovery import find_streams
from streamer.lsl.network import load_lsl
from streamer.lsl.outlet import open_outlet
from streamer.lsl.receiver import Receiver
from streamer.values import Chunk, Fault, Marker, Note, Segment, Silence
from tests.rigs.listening import Heard, listening
from tests.rigs.stand_in import Sender, sending
from tests.support import unique_name, wait_until

freezes = pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="no way to freeze a process")


@pytest.fixture
def sender():
    return Sender(unique_name())


@pytest.mark.parametrize(("stamps", "push"), [("now", 250), ("counted", 25), ("bunched", 50)])
def test_a_plain_sender_at_twenty_times_real_time_arrives_whole_with_no_fault(sender, stamps, push):
    sender = replace(sender, speed=20, stamps=stamps, push=push)
    with sending(sender), listening(sender.name) as heard:
        heard.until_count(7500)
    np.testing.assert_allclose(heard.samples, sender.signal(0, heard.count), atol=1e-4)
    assert (heard.gaps, heard.faults) == ([], [])


@pytest.mark.parametrize(("speed", "push"), [(1, 1), (1, 5), (1, 250), (50, 25)])
def test_samples_that_gather_in_the_inlet_arrive_whole_in_fewer_chunks(sender, speed, push):
    sender = replace(sender, speed=speed, push=push)
    with sending(sender), listening(sender.name, gather_s=lambda: 0.08) as heard:
        heard.until_count(500 * speed)
    np.testing.assert_allclose(heard.samples, sender.signal(0, heard.count), atol=1e-4)
    assert (heard.gaps, heard.faults) == ([], [])
    if push < 10:
        assert heard.count / len(heard.of(Chunk)) > 10


def test_a_gap_and_a_marker_among_gathered_samples_keep_their_times(sender):
    script = [(1, "skip", 0.02), (1.5, "mark", "go")]
    sender = replace(sender, stamps="counted", push=5, markers="string", script=script)
    with sending(sender), listening(sender.name, gather_s=lambda: 0.08) as heard:
        [marker] = wait_until(lambda: heard.of(Marker))
    assert heard.gaps == [pytest.approx((1.0, 1.02))]
    assert marker.onset_s == pytest.approx(1.5, abs=1e-4)


def test_samples_gather_no_further_than_the_time_that_is_due(sender):
    sender = replace(sender, push=5)
    with sending(sender), listening(sender.name, gather_s=lambda: 3600, due_s=lambda: 1.0) as heard:
        heard.until_count(250)
    np.testing.assert_allclose(heard.samples, sender.signal(0, heard.count), atol=1e-4)
    assert heard.faults == []


def test_samples_stop_gathering_once_markers_are_dated_by_their_arrival(sender):
    asked = []

    def gather_s():
        asked.append(True)
        return 0.08

    info = load_lsl().StreamInfo(f"{sender.name} events", "Markers", 1, 0, "string", "")
    markers = open_outlet(info)
    with sending(replace(sender, push=5)), listening(sender.name, gather_s=gather_s) as heard:
        wait_until(lambda: asked and markers.have_consumers())
        markers.push_sample(["on another clock"], 5e8)
        wait_until(lambda: heard.of(Marker))
        before = len(asked)
        heard.until_count(heard.count + 100)
    assert len(asked) == before


def test_the_present_time_counts_the_samples_that_are_gathering(sender):
    sender = replace(sender, push=5)
    heard = Heard()
    receiver = Receiver(sender.name, heard, wait_s=60, gather_s=lambda: 0.5)

    def ahead_s():
        return receiver.present_s - heard.count / sender.rate_hz

    with sending(sender):
        receiver.start()
        try:
            wait_until(lambda: ahead_s() > 0.1)
            assert ahead_s() <= 0.5
        finally:
            receiver.stop()


def test_a_sender_that_pushes_once_a_second_raises_nothing(sender):
    sender = replace(sender, push=250, stamps="bunched")
    with sending(sender), listening(sender.name) as heard:
        heard.until_count(1000)
    assert (heard.gaps, heard.faults) == ([], [])
    assert ["uneven" in note.message for note in heard.of(Note)] == [True]


@pytest.mark.slow
def test_a_sender_that_pushes_every_two_seconds_gets_one_note_and_no_alarm(sender):
    sender = replace(sender, push=500)
    with sending(sender), listening(sender.name) as heard:
        heard.until_count(3000)
    assert (heard.gaps, heard.faults) == ([], [])
    assert sum("2.0 s" in note.message for note in heard.of(Note)) == 1


@pytest.mark.slow
def test_twice_the_declared_rate_with_stamps_from_the_clock_is_a_wrong_rate(sender):
    sender = replace(sender, rate_hz=125, speed=2)
    with sending(sender), listening(sender.name) as heard:
        assert "declares 125 Hz but delivers 2" in heard.until_fault("wrong_rate").message


def test_missing_samples_leave_a_gap_of_their_length(sender):
    sender = replace(sender, stamps="counted", speed=10, script=[(4, "skip", 2.0)])
    with sending(sender), listening(sender.name) as heard:
        heard.until_fault("gap", active=False)
    assert heard.gaps == [pytest.approx((4.0, 6.0))]
    np.testing.assert_allclose(heard.samples[:, 1000:1100], sender.signal(1500, 1600), atol=1e-4)


@pytest.mark.parametrize("jump_s", [-100.0, 1.7e9])
def test_a_jump_of_the_senders_clock_starts_a_segment_but_is_no_gap(sender, jump_s):
    sender = replace(sender, stamps="counted", script=[(0.5, "jump", jump_s)])
    with sending(sender), listening(sender.name) as heard:
        heard.until_count(300)
    assert heard.gaps == [(0.5, 0.5)]
    assert heard.faults == [("clock_jump", True)]


def test_a_killed_sender_is_lost_and_its_successor_is_described_afresh(sender):
    successor = replace(sender, labels=("O1", "O2", "Cz"), rate_hz=500.0)
    with sending(sender) as process, listening(sender.name) as heard:
        heard.until_count(50)
        process.kill()
        assert "has closed" in heard.until_fault("stream_lost").message
        wait_until(lambda: len(heard.of(Silence)) > 2)
        with sending(successor):
            heard.until_fault("stream_lost", active=False)
    [(gap_start_s, gap_end_s)] = heard.gaps
    assert gap_start_s < heard.of(Silence)[2].time_s <= gap_end_s
    assert [c.name for c in heard.description.channels] == ["O1", "O2", "Cz"]
    assert heard.description.rate_hz == 500


@freezes
def test_a_frozen_sender_is_lost_and_recovers_when_it_thaws(sender):
    with sending(sender) as process, listening(sender.name) as heard:
        heard.until_count(50)
        process.send_signal(signal.SIGSTOP)
        assert "sends no samples" in heard.until_fault("stream_lost").message
        wait_until(lambda: heard.of(Silence))
        process.send_signal(signal.SIGCONT)
        heard.until_fault("stream_lost", active=False)
    np.testing.assert_allclose(heard.samples, sender.signal(0, heard.count), atol=1e-4)
    assert heard.gaps == []


_STARVED = """
import json, sys
from tests.rigs.listening import listening
with listening(sys.argv[1]) as heard:
    heard.until_count(25)
    print("listening", flush=True)
    heard.until_count(1000)
print(json.dumps([heard.faults, heard.gaps]))
"""


@freezes
def test_our_own_stall_is_not_blamed_on_the_sender(sender):
    arguments = [sys.executable, "-c", _STARVED, sender.name]
    with sending(sender), subprocess.Popen(arguments, stdout=subprocess.PIPE, text=True) as ours:
        try:
            assert ours.stdout.readline() == "listening\n"
            ours.send_signal(signal.SIGSTOP)
            with listening(sender.name) as witness:
                witness.until_count(700)
            ours.send_signal(signal.SIGCONT)
            assert json.loads(ours.stdout.readline()) == [[], []]
        finally:
            ours.kill()


def test_a_successor_without_eeg_is_a_fault_until_a_good_one_comes(sender):
    with sending(sender) as process, listening(sender.name) as heard:
        heard.until_count(25)
        process.kill()
        with sending(replace(sender, labels=("ACC_X", "ACC_Y"))):
            assert "no EEG channel" in heard.until_fault("no_eeg").message
        with sending(sender):
            heard.until_fault("no_eeg", active=False)
    assert ("stream_lost", False) in heard.faults


def test_a_lost_stream_is_never_replaced_by_another_bed_of_the_same_name(sender):
    ours, theirs = replace(sender, source_id="a"), replace(sender, source_id="b", labels=("Cz",))
    with sending(ours) as process, sending(theirs):
        with pytest.raises(EegmonError, match="share a name") as refusal:
            Receiver(sender.name, Heard()).start()
        [stream] = [s for s in find_streams(1) if (s.name, s.source_id) == (sender.name, "a")]
        assert stream.id in str(refusal.value)
        with listening(stream.id) as heard:
            heard.until_count(25)
            process.kill()
            wait_until(lambda: len(heard.of(Silence)) > 15)
            with sending(ours):
                heard.until_fault("stream_lost", active=False)
    assert {len(chunk.samples) for chunk in heard.of(Chunk)} == {2}


def test_a_stream_chosen_by_its_id_is_never_replaced_by_a_namesake(sender):
    ours = replace(sender, source_id=f"{sender.name}-A")
    theirs = replace(sender, source_id=f"{sender.name}-B", labels=("Cz",))
    with sending(ours) as process, listening(ours.source_id) as heard:
        heard.until_count(25)
        process.kill()
        with sending(theirs):
            silent = len(heard.of(Silence))
            wait_until(lambda: len(heard.of(Silence)) > silent + 20)
    assert heard.faults == [("stream_lost", True)]


@pytest.mark.parametrize(("new_id", "senders"), [("A", [0, 0]), ("B", [0, 1])])
def test_a_stream_chosen_by_name_follows_a_new_id_and_names_both(sender, new_id, senders):
    with sending(replace(sender, source_id="headset-A")) as first, listening(sender.name) as heard:
        heard.until_count(25)
        first.kill()
        with sending(replace(sender, source_id=f"headset-{new_id}")):
            heard.until_fault("stream_lost", active=False)
    assert [segment.sender for segment in heard.of(Segment)] == senders
    messages = [fault.message for fault in heard.of(Fault) if fault.kind == "sender_changed"]
    assert len(messages) == senders[1]
    assert all("headset-A" in text and "headset-B" in text for text in messages)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"labels": ("ACC_X", "Trigger")}, "has no EEG channel"),
        ({"labels": (), "count": 2, "type": "Audio"}, "has no EEG channel"),
        ({"format": "string", "rate_hz": 0.0, "type": "Markers"}, "carries no EEG"),
        ({"labels": (), "count": 1025}, "1025 channels, outside the limits"),
        ({"rate_hz": 2e5}, "200000 Hz, outside the limits"),
        ({"padding": 5_000_000}, "over the limit of 4 MB"),
    ],
)
def test_an_unusable_stream_is_refused_in_one_sentence(sender, changes, cause):
    with sending(replace(sender, **changes)), pytest.raises(EegmonError, match=cause) as refusal:
        Receiver(sender.name, Heard()).start()
    assert "; " in str(refusal.value)
    assert ". " not in str(refusal.value)


def test_a_missing_stream_is_named_with_the_place_searched():
    with pytest.raises(EegmonError, match=r"No stream named 'absent' was found on this machine"):
        Receiver("absent", Heard(), wait_s=0).start()


def test_it_waits_for_a_stream_whatever_its_name(sender):
    sender = replace(sender, name=f'Bob\'s "EEG" <é> {sender.name}')
    heard = Heard()
    receiver = Receiver(sender.name, heard, wait_s=60)
    waiting = threading.Thread(target=receiver.start)
    waiting.start()
    with sending(sender):
        heard.until_count(25)
        receiver.stop()
    waiting.join()
    assert heard.description.name == sender.name


def test_stop_interrupts_the_wait_and_leaves_no_thread():
    before = set(threading.enumerate())
    receiver = Receiver(unique_name(), Heard(), wait_s=3600)
    waiting = threading.Thread(target=receiver.start)
    waiting.start()
    receiver.stop()
    waiting.join(60)
    assert set(threading.enumerate()) <= before


def test_a_failure_inside_acquisition_is_an_alarm(sender):
    heard = Heard()

    def deliver(event):
        if isinstance(event, Chunk):
            raise MemoryError
        heard(event)

    receiver = Receiver(sender.name, deliver)
    with sending(sender):
        receiver.start()
        wait_until(lambda: heard.of(Silence))
        receiver.stop()
    assert "MemoryError" in heard.of(Fault)[0].message
