"""The start window, from which each kind of run begins by a click."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from html import escape
from pathlib import Path

from PySide6.QtCore import QEvent, QSignalBlocker, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QKeySequence, QShortcut
from PySide6.QtWidgets import (
    QCheckBox,
    QGridLayout,
    QHBoxLayout,
    QLayout,
    QProgressBar,
    QPushButton,
    QSizePolicy,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from dashboard.app import application, show_until
from dashboard.launcher import Launcher
from dashboard.picker import Explain, Find, StreamList
from dashboard.state.choices import load_layout
from dashboard.state.desk import DEMO_BEDS, Desk, RecentResults, Run, Switch
from dashboard.state.header_text import DISCLAIMER
from dashboard.theme import THEMES, apply_theme, font
from dashboard.widgets import dialogs
from dashboard.widgets.buttons import Option, heading, in_line, label, literal, paragraph
from dashboard.widgets.menu_bar import MenuBar
from dashboard.window import opening_size
from replay.scenarios import SCENARIOS

_POLL_MS = 200
_SEARCH_PAUSE_S = 1.0
_MESSAGE_MS = 10_000
_SIZE = (1280, 680)
_DEMOS_PX = 460
_SPACE_PX = 8


def run_start(
    desk: Desk,
    find: Find,
    why_none: Explain,
    more_settings: Mapping[str, Callable[[QWidget], object]],
    stopped: Callable[[], bool],
) -> None:
    """Show the start window until it is closed, or `stopped` returns true."""
    application()
    window = StartWindow(desk, find, why_none, more_settings)

    def finished() -> bool:
        if stopped():
            window.quit()
        return window.closed

    show_until(window, window.refresh, finished, None)


class StartWindow(QWidget):
    """The window that offers streams, boards, recordings, results and demos.

    It stays open behind the runs that it starts, and comes forward when the last one closes.
    `more_settings` are further lines of the Settings menu.
    """

    def __init__(
        self,
        desk: Desk,
        find: Find,
        why_none: Explain = lambda: None,
        more_settings: Mapping[str, Callable[[QWidget], object]] | None = None,
    ) -> None:
        super().__init__()
        self._desk = desk
        self._theme = THEMES[load_layout().choices.theme]
        self._reader = ThreadPoolExecutor(1, "eegmon-recent")
        self._reading: Future[Sequence[RecentResults]] | None = self._reader.submit(desk.recent)
        self._listed: Sequence[RecentResults] = []
        self._quit_confirmed = False
        self.closed = False
        apply_theme(self._theme)
        self.setWindowTitle("Start eegmon")
        self.resize(opening_size(self, _SIZE).boundedTo(QSize(*_SIZE)))
        self.status = paragraph(colour=self._theme.accent)
        self._expiry = QTimer(self, interval=_MESSAGE_MS, singleShot=True)
        self._expiry.timeout.connect(self.status.clear)
        self.launcher = Launcher(self, desk, self._say, lambda: self._theme)
        self.launcher.started.connect(self._add_row)
        self.launcher.ended.connect(self._return_from)
        self.buttons: dict[str, QPushButton] = {}
        self.switches: dict[Switch, QCheckBox] = {}
        self.rows: dict[Run, RunRow] = {}
        self.streams = StreamList(find, why_none, _SEARCH_PAUSE_S)
        self.streams.itemActivated.connect(self._monitor)
        self.recent = QTreeWidget()
        self.recent.setRootIsDecorated(False)
        self.recent.setHeaderLabels(["Recent results", "In", "Summary"])
        self.recent.setColumnWidth(0, 170)
        self.recent.itemActivated.connect(self._review)
        self.menu_bar = self._make_menus(more_settings or {})
        self._running = in_line(QVBoxLayout(), spacing=2)
        self._lay_out()
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()
        self.refresh()

    def refresh(self) -> None:
        """Bring the recent results, the buttons and the runs' progress up to date."""
        if self._reading and self._reading.done():
            reading, self._reading = self._reading, None
            self._list_results(reading.result())
        self.buttons["Monitor"].setEnabled(self.streams.choice is not None)
        for name in ("Review", "Open report"):
            self.buttons[name].setEnabled(self._chosen_folder() is not None)
        for row in self.rows.values():
            row.refresh()

    def quit(self) -> None:
        """Close the window without asking for confirmation."""
        self._quit_confirmed = True
        self.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        unfinished = self.launcher.background_runs
        if unfinished and not self._quit_confirmed:
            event.ignore()
            cost = f"{unfinished[0].title} has not finished, and stops. Other windows stay open."
            dialogs.confirm(self, "Quit", cost, self.quit)
            return
        self.closed = True
        self._timer.stop()
        self.launcher.finish()
        self.streams.finish()
        self._reader.shutdown(cancel_futures=True)

    def event(self, event: QEvent) -> bool:
        # Other windows save results, so the list is read again whenever the user comes back.
        if event.type() == QEvent.Type.WindowActivate:
            self._read_results()
        return super().event(event)

    def _say(self, sentence: str) -> None:
        self.status.setText(sentence)
        self._expiry.start()

    def _read_results(self) -> None:
        if not self.closed:
            self._reading = self._reader.submit(self._desk.recent)

    def _make_menus(self, more_settings: Mapping[str, Callable[[QWidget], object]]) -> MenuBar:
        launcher = self.launcher
        file = [
            *launcher.open_options(),
            Option("Analyse a folder…", launcher.ask_analysis),
            None,
            Option("Open report", self._open_report),
            None,
            Option("Quit", self.close, keys="Ctrl+Q"),
        ]
        for option in file:
            if option and option.keys:
                QShortcut(QKeySequence(option.keys), self, option.act)
        settings = [Option("Settings…", launcher.edit_settings)] + [
            Option(text, partial(launcher.attempt, act, self))
            for text, act in more_settings.items()
        ]
        return MenuBar(
            {
                "File": lambda: file,
                "Demos": launcher.demo_options,
                "Settings": lambda: settings,
                "Help": launcher.help_options,
            }
        )

    def _lay_out(self) -> None:
        line = partial(in_line, spacing=_SPACE_PX)
        notice = label(DISCLAIMER)
        notice.setStyleSheet(f"color: {self._theme.muted}")
        top = line(QHBoxLayout(), self.menu_bar, (self.status, 1), notice)
        left = line(QVBoxLayout(), (self._live_card(), 1), (self._recordings_card(), 1))
        cards = line(QHBoxLayout(), (left, 1), self._demos_card())
        margins = (_SPACE_PX, 4, _SPACE_PX, _SPACE_PX)
        line(QVBoxLayout(self), (top, 0), (cards, 1), (self._running, 0), margins=margins)
        self.streams.setFocus()

    def _live_card(self) -> QWidget:
        launcher = self.launcher
        ways = _row(
            heading("Live"),
            None,
            self._button("Connect a &board…", launcher.ask_board),
            self._button("Open the &ward", partial(launcher.start, self._desk.ward)),
        )
        choices = _row(
            self._switch("network", "Use the &network", "Reach other computers, as --network does"),
            self._switch("publish", "Show monitors in &the ward", "As --publish does"),
            None,
            self._button("&Monitor", self._monitor),
        )
        self.streams.status.setStyleSheet(f"color: {self._theme.muted}")
        return _card((ways, 0), (self.streams, 1), self.streams.status, (choices, 0))

    def _recordings_card(self) -> QWidget:
        launcher = self.launcher
        ways = _row(
            heading("Recordings"),
            None,
            self._button("&Open a recording…", launcher.ask_recording),
            self._button("Open a resu&lt folder…", launcher.ask_results),
            self._button("Re&play…", launcher.ask_replay),
            self._button("&Analyse a folder…", launcher.ask_analysis),
        )
        chosen = _row(
            None,
            self._button("&Review", self._review),
            self._button("Open r&eport", self._open_report),
        )
        return _card((ways, 0), (self.recent, 1), (chosen, 0))

    def _demos_card(self) -> QWidget:
        start, desk = self.launcher.start, self._desk
        demos = [
            (scenario.title, scenario.explanation, partial(start, desk.demo, name))
            for name, scenario in SCENARIOS.items()
        ]
        ward = "Different patients, each with a monitor, on one screen."
        demos.append((f"A ward of {DEMO_BEDS} beds", ward, partial(start, desk.demo_ward)))
        rows = QGridLayout()
        rows.setColumnStretch(1, 1)
        rows.setHorizontalSpacing(12)
        for row, (title, text, act) in enumerate(demos):
            explanation = paragraph(text, self._theme.muted)
            explanation.setFont(font(12))
            explanation.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
            rows.addWidget(self._button(literal(title), act), row, 0)
            rows.addWidget(explanation, row, 1)
            rows.setRowStretch(row, 1)
        simulated = paragraph("The patients are simulated, and the processors are real.")
        card = _card(heading("Demos"), simulated, (rows, 1))
        card.setFixedWidth(_DEMOS_PX)
        return card

    def _button(self, text: str, act: Callable[[], object]) -> QPushButton:
        """Make a button. Alt presses it with the letter that follows an `&` in its text."""
        made = self.buttons[text.replace("&", "")] = QPushButton(text)
        made.clicked.connect(lambda: act())
        return made

    def _switch(self, switch: Switch, text: str, tip: str) -> QCheckBox:
        """Make the box of a remembered switch. It shows what is stored, even if storing fails."""
        box = self.switches[switch] = QCheckBox(text)
        box.setToolTip(tip)
        box.setChecked(self._desk.is_on(switch))

        def store(on: bool) -> None:
            self.launcher.attempt(self._desk.switch, switch, on)
            with QSignalBlocker(box):
                box.setChecked(self._desk.is_on(switch))

        box.toggled.connect(store)
        return box

    def _monitor(self) -> None:
        if self.streams.choice:
            self.launcher.start(self._desk.monitor, self.streams.choice)

    def _review(self) -> None:
        folder = self._chosen_folder()
        if folder:
            self.launcher.start(self._desk.review, folder)

    def _open_report(self) -> None:
        folder = self._chosen_folder()
        if folder:
            self.launcher.open_report(folder)
        else:
            dialogs.ask_folder(self, "Choose a result folder", self.launcher.open_report)

    def _chosen_folder(self) -> Path | None:
        row = self.recent.currentIndex().row()
        return self._listed[row].folder if row >= 0 else None

    def _list_results(self, recent: Sequence[RecentResults]) -> None:
        """Show the recent results. The newest is selected, unless they are the same as before."""
        if recent == self._listed:
            return
        self.recent.clear()
        self._listed = recent
        for folder, line in recent:
            item = QTreeWidgetItem(self.recent, [folder.name, folder.parent.name, line])
            item.setToolTip(1, f"<p>{escape(str(folder))}</p>")
            item.setToolTip(2, f"<p>{escape(line)}</p>")
        self.recent.setCurrentIndex(self.recent.model().index(0, 0))

    def _add_row(self, run: Run) -> None:
        self.rows[run] = RunRow(run, partial(self.launcher.stop, run))
        self._running.addWidget(self.rows[run])

    def _return_from(self, run: Run) -> None:
        """Take a run off the list, and come forward if that covers no other run's window."""
        self.rows.pop(run).deleteLater()
        self._read_results()
        if run.has_window and not any(other.has_window for other in self.rows):
            self.setWindowState(self.windowState() & ~Qt.WindowState.WindowMinimized)
            self.raise_()
            self.activateWindow()


