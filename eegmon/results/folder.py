"""A result folder while a run writes it: its one writer's lock, and the list of its files."""

import errno
import json
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Self

from eegmon.results import files
from eegmon.results.damage import Written, file_damage
from eegmon.results.locks import LockFile
from streamer.errors import EegmonError

# Long enough for the workers of a run that was just killed to end.
_LOCK_WAIT_S = 1.0


class ResultFolder:
    """The sinks of one run write through this object, from any thread.

    Entering it takes the folder's lock, or raises `EegmonError` if another run has it. A disk that
    refuses the lock raises nothing then, since a monitor must go on: each later write tries again.

    `owner` tells this run from any other. It must hold no name, since it is stored. A scratch
    folder need not be `durable`, which spares waiting for the disk.
    """

    def __init__(
        self, path: Path, owner: Mapping[str, object] | None = None, *, durable: bool = True
    ) -> None:
        self.path, self.durable = path, durable
        self.owner = owner or {}
        self._lock = LockFile(path / files.LOCK)
        self._claiming = threading.Lock()
        self._taken_over = False
        self._made: list[Path] = []
        self._logs: dict[str, files.JsonLines] = {}
        self._losses: list[str] = []
        self._others: dict[str, Written] = {}

    def __enter__(self) -> Self:
        with suppress(OSError):
            self._made = [path for path in (self.path, *self.path.parents) if not path.exists()]
            self.path.mkdir(parents=True, exist_ok=True)
            if not self._lock.acquire(_LOCK_WAIT_S):
                raise _in_use(self.path)
        return self

    def __exit__(self, *_: object) -> None:
        for log in self._logs.values():
            log.close()
        self._lock.release()
        with suppress(OSError):
            for path in self._made:
                path.rmdir()  # Only if nothing was written.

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
            self._logs[name] = files.JsonLines(self.path / name)
        return self._logs[name]

    def flush(self, *names: str) -> None:
        """Write these logs. If somebody has deleted or cut one, raise `OSError` afterwards."""
        self.claim()
        if changed := [name for name in names if not self.log(name).flush()]:
            raise OSError(errno.EIO, f"{changed[0]} was deleted or changed", str(self.path))

    def replace(self, name: str, text: str) -> None:
        """Write a whole text file."""
        self.claim()
        files.replace_file(self.path / name, text)
        self.expect(name, Written(lines=text.count("\n")))

    def expect(self, name: str, written: Written) -> None:
        """List a file that a sink has written by itself."""
        self._others[name] = written

    def note_loss(self, sentence: str) -> None:
        """Put on record something that a sink could not keep."""
        self._losses.append(sentence)

    def listing(self, *, logs_only: bool) -> dict[str, dict[str, int]]:
        """The value of `files` in summary.json. A reader can check the logs during the run too."""
        written = self._written_logs() if logs_only else self._written()
        return {
            name: {unit: size for unit, size in asdict(sizes).items() if size}
            for name, sizes in sorted(written.items())
        }

    def finish(self) -> list[str]:
        """Restore the logs that can be, and sync every file. Returns a sentence on each loss."""
        self.claim()
        lost = [*self._losses]
        for name, written in sorted(self._written().items()):
            if name in self._logs and file_damage(self.path / name, written):
                self._logs[name].restore()
                self._logs[name].flush()
            if damage := file_damage(self.path / name, written):
                lost.append(damage)
        if self.durable:
            self._sync()
        return lost

    def _sync(self) -> None:
        written = [files.newest(self.path / name) for name in self._written()]
        for path in (*written, self.path / files.EVIDENCE, self.path, self.path.absolute().parent):
            with suppress(FileNotFoundError):
                files.sync(path)

    def _written(self) -> dict[str, Written]:
        return self._others | self._written_logs()

    def _written_logs(self) -> dict[str, Written]:
        logs = list(self._logs.items())
        return {name: Written(lines=log.lines) for name, log in logs if log.exists}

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
