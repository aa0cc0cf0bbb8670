"""Hands memory that the C library has freed back to the system. It changes no setting."""

import ctypes
import sys
from collections.abc import Callable
from functools import cache


@cache
def _malloc_trim() -> Callable[[ctypes.c_size_t], int] | None:
    return getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_freed_memory() -> None:
    """Ask glibc to return its free pages to the system. Elsewhere this does nothing.

    Each LSL connection has its own threads and queues, and glibc keeps what a closed one freed.
    Without this, a monitor grows by many megabytes whenever its sender restarts.
    """
    if trim := _malloc_trim():
        trim(ctypes.c_size_t(0))
