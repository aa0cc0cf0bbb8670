import subprocess
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

from replay.open import open_recording
from replay.player import Player
from replay.simulator import SimulatedPatient
from streamer.errors import InputError
from streamer.lsl.receiver import Receiver
from streamer.values import Chunk, Gap, Marker, Origin, Segment
from tests.replay.formats.edf_files import write_edf
from tests.support import command, in_memory, noise, run_eegmon, unique_name, wait_until


class Heard(list):
    def of(self, kind):
        return [event for event in list(self) if isinstance(event, kind)]

    def samples(self, count):
        wait_until(lambda: sum(chunk.samples.shape[1] for chunk in self.of(Chunk)) >= count)
        return np.hstack([chunk.samples for chunk in self.of(Chunk)])


@contextmanager
def listening(name):
    heard = Heard()
    receiver = Receiver(name, heard.append, wait_s=120)
    receiver.start()
    try:
        yield heard
    finally:
        receiver.stop()


@contextmanager
def playing(recording, **options):
    player = Player(recording, name=unique_name(), wait=True, **options)
    thread = threading.Thread(target=player.run)
    thread.start()
    try:
        with listening(player.name) as heard:
            yield heard
    finally:
        player.stop()
        thread.join()


def recording(duration_s, **parts):
    return in_memory(noise(2, duration_s), 250, ["C3", "C4"], **parts)


@pytest.mark.parametrize(("speed", "duration_s"), [(10, 12), (100_000, 600)])
def test_the_command_delivers_every_sample_and_annotation(tmp_path, speed, duration_s):
    notes = [(0, None, "first"), (5.5, 2, "Augen öffnen"), (duration_s - 0.004, None, "last")]
    path = write_edf(tmp_path / "x.edf", noise(4, duration_s), annotations=notes)
    name = unique_name()
    arguments = command("replay", path, "--name", name, "--speed", speed, "--wait")
    with subprocess.Popen(arguments) as sender:
        try:
            with listening(name) as heard:
                assert sender.wait(timeout=120) == 0
                samples = heard.samples(duration_s * 250)
                wait_until(lambda: len(heard.of(Marker)) == 3)
        finally:
            sender.kill()
    np.testing.assert_array_equal(samples, open_recording(path).read())
    assert [segment.description.origin for segment in heard.of(Segment)] == [Origin.REPLAYED]
    assert heard.of(Marker) == [
        Marker(pytest.approx(onset_s, abs=0.002), text, length_s or 0)
        for onset_s, length_s, text in notes
    ]


@pytest.mark.parametrize("gap_s", [0.2, 10])
def test_a_gap_keeps_its_place_and_length(gap_s):
    with playing(recording(10, gaps=[Gap(5, 5 + gap_s)]), speed=20) as heard:
        assert heard.samples(2500).shape[1] == 2500
    assert [s.start_s for s in heard.of(Segment)] == pytest.approx([0, 5 + gap_s], abs=0.002)


def test_a_loop_goes_back_to_the_start_without_a_gap():
    played = recording(3, markers=[Marker(0.5, "skipped"), Marker(2, "again")])
    with playing(played, speed=20, start_s=1, loop=True) as heard:
        samples = heard.samples(1500)
        wait_until(lambda: len(heard.of(Marker)) >= 3)
    np.testing.assert_array_equal(samples[:, :1500], np.tile(played.read(1), 3))
    assert len(heard.of(Segment)) == 1
    assert [m.onset_s for m in heard.of(Marker)[:3]] == pytest.approx([1, 3, 5], abs=0.002)


def test_the_simulated_patient_stays_labelled_as_simulated():
    with playing(SimulatedPatient(), speed=10) as heard:
        np.testing.assert_array_equal(heard.samples(256)[:, :256], SimulatedPatient().read(0, 1))
    assert heard.of(Segment)[0].description.origin is Origin.SIMULATED


def test_a_late_wake_up_does_not_delay_what_follows(monkeypatch):
    class OversleepingClock:
        now_s = 0.0

        def monotonic(self):
            return self.now_s

        def sleep(self, duration_s):
            self.now_s += duration_s + 0.01

    clock = OversleepingClock()
    monkeypatch.setattr("replay.player.time", clock)
    Player(recording(60), name=unique_name(), speed=2).run()
    assert 30 <= clock.now_s < 30.02


def test_waiting_for_a_consumer_holds_the_speed_to_what_one_can_take():
    speeds = [Player(recording(1), speed=1e6, wait=wait).speed for wait in (True, False)]
    assert speeds == [100_000 / 250, 1e6]


def test_it_can_be_stopped_while_it_waits_for_a_consumer():
    player = Player(recording(1), name=unique_name(), wait=True)
    began_s = time.monotonic()
    threading.Timer(0.5, player.stop).start()
    player.run()
    assert time.monotonic() - began_s >= 0.5


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"start_s": 4}, "under 4 s"), ({"speed": 0}, "above zero"), ({"name": ""}, "empty name")],
)
def test_impossible_options_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Player(recording(4), **options)


def test_the_command_names_a_missing_file(tmp_path):
    assert (
        "absent.edf does not exist"
        in run_eegmon("replay", tmp_path / "absent.edf", status=1).stderr
    )
