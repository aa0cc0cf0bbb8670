"""The computer's sleep: noticing it afterwards, and holding it off."""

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
"""A program that has stood still for longer than this was suspended."""

_SHORTEST_S = 1.0
_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED = 0x80000000, 0x1


class Clocks(NamedTuple):
    """One reading of each of the system's clocks, in seconds."""

    awake: float
    """Stands still in sleep."""
    elapsed: float
    """Runs on in sleep."""
    calendar: float
    """Runs on too, and can be set."""


class Lapse(NamedTuple):
    """Time that passed without us."""

    slept_s: float
    uncounted_s: float
    """The part of it that LSL's clock left out: all on Linux and macOS, and none on Windows."""
    stepped_s: float
    """How far the calendar was set forward, as when a virtual machine's host has slept."""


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
    def __init__(self, read: Callable[[], Clocks] = read_clocks) -> None:
        self._read = read
        self._last: tuple[float, Clocks] | None = None

    def lapse(self, lsl_clock_s: float) -> Lapse | None:
        """What has passed unseen since the last call, if anything has."""
        now = self._read()
        last, self._last = self._last, (lsl_clock_s, now)
        if last is None:
            return None
        awake_s, elapsed_s, calendar_s = (a - b for a, b in zip(now, last[1], strict=True))
        spans_s = elapsed_s - awake_s, elapsed_s - (lsl_clock_s - last[0]), calendar_s - elapsed_s
        slept_s, uncounted_s, stepped_s = (s if s > _SHORTEST_S else 0.0 for s in spans_s)
        return (
            Lapse(slept_s, min(uncounted_s, slept_s), stepped_s) if slept_s or stepped_s else None
        )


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
    """A sentence on why idle sleep cannot be held off here; None if it can."""
    if sys.platform == "win32":
        return None
    if command := _inhibitor():
        with suppress(OSError), _start([*command, "true"], subprocess.DEVNULL) as trial:
            with suppress(subprocess.TimeoutExpired):
                if trial.wait(10) == 0:
                    return None
            trial.kill()
    return "Idle sleep cannot be held off here; switch it off in the power settings."


def _inhibitor() -> list[str]:
    if path := shutil.which("systemd-inhibit"):
        return [path, "--what=idle:sleep", "--who=eegmon", "--why=Monitoring EEG"]
    return [path, "-i"] if (path := shutil.which("caffeinate")) else []


def _start(command: list[str], stdin: int) -> subprocess.Popen[bytes]:
    nowhere = subprocess.DEVNULL
    # In a session of its own, it cannot ask for a password on the operator's terminal.
    return subprocess.Popen(
        command, stdin=stdin, stdout=nowhere, stderr=nowhere, start_new_session=os.name == "posix"
    )
