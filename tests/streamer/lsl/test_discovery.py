"""Finding LSL streams, and choosing the one that the user means."""

import json
import re
import subprocess
import sys
from dataclasses import replace

import pytest

from streamer.errors import EegmonError
from streamer.lsl.discovery import StreamSummary, choose_stream, find_streams, not_found_error
from streamer.lsl.network import LOCAL_CONFIG
from tests.rigs.namespaces import machine, what_is_missing
from tests.rigs.stand_in import Sender, sending
from tests.support import run_eegmon, unique_name, wait_until

EEG = StreamSummary("Muse", "EEG", 5, 256.0, "float32", "pc", "muse-1", "0123456789")
GYRO = replace(EEG, type="GYRO", channel_count=3, rate_hz=52.0, uid="a")
MARKERS = replace(EEG, name="task", type="Markers", rate_hz=0.0, format="string", uid="b")

_MANY = """
import sys, pylsl
outlets = [
    pylsl.StreamOutlet(pylsl.StreamInfo(sys.argv[1], "Test", 1, 0, "float32", str(number)))
    for number in range(100)
]
sys.stdin.read()
"""
_BEDS = """
import sys, pylsl
infos = [pylsl.StreamInfo(f"bed {bed}", "EEG", 1, 250, "float32", "") for bed in range(16)]
outlets = [pylsl.StreamOutlet(info) for info in infos]
sys.stdin.read()
"""
_WARD = """
import os, subprocess, sys
from concurrent.futures import ThreadPoolExecutor
from streamer.lsl.receiver import Receiver
receivers = [Receiver(f"bed {bed}", lambda event: None, wait_s=60) for bed in range(16)]
environment = os.environ | {"LSLAPICFG": sys.argv[2]}
with ThreadPoolExecutor(16) as pool:
    starts = pool.map(Receiver.start, receivers)
    with subprocess.Popen([sys.executable, "-c", sys.argv[1]], stdin=-1, env=environment):
        print(len(list(starts)), "connected")
        list(pool.map(Receiver.stop, receivers))
"""


def test_a_hundred_outlets_on_this_machine_are_found():
    name = unique_name()
    with subprocess.Popen([sys.executable, "-c", _MANY, name], stdin=subprocess.PIPE):
        wait_until(lambda: sum(s.name == name for s in find_streams(1)) == 100, 60)


@pytest.mark.parametrize("name", [None, "Muse", "01234567", "muse-1"])
def test_the_eeg_is_picked_from_among_a_headsets_sensors(name):
    assert choose_stream(name, [GYRO, EEG, MARKERS]) == EEG


def test_two_eeg_streams_need_a_name():
    with pytest.raises(EegmonError, match="name one of 'Muse', 'Other'"):
        choose_stream(None, [EEG, replace(EEG, name="Other")])


def test_a_misspelt_name_is_told_what_there_is():
    assert choose_stream("muse", [EEG]) is None
    assert "(only 'Muse')" in str(not_found_error("muse", [EEG, MARKERS]))


@pytest.mark.parametrize("name", [None, "Muse"])
@pytest.mark.parametrize(
    ("fault", "reason"), [({"rate_hz": 0.0}, "a rate of 0"), ({"format": "string"}, "not numbers")]
)
def test_eeg_that_cannot_be_watched_is_named_with_the_reason(name, fault, reason):
    streams = [replace(EEG, **fault), GYRO, MARKERS]
    assert choose_stream(name, streams) is None
    assert re.match(
        f"The stream 'Muse' cannot be watched.*{reason}", str(not_found_error(name, streams))
    )


def test_both_commands_say_why_a_real_stream_at_rate_0_is_not_watched():
    sender = Sender(unique_name(), rate_hz=0)
    reason = f"{sender.name!r} cannot be watched, since it declares a rate of 0"
    with sending(sender):
        assert reason in run_eegmon("streams").stderr
        assert reason in run_eegmon("monitor", sender.name, "--headless", status=1).stderr


def test_the_command_lists_a_stream_as_typed():
    sender = Sender(f"[red]<b>{unique_name()}\x1b[2J")
    with sending(sender):
        listed = json.loads(run_eegmon("streams", "--json").stdout)
        table = run_eegmon("streams").stdout
    [entry] = [entry for entry in listed if entry["name"] == sender.name]
    assert (entry["type"], entry["channel_count"], entry["rate_hz"]) == ("EEG", 2, 250)
    assert sender.name.replace("\x1b", "\\x1b") in table


def test_sixteen_waiting_monitors_leave_ports_for_sixteen_senders_with_the_default_range(tmp_path):
    reason = what_is_missing()
    if reason:
        pytest.skip(reason)
    default_range = LOCAL_CONFIG.read_text(encoding="utf-8").replace("PortRange = 256", "")
    (tmp_path / "sender.cfg").write_text(default_range, encoding="utf-8")
    with machine() as empty:
        empty.ip("link set lo up")
        arguments = (sys.executable, "-c", _WARD, _BEDS, tmp_path / "sender.cfg")
        done = subprocess.run(empty.command(*arguments), capture_output=True, text=True)
    assert done.stdout == "16 connected\n", done.stderr
