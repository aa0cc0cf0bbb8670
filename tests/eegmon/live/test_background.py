"""A monitor that runs in the background, as in a notebook."""

import subprocess
import sys
import threading
from contextlib import contextmanager

import pytest

import eegmon
from replay.player import Player
from replay.simulator import SimulatedPatient
from tests.support import read_summary, unique_name, wait_until

DETECTOR = {"processors": ["seizure"]}


@contextmanager
def stream():
    player = Player(SimulatedPatient(), name=unique_name(), speed=10, wait=True)
    thread = threading.Thread(target=player.run)
    thread.start()
    try:
        yield player.name
    finally:
        player.stop()
        thread.join()


def test_start_returns_at_once_and_wait_gives_the_results(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    updates = []
    with stream() as name:
        options = {"settings": DETECTOR, "on_update": updates.append, "report": False}
        monitor = eegmon.Monitor(name, out="~/run", **options).start()
        wait_until(lambda: updates)
        with pytest.raises(TimeoutError):
            monitor.wait(0)
        with pytest.raises(eegmon.EegmonError, match="has run"):
            monitor.start()
        monitor.stop()
        results = monitor.wait()
    assert results.folder == tmp_path / "run"
    assert results.summary["complete"]


def test_wait_raises_what_ended_the_run(tmp_path, caplog):
    monitor = eegmon.Monitor(unique_name(), settings=DETECTOR, out=tmp_path)
    with pytest.raises(eegmon.EegmonError, match="not started"):
        monitor.wait()
    (tmp_path / "summary.json").write_text("{}")
    with pytest.raises(eegmon.EegmonError, match="already holds results"):
        monitor.start().wait()
    assert "already holds results" in caplog.text


def test_a_program_that_ends_leaves_whole_results(tmp_path):
    program = """
import sys, threading, eegmon
seen = threading.Event()
eegmon.Monitor(sys.argv[1], out=sys.argv[2], record=True, on_update=lambda _: seen.set()).start()
seen.wait()
"""
    with stream() as name:
        command = [sys.executable, "-c", program, name, tmp_path]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    assert read_summary(tmp_path)["complete"]
    assert (tmp_path / "report.html").exists()
