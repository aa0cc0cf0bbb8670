"""Alarm tones, modelled on IEC 60601-1-8: ten pulses, three, or one.

They go through the system's own player, from their own thread, so a busy window still sounds.
"""

import shutil
import subprocess
import sys
import tempfile
import threading
import time
import wave
from collections.abc import Callable
from pathlib import Path

import numpy as np

from processors.alarms import Priority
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
_REPEAT_S = {Priority.HIGH: 7.0, Priority.MEDIUM: 15.0, Priority.LOW: 60.0}
_PLAYERS = ("pw-play", "paplay", "aplay", "afplay")
_WINDOWS_PLAYER = "import sys, winsound; winsound.PlaySound(sys.argv[1], winsound.SND_FILENAME)"
_PATIENCE_S = 5.0
_POLL_S = 0.05
_NO_PLAYER = (
    "No sound player is installed; for alarm tones, install alsa-utils or pulseaudio-utils."
)
_NO_DEVICE = "No sound device answers; for alarm tones, connect one and check the sound settings."


def burst(priority: Priority) -> FloatArray:
    """One round of pulses, between -1 and 1. Harmonics make it easy to locate in a room."""
    time_s = np.arange(round(_PULSE_S * RATE_HZ)) / RATE_HZ
    pulse = sum(np.sin(2 * np.pi * n * _PITCH_HZ[priority] * time_s) / n for n in range(1, 6))
    pulse = 0.45 * pulse * np.minimum(np.minimum(time_s, _PULSE_S - time_s) / _RAMP_S, 1)
    starts = [round(onset_s * RATE_HZ) for onset_s in _ONSETS_S[priority]]
    sound = np.zeros(starts[-1] + len(time_s))
    for start in starts:
        sound[start : start + len(time_s)] = pulse
    return sound


def sound_problem() -> str | None:
    """A sentence on why no tone can be heard, with the remedy; None if silence could be played."""
    with tempfile.TemporaryDirectory(prefix="eegmon-") as folder:
        found = _find_player(Path(folder))
    return found if isinstance(found, str) else None


class Speaker:
    """Plays the tone that `sounding` names, again and again, until it names none."""

    def __init__(self, sounding: Callable[[], Priority | None]) -> None:
        self.problem: str | None = None
        self._sounding = sounding
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="eegmon-tones", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _run(self) -> None:
        try:
            with tempfile.TemporaryDirectory(prefix="eegmon-") as name:
                player = _find_player(Path(name))
                if isinstance(player, str):
                    self.problem = player
                    return
                files = {p: _write(Path(name, f"{p.name}.wav"), burst(p)) for p in Priority}
                while not self._closing.wait(_POLL_S):
                    if priority := self._sounding():
                        self._play([*player, str(files[priority])], priority)
        except OSError as error:
            self.problem = f"Tones cannot be played ({error.strerror}); check the temporary folder."

    def _play(self, command: list[str], priority: Priority) -> None:
        """One burst and the quiet after it, both cut short when the tone changes."""
        until = time.monotonic() + _REPEAT_S[priority]
        with _start(command) as process:
            while self._sounding() is priority and time.monotonic() < until:
                if process.poll() is not None:
                    self.problem = _NO_DEVICE if process.returncode else None
                if self._closing.wait(_POLL_S):
                    break
            process.kill()


def _find_player(folder: Path) -> list[str] | str:
    """The command of the first player that plays a moment of silence, or why there is none."""
    players = [[path] for name in _PLAYERS if (path := shutil.which(name))]
    if sys.platform == "win32":
        players = [[sys.executable, "-c", _WINDOWS_PLAYER]]
    silence = _write(folder / "silence.wav", np.zeros(RATE_HZ // 20))
    for player in players:
        with _start([*player, str(silence)]) as process:
            try:
                if process.wait(_PATIENCE_S) == 0:
                    return player
            except subprocess.TimeoutExpired:
                process.kill()
    return _NO_DEVICE if players else _NO_PLAYER


def _start(command: list[str]) -> subprocess.Popen[bytes]:
    nowhere = subprocess.DEVNULL
    return subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)


def _write(path: Path, sound: FloatArray) -> Path:
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, RATE_HZ, 0, "NONE", ""))
        file.writeframes((sound * 32_767).astype("<i2").tobytes())
    return path
