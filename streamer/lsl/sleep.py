"""Notices afterwards that the computer has slept, and keeps it awake during a run."""

import ctypes
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple

SUSPENDED_S = 2.0
"""The standstill beyond which a program is taken to have been suspended."""

_SHORTEST_S = 1.0
_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED = 0x80000000, 0x1


class Clocks(NamedTuple):
    """A reading of each of the system's three clocks, in seconds."""

    awake: float
    """The clock that stands still while the computer sleeps."""
    elapsed: float
    """The clock that runs on while the computer sleeps."""
    calendar: float
    """The calendar's clock, which runs on in sleep and can also be set."""


class Lapse(NamedTuple):
    """Time that passed while the program could not run."""

    slept_s: float
    """The time for which this computer slept."""
    uncounted_s: float
    """The part of the sleep that LSL's clock left out: all on Linux and macOS, none on Windows."""
    stepped_s: float
    """The calendar's step forward, as when a virtual machine's host has slept."""


def read_clocks() -> Clocks:
    if sys.platform == "win32":
        kernel, ticks = ctypes.windll.kernel32, ctypes.c_ulonglong()
        kernel.QueryUnbiasedInterruptTime(ctypes.byref(ticks))
        awake, elapsed = ticks.value / 1e7, time.monotonic()
    else:
        running_on = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
        awake, elapsed = time.monotonic(), time.clock_gettime(running_on)
    return Clocks(awake, elapsed, time.time())


class SleepMeter:
    """Detects that the computer has slept, by comparing the system's clocks."""

    def __init__(self, read: Callable[[], Clocks] = read_clocks) -> None:
        self._read = read
        self._last: tuple[float, Clocks] | None = None

    def lapse(self, lsl_clock_s: float) -> Lapse | None:
        """Return the sleep or calendar step since the last call, or None if there was neither."""
        now = self._read()
        last, self._last = self._last, (lsl_clock_s, now)
        if last is None:
            return None
        awake_s, elapsed_s, calendar_s = (a - b for a, b in zip(now, last[1], strict=True))
        slept_s = _unless_negligible(elapsed_s - awake_s)
        uncounted_s = _unless_negligible(elapsed_s - (lsl_clock_s - last[0]))
        stepped_s = _unless_negligible(calendar_s - elapsed_s)
        if not (slept_s or stepped_s):
            return None
        return Lapse(slept_s, min(uncounted_s, slept_s), stepped_s)


def _unless_negligible(span_s: float) -> float:
    return span_s if span_s > _SHORTEST_S else 0.0


@contextmanager
def staying_awake() -> Iterator[None]:
    """Hold off idle sleep, where the system offers a way. A closed lid still sleeps."""
    with ExitStack() as ending:
        if sys.platform == "win32":
            set_state = ctypes.windll.kernel32.SetThreadExecutionState
            set_state(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED)
            ending.callback(set_state, _ES_CONTINUOUS)
        elif command := _inhibitor():
            # Its `cat` ends with our end of the pipe, so not even a kill leaves it behind.
            with suppress(OSError):
                holder = ending.enter_context(_start([*command, "cat"], subprocess.PIPE))
                ending.callback(holder.terminate)
        yield


def sleep_problem() -> str | None:
    """Try to hold off idle sleep, and return a sentence with the remedy if that fails."""
    if sys.platform == "win32":
        return None
    command = _inhibitor()
    if command:
        with suppress(OSError), _start([*command, "true"], subprocess.DEVNULL) as trial:
            with suppress(subprocess.TimeoutExpired):
                if trial.wait(10) == 0:
                    return None
            trial.kill()
    return "Idle sleep cannot be held off here; switch it off in the power settings."


def _inhibitor() -> list[str]:
    """Return the system's command that holds off sleep while a program runs, or an empty list."""
    path = shutil.which("systemd-inhibit")
    if path:
        return [path, "--what=idle:sleep", "--who=eegmon", "--why=Monitoring EEG"]
    path = shutil.which("caffeinate")
    return [path, "-i"] if path else []


def _start(command: list[str], stdin: int) -> subprocess.Popen[bytes]:
    nowhere = subprocess.DEVNULL
    # In a session of its own, it cannot ask for a password on the operator's terminal.
    return subprocess.Popen(
        command, stdin=stdin, stdout=nowhere, stderr=nowhere, start_new_session=os.name == "posix"
    )
