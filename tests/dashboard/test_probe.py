import subprocess
import sys

import pytest

from dashboard.probe import explain_failure, qt_problem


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
