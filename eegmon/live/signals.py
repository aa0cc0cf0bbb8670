"""Ends a run cleanly when the keyboard or the system asks for that, and never suspends it."""

import ctypes
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeAlias

from eegmon.printing import complain

_Handler: TypeAlias = Callable[[int, object], None] | signal.Handlers

_CTRL_C_EVENT, _CTRL_BREAK_EVENT = 0, 1
_DECLINED = "Ctrl-Z is declined, since a suspended program would miss seizures. Ctrl-C stops."


@contextmanager
def stop_on_signals(
    stop: Callable[[], None], *, live: bool = True, say: Callable[[str], None] = complain
) -> Iterator[None]:
    """Call `stop` on Ctrl-C, Ctrl-Break, SIGTERM or a closed terminal. A second Ctrl-C kills.

    A `live` command also declines to be suspended by its terminal, and tells that to `say`.
    """

    def handle(number: int, frame: object) -> None:
        if number == signal.SIGINT and sys.stdin is not None and sys.stdin.isatty():
            signal.signal(number, signal.SIG_DFL)
        # On a thread, since the interrupted code may hold a lock that stopping needs.
        threading.Thread(target=stop, name="eegmon-stop").start()

    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    handlers: dict[signal.Signals, _Handler] = dict.fromkeys(numbers, handle)
    if live:
        handlers |= _declining_suspension(say)
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        with _stop_on_console_events(stop):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _declining_suspension(say: Callable[[str], None]) -> dict[signal.Signals, _Handler]:
    """Handlers for Ctrl-Z, and for a job in the background that reads or writes its terminal."""
    if sys.platform == "win32":
        return {}

    def tell() -> None:
        with suppress(OSError):
            say(_DECLINED)

    def decline(number: int, frame: object) -> None:
        # The key has stopped the rest of the job: the player of a tone, or the reader of a pipe.
        os.killpg(os.getpgrp(), signal.SIGCONT)
        threading.Thread(target=tell, name="eegmon-decline", daemon=True).start()

    return {signal.SIGTSTP: decline, signal.SIGTTIN: signal.SIG_IGN, signal.SIGTTOU: signal.SIG_IGN}


@contextmanager
def _stop_on_console_events(stop: Callable[[], None]) -> Iterator[None]:
    """Call `stop` on Ctrl-Break, or when the console closes, on Windows.

    When its console closes, Windows ends a program as soon as the handler returns. So ours waits
    for the run, for as long as Windows lets it: about 5 s.
    """
    if sys.platform != "win32":
        yield
        return
    ended = threading.Event()

    def handle(event: int) -> bool:
        if event == _CTRL_C_EVENT:
            return False  # It goes on to Python, as SIGINT.
        stop()
        return event == _CTRL_BREAK_EVENT or ended.wait()

    handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(handle)
    set_handler = ctypes.windll.kernel32.SetConsoleCtrlHandler
    set_handler(handler, True)
    try:
        yield
    finally:
        ended.set()
        set_handler(handler, False)
