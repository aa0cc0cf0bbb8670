"""Ends a run cleanly when the keyboard, the terminal or the system asks for that."""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_KEYS = [getattr(signal, name) for name in ("SIGINT", "SIGBREAK") if hasattr(signal, name)]

_CTRL_BREAK_EVENT = 1


@contextmanager
def stop_on_signals(stop: Callable[[], None]) -> Iterator[None]:
    """The first Ctrl-C, Ctrl-Break, SIGTERM or hang-up calls `stop`; a second key ends it now."""

    def handle(number: int, frame: object) -> None:
        if number in _KEYS and sys.stdin is not None and sys.stdin.isatty():
            signal.signal(number, signal.SIG_DFL)
        # On a thread, since the interrupted code may hold a lock that stopping needs.
        threading.Thread(target=stop, name="eegmon-stop").start()

    numbers = [*_KEYS, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        with _outliving_the_console(stop):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _outliving_the_console(stop: Callable[[], None]) -> Iterator[None]:
    """When its console closes, Windows ends a program as soon as the handler returns.

    So ours waits for the run, for as long as Windows lets it: about 5 s.
    """
    if sys.platform != "win32":
        yield
        return
    ended = threading.Event()

    def handle(event: int) -> bool:
        if event <= _CTRL_BREAK_EVENT:
            return False  # The keys go on to Python's handlers.
        stop()
        return ended.wait()

    handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)(handle)
    set_handler = ctypes.windll.kernel32.SetConsoleCtrlHandler
    set_handler(handler, True)
    try:
        yield
    finally:
        ended.set()
        set_handler(handler, False)
