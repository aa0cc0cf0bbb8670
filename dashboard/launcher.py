"""The actions that the start window and the menus share, and the runs that they have started."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

from PySide6.QtCore import QObject, QTimer, QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QApplication, QWidget

from dashboard.options_form import OptionsForm, Question
from dashboard.settings_form import SettingsForm
from dashboard.state.desk import DEMO_BEDS, Desk, Outcome, Run
from dashboard.theme import Theme
from dashboard.widgets import dialogs
from dashboard.widgets.buttons import Option
from replay.scenarios import SCENARIOS
from streamer.errors import EegmonError
from streamer.paths import with_home

Answer = TypeVar("Answer")

_POLL_MS = 200
_INPUT_OPTION = re.compile(r"--(unit|labels|stream|encoding|rate|columns)\b")


class Launcher(QObject):
    """A launcher that asks what a run needs, starts it, and tells how it has ended.

    `say` shows a passing sentence in the window.
    """

    started = Signal(object)
    ended = Signal(object)

    def __init__(
        self, window: QWidget, desk: Desk, say: Callable[[str], object], theme: Callable[[], Theme]
    ) -> None:
        super().__init__(window)
        self.desk = desk
        self.runs: dict[Run, bool] = {}
        """The runs under way, each with whether its report is to open when it ends."""
        self._window = window
        self._say = say
        self._theme = theme
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._follow_runs)

    @property
    def background_runs(self) -> list[Run]:
        """The runs that have no window, and so end with this one."""
        return [run for run in self.runs if not run.has_window]

    def open_options(self) -> list[Option | None]:
        """List the File menu's lines that open something in a new window."""
        return [
            Option("Open a recording…", self.ask_recording, keys="Ctrl+O"),
            Option("Open a result folder…", self.ask_results),
            Option("Replay a recording…", self.ask_replay),
        ]

    def demo_options(self) -> list[Option | None]:
        scenarios = (
            Option(scenario.title, partial(self.start, self.desk.demo, name))
            for name, scenario in SCENARIOS.items()
        )
        beds = Option(f"A ward of {DEMO_BEDS} beds", partial(self.start, self.desk.demo_ward))
        return [*scenarios, None, beds]

    def help_options(self) -> list[Option | None]:
        return [
            Option("Check this computer", partial(self.start, self.desk.doctor)),
            Option("About eegmon", lambda: dialogs.tell(self._window, self.desk.about)),
        ]

    def start(
        self, command: Callable[..., Run], *arguments: object, opens_report: bool = False
    ) -> None:
        """Start one of the desk's commands."""
        run = self.attempt(command, *arguments)
        if run:
            self.runs[run] = opens_report
            self._timer.start()
            self._say(f"{run.title} {'opens in a new window' if run.has_window else 'has begun'}…")
            self.started.emit(run)

    def attempt(self, action: Callable[..., Answer], *arguments: object) -> Answer | None:
        """Call an action, or show the sentence with which it refuses and return None."""
        try:
            return action(*arguments)
        except EegmonError as error:
            dialogs.tell(self._window, str(error))
            return None

    def stop(self, run: Run) -> None:
        """Stop a run that has no window."""
        run.stop()
        del self.runs[run]
        self._say(f"{run.title} was stopped.")
        self.ended.emit(run)

    def finish(self) -> None:
        """Stop the runs that have no window, as this one closes. The others go on."""
        self._timer.stop()
        for run in self.background_runs:
            run.stop()

    def ask_recording(self) -> None:
        review = partial(self.start, self.desk.review)
        dialogs.ask_existing_file(self._window, "Open a recording", review)

    def ask_results(self) -> None:
        review = partial(self.start, self.desk.review)
        dialogs.ask_folder(self._window, "Open a result folder", review)

    def ask_replay(self) -> None:
        dialogs.ask_existing_file(self._window, "Choose a recording to replay", self._ask_pace)

    def ask_analysis(self) -> None:
        dialogs.ask_folder(self._window, "Choose a folder of recordings", self._ask_out)

    def ask_board(self) -> None:
        boards = self.attempt(self.desk.boards)
        if boards:
            port = "A serial port such as COM3, or a Bluetooth or IP address"
            questions = [
                Question("Board", "synthetic", choices=boards),
                Question("Port", hint=port),
                Question("Electrodes", hint="Such as Fp1,Fp2,C3,C4; the board's usual otherwise"),
            ]
            explanation = "The monitor opens once the board answers. To try it, take synthetic."
            connect = partial(self.start, self.desk.connect_board)
            OptionsForm(self._window, "Connect a board", explanation, questions, connect).show()

    def open_report(self, path: Path) -> None:
        """Open a report in the browser, after writing it if it does not show all there is."""
        page = self.desk.current_report(path)
        if page:
            self._open_page(page)
        elif self.desk.has_results(path):
            self.start(self.desk.report, path, opens_report=True)
        else:
            self._ask_out(path, opens_report=True)

    def edit_settings(self) -> None:
        opened = [form for form in self._window.findChildren(SettingsForm) if form.isVisible()]
        if opened:
            opened[0].activateWindow()
            return
        form = SettingsForm(self._window, self.desk.settings, self._theme())
        form.accepted.connect(lambda: self._say("Saved. The next run takes these settings."))
        form.show()

    def _ask_pace(self, recording: Path) -> None:
        questions = [
            Question("Begin at", "0:00:00", "Seconds, or h:mm:ss"),
            Question("Speed", "1", "A multiple of real time"),
        ]
        explanation = (
            f"{recording.name} is played as a live stream into a monitor. The detector does best "
            "once it has seen a minute or more of the person's ordinary EEG."
        )
        replay = partial(self.start, self.desk.replay, recording)
        OptionsForm(self._window, "Replay a recording", explanation, questions, replay).show()

    def _ask_out(self, recordings: Path, *, opens_report: bool = False) -> None:
        """Ask where the results of a folder or a recording are to go, and analyse it."""
        usual = recordings.absolute().parent / f"{recordings.stem}-results"
        questions = [
            Question("Results in", str(usual), browse=dialogs.ask_folder),
            Question("Processes", "1", "How many work at once"),
        ]
        explanation = (
            f"The analysis of {recordings.name} gives each recording a result folder with a "
            "report. What an earlier analysis has finished there is not done again."
        )

        def analyse(out: str, jobs: str) -> None:
            folder = with_home(out or usual)
            self.start(self.desk.analyse, recordings, folder, jobs, opens_report=opens_report)

        OptionsForm(self._window, "Analyse recordings", explanation, questions, analyse).show()

    def _follow_runs(self) -> None:
        for run in list(self.runs):
            outcome = run.outcome()
            if outcome:
                opens_report = self.runs.pop(run)
                self._say(f"{run.title} has ended.")
                self.ended.emit(run)
                self._tell_of(run, outcome, opens_report)
        if not self.runs:
            self._timer.stop()

    def _tell_of(self, run: Run, outcome: Outcome, opens_report: bool) -> None:
        """Show why a run has failed, or what a run without a window has made."""
        page = outcome.page
        if run.has_window:
            if outcome.failed:
                hint = " That option is also under Settings, Input."
                hint = hint if _INPUT_OPTION.search(outcome.text) else ""
                dialogs.tell(self._window, f"{run.title} has stopped. {outcome.text}{hint}")
                # It may have been watching a patient, and this window may be hidden.
                QApplication.alert(self._window)
                QApplication.beep()
        elif page and opens_report and not outcome.failed:
            self._open_page(page)
        else:
            headline = f"{run.title} has {'met a problem' if outcome.failed else 'finished'}"
            acts = {"Open report": partial(self._open_page, page)} if page else {}
            dialogs.show_output(self._window, headline, outcome.text, acts)

    def _open_page(self, page: Path) -> None:
        if QDesktopServices.openUrl(QUrl.fromLocalFile(page.absolute())):
            self._say("The report opens in the browser.")
        else:
            dialogs.tell(self._window, f"No browser could be started; open {page} in one.")
