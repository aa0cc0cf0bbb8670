"""The monitor's window: strips that are always in view, and the docks beneath them."""

import gc
from functools import partial

from PySide6.QtCore import QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QGuiApplication, QKeySequence, QResizeEvent, QShortcut
from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from dashboard.context import Context
from dashboard.docks import Docks
from dashboard.shortcuts import Shortcut, save_picture, shortcut_groups
from dashboard.sound import Speaker
from dashboard.state.saved_layout import SavedLayout, load_layout, save_layout
from dashboard.theme import apply_theme
from dashboard.traces.toolbar import Toolbar
from dashboard.traces.view import TraceView
from dashboard.widgets import dialogs
from dashboard.widgets.banner import AlarmButtons, AlarmPlace
from dashboard.widgets.buttons import Chooser, Option, in_line
from dashboard.widgets.header import Header
from dashboard.widgets.painting import GUTTER_PX
from dashboard.widgets.seek_bar import SeekBar
from dashboard.widgets.tiles import Tiles

FRAME_MS = 30
LAPTOP = QSize(1366, 768)


class MonitorWindow(QWidget):
    """It opens as it was last closed."""

    def __init__(self, context: Context, speaker: Speaker | None = None) -> None:
        super().__init__()
        saved = load_layout()
        self._speaker, self._sure = speaker, False
        self.context, context.choices = context, saved.choices
        apply_theme(context.theme)
        self.setWindowTitle("eegmon")
        self.header = Header(context)
        self.patient_alarm = AlarmPlace(context, technical=False)
        self.technical_alarm = AlarmPlace(context, technical=True)
        self.alarm_buttons = AlarmButtons(context, speaker)
        self.tiles = Tiles(context)
        self.traces = TraceView(context)
        self.toolbar = Toolbar(context, self.traces)
        self.seek_bar = SeekBar(context, context.transport) if context.transport else None
        self.docks = Docks(context, self._centre())
        self.shortcuts = shortcut_groups(context, self.traces, self.toolbar)
        self._add_shortcuts()
        self.menu = Chooser("Panels, theme and help", lambda: "View", self._options)
        self._lay_out()
        self._remembered_size = saved.size
        self.resize(opening_size(self, saved.size))
        if saved.arrangement:
            self.docks.restore(saved.arrangement)
        for shortcut in (shortcut for group in self.shortcuts.values() for shortcut in group):
            binding = QShortcut(self)
            binding.setKeys([QKeySequence(keys) for keys in shortcut.keys])
            binding.setAutoRepeat(shortcut.repeats)
            binding.activated.connect(shortcut.run)
        self.frames = QTimer(self, interval=FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self.frames.timeout.connect(self.next_frame)
        self.frames.start()

    def next_frame(self) -> None:
        if self.context.transport:
            self.context.transport.advance()
        self.context.begin_frame()
        for refresh in (
            *(self.patient_alarm.refresh, self.technical_alarm.refresh, self.alarm_buttons.refresh),
            *(self.header.refresh, self.tiles.refresh, self.traces.refresh, self.toolbar.refresh),
            *([self.seek_bar.refresh] if self.seek_bar else []),
            self.docks.next_frame,
        ):
            try:
                refresh()
            except Exception as error:  # One part must not take the others with it.
                self.context.fail_to_draw(error)

    def refresh(self) -> None:
        """Bring every part up to date at once."""
        self.next_frame()
        for panel in self.docks.panels:
            panel.refresh()

    def toggle_theme(self) -> None:
        choices = self.context.choices
        choices.theme = "light" if choices.theme == "dark" else "dark"
        apply_theme(self.context.theme)
        for panel in self.docks.panels:
            panel.discard_contents()
        # Qt's objects must be freed on its thread, not by a collection on the monitor's.
        QTimer.singleShot(FRAME_MS, self, gc.collect)
        self.refresh()
        self.update()

    def toggle_full_screen(self) -> None:
        self.setWindowState(self.windowState() ^ Qt.WindowState.WindowFullScreen)

    def test_tones(self) -> None:
        if self._speaker:
            self._speaker.test()
            self.context.say(self._speaker.problem or "Playing the low, medium and high tones.")

    def quit(self) -> None:
        """Close without asking."""
        self._sure = True
        self.close()

    def show_help(self) -> None:
        groups = {
            title: [(shortcut.keys[0], shortcut.text) for shortcut in group]
            for title, group in self.shortcuts.items()
        }
        dialogs.show_help(self, groups, self.context.theme)

    def _add_shortcuts(self) -> None:
        if self.context.transport is None:
            self.shortcuts["Alarms"].append(Shortcut(("F2",), "Test the tones", self.test_tones))
        self.shortcuts["Window"] = [
            Shortcut(("D",), "Dark or light", self.toggle_theme),
            Shortcut(("S", "Ctrl+S"), "Save a picture", partial(save_picture, self, self.context)),
            Shortcut(("F11",), "Full screen", self.toggle_full_screen),
            Shortcut(("F1", "?", "H"), "Keys and mouse", self.show_help),
            Shortcut(("Ctrl+Q",), "Quit", self.close),
        ]

    def _options(self) -> list[Option | None]:
        return [
            *(
                Option(panel.title, partial(self.docks.toggle, panel), not panel.isHidden())
                for panel in self.docks.panels
            ),
            Option("Default layout", self.docks.reset),
            None,
            *(Option(c.text, c.run, keys=c.keys[0]) for c in self.shortcuts["Window"]),
        ]

    def _centre(self) -> QWidget:
        centre = QWidget()
        centre.setObjectName("card")
        below = [self.seek_bar] if self.seek_bar else []
        in_line(QVBoxLayout(centre), self.toolbar, (self.traces, 1), *below)
        return centre

    def _lay_out(self) -> None:
        line = partial(in_line, spacing=GUTTER_PX)
        top = line(QHBoxLayout(), (self.header, 1), self.menu)
        technical = line(QHBoxLayout(), (self.technical_alarm, 1), self.alarm_buttons)
        alarms = line(QHBoxLayout(), (self.patient_alarm, 1), (technical, 1))
        margins = (GUTTER_PX, 4, GUTTER_PX, GUTTER_PX)
        line(QVBoxLayout(self), (top, 0), (alarms, 0), self.tiles, (self.docks, 1), margins=margins)

    def resizeEvent(self, event: QResizeEvent) -> None:
        growth = min(self.height() / LAPTOP.height(), self.width() / LAPTOP.width())
        for part, height in (
            (self.header, 28),
            (self.patient_alarm, 50),
            (self.technical_alarm, 50),
            (self.tiles, 62),
        ):
            part.setFixedHeight(round(height * min(max(growth, 0.9), 1.5)))

    def closeEvent(self, event: QCloseEvent) -> None:
        feed = self.context.feed
        if self.context.transport is None and feed.description and not (feed.closed or self._sure):
            event.ignore()
            cost = (
                "Nobody is watched after that." + " The recording ends." * feed.operator.recording
            )
            dialogs.confirm(self, "Stop monitoring", cost, self.quit)
            return
        self.frames.stop()
        self.context.controls.stop()
        size = self._remembered_size if _offscreen() else (self.width(), self.height())
        save_layout(
            SavedLayout(choices=self.context.choices, size=size, arrangement=self.docks.arrangement)
        )


def opening_size(window: QWidget, remembered: tuple[int, int] | None = None) -> QSize:
    """As remembered or full HD, within the screen. Offscreen, Qt pretends a screen too small."""
    if _offscreen():
        return QSize(1600, 900)
    return window.screen().availableSize().boundedTo(QSize(*remembered or (1920, 1080)))


def _offscreen() -> bool:
    return QGuiApplication.platformName() == "offscreen"
