"""Runs a command in a process of its own, and follows what it prints."""

import os
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO

from dashboard.state.desk import Outcome
from eegmon.isolation import describe_exit
from eegmon.printing import COMPLAINT, PROGRESS_VARIABLE, progress_in
from streamer.errors import EegmonError

_KEPT_LINES = 2000
# A program that the run has started, such as a browser, may keep its pipes open.
_LAST_LINES_S = 0.5
_ERROR_STATUSES = (1, 2)


class ChildRun:
    """A command that a window has started. Its crash and its choice of network are its own.

    A run with a window outlives whatever started it, and that one's terminal too, so that only its
    own window stops a monitor.

    `page` finds the report that the run has written, given its lines of output.
    """

    def __init__(
        self,
        title: str,
        arguments: Sequence[str],
        *,
        module: str = "eegmon",
        has_window: bool = True,
        page: Callable[[Sequence[str]], Path | None] = lambda lines: None,
    ) -> None:
        self.title = title
        self.has_window = has_window
        self.progress: tuple[int, int] | None = None
        self.note = ""
        self._page = page
        self._lines = deque[str](maxlen=_KEPT_LINES)
        try:
            self.process = subprocess.Popen(
                # With -P, no file in the working folder is taken for a module.
                [sys.executable, "-P", "-m", module, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                env=os.environ | {"PYTHONIOENCODING": "utf-8", PROGRESS_VARIABLE: "1"},
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
        except OSError as error:
            raise EegmonError(f"{title} cannot start: {error.strerror}.") from error
        self._readers = [
            threading.Thread(target=self._read, args=[pipe], name="eegmon-output", daemon=True)
            for pipe in (self.process.stdout, self.process.stderr)
        ]
        for reader in self._readers:
            reader.start()

    def outcome(self) -> Outcome | None:
        """Say how the run has ended, or return None while it goes on."""
        status = self.process.poll()
        if status is None:
            return None
        for reader in self._readers:
            reader.join(_LAST_LINES_S)
        lines = list(self._lines)
        if status and not (status in _ERROR_STATUSES and self.note):
            return Outcome(True, f"It ended unexpectedly ({describe_exit(status)}).")
        if self.has_window:
            return Outcome(bool(status), self.note if status else "")
        return Outcome(bool(status), "\n".join(lines), self._page(lines))

    def stop(self) -> None:
        """End the process, whose workers end with it, and wait for that."""
        self.process.terminate()
        self.process.wait()

    def _read(self, pipe: IO[bytes]) -> None:
        with pipe:
            for raw in pipe:
                line = raw.decode(errors="replace").rstrip()
                progress = progress_in(line)
                if progress:
                    self.progress = progress
                    continue
                if line.startswith(COMPLAINT):
                    line = self.note = line.removeprefix(COMPLAINT)
                self._lines.append(line)
