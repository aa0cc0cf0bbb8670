"""The window on a real monitor, through real LSL."""

import os
import shutil
import subprocess
import threading

import numpy as np
import pytest

from dashboard.context import WindowContext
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


def test_a_window_blocked_for_a_whole_run_loses_no_sample_and_no_alarm(qtbot):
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
    np.testing.assert_allclose(feed.samples.read(0, 100), patient.read(0, 100), atol=1e-3)
    assert red_share(pixels(window.patient_alarm)) > 0.7