class RunRow(QWidget):
    """A line for a run under way. One without a window has a progress bar, and can be stopped."""

    def __init__(self, run: Run, stop: Callable[[], None]) -> None:
        super().__init__()
        self._run = run
        self.text = label()
        self.text.setMinimumWidth(1)
        self.bar = QProgressBar(maximum=0, format="%v of %m")
        self.bar.setFixedWidth(260)
        self.stop = QPushButton("Stop")
        self.stop.clicked.connect(stop)
        parts = ((self.text, 1), self.bar, self.stop)
        in_line(QHBoxLayout(self), *parts, margins=(6, 0, 0, 0), spacing=_SPACE_PX)
        for part in (self.bar, self.stop):
            part.setVisible(not run.has_window)
        self.refresh()

    def refresh(self) -> None:
        run = self._run
        self.text.setText(f"{run.title} is running. {run.note}")
        done, total = run.progress or (0, 0)
        # A bar from 0 to 0 keeps moving, which says more of one recording than "0 of 1" would.
        self.bar.setMaximum(total if total > 1 else 0)
        self.bar.setValue(done)


def _row(*parts: QWidget | None) -> QHBoxLayout:
    """Put widgets side by side. None is the space that stretches."""
    row = QHBoxLayout()
    row.setSpacing(_SPACE_PX)
    for part in parts:
        if part:
            row.addWidget(part)
        else:
            row.addStretch()
    return row


def _card(*parts: QWidget | tuple[QWidget | QLayout, int]) -> QWidget:
    card = QWidget()
    card.setObjectName("card")
    in_line(QVBoxLayout(card), *parts, margins=(14, 10, 14, 12), spacing=_SPACE_PX)
    return card
