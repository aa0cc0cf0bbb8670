"""Alarm tones, modelled on IEC 60601-1-8: ten pulses, three, or one.

They go through the system's own player, from their own thread, so a busy window still sounds.
"""

import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import wave
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

import numpy as np

from processors.engine.alarms import Priority
from streamer.values import FloatArray

RATE_HZ = 22_050
_PULSE_S = 0.15
_RAMP_S = 0.02
_FIVE_S = (0.0, 0.25, 0.5, 1.0, 1.25)
_ONSETS_S = {
    Priority.HIGH: (*_FIVE_S, *(2.1 + onset_s for onset_s in _FIVE_S)),
    Priority.MEDIUM: (0.0, 0.38, 0.76),
    Priority.LOW: (0.0,),
}
_PITCH_HZ = {Priority.HIGH: 784.0, Priority.MEDIUM: 523.0, Priority.LOW: 392.0}
REPEAT_S = {Priority.HIGH: 7.0, Priority.MEDIUM: 15.0, Priority.LOW: 60.0}
"""The time from the start of one burst to the start of the next."""
_PLAYERS = ("pw-play", "paplay", "aplay", "afplay")
_WINDOWS_PLAYER = "import sys, winsound; winsound.PlaySound(sys.argv[1], winsound.SND_FILENAME)"
_TIMEOUT_S = 5.0
_POLL_S = 0.05
_RETRY_S = 3.0
_TEST_S = 1.5
_LONGEST_BURST_S = 10.0
_NO_PLAYER = (
    "No sound player is installed; for alarm tones, install alsa-utils or pulseaudio-utils."
)
_NO_DEVICE = "No sound device answers; for alarm tones, connect one and check the sound settings."
_MUTED = "The sound is muted; for alarm tones, unmute it in the sound settings."
# PulseAudio and PipeWire make this sink when they have no device. Every player succeeds on it.
_DUMMY_SINK = "auto_null"


class Sounding(Protocol):
    """An alarm, as far as its tone depends on it."""

    @property
    def priority(self) -> Priority: ...

    @property
    def number(self) -> int:
        """A serial number, which is higher for a newer alarm."""


def burst(priority: Priority) -> FloatArray:
    """Synthesise a priority's burst of pulses, with samples between -1 and 1.

    Harmonics make the tone easy to locate in a room.
    """
    time_s = np.arange(round(_PULSE_S * RATE_HZ)) / RATE_HZ
    pulse = sum(np.sin(2 * np.pi * n * _PITCH_HZ[priority] * time_s) / n for n in range(1, 6))
    pulse = 0.45 * pulse * np.minimum(np.minimum(time_s, _PULSE_S - time_s) / _RAMP_S, 1)
    starts = [round(onset_s * RATE_HZ) for onset_s in _ONSETS_S[priority]]
    sound = np.zeros(starts[-1] + len(time_s))
    for start in starts:
        sound[start : start + len(time_s)] = pulse
    return sound


def wav_of(sound: FloatArray) -> bytes:
    """Encode a sound as a WAV file of 16 bits."""
    content = io.BytesIO()
    with wave.open(content, "wb") as file:
        file.setparams((1, 2, RATE_HZ, 0, "NONE", ""))
        file.writeframes((sound * 32_767).astype("<i2").tobytes())
    return content.getvalue()


def sound_problem() -> str | None:
    """A sentence on why no tone can be heard, with the remedy; None if silence could be played."""
    with tempfile.TemporaryDirectory(prefix="eegmon-") as folder:
        found = _find_player(Path(folder))
    return found if isinstance(found, str) else _server_problem()


