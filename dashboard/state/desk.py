"""The interfaces through which the start window and the menus reach runs, settings and results."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple, Protocol, TypeAlias

Switch: TypeAlias = Literal["network", "publish"]

DEMO_BEDS = 6


class Outcome(NamedTuple):
    """The end of a run."""

    failed: bool
    text: str
    """The cause of a failure, or the output of a run that has no window."""
    page: Path | None = None
    """The report that the run has written."""


class Run(Protocol):
    """A command that runs in a process of its own."""

    title: str
    has_window: bool

    @property
    def progress(self) -> tuple[int, int] | None:
        """The number of recordings that are done and their total, once that is known."""

    @property
    def note(self) -> str:
        """The newest remark that the command has printed."""

    def outcome(self) -> Outcome | None:
        """Say how the run has ended, or return None while it goes on."""

    def stop(self) -> None:
        """End a run that has no window, and wait for that."""


class RecentResults(NamedTuple):
    """A result folder, or a folder of those, with a line on what it holds."""

    folder: Path
    line: str


class Setting(NamedTuple):
    """One setting, as a form shows it. Every value is text, which is empty if it is left out."""

    key: str
    """The setting's name after those of its sections, such as `filters.low_hz`."""
    description: str
    kind: Literal["switch", "choice", "choices", "file", "text"]
    choices: tuple[str, ...]
    default: str


class SettingsSection(NamedTuple):
    """A section of the settings file. The settings above the first section have the key ""."""

    key: str
    description: str
    settings: tuple[Setting, ...]


class SettingsStore(Protocol):
    """The settings file of the runs that a window starts."""

    @property
    def path(self) -> Path: ...

    def sections(self) -> Sequence[SettingsSection]: ...

    def use(self, path: Path) -> None:
        """Take another settings file from now on, or raise `EegmonError` if it is not one."""

    def read(self) -> Mapping[str, str]:
        """Give each setting's value by its key, or raise `EegmonError`."""

    def save(self, values: Mapping[str, str]) -> None:
        """Check the values and write the file, or raise `EegmonError` with the key at fault."""


class Desk(Protocol):
    """The commands, for a user without a terminal. Any call may raise `EegmonError`."""

    @property
    def settings(self) -> SettingsStore: ...

    @property
    def reviewed(self) -> Path | None:
        """The recording or folder that this window reviews, if it is a review."""

    @property
    def about(self) -> str:
        """The program's name, version and purpose."""

    def is_on(self, switch: Switch) -> bool: ...

    def switch(self, switch: Switch, on: bool) -> None: ...

    def recent(self) -> Sequence[RecentResults]:
        """List the newest results first. This reads each folder, so it may take a while."""

    def remember(self, folder: Path) -> None:
        """Put a folder first among the recent results."""

    def boards(self) -> Sequence[str]: ...

    def has_results(self, path: Path) -> bool:
        """Whether this is a result folder or a folder of those, of which there is a report."""

    def current_report(self, folder: Path) -> Path | None:
        """Find a folder's report, unless there is none that shows all that the folder holds."""

    def monitor(self, stream: str) -> Run: ...

    def connect_board(self, board: str, port: str, labels: str) -> Run: ...

    def replay(self, recording: Path, start: str, speed: str) -> Run: ...

    def review(self, path: Path) -> Run: ...

    def analyse(self, recordings: Path, out: Path, jobs: str = "1") -> Run: ...

    def report(self, folder: Path) -> Run: ...

    def demo(self, scenario: str) -> Run: ...

    def demo_ward(self) -> Run: ...

    def ward(self) -> Run: ...

    def doctor(self) -> Run: ...
