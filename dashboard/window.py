"""The monitor's window: strips that are always in view, and the docks beneath them."""

import gc
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import get_args

from PySide6.QtCore import QMargins, QSize, Qt, QTimer
from PySide6.QtGui import (
    QCloseEvent,
    QGuiApplication,
    QKeyEvent,
    QKeySequence,
    QResizeEvent,
    QShortcut,
)
from PySide6.QtWidgets import QApplication, QHBoxLayout, QVBoxLayout, QWidget

from dashboard import saving
from dashboard.context import WindowContext
from dashboard.docks import LAYOUTS, Docks
from dashboard.editing.tools import ReviewBar, ReviewTools, Tools
from dashboard.launcher import Launcher
from dashboard.menu_entry import MenuEntry, MenuTitle
from dashboard.panels.navigator import Navigator
from dashboard.shortcuts import Shortcut, mouse_help, save_picture, shortcut_groups
from dashboard.sound import Speaker
from dashboard.state.choices import load_layout, save_layout
from dashboard.state.desk import Desk
from dashboard.theme import apply_theme
from dashboard.traces.toolbar import Toolbar
from dashboard.traces.view import TraceView
from dashboard.widgets import dialogs
from dashboard.widgets.alarm_form import AlarmForm
from dashboard.widgets.banner import AlarmButtons, AlarmPlace
from dashboard.widgets.buttons import Option, button, in_line
from dashboard.widgets.caption import Caption
from dashboard.widgets.header import BackgroundBar, HeaderBar, Tiles
from dashboard.widgets.menu_bar import MenuBar
from dashboard.widgets.painting import GUTTER_PX

FRAME_MS = 38
# What `_inputs` does not name, such as a result's growing age, is looked at this often.
_REFRESH_S = 0.25
LAPTOP = QSize(1366, 768)
# A window manager tells the size of its frame only once the window is on the screen.
_USUAL_FRAME = QMargins(8, 40, 8, 8)
_MODIFIERS = (Qt.Key.Key_Shift, Qt.Key.Key_Control, Qt.Key.Key_Alt, Qt.Key.Key_Meta)


