"""The files of one run: their numbers, and what befalls them while the run goes on."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from replay.formats.detection import recorded_files, recorded_name
from replay.recorder.provenance import Provenance
from replay.recorder.ranges import Range
from replay.recorder.writer import BdfWriter
from streamer.values import Channel
from streamer.wording import clock_time

_GONE = "was deleted, moved or replaced"
_CHANGED = "was cut or overwritten"


def between(start_s: float, end_s: float) -> str:
    return f"between {clock_time(start_s)} and {clock_time(end_s)}"


class RecordedFolder:
    """Holds the one file that is open, and notices when it or a finished one is harmed.

    An open file that loses its name can still be read, so it is saved again under the next number.
    """

    def __init__(self, path: Path, claim: Callable[[], None] | None = None) -> None:
        self._claim = claim
        self.losses: list[str] = []
        """A clause on each mishap that has cost samples."""
        self._path = path
        self._mishaps: list[str] = []
        self._file: BdfWriter | None = None
        self.finished: list[BdfWriter] = []
        self._highest = 0

    def begin_file(
        self,
        provenance: Provenance,
        channels: Sequence[Channel],
        ranges: Sequence[Range],
        note_bytes: int,
    ) -> BdfWriter:
        self.end_file()
        self._file = BdfWriter(self._next_path(), provenance, channels, ranges, note_bytes)
        self._highest += 1
        return self._file

    def sound_file(self) -> BdfWriter | None:
        """The open file, if there is one and it can be written on."""
        file = self._file
        if file and file.records:
            if not file.is_intact():
                self._abandon(file, _CHANGED)
            elif not file.is_in_place():
                self._save_again(file)
        return self._file

    def end_file(self) -> None:
        file, self._file = self.sound_file(), None
        if file and not file.records:
            self._highest -= 1
            with suppress(OSError):
                file.close()
        elif file:
            try:
                file.close()
            except OSError as error:
                self._lose(file, f"could not be synced ({error.strerror})")
            else:
                self.finished.append(file)

    def check(self) -> None:
        """Look at the open file and at each finished one."""
        self.sound_file()
        finished, self.finished = self.finished, []
        for file in finished:
            try:
                harm = None if file.path.stat().st_size == file.size else _CHANGED
            except OSError:
                harm = _GONE
            if harm:
                self._lose(file, harm)
            else:
                self.finished.append(file)

    def take_mishaps(self) -> list[str]:
        """A clause on each mishap since the last call."""
        mishaps, self._mishaps = self._mishaps, []
        return mishaps

    def _next_path(self) -> Path:
        if self._claim:
            self._claim()
        self._path.mkdir(parents=True, exist_ok=True)
        self._highest = max([self._highest, *recorded_files(self._path)])
        return self._path / recorded_name(self._highest + 1)

    def _save_again(self, file: BdfWriter) -> None:
        name = file.path.name
        try:
            file.copy_to(self._next_path())
        except OSError:
            # Holding on to a deleted file would keep a full disk full.
            self._abandon(file, _GONE)
        else:
            self._highest += 1
            self._mishaps.append(f"{name} {_GONE}, and is saved again as {file.path.name}")

    def _abandon(self, file: BdfWriter, harm: str) -> None:
        self._file = None
        with suppress(OSError):
            file.close()
        self._lose(file, harm)

    def _lose(self, file: BdfWriter, harm: str) -> None:
        clause = f"{file.path.name}, with the EEG {between(file.start_s, file.end_s)}, {harm}"
        self.losses.append(clause)
        self._mishaps.append(clause)
