"""The window on a real monitor, through real LSL."""

import os
import shutil
import subprocess
import threading

import edfio
import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QLineEdit

from dashboard.context import WindowContext
from dashboard.editing.export import ALERT_MARGIN_S
from dashboard.state.feed import Feed
from dashboard.window import MonitorWindow
from eegmon.live.monitor import AttendedMonitor
from eegmon.settings import Settings
from replay.player import Player
from replay.simulator import SimulatedPatient
from tests.dashboard.bench import pixels, red_share
from tests.support import run_eegmon, unique_name


@pytest.fixture
def xvfb():
    """A real X server's display name."""
    if not shutil.which("Xvfb"):
        pytest.skip("Xvfb is not installed")
    reading, writing = os.pipe()
    command = [
        "Xvfb",
        "-displayfd",
        str(writing),
        "-nolisten",
        "tcp",
        "-screen",
        "0",
        "1366x768x24",
    ]
    with subprocess.Popen(command, pass_fds=[writing], stderr=subprocess.DEVNULL) as server:
        os.close(writing)
        try:
            with os.fdopen(reading, encoding="ascii") as answer:
                yield f":{int(answer.readline())}"
        finally:
            server.terminate()


@pytest.mark.slow
def test_the_demo_shows_its_alarm_on_a_real_x_server(xvfb, tmp_path):
    environment = os.environ | {"DISPLAY": xvfb, "QT_QPA_PLATFORM": "xcb"}
    environment["PYQTGRAPH_QT_LIB"] = "PyQt5"  # As other tools ask.
    options = ("--speed", 20, "--duration", 80, "--screenshot", tmp_path / "demo.png")
    done = run_eegmon("demo", *options, env=environment)
    assert "terminal view" not in done.stderr
    assert "display_failed" not in done.stdout
    picture = pixels(tmp_path / "demo.png")
    assert picture.shape[:2] == (768, 1366)
    assert red_share(picture[:100]) > 0.1


@pytest.fixture
def after_a_seizure(qtbot):
    """A window that was blocked through a whole run with one seizure, and that run's patient."""
    name, patient, feed = unique_name(), SimulatedPatient(seed=1), Feed()
    player = Player(patient, name=name, speed=50, wait=True)
    monitor = AttendedMonitor(name, settings=Settings(processors=("seizure",)), duration_s=100)
    monitor.show_on(window=feed)
    window = MonitorWindow(WindowContext(feed, monitor))
    qtbot.addWidget(window)
    window.show()
    sending = threading.Thread(target=player.run)
    sending.start()
    try:
        # On Qt's own thread, so that the window gets no turn until the run is over.
        monitor.run()
    finally:
        player.stop()
        sending.join()
    window.refresh()
    return window, patient


def test_a_window_blocked_for_a_whole_run_loses_no_sample_and_no_alarm(after_a_seizure):
    window, patient = after_a_seizure
    held = window.context.feed.samples.read(0, 100)
    np.testing.assert_allclose(held, patient.read(0, 100), atol=1e-3)
    assert red_share(pixels(window.patient_alarm)) > 0.7


def test_a_live_alert_is_exported_from_memory_by_its_key(after_a_seizure, qtbot, tmp_path):
    (window, patient), path = after_a_seizure, tmp_path / "alert.edf"
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow, timeout=60_000)
    qtbot.keyClick(window, Qt.Key.Key_E)
    form = window.findChild(QFileDialog)
    form.findChild(QLineEdit, "fileNameEdit").setText(str(path))
    form.accept()
    qtbot.waitUntil(lambda: window.context.message == f"Saved {path}", timeout=60_000)
    (seizure,) = window.context.feed.history.seizures
    clip = edfio.read_edf(path)
    expected = patient.read(seizure.onset_s - ALERT_MARGIN_S, 100)[0]
    np.testing.assert_allclose(clip.signals[0].data[: len(expected)], expected, atol=0.1)
    assert ALERT_MARGIN_S in [annotation.onset for annotation in clip.annotations]
