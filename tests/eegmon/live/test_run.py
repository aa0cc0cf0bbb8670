"""Nothing that blocks, hangs or dies in a live run keeps an alarm from getting through."""

import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import numpy as np
import pytest

import eegmon
from dashboard.state.feed import Feed
from eegmon.live.monitor import AttendedMonitor
from processors.engine.dispatch import Dispatcher
from replay.open import open_recording
from replay.player import Player
from replay.simulator import SimulatedPatient
from streamer.errors import EegmonError
from streamer.values import Chunk
from streamer.ward.listener import WardListener
from tests.rigs.stand_in import Sender, sending
from tests.support import read_lines, read_summary, running, unique_name, wait_until

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs pipes and terminals of POSIX")
DETECTOR = eegmon.Settings(processors=("seizure",))


@contextmanager
def attended(speed=20, terminal=None, **options):
    """A monitor on the simulated patient, what its window knows, and the future of its run."""
    name, feed = unique_name(), Feed()
    player = Player(SimulatedPatient(seed=1), name=name, speed=speed, wait=True)
    monitor = AttendedMonitor(name, settings=DETECTOR, report=False, **options)
    monitor.show_on(window=feed, terminal=terminal)
    with ThreadPoolExecutor(2) as pool:
        pool.submit(player.run)
        try:
            yield monitor, feed, pool.submit(monitor.run)
        finally:
            monitor.stop()
            player.stop()


def on_display(feed):
    return {alarm.kind: alarm for alarm in feed.alarms.alarms}


def logged(folder):
    return [row["kind"] for row in read_lines(folder / "alarms.jsonl") if row["state"] == "raised"]


@pytest.fixture
def release():
    event = threading.Event()
    yield event
    event.set()


class Hanging:
    name = "hanging"

    def __init__(self, release):
        self.release = release

    def start(self, layout):
        return eegmon.Needs(1, 1, urgent=True)

    def process(self, window):
        return float(window.end_s < 30 or self.release.wait())


def test_a_hung_analysis_sounds_tells_the_ward_and_leaves_the_folder_incomplete(tmp_path, release):
    bed = unique_name()
    options = {"processors": [Hanging(release)], "out": tmp_path, "publish": bed}
    with WardListener() as ward, attended(**options) as (monitor, feed, run):
        assert "hanging" in wait_until(monitor.sounding).message
        [heard] = wait_until(lambda: [b for b in ward.beds() if b.status.bed == bed and b.priority])
        assert (heard.status.armed, feed.watch.state) == (False, "off")
    with pytest.raises(EegmonError, match="incomplete"):
        run.result()
    assert (logged(tmp_path), read_summary(tmp_path)["complete"]) == (["monitor_stalled"], False)


def test_a_hang_that_passes_is_not_armed_time_and_its_alert_says_that_it_is_late(tmp_path, release):
    with attended(processors=[Hanging(release)], out=tmp_path) as (monitor, feed, run):
        wait_until(lambda: monitor.sounding() and monitor.present_s() > 100)
        release.set()
        assert " late. " in wait_until(lambda: on_display(feed).get("seizure")).message
        wait_until(lambda: not feed.status.stalled and feed.now_s > 100)
    summary = run.result().summary
    assert summary["complete"]
    assert summary["seizures"][0]["late_s"] > 0
    assert summary["armed_s"] < summary["duration_s"] - 60


def test_an_analysis_that_dies_goes_on_sounding(tmp_path, monkeypatch):
    handle = Dispatcher.handle

    def dying(dispatcher, event):
        if isinstance(event, Chunk) and event.start_s > 5:
            raise MemoryError
        handle(dispatcher, event)

    monkeypatch.setattr(Dispatcher, "handle", dying)
    with attended(out=tmp_path) as (monitor, _, run):
        assert "MemoryError" in wait_until(monitor.sounding).message
        assert not run.done()
    assert isinstance(run.exception(), EegmonError)
    assert not read_summary(tmp_path)["complete"]


def test_acknowledging_during_a_stall_clears_no_seizure_that_came_later(release):
    with attended(processors=[Hanging(release)]) as (monitor, feed, _):
        wait_until(monitor.sounding)
        monitor.acknowledge()
        wait_until(lambda: not monitor.sounding())
        release.set()
        seizure = wait_until(lambda: on_display(feed).get("seizure"))
        assert not seizure.acknowledged


@pytest.mark.slow
def test_a_slow_callback_holds_up_no_alarm_and_gets_everything_in_order_on_its_thread(release):
    seen = []

    def on_update(update):
        release.wait()
        seen.append((update.time_s, threading.get_ident()))

    with attended(on_update=on_update, duration_s=200) as (_, feed, run):
        wait_until(lambda: {"seizure", "output_failed"} <= on_display(feed).keys())
        release.set()
        run.result()
    times_s, threads = zip(*seen, strict=True)
    assert (list(times_s), len(set(threads))) == (list(range(2, 201)), 1)