class MonitorWindow(QWidget):
    """The main window of a live run or a review. It opens as it was last closed."""

    def __init__(
        self,
        context: WindowContext,
        speaker: Speaker | None = None,
        entries: Sequence[MenuEntry] = (),
        desk: Desk | None = None,
    ) -> None:
        super().__init__()
        self._entries = entries
        saved = load_layout()
        transport = context.transport
        self._speaker = speaker
        self._quit_confirmed = False
        self._shown_inputs: object = None
        self._next_refresh = 0.0
        self._was_hidden = False
        self.context = context
        context.choices = saved.choices
        context.actions |= {entry.text: partial(entry.run, self, context) for entry in entries}
        apply_theme(context.theme)
        self.setWindowTitle("eegmon")
        self.header = HeaderBar(context)
        self.patient_alarm = AlarmPlace(context, technical=False)
        self.technical_alarm = AlarmPlace(context, technical=True)
        self.alarm_buttons = AlarmButtons(context, speaker)
        self.background = BackgroundBar(context)
        self.caption = Caption(context)
        self.alarm_choices = button(
            "Alarms and limits…", self.choose_alarms, "Switch findings' alarms, and limit trends"
        )
        self.tiles = Tiles(context)
        self.traces = TraceView(context)
        self.toolbar = Toolbar(context, self.traces)
        self.review_bar: ReviewBar | None = None
        self.navigator: Navigator | None = None
        self.tools: Tools
        if transport:
            self.tools = ReviewTools(context, transport, self.traces, self._open_spectrum)
            self.review_bar = ReviewBar(context, transport, self.tools)
            self.navigator = Navigator(context, transport)
        else:
            self.tools = Tools(context, self.traces, self._open_spectrum)
        self.docks = Docks(context, _card(self.toolbar, (self.traces, 1)), self.tools)
        self.launcher = Launcher(self, desk, context.say, lambda: context.theme) if desk else None
        self.shortcuts = shortcut_groups(context, self.traces, self.toolbar, self.tools)
        self._add_shortcuts()
        self.menu_bar = MenuBar({t: partial(self._menu, t) for t in get_args(MenuTitle)})
        self._lay_out()
        self.alarm_choices.setVisible(transport is None)
        self.tiles.setVisible(transport is None or saved.review_tiles)
        self.resize(opening_size(self, saved.size))
        if not _offscreen() and self.size() == _available_size(self):
            self.setWindowState(Qt.WindowState.WindowMaximized)
        arrangement = saved.review_arrangement if transport else saved.arrangement
        if arrangement:
            self.docks.restore(arrangement)
        for shortcut in (shortcut for group in self.shortcuts.values() for shortcut in group):
            binding = QShortcut(self)
            binding.setKeys([QKeySequence(keys) for keys in shortcut.keys])
            binding.setAutoRepeat(shortcut.repeats)
            binding.activated.connect(shortcut.run)
        self.frames = QTimer(self, interval=FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self.frames.timeout.connect(self.next_frame)
        self.frames.start()

    def next_frame(self) -> None:
        """Move the traces on, and redraw each other part that has changed.

        A window that nobody can see draws nothing, and so none of its alarms counts as seen.
        """
        handle = self.windowHandle()
        if self.isMinimized() or not (handle and handle.isExposed()):
            self._was_hidden = True
            self._attempt(self._advance_review, self.traces.follow_quality)
        elif self._was_hidden:
            self.refresh()
        else:
            self._draw_frame()

    def refresh(self) -> None:
        """Bring every part up to date at once."""
        self._was_hidden, self._shown_inputs = False, None
        self._draw_frame()
        self.traces.catch_up()
        self._attempt(*(panel.refresh for panel in self.docks.panels))

    def _draw_frame(self) -> None:
        self._advance_review()
        self.context.begin_frame()
        now, inputs = self.context.feed.clock(), self._inputs()
        alarms = self.context.feed.alarms
        due = now >= self._next_refresh or inputs != self._shown_inputs
        flashing = any(not alarm.acknowledged for alarm in alarms.alarms)
        if due or flashing or alarms.pause_left_s(time.monotonic()):
            banner = (self.patient_alarm, self.technical_alarm, self.alarm_buttons)
            self._attempt(*(part.refresh for part in banner))
        if due or self.tools.overlay.dragging:
            self._shown_inputs, self._next_refresh = inputs, now + _REFRESH_S
            strips = (self.header, self.background, self.tiles, self.caption)
            page = (self.traces, self.toolbar, self.tools.overlay, self.review_bar, self.navigator)
            self._attempt(*(part.refresh for part in (*strips, *page, self.docks) if part))
        self._attempt(self.traces.glide, self.docks.next_frame)

    def _advance_review(self) -> None:
        transport = self.context.transport
        if transport:
            transport.pictures_wanted = self.docks.shows_pictures
            transport.advance()

    def _inputs(self) -> object:
        """A value that changes with all that must show in the very next frame."""
        context, feed, traces = self.context, self.context.feed, self.traces
        transport, rows = context.transport, traces.row_choices
        return (
            (feed.alarms, feed.operator, feed.revision, feed.samples),
            (len(feed.history.markers), int(feed.now_s + (context.start_of_day_s or 0))),
            (*vars(context.choices).values(), *vars(context.cursor).values()),
            (context.frozen_end_s, context.message),
            # A menu or a dialog that closes may have changed anything.
            (QApplication.activePopupWidget() is None, self.isActiveWindow()),
            (traces.size(), traces.row_bar.value(), *rows.hidden, *rows.gains.items()),
            transport
            and (feed.now_s, transport.playing, transport.speed, transport.marks.revision),
        )

    def _attempt(self, *steps: Callable[[], object]) -> None:
        for step in steps:
            try:
                step()
            except Exception as error:  # One part must not take the others with it.
                self.context.fail_to_draw(error)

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

    def choose_alarms(self) -> None:
        """Open the dialog of the findings' alarms and the limits on trends, as they are now."""
        for form in self.findChildren(AlarmForm):
            form.reject()
        chosen = self.context.feed.operator.alarms
        if chosen:
            AlarmForm(self, self.context, chosen).show()
        else:
            self.context.say("Alarms can be chosen once the stream is found.")

    def quit(self) -> None:
        """Close the window without asking for confirmation."""
        self._quit_confirmed = True
        self.close()

    def show_help(self) -> None:
        groups = {
            title: [(shortcut.keys[0], shortcut.text) for shortcut in group]
            for title, group in self.shortcuts.items()
        }
        dialogs.show_help(self, groups | {"Mouse": mouse_help(self.context)}, self.context.theme)

    def save(self) -> None:
        """Save a live run from the samples in memory on. A review is saved at each correction."""
        transport = self.context.transport
        if transport:
            where = transport.marks.path
            dialogs.tell(self, f"Each correction is saved as you make it, in {where}.")
        else:
            saving.save_run(self, self.context)

    def open_report(self) -> None:
        """Open the report of a review, or of a live run as far as it has come."""
        if self.launcher:
            source = self.launcher.desk.reviewed or self.context.feed.operator.folder
            if source:
                self.launcher.open_report(source)
            else:
                why = "A report is made from saved results, and this run has no folder yet."
                dialogs.offer(self, why, "Save the run…", self.save)

    def _add_shortcuts(self) -> None:
        live = self.context.transport is None
        if live:
            self.shortcuts["Alarms"].append(Shortcut(("F2",), "Test the tones", self.test_tones))
        self.shortcuts["File"] = [
            Shortcut(("Ctrl+S",), "Save the run…" if live else "Save", self.save),
            Shortcut(("E",), "Export the alert…", self.tools.clips.ask_alert),
            Shortcut(("Ctrl+E",), "Export a clip…", self.tools.clips.ask),
            Shortcut(("Ctrl+P",), "Export this page…", self.tools.save_page),
            Shortcut(("S",), "Save a picture", partial(save_picture, self, self.context)),
            Shortcut(("Ctrl+Q",), "Quit", self.close),
        ]
        if self.launcher:
            opening = Shortcut(("Ctrl+O",), "Open a recording…", self.launcher.ask_recording)
            self.shortcuts["File"].insert(0, opening)
        self.shortcuts["Window"] = [
            Shortcut(("C",), "Time of day or elapsed", self.context.switch_clock),
            Shortcut(("D",), "Dark or light", self.toggle_theme),
            Shortcut(("F11",), "Full screen", self.toggle_full_screen),
            Shortcut(("F1", "?", "H"), "Keys and mouse", self.show_help),
        ]

    def _open_spectrum(self) -> None:
        self.docks.open_selection(self.traces)

    def _menu(self, title: MenuTitle) -> list[Option | None]:
        """List the lines of a menu, with those that the program has added. None is a separator."""
        keyed, launcher = self._option_of_key, self.launcher
        added = [
            Option(entry.text, self.context.actions[entry.text])
            for entry in self._entries
            if entry.menu == title
        ]
        match title:
            case "File":
                opening = launcher.open_options() if launcher else []
                report = [Option("Open report", self.open_report)] if launcher else []
                saved = [keyed("Ctrl+S"), None, *self.tools.exports(), keyed("S")]
                return [*opening, None, *saved, None, *report, *added, None, keyed("Ctrl+Q")]
            case "View":
                return [*self._panel_options(), None, *map(keyed, ("C", "D", "F11")), *added]
            case "Demos":
                return [*(launcher.demo_options() if launcher else []), *added]
            case "Settings":
                settings = [Option("Settings…", launcher.edit_settings)] if launcher else []
                if self.context.transport is None:
                    settings += [Option("Alarms and limits…", self.choose_alarms), keyed("F2")]
                return [*settings, *added]
            case "Help":
                return [keyed("F1"), *(launcher.help_options() if launcher else []), *added]

    def _option_of_key(self, key: str) -> Option:
        """Make the menu line that does what a key does."""
        shortcuts = (shortcut for group in self.shortcuts.values() for shortcut in group)
        shortcut = next(shortcut for shortcut in shortcuts if key in shortcut.keys)
        return Option(shortcut.text, shortcut.run, keys=key)

    def _panel_options(self) -> list[Option | None]:
        docks, hidden = self.docks, self.tiles.isHidden()
        tiles = Option("Large numbers", partial(self.tiles.setVisible, hidden), not hidden)
        return [
            *(
                Option(f"{name} layout", partial(docks.use_layout, name), name == docks.layout_name)
                for name in LAYOUTS
            ),
            None,
            *(
                Option(panel.title, partial(docks.toggle, panel), not panel.isHidden())
                for panel in docks.panels
            ),
            *([tiles] if self.context.transport else []),
        ]

    def _lay_out(self) -> None:
        line = partial(in_line, spacing=GUTTER_PX)
        top = line(QHBoxLayout(), self.menu_bar, (self.header, 1))
        technical = line(QHBoxLayout(), (self.technical_alarm, 1), self.alarm_buttons)
        alarms = line(
            QHBoxLayout(), (self.patient_alarm, 3), (technical, 2 if self.navigator else 3)
        )
        words = line(
            QHBoxLayout(), (self.background, 1), self.alarm_choices, self.docks.layout_switch
        )
        margins = (GUTTER_PX, 4, GUTTER_PX, GUTTER_PX)
        column = QVBoxLayout(self)
        strips = ((top, 0), (alarms, 0), (words, 0), self.tiles, self.caption)
        line(column, *strips, (self.docks, 1), margins=margins)
        if self.review_bar and self.navigator:
            column.addWidget(_card(self.review_bar, self.navigator))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Say that a key does nothing. Only a key without a shortcut comes this far."""
        name = QKeySequence(event.keyCombination())
        if event.key() not in _MODIFIERS and name:
            where = "a review" if self.context.transport else "a live run"
            self.context.say(f"{name.toString()} does nothing in {where}; F1 lists the keys.")

    def resizeEvent(self, event: QResizeEvent) -> None:
        growth = min(self.height() / LAPTOP.height(), self.width() / LAPTOP.width())
        banner_px = 28 if self.context.transport else 50
        for part, height in (
            (self.header, 28),
            (self.patient_alarm, banner_px),
            (self.technical_alarm, banner_px),
            (self.background, 22),
            (self.alarm_choices, 22),
            (self.docks.layout_switch, 22),
            (self.tiles, 60),
            (self.caption, 30),
            (self.navigator, 108),
        ):
            if part:
                part.setFixedHeight(round(height * min(max(growth, 0.9), 1.5)))

    def closeEvent(self, event: QCloseEvent) -> None:
        feed = self.context.feed
        if (
            self.context.transport is None
            and feed.description
            and not (feed.closed or self._quit_confirmed)
        ):
            event.ignore()
            if saving.has_unsaved_alert(self.context):
                saving.offer_to_save(self, self.context, self.quit)
                return
            cost = "Nobody is watched after that."
            if feed.operator.recording:
                cost += " The recording ends."
            dialogs.confirm(self, "Stop monitoring", cost, self.quit)
            return
        teaching = isinstance(self.tools, ReviewTools) and self.tools.teaching.running
        if teaching and not (feed.closed or self._quit_confirmed):
            event.ignore()
            dialogs.confirm(self, "Quit", "Teaching has not finished, and stops.", self.quit)
            return
        self.tools.finish()
        if self.launcher:
            self.launcher.finish()
        self.frames.stop()
        self.context.controls.stop()
        self._remember()

    def _remember(self) -> None:
        """Save the layout. A review and a live run each leave the other's arrangement as it is."""
        saved = load_layout()
        saved.choices = self.context.choices
        if not _offscreen():
            saved.size = (self.width(), self.height())
        if self.context.transport:
            saved.review_arrangement = self.docks.arrangement
            saved.review_tiles = not self.tiles.isHidden()
        else:
            saved.arrangement = self.docks.arrangement
        save_layout(saved)


def opening_size(window: QWidget, remembered: tuple[int, int] | None = None) -> QSize:
    """Choose a window's first size: the remembered one or full HD, within the screen.

    Offscreen the size is fixed, since Qt pretends a screen that is too small.
    """
    if _offscreen():
        return QSize(1600, 900)
    return _available_size(window).boundedTo(QSize(*remembered or (1920, 1080)))


def _available_size(window: QWidget) -> QSize:
    return window.screen().availableSize().shrunkBy(_USUAL_FRAME)


def _card(*parts: QWidget | tuple[QWidget, int]) -> QWidget:
    """Stack widgets on a card with the theme's surface colour."""
    card = QWidget()
    card.setObjectName("card")
    in_line(QVBoxLayout(card), *parts)
    return card


def _offscreen() -> bool:
    return QGuiApplication.platformName() == "offscreen"
