import json
import sys
import wave
from contextlib import closing

import numpy as np
import pytest
from scipy import ndimage

from dashboard.sound import RATE_HZ, Speaker, burst, sound_problem
from dashboard.widgets.banner import AlarmButtons
from processors.engine.alarms import Alarm, Priority
from tests.support import wait_until

posix = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in player is a shell script")


def pulses(sound):
    return ndimage.label(ndimage.maximum_filter1d(np.abs(sound), RATE_HZ // 100) > 0)[1]


@pytest.fixture
def player(tmp_path, monkeypatch):
    """Puts a player with this script alone on the PATH."""
    monkeypatch.setenv("PATH", str(tmp_path))

    def install(script, name="aplay"):
        (draft := tmp_path / "draft").write_text(f"#!/bin/sh\n{script}\n", encoding="utf-8")
        draft.chmod(0o755)
        draft.replace(tmp_path / name)

    return install


def pulseaudio(*sinks, muted="no"):
    """The script and the name of a stand-in for the program that lists the server's sinks."""
    rows = "\n".join(f"0\t{sink}\tmodule.c\ts16le 2ch 44100Hz\tSUSPENDED" for sink in sinks)
    return f"case $1 in list) echo '{rows}';; *) echo 'Mute: {muted}';; esac", "pactl"


def pipewire(*sinks):
    nodes = [{"info": {"props": {"node.name": s, "media.class": "Audio/Sink"}}} for s in sinks]
    others = [{"info": {"props": {"node.name": "Dummy-Driver"}}}, {"info": None}, {"id": 3}]
    return f"echo '{json.dumps(others + nodes)}'", "pw-dump"


@pytest.mark.parametrize(
    ("priority", "count"), [(Priority.HIGH, 10), (Priority.MEDIUM, 3), (Priority.LOW, 1)]
)
def test_each_priority_has_its_number_of_pulses(priority, count):
    assert pulses(burst(priority)) == count
    assert 0.5 < np.abs(burst(priority)).max() < 1


@posix
def test_a_missing_player_and_a_missing_device_are_told_apart(player):
    assert "No sound player" in sound_problem()
    player("exit 1")
    assert "No sound device" in sound_problem()
    player("exit 0")
    assert sound_problem() is None


@posix
@pytest.mark.parametrize("server", [pulseaudio, pipewire])
@pytest.mark.parametrize("name", ["pw-play", "paplay", "aplay"])
def test_a_sound_servers_dummy_sink_is_no_device(player, server, name):
    player("exit 0", name)
    player(*server("auto_null"))
    assert "No sound device" in sound_problem()
    player(*server("auto_null", "alsa_output.usb"))
    assert sound_problem() is None


@posix
def test_a_muted_device_is_named_and_an_absent_server_is_no_fault(player):
    player("exit 0")
    player(*pulseaudio("alsa_output.usb", muted="yes"))
    assert "unmute" in sound_problem()
    player("exit 1", "pactl")
    player("echo nonsense", "pw-dump")
    assert sound_problem() is None


@posix
def test_a_device_that_gives_way_to_the_dummy_sink_is_missed_and_tones_are_still_tried(
    player, tmp_path
):
    (log := tmp_path / "played").touch()
    player(f'echo "$1" >> "{log}"')
    player(*pulseaudio("alsa_output.usb"))
    with closing(Speaker(lambda: None)) as speaker:
        wait_until(lambda: log.read_text("utf-8"))
        player(*pulseaudio("auto_null"))
        wait_until(lambda: speaker.problem)
        speaker.test()
        wait_until(lambda: "LOW" in log.read_text("utf-8"))
        assert "No sound device" in speaker.problem
        player(*pulseaudio("alsa_output.usb"))
        wait_until(lambda: speaker.problem is None)


@posix
def test_a_higher_alarm_sounds_at_once(player, tmp_path):
    log = tmp_path / "played"
    player(f'echo "$1" >> "{log}"')
    sounding = [Alarm("gap", "", 0)]

    def heard(count):
        wait_until(lambda: log.exists() and len(log.read_text("utf-8").splitlines()) > count, 50)
        with wave.open(log.read_text("utf-8").splitlines()[count]) as file:
            return pulses(np.frombuffer(file.readframes(file.getnframes()), "<i2"))

    speaker = Speaker(lambda: sounding[0])
    try:
        assert heard(1) == 1
        sounding[0] = Alarm("seizure", "", 0, priority=Priority.HIGH)
        assert heard(2) == 10
    finally:
        speaker.close()


@posix
def test_the_window_says_when_there_is_no_sound(player, bench, qtbot):
    player("exit 1")
    speaker = Speaker(lambda: None)
    speaker.close()
    buttons = AlarmButtons(bench().context, speaker)
    qtbot.addWidget(buttons)
    buttons.refresh()
    assert buttons.audio.text().startswith("No sound device")


@posix
def test_a_device_that_is_plugged_in_later_is_found_and_plays_the_test_tones(player, tmp_path):
    player("exit 1")
    with closing(Speaker(lambda: None)) as speaker:
        wait_until(lambda: speaker.problem)
        (log := tmp_path / "played").touch()
        player(f'echo "${{1##*/}}" >> "{log}"')
        wait_until(lambda: speaker.problem is None)
        speaker.test()
        wait_until(lambda: "HIGH" in log.read_text("utf-8"))
    assert log.read_text("utf-8").split()[1:] == ["LOW.wav", "MEDIUM.wav", "HIGH.wav"]
