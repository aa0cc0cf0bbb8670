"""Ends a run cleanly when the keyboard, the terminal or the system asks for that."""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_CTRL_C_EVENT, _CTRL_BREAK_EVENT = 0, 1


@contextmanager
def stop_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C, Ctrl-Break, SIGTERM or a closed terminal calls `stop`; a second Ctrl-C ends all."""

    def handle(number: int, frame: object) -> None:
        if number == signal.SIGINT and sys.stdin is not None and sys.stdin.isatty():
            signal.signal(number, signal.SIG_DFL)
        # On a thread, since the interrupted code may hold a lock that stopping needs.
        threading.Thread(target=stop, name="eegmon-stop").start()

    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        with _stop_on_console_events(stop):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _stop_on_console_events(stop: Callable[[], None]) -> Iterator[None]:
    """When its console closes, Windows ends a program as soon as the handler returns.

    So ours waits for the run, for as long as Windows lets it: about 5 s.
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
