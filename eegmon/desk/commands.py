"""The command that each button of the start window, and each line of the menus, stands for."""

import atexit
import json
import secrets
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path

from dashboard.state.desk import DEMO_BEDS, RecentResults, Switch
from eegmon.desk.remembered import changing_remembered, remembered
from eegmon.desk.runs import ChildRun
from eegmon.desk.settings_store import SettingsFile
from eegmon.printing import NOTICE, printable
from eegmon.report.current import has_current_report
from eegmon.results import files
from eegmon.results.reading import Results, one_line
from eegmon.settings import Settings
from eegmon.settings_file import commented_toml
from replay.scenarios import SCENARIOS
from streamer.errors import EegmonError
from streamer.wording import count_of

_MOST_RECENT = 20
# Our own senders send microvolts, whichever unit the settings give for a file or an amplifier.
_IN_MICROVOLTS = "--unit=uV"


class Commands:
    """The commands as a window starts them, with the remembered switches and settings file.

    A review names what it shows, and the settings that it was opened with.
    """

    def __init__(self, reviewed: Path | None = None, settings: Settings | None = None) -> None:
        self.settings = SettingsFile()
        self.reviewed = reviewed.absolute() if reviewed else None
        self._review_settings = settings

    @cached_property
    def about(self) -> str:
        purpose = "a real-time EEG monitor on Lab Streaming Layer"
        return f"eegmon {version('eegmon')}, {purpose}. {NOTICE}"

    def is_on(self, switch: Switch) -> bool:
        return bool(getattr(remembered(), switch))

    def switch(self, switch: Switch, on: bool) -> None:
        with changing_remembered() as state:
            setattr(state, switch, on)

    def recent(self) -> list[RecentResults]:
        folders = filter(self.has_results, remembered().recent)
        return [RecentResults(folder, summary_line(folder)) for folder in folders]

    def remember(self, folder: Path) -> None:
        folder = folder.absolute()
        with suppress(EegmonError), changing_remembered() as state:
            state.recent = list(dict.fromkeys([folder, *state.recent]))[:_MOST_RECENT]

    def boards(self) -> list[str]:
        from streamer.boards.catalogue import known_boards

        return list(known_boards())

    def has_results(self, path: Path) -> bool:
        try:
            return files.is_result_folder(path) or bool(files.result_folders(path))
        except OSError:
            return False

    def current_report(self, folder: Path) -> Path | None:
        # A folder that is in use has more each moment.
        if files.is_result_folder(folder) and not (folder / files.LOCK).exists():
            with suppress(OSError):
                return _page_of(folder) if has_current_report(folder) else None
        return None

    def monitor(self, stream: str) -> ChildRun:
        return ChildRun(f"The monitor of {stream}", ["monitor", *_monitoring(), "--", stream])

    def connect_board(self, board: str, port: str, labels: str) -> ChildRun:
        sender = ["acquire", board, *_given(port=port, labels=labels)]
        return _with_monitor(f"The monitor of the {board} board", board, sender)

    def replay(self, recording: Path, start: str, speed: str) -> ChildRun:
        options = _given(start=start, speed=speed.replace(",", "."))
        sender = ["replay", str(recording.absolute()), "--wait", *options, *_config()]
        title = f"The replay of {recording.name}"
        return _with_monitor(title, recording.stem, sender, _IN_MICROVOLTS)

    def review(self, path: Path) -> ChildRun:
        return ChildRun(f"The review of {path.name}", ["view", str(path.absolute()), *_config()])

    def analyse(self, recordings: Path, out: Path, jobs: str = "1") -> ChildRun:
        recordings, out = recordings.absolute(), out.absolute()
        config = self._review_config if recordings == self.reviewed else _config()
        self.remember(out)
        return ChildRun(
            f"The analysis of {recordings.name}",
            ["analyze", str(recordings), *_given(out=str(out), jobs=jobs), *config],
            has_window=False,
            page=partial(_analysed_page, recordings, out),
        )

    def report(self, folder: Path) -> ChildRun:
        return ChildRun(
            f"The report of {folder.name}",
            ["report", str(folder.absolute())],
            has_window=False,
            page=lambda lines: _page_of(folder),
        )

    def demo(self, scenario: str) -> ChildRun:
        arguments = ["demo", "--scenario", scenario, *_monitoring(), _IN_MICROVOLTS]
        return ChildRun(f"The demo “{SCENARIOS[scenario].title}”", arguments)

    def demo_ward(self) -> ChildRun:
        arguments = ["demo", "--beds", str(DEMO_BEDS), *_switched("network")]
        return ChildRun(f"The demo of {DEMO_BEDS} beds", arguments)

    def ward(self) -> ChildRun:
        return ChildRun("The ward", ["ward", *_switched("network")])

    def doctor(self) -> ChildRun:
        arguments = ["doctor", *_switched("network")]
        return ChildRun("The check of this computer", arguments, has_window=False)

    @cached_property
    def _review_config(self) -> list[str]:
        """The option that has a recording analysed with the settings of its review."""
        scratch = tempfile.TemporaryDirectory()
        atexit.register(scratch.cleanup)
        path = Path(scratch.name, "settings.toml")
        path.write_text(commented_toml(self._review_settings or Settings()), encoding="utf-8")
        return _given(config=str(path))


def summary_line(folder: Path) -> str:
    """Sum up a result folder or a folder of those in one line, or say why it cannot be read."""
    inside = [] if files.is_result_folder(folder) else files.result_folders(folder)
    if len(inside) > 1:
        return f"The results of {count_of(len(inside), 'recording')}"
    try:
        return one_line(Results(inside[0] if inside else folder))
    except EegmonError as error:
        return str(error)


def _given(**options: str) -> list[str]:
    """Spell the options that have a value."""
    return [f"--{name}={value}" for name, value in options.items() if value]


def _switched(switch: Switch) -> list[str]:
    return [f"--{switch}"] if getattr(remembered(), switch) else []


def _config() -> list[str]:
    return _given(config=str(remembered().settings or ""))


def _monitoring() -> list[str]:
    return [*_switched("network"), *_switched("publish"), *_config()]


def _with_monitor(title: str, name: str, sender: Sequence[str], *options: str) -> ChildRun:
    """Start a sender with its monitor. The stream's name is made unique, so no other is taken."""
    name = f"{name} {secrets.token_hex(2)}"
    sending = [*sender, f"--name={name}", *_switched("network")]
    watching = ["monitor", *_monitoring(), *options, "--", name]
    return ChildRun(title, [json.dumps([sending, watching])], module="eegmon.cli.paired")


def _page_of(folder: Path) -> Path | None:
    """The report of a result folder, or the index page or only report of a folder of those."""
    inside = [] if files.is_result_folder(folder) else files.result_folders(folder)
    pages = [folder / files.REPORT, folder / files.COHORT_PAGE]
    pages += [each / files.REPORT for each in inside[:1]]
    return next((files.newest(page) for page in pages if page.exists()), None)


def _analysed_page(recordings: Path, out: Path, lines: Sequence[str]) -> Path | None:
    """The page of an analysis. One recording has that of the folder which `analyze` has named."""
    if recordings.is_dir() and (out / files.COHORT_PAGE).exists():
        return _page_of(out)
    for folder in files.result_folders(out):
        if any(line.startswith(printable(f"{folder}: ")) for line in lines):
            return _page_of(folder)
    return None
