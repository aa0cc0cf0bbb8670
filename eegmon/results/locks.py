"""Locks between processes, which the system releases when their holder is killed."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

_WRITE_WAIT_S = 120.0


class LockFile:
    """A lock whose file is removed with it, and which notices if somebody else removes that."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = FileLock(path, thread_local=False)
        self._inode: int | None = None

    @property
    def is_held(self) -> bool:
        """Whether this object still keeps others out. A deleted file keeps nobody out."""
        try:
            return self._inode is not None and self._path.stat().st_ino == self._inode
        except OSError:
            return False

    def acquire(self, wait_s: float) -> bool:
        """Take the lock and return True, or return False if another holder keeps it that long."""
        self.release()
        try:
            self._lock.acquire(timeout=wait_s, poll_interval=0.005)
        except Timeout:
            return False
        self._inode = self._path.stat().st_ino
        return True

    def release(self) -> None:
        if self.is_held:
            with suppress(OSError):  # Windows removes no open file, but filelock does so there.
                self._path.unlink()
        self._inode = None
        self._lock.release()


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Wait until no other process is writing this file, and keep others waiting meanwhile."""
    path.parent.stat()  # filelock would make a folder anew that has been moved or unmounted.
    lock = LockFile(path.with_name(f".{path.name}.lock"))
    if not lock.acquire(_WRITE_WAIT_S):
        raise OSError(errno.EBUSY, "another eegmon does not finish writing it", str(path))
    try:
        yield
    finally:
        lock.release()