@posix
def test_a_hung_disk_is_an_alarm_and_holds_up_no_other(tmp_path):
    with attended(out=tmp_path, speed=10) as (_, feed, _):
        wait_until((tmp_path / "summary.json").exists)
        (tmp_path / "alarms.jsonl").unlink(missing_ok=True)
        os.mkfifo(tmp_path / "alarms.jsonl")  # Opening it waits for a reader.
        wait_until(lambda: {"seizure", "disk_error"} <= on_display(feed).keys())
        with (tmp_path / "alarms.jsonl").open("rb"):
            (tmp_path / "alarms.jsonl").unlink()


@pytest.mark.slow
@posix
@pytest.mark.parametrize("view", [["--headless"], []], ids=["terminal", "window"])
def test_a_terminal_stopped_by_ctrl_s_is_an_alarm_and_holds_up_no_other(tmp_path, view):
    import termios

    ours, theirs = os.openpty()
    termios.tcflow(theirs, termios.TCOOFF)
    options = ("--only", "seizure", "--speed", 10, "--no-report", "--out", tmp_path)
    with running("demo", *view, *options, stdout=theirs, stderr=theirs) as demo:
        wait_until(lambda: {"seizure", "display_failed"} <= set(logged(tmp_path)))
        demo.terminate()
        assert demo.wait(120) == 0
    os.close(ours)
    os.close(theirs)
    assert read_summary(tmp_path)["complete"]


@pytest.mark.slow
@posix
def test_a_full_pipe_holds_up_neither_the_log_nor_the_tones_of_a_headless_run(tmp_path):
    (tmp_path / "pw-play").write_text(f'#!/bin/sh\necho "$1" >> "{tmp_path}/played"\n')
    (tmp_path / "pw-play").chmod(0o755)
    (tmp_path / "played").touch()
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writing, bytes(4096))
    os.set_blocking(writing, True)
    options = ("--headless", "--only", "seizure", "--speed", 10, "--out", tmp_path / "out")
    environment = os.environ | {"PATH": str(tmp_path)}
    with running("demo", *options, stdout=writing, stderr=subprocess.DEVNULL, env=environment):
        wait_until(lambda: "HIGH" in (tmp_path / "played").read_text())
        wait_until(lambda: {"seizure", "display_failed"} <= set(logged(tmp_path / "out")))
    os.close(reading)
    os.close(writing)


def test_stopping_the_recording_and_pausing_the_audio_are_in_the_history(tmp_path):
    with attended(out=tmp_path, record=True) as (monitor, feed, run):
        wait_until(lambda: feed.now_s > 2)
        monitor.set_recording(False)
        monitor.toggle_audio_pause()
        wait_until(lambda: feed.alarms.paused_until)
    assert [marker.text for marker in run.result().markers] == ["Recording stopped", "Audio paused"]


def test_a_change_of_sensitivity_is_marked_and_reaches_the_detector(tmp_path):
    def levels():
        rows = read_lines(tmp_path / "updates.jsonl")
        return [row["sensitivity"] for row in rows if "sensitivity" in row]

    with attended(out=tmp_path) as (monitor, _, run):
        wait_until(levels)
        monitor.set_sensitivity("high")
        wait_until(lambda: levels()[-1] == "high")
    assert levels()[0] == "medium"
    assert [marker.text for marker in run.result().markers] == ["Seizure sensitivity set to high"]


def test_electrodes_named_during_a_run_lose_no_sample_and_a_bad_channel_stays_bad(tmp_path):
    sender, feed = Sender(unique_name(), labels=(), count=8, speed=5), Feed()
    monitor = AttendedMonitor(
        sender.name, settings=DETECTOR, out=tmp_path, record=True, report=False
    )
    monitor.show_on(window=feed)
    with sending(sender), ThreadPoolExecutor(1) as pool:
        run = pool.submit(monitor.run)
        try:
            wait_until(lambda: feed.now_s > 1)
            monitor.set_bad("Ch3", True)
            monitor.name_electrodes(["cyton"])
            wait_until(lambda: feed.description.channels[2].electrode == "C3")
            wait_until(lambda: feed.operator.marked_bad == {"C3"})
        finally:
            monitor.stop()
    assert run.result().markers[-1].text == "Electrodes named cyton"
    events = open_recording(tmp_path).events()
    recorded = np.hstack([event.samples for event in events if isinstance(event, Chunk)])
    np.testing.assert_allclose(recorded, sender.signal(0, run.result().samples), atol=0.1)
