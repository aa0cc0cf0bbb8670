"""Services that differ by operating system: the user's folder, open files and freed memory."""

import ctypes
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

# macOS refuses more than this, even where it calls the hard limit infinite.
_WANTED_OPEN_FILES = 10_240


def user_folder() -> Path:
    """Return the folder in which eegmon keeps what it remembers for this user."""
    usual = os.environ.get("APPDATA") if sys.platform == "win32" else None
    folder = os.environ.get("XDG_CONFIG_HOME") or usual or os.path.expanduser("~/.config")  # noqa: PTH111
    return Path(folder) / "eegmon"


def raise_open_file_limit() -> None:
    """Raise the process's soft limit on open files, which sockets count against.

    Each LSL connection holds about ten files, so macOS's usual 256 would end a ward at 22 beds.
    """
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = (
            _WANTED_OPEN_FILES if hard == resource.RLIM_INFINITY else min(_WANTED_OPEN_FILES, hard)
        )
        if 0 <= soft < wanted:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


@cache
def _malloc_trim() -> Callable[[ctypes.c_size_t], int] | None:
    """Return glibc's `malloc_trim`, or None on a system that lacks it."""
    return getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def release_freed_memory() -> None:
    """Ask glibc to return its free pages to the system. Elsewhere this does nothing.

    Each LSL connection has its own threads and queues, and glibc keeps what a closed one freed.
    Without this, a monitor grows by many megabytes whenever its sender restarts.
    """
    trim = _malloc_trim()
    if trim:
        trim(ctypes.c_size_t(0))