class Speaker:
    """Plays the tone of the alarm that `sounding` names, again and again, until it names none.

    While no device answers, it keeps looking for one. A sound server that has no device, or is
    muted, is reported but stops no tone, since the player may have another way out.
    """

    def __init__(self, sounding: Callable[[], Sounding | None]) -> None:
        self._player_problem: str | None = None
        self._server_problem: str | None = None
        self._sounding = sounding
        self._tests: list[Priority] = []
        self._closing = threading.Event()
        self._threads = [
            threading.Thread(target=self._run, name="eegmon-tones", daemon=True),
            threading.Thread(target=self._watch_server, name="eegmon-sound-server", daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    @property
    def problem(self) -> str | None:
        """A sentence on why no tone can be heard, with the remedy."""
        return self._player_problem or self._server_problem

    def test(self) -> None:
        """Play each priority's tone once, unless an alarm sounds."""
        self._tests = sorted(Priority)

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join()

    def _watch_server(self) -> None:
        """Notice a device that is unplugged. On its own thread, a slow answer delays no tone."""
        while True:
            self._server_problem = _server_problem()
            if self._closing.wait(_RETRY_S):
                return

    def _run(self) -> None:
        """Play tones until the speaker is closed, and look for a device again after a failure."""
        while True:
            try:
                with tempfile.TemporaryDirectory(prefix="eegmon-") as name:
                    self._serve(Path(name))
            except OSError as error:
                remedy = "check the temporary folder"
                self._player_problem = f"Tones cannot be played ({error.strerror}); {remedy}."
            self._tests = []
            if self._closing.wait(_RETRY_S):
                return

    def _serve(self, folder: Path) -> None:
        """Find a player and play tones, until the speaker is closed or the device is gone."""
        player = _find_player(folder)
        if isinstance(player, str):
            self._player_problem = player
            return
        files = {p: _write_wav(folder / f"{p.name}.wav", burst(p)) for p in Priority}
        self._player_problem = None
        while not self._player_problem and not self._closing.wait(_POLL_S):
            alarm = self._sounding()
            tests = self._tests
            if alarm:
                self._tests = []
                self._play([*player, str(files[alarm.priority])], alarm)
            elif tests:
                self._play([*player, str(files[tests.pop(0)])], None)

    def _play(self, command: list[str], alarm: Sounding | None) -> None:
        """Play one burst, and wait out the pause after it.

        A change of priority ends both at once. A new alarm ends only the pause.
        """
        began = time.monotonic()
        length_s = REPEAT_S[alarm.priority] if alarm else _TEST_S
        with _start(command) as process:
            while not self._closing.wait(_POLL_S):
                now = self._sounding()
                age_s = time.monotonic() - began
                status = process.poll()
                if status or (status is None and age_s > _LONGEST_BURST_S):
                    self._player_problem = _NO_DEVICE
                if self._player_problem or _priority_of(now) != _priority_of(alarm):
                    break
                is_new = now and alarm and now.number > alarm.number
                if status is not None and (is_new or age_s >= length_s):
                    break
            process.kill()


def _priority_of(alarm: Sounding | None) -> Priority | None:
    return alarm.priority if alarm else None


def _find_player(folder: Path) -> list[str] | str:
    """The command of the first player that plays a moment of silence, or why there is none."""
    players = [[path] for name in _PLAYERS if (path := shutil.which(name))]
    if sys.platform == "win32":
        players = [[sys.executable, "-c", _WINDOWS_PLAYER]]
    silence = _write_wav(folder / "silence.wav", np.zeros(RATE_HZ // 20))
    for player in players:
        with _start([*player, str(silence)]) as process:
            try:
                if process.wait(_TIMEOUT_S) == 0:
                    return player
            except subprocess.TimeoutExpired:
                process.kill()
    return _NO_DEVICE if players else _NO_PLAYER


def _server_problem() -> str | None:
    """The reason why PulseAudio or PipeWire would swallow a tone that a player hands it."""
    if [_DUMMY_SINK] in (_pulseaudio_sinks(), _pipewire_sinks()):
        return _NO_DEVICE
    if _output_of("pactl", "get-sink-mute", "@DEFAULT_SINK@").strip() == "Mute: yes":
        return _MUTED
    return None


def _pulseaudio_sinks() -> list[str]:
    rows = (line.split() for line in _output_of("pactl", "list", "short", "sinks").splitlines())
    return [row[1] for row in rows if len(row) > 1]


def _pipewire_sinks() -> list[str]:
    try:
        # Changes that happen during the dump follow it, as further lists.
        objects, _ = json.JSONDecoder().raw_decode(_output_of("pw-dump"))
    except ValueError:
        return []
    properties = ((item.get("info") or {}).get("props") or {} for item in objects)
    sinks = (node for node in properties if node.get("media.class") == "Audio/Sink")
    return [sink.get("node.name", "") for sink in sinks]


def _output_of(*command: str) -> str:
    """Run a program and return its untranslated output, or nothing if it is missing or fails.

    A program that hangs counts as failed.
    """
    try:
        return subprocess.check_output(
            command,
            stdin=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"LC_ALL": "C"},
            timeout=_TIMEOUT_S,
        ).decode(errors="replace")
    except (OSError, subprocess.SubprocessError):
        return ""


def _start(command: list[str]) -> subprocess.Popen[bytes]:
    nowhere = subprocess.DEVNULL
    return subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)


def _write_wav(path: Path, sound: FloatArray) -> Path:
    path.write_bytes(wav_of(sound))
    return path
