"""Each fault is real, and made in the doctor's own environment or network namespace."""

import os
import subprocess
import sys

import pytest

from eegmon.live.doctor import run_checks
from tests.rigs.namespaces import machine, what_is_missing
from tests.support import command, run_eegmon


def line(output, subject):
    [found] = [text for text in output.splitlines() if text[9:].startswith(subject)]
    return found


def test_a_healthy_machine_passes():
    states = {finding.subject: finding.state for finding in run_checks()}
    assert [states[subject] for subject in ("liblsl", "Loopback stream", "Qt")] == ["ok"] * 3


def test_a_missing_library_a_broken_qt_and_no_sound_each_get_their_remedy(tmp_path):
    (tmp_path / "liblsl.so").write_bytes(b"no library")
    faults = {"PYLSL_LIB": str(tmp_path / "liblsl.so"), "QT_QPA_PLATFORM": "absent", "PATH": ""}
    done = run_eegmon("doctor", status=1, env=os.environ | faults)
    assert "set PYLSL_LIB" in line(done.stdout, "liblsl")
    assert "check QT_QPA_PLATFORM" in line(done.stdout, "Qt")
    if sys.platform == "linux":
        assert "install alsa-utils" in line(done.stdout, "Sound")
    assert "Not working: liblsl, Qt" in done.stderr


FIREWALL = ["link set lo up", "rule add pref 9 lookup local", "rule delete pref 0"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setup", "remedy"),
    [
        ([], "ip link set lo up"),
        ([*FIREWALL, "rule add pref 1 ipproto udp prohibit"], "allow UDP ports"),
        ([*FIREWALL, "rule add pref 1 ipproto tcp dport 16571-16827 prohibit"], "allow TCP ports"),
    ],
)
def test_a_blocked_loopback_stream_is_traced_to_its_cause(setup, remedy):
    if reason := what_is_missing():
        pytest.skip(reason)
    with machine() as blocked:
        try:
            for step in setup:
                blocked.ip(step)
        except subprocess.CalledProcessError:
            pytest.skip("it needs routing rules by protocol")
        done = subprocess.run(blocked.command(*command("doctor")), capture_output=True, text=True)
    assert done.returncode == 1
    assert remedy in line(done.stdout, "Loopback stream")
