"""Gives a result folder one writer, and keeps the list of the files that its run writes.

The locks hold between processes, and the system releases them when their holder is killed.
"""

import errno
import json
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from eegmon.results import files
from eegmon.results.stored import ExpectedSize, file_damage
from streamer.errors import EegmonError

# Long enough for the workers of a run that was just killed to end.
_FOLDER_WAIT_S = 1.0

_FILE_WAIT_S = 120.0


class LockFile:
    """A lock between processes, whose file is removed on release. It notices a deleted file."""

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
        """Take the lock and return True, or return False if it is not free within `wait_s`."""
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
    if not lock.acquire(_FILE_WAIT_S):
        raise OSError(errno.EBUSY, "another eegmon does not finish writing it", str(path))
    try:
        yield
    finally:
        lock.release()


class ResultFolder:
    """A result folder that is open for writing. A run's sinks use it from any thread.

    Entering it takes the folder's lock, or raises `EegmonError` if another run has it. A disk that
    refuses the lock raises nothing then, since a monitor must go on: each later write tries again.

    `owner` tells this run from any other. It must hold no name, since it is stored. A scratch
    folder need not be `durable`, which spares waiting for the disk.

    A live run's folder may have no path until the operator chooses one. Until it is placed, the
    sinks hold in memory what they would write.
    """

    def __init__(
        self, path: Path | None, owner: Mapping[str, object] | None = None, *, durable: bool = True
    ) -> None:
        self.is_placed = path is not None
        if path is not None:
            self.path = path
            self._lock = LockFile(path / files.LOCK)
        self.durable = durable
        self.owner = owner or {}
        self._claiming = threading.Lock()
        self._placing = threading.Lock()
        self._taken_over = False
        self._created_folders: list[Path] = []
        self._logs: dict[str, files.JsonLines] = {}
        self._losses: list[str] = []
        self._whole_files: dict[str, ExpectedSize] = {}

    def __enter__(self) -> Self:
        if not self.is_placed:
            return self
        with suppress(OSError):
            self._created_folders = [
                path for path in (self.path, *self.path.parents) if not path.exists()
            ]
            self.path.mkdir(parents=True, exist_ok=True)
            if not self._lock.acquire(_FOLDER_WAIT_S):
                raise _in_use(self.path)
        return self

    def __exit__(self, *_: object) -> None:
        if not self.is_placed:
            return
        for log in self._logs.values():
            log.close()
        self._lock.release()
        with suppress(OSError):
            for path in self._created_folders:
                path.rmdir()  # Only if nothing was written.

    def place(self, path: Path) -> None:
        """Give the folder its path. If that raises an error, another path may be tried."""
        refuse_to_overwrite(path)
        path.mkdir(parents=True, exist_ok=True)
        lock = LockFile(path / files.LOCK)
        if not lock.acquire(0):
            raise _in_use(path)
        with self._placing:
            self.path, self._lock = path, lock
            for name, log in self._logs.items():
                log.path = path / name
            self.is_placed = True

    def claim(self) -> None:
        """Make sure that the folder is there and is still this run's, before a write.

        Raises `OSError` if another run has taken it since it was deleted, and from then on.
        """
        with self._claiming:
            if not (self._taken_over or self._lock.is_held):
                self.path.mkdir(parents=True, exist_ok=True)
                self._taken_over = not self._lock.acquire(0) or self._has_another_owner()
            if self._taken_over:
                self._lock.release()
                raise OSError(errno.EBUSY, "another eegmon has taken the folder", str(self.path))
            if files.stored_object(self.path / files.OWNER) != self._owner_row:
                text = json.dumps(self._owner_row) + "\n"
                files.replace_file(self.path / files.OWNER, text, durable=self.durable)

    def log(self, name: str) -> files.JsonLines:
        """The append-only log of this name. `flush` writes the lines that were added to it."""
        if name not in self._logs:
            with self._placing:
                self._logs[name] = files.JsonLines(self.path / name if self.is_placed else None)
        return self._logs[name]

    def flush(self, *names: str) -> None:
        """Write these logs. If somebody has deleted or cut one, raise `OSError` afterwards."""
        if not self.is_placed:
            return
        self.claim()
        changed = [name for name in names if not self.log(name).flush()]
        if changed:
            raise OSError(errno.EIO, f"{changed[0]} was deleted or changed", str(self.path))

    def replace(self, name: str, text: str) -> None:
        """Write a whole text file into the folder, and list it for the summary."""
        self.claim()
        files.replace_file(self.path / name, text)
        self.expect(name, ExpectedSize(lines=text.count("\n")))

    def expect(self, name: str, written: ExpectedSize) -> None:
        """List a file that a sink has written by itself, so that its loss is noticed."""
        self._whole_files[name] = written

    def note_loss(self, sentence: str) -> None:
        """Put on record something that a sink could not keep."""
        self._losses.append(sentence)

    def listing(self, *, logs_only: bool) -> dict[str, dict[str, int]]:
        """The sizes of the written files, for `files` in summary.json.

        During the run only the logs are listed, since a reader can check those while they grow.
        """
        written = self._written_logs() if logs_only else self._written()
        return {
            name: {unit: size for unit, size in asdict(sizes).items() if size}
            for name, sizes in sorted(written.items())
        }

    def finish(self) -> list[str]:
        """Restore damaged logs where possible, sync all files, and list any losses in words."""
        self.claim()
        lost = [*self._losses]
        for name, written in sorted(self._written().items()):
            if name in self._logs and file_damage(self.path / name, written):
                self._logs[name].restore()
                self._logs[name].flush()
            damage = file_damage(self.path / name, written)
            if damage:
                lost.append(damage)
        if self.durable:
            self._sync()
        return lost

    def _sync(self) -> None:
        written = [files.newest(self.path / name) for name in self._written()]
        for path in (*written, self.path / files.EVIDENCE, self.path, self.path.absolute().parent):
            with suppress(FileNotFoundError):
                files.sync(path)

    def _written(self) -> dict[str, ExpectedSize]:
        return self._whole_files | self._written_logs()

    def _written_logs(self) -> dict[str, ExpectedSize]:
        logs = list(self._logs.items())
        return {name: ExpectedSize(lines=log.lines) for name, log in logs if log.exists}

    @property
    def _owner_row(self) -> dict[str, object]:
        return {"format": files.FORMAT, **self.owner}

    def _has_another_owner(self) -> bool:
        return files.stored_object(self.path / files.OWNER) not in ({}, self._owner_row)


def refuse_to_overwrite(folder: Path) -> None:
    """Raise `EegmonError` unless a new run may write its results to this path."""
    if folder.is_file():
        raise EegmonError(f"{folder} is a file; give a folder for the results.")
    if files.holds_results(folder):
        raise EegmonError(f"{folder} already holds results, which stay; give another folder.")


def refuse_if_in_use(folder: Path) -> None:
    """Raise `EegmonError` if another run has the folder's lock now."""
    with suppress(OSError):
        if (folder / files.LOCK).exists():
            with ResultFolder(folder):
                pass


def _in_use(folder: Path) -> EegmonError:
    return EegmonError(
        f"Another eegmon is writing to {folder}; wait until it has ended, or give another folder."
    )
