import subprocess
import sys

import pytest

from dashboard.probe import explain_failure, qt_problem
from tests.replay.formats.edf_files import write_edf
from tests.support import noise


def test_a_working_platform_has_no_problem():
    assert qt_problem() is None


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_a_missing_display_is_named(monkeypatch):
    for variable in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(variable, raising=False)
    assert "no display" in qt_problem()


def test_a_platform_that_aborts_qt_is_named_and_harms_nothing(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "nonesuch")
    assert "nonesuch" in qt_problem()


def test_missing_libraries_come_with_their_debian_packages():
    stderr = "ImportError: libdbus-1.so.3: cannot open shared object file: No such file"
    sentence = explain_failure(stderr, ["libEGL.so.1", "libdbus-1.so.3", "libxcb-cursor.so.0"])
    assert "apt install libdbus-1-3 libegl1 libxcb-cursor0`" in sentence


@pytest.mark.parametrize(
    ("modules", "unwanted"),
    [
        (
            "dashboard.probe, dashboard.state.feed, dashboard.state.ward, dashboard.sound",
            {"PySide6"},
        ),
        ("dashboard.app", {"mne", "matplotlib", "pandas", "sklearn", "pylsl"}),
    ],
)
def test_imports_stay_light(modules, unwanted):
    code = f"import sys, {modules}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not unwanted & set(loaded.stdout.split())


WATCHING_QT_LOAD = """
import sys, threading
def note(event, arguments):
    if event == "import" and arguments[0] == "shiboken6":
        print("Qt loads beside", threading.active_count() - 1, "threads", flush=True)
sys.addaudithook(note)
from eegmon.cli import main
main()
"""


@pytest.mark.parametrize("command", ["demo", "ward", "view"])
def test_qt_loads_before_any_thread_that_could_import_meanwhile(tmp_path, command):
    recording = [write_edf(tmp_path / "rest.edf", noise(4, 10))] if command == "view" else []
    options = ["--duration", "1", "--screenshot", tmp_path / "window.png"]
    printed = subprocess.check_output(
        [sys.executable, "-c", WATCHING_QT_LOAD, command, *recording, *options], text=True
    )
    assert "Qt loads beside 0 threads" in printed
