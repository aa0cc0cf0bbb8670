"""A live command is not suspended by its terminal, and owns up to any other suspension."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

import eegmon
from eegmon.live.watchdog import DelayMeter, RunningClock
from processors import alarm_kinds
from processors.engine.alarms import AlarmEvent
from processors.engine.heavy_worker import STALL_S, HeavyWorker
from replay.player import Player
from replay.simulator import FIRST_SEIZURE_S, RATE_HZ, SimulatedPatient
from streamer.values import Chunk, Segment, Silence
from tests.eegmon.report.runs import report_of
from tests.rigs.stand_in import Sender, sending
from tests.support import (
    Collector,
    command,
    dispatched,
    dispatcher_for,
    read_lines,
    read_summary,
    running,
    unique_name,
    wait_until,
)

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs the job control of POSIX")
QUICK = ("--only", "seizure", "--no-report")
RECORDING = Path(__file__).parents[2] / "released" / "c8a01cc" / "results"


class Clocks:
    """A driven wall clock, and a stream that runs at `speed` by it."""

    def __init__(self, speed=1):
        self.now = self.received_s = 0.0
        self.speed, self.meter = speed, DelayMeter(lambda: self.received_s, lambda: self.now)

    def run(self, length_s):
        for _ in range(length_s):
            self.now, self.received_s = self.now + 1, self.received_s + self.speed
            assert self.meter.observe() is None

    def suspend(self, length_s):
        self.now += length_s
        return self.meter.observe()


@pytest.mark.parametrize("speed", [1, 10])
def test_a_result_from_the_backlog_is_late_by_the_rest_of_the_suspension(speed):
    clocks = Clocks(speed)
    clocks.run(20)
    assert clocks.suspend(30) == 20 * speed
    assert [clocks.meter.held_up_s(at_s * speed) for at_s in (25, 45, 51)] == [25, 5, 0]


def test_each_suspension_is_an_alarm_with_its_length_that_outlasts_two_rounds_of_the_tone():
    clocks = Clocks()
    clocks.suspend(30)
    [first] = clocks.meter.conditions()
    clocks.suspend(30)
    clocks.run(31)
    [second] = clocks.meter.conditions()
    assert "suspended for 30 s" in second.message
    assert first.causes != second.causes
    clocks.run(10)
    assert not clocks.meter.conditions()


def test_the_alarm_for_a_past_suspension_sounds_while_the_detector_watches():
    run, patient = dispatcher_for([Collector()], only=["seizure"]), SimulatedPatient()
    run.handle(Segment(0, patient.description))
    run.handle(Chunk(0, patient.read(0, 20)))
    run.report("suspension", [alarm_kinds.MONITOR_STALLED.condition("It was suspended.")])
    run.tick(keeping_up=True)
    assert run.status.alarms.sounding(time.monotonic()).kind == "monitor_stalled"
    assert (run.status.watch.state, run.status.stalled) == ("watching", False)


def test_samples_that_a_lost_stream_sends_afterwards_are_not_armed_time():
    patient = SimulatedPatient()
    first, rest = Chunk(0, patient.read(0, 30)), Chunk(30, patient.read(30, 90))
    timely, late = (
        dispatched([Segment(0, patient.description), first, *silence, rest], only=["seizure"])
        for silence in ([], [Silence(60.5)])
    )
    assert timely[-1].armed_s - late[-1].armed_s == 30
    raised = late.of(AlarmEvent)[0]
    assert raised.alarm.message.startswith("Raised ")
    assert late[-1].late_alerts == {raised.time_s: 60.5 - raised.time_s}
    [shown] = late[-1].alarms.alarms
    assert shown.message.partition("late.")[0] == raised.alarm.message.partition("late.")[0]


@contextmanager
def suspended(process, folder, after_s, length_s):
    """Stops a monitor once it has come so far, and lets it go on when the block has ended."""
    wait_until((folder / "summary.json").exists)
    wait_until(lambda: read_summary(folder)["duration_s"] > after_s)
    process.send_signal(signal.SIGSTOP)
    time.sleep(length_s)
    yield
    process.send_signal(signal.SIGCONT)


def suspensions(folder):
    rows = read_lines(folder / "alarms.jsonl")
    return [row for row in rows if row["state"] == "raised" and "suspended for" in row["message"]]


@pytest.mark.slow
@posix
@pytest.mark.parametrize("ends_at_once", [False, True])
def test_a_suspension_over_a_seizure_is_logged_and_its_alert_is_late(tmp_path, ends_at_once):
    name = unique_name()
    player = Player(SimulatedPatient(seed=1), name=name, speed=4, wait=True)
    with (
        ThreadPoolExecutor(1) as pool,
        running("monitor", name, "--headless", *QUICK, "--out", tmp_path) as monitor,
    ):
        pool.submit(player.run)
        try:
            with suspended(monitor, tmp_path, after_s=10, length_s=15):
                if ends_at_once:
                    monitor.terminate()
            if not ends_at_once:
                wait_until(lambda: suspensions(tmp_path))
                wait_until(lambda: read_summary(tmp_path)["watch"]["state"] == "watching")
                wait_until(lambda: read_summary(tmp_path)["duration_s"] > 90)
                monitor.terminate()
            assert monitor.wait(120) == 0
        finally:
            player.stop()
        assert "monitor_stalled raised: The monitor was suspended" in monitor.stdout.read()
    summary = read_summary(tmp_path)
    [seizure] = summary["seizures"]
    assert summary["complete"]
    assert suspensions(tmp_path)[0]["time_s"] < FIRST_SEIZURE_S
    assert summary["armed_s"] < summary["duration_s"] - 50
    assert seizure["late_s"] > 2
    found = report_of(tmp_path).text("summary")
    assert "1 alert came late" in found
    assert "was that the monitor had stalled or was suspended." in found


@posix
def test_a_suspension_whose_samples_never_come_ends_the_run_with_a_gap(tmp_path):
    sender = Sender(unique_name(), rate_hz=RATE_HZ)
    with (
        sending(sender) as amplifier,
        running("monitor", sender.name, "--headless", *QUICK, "--out", tmp_path) as monitor,
    ):
        with suspended(monitor, tmp_path, after_s=1, length_s=0):
            amplifier.send_signal(signal.SIGSTOP)
            time.sleep(8)
            monitor.terminate()
        assert monitor.wait(120) == 0
    assert suspensions(tmp_path)
    assert sum(gap.end_s - gap.start_s for gap in eegmon.Results(tmp_path).gaps) > 6


class Terminal:
    """A shell with job control on a terminal of its own, running one line."""

    def __init__(self, line, arguments):
        self.ours, theirs = os.openpty()
        os.set_blocking(self.ours, False)
        self._text = ""
        # Opening a terminal by its name gives it to a new session.
        script = f'exec <>"{os.ttyname(theirs)}" >&0 2>&0; set -m; {line}'
        self.shell = subprocess.Popen(
            ["bash", "-c", script, "bash", *command(*arguments)], start_new_session=True
        )
        self.theirs = theirs

    def shows(self, words):
        with suppress(BlockingIOError):
            self._text += os.read(self.ours, 2**16).decode(errors="replace")
        return words in self._text


@contextmanager
def in_a_terminal(line, *arguments):
    terminal = Terminal(line, arguments)
    try:
        yield terminal
    finally:
        with suppress(OSError):
            if job := os.tcgetpgrp(terminal.ours):
                os.killpg(job, signal.SIGKILL)
        terminal.shell.kill()
        terminal.shell.wait()
        os.close(terminal.ours)
        os.close(terminal.theirs)


@posix
@pytest.mark.parametrize(
    ("line", "arguments", "ready"),
    [
        ('"$@"', ("demo", "--headless", *QUICK), "Watching"),
        ('"$@"', ("demo", *QUICK), "Watching"),
        ('"$@" | cat', ("demo", "--headless", *QUICK), "Watching"),
        ('"$@"', ("ward", "--headless"), "Enter pauses"),
        ('"$@"', ("replay", RECORDING, "--loop"), "Ctrl-C stops"),
        ('"$@"', ("acquire", "synthetic"), "Ctrl-C stops"),
    ],
    ids=["terminal", "window", "pipe", "ward", "replay", "acquire"],
)
def test_ctrl_z_is_declined_in_a_sentence(line, arguments, ready):
    with in_a_terminal(f'{line}; echo "ended with $?"', *arguments) as terminal:
        wait_until(lambda: terminal.shows(ready))
        os.write(terminal.ours, b"\x1a")
        wait_until(lambda: terminal.shows("Ctrl-Z is declined") or terminal.shows("ended with"))
        assert not terminal.shows("ended with")
        if "|" in line:
            wait_until(lambda: terminal.shows("Seizure alerts are on"))


@posix
def test_a_job_in_the_background_is_not_stopped_for_writing_to_its_terminal():
    line = 'stty tostop; "$@" & wait $!; echo "ended with $?"'
    with in_a_terminal(line, "demo", "--headless", *QUICK, "--duration", 2) as terminal:
        wait_until(lambda: terminal.shows("ended with"))
        assert terminal.shows("ended with 0")


@posix
def test_the_library_leaves_its_hosts_signal_handlers_alone():
    def handlers():
        return [signal.getsignal(number) for number in signal.valid_signals()]

    sender, before, during = Sender(unique_name()), handlers(), []
    settings = eegmon.Settings(processors=("quality",))
    with sending(sender):
        eegmon.Monitor(
            sender.name,
            settings=settings,
            duration_s=3,
            on_update=lambda _: during.append(handlers()),
        ).run()
    assert during[0] == before


def test_a_heavy_job_is_given_up_for_running_too_long_but_not_for_a_suspension():
    now, entered, released = time.monotonic(), threading.Event(), threading.Event()
    running_clock = RunningClock(lambda: now)
    worker = HeavyWorker(lambda: now, running_clock)
    worker.submit(lambda: (entered.set(), released.wait()))
    try:
        assert entered.wait(60)
        now += 10 * STALL_S
        running_clock.advance()
        assert not worker.stalled()
        for _ in range(round(STALL_S) + 1):
            now += 1
            running_clock.advance()
        assert worker.stalled()
    finally:
        released.set()
        worker.close()
