"""A window on the real pipeline, driven step by step and on a clock that the test sets."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEvent, QPointF, Qt
from PySide6.QtGui import QContextMenuEvent, QImage, QKeySequence
from PySide6.QtWidgets import QApplication, QDialog, QFileDialog, QLineEdit, QMessageBox
from shiboken6 import isValid

from dashboard.context import WindowContext
from dashboard.state.feed import Feed
from dashboard.window import MonitorWindow
from processors.alarm_kinds import AlarmChoices
from processors.engine.dispatch import Dispatcher
from processors.engine.events import OperatorState
from processors.findings.results import DEFAULT_ALARMS
from streamer.values import Chunk
from tests.support import dispatcher_for


class Bench:
    """It is also the window's `Controls`, carried out at once."""

    def __init__(self, qtbot, only=("quality",), size=(1366, 768), pipeline=None, review=None):
        self.qtbot = qtbot
        self.now = 0.0
        self.stopped = False
        self.feed = Feed(clock=lambda: self.now)
        self.dispatcher = (
            Dispatcher(pipeline, [self.feed])
            if pipeline
            else dispatcher_for([self.feed], only=only)
        )
        self.failures = []
        alarms = AlarmChoices(frozenset(DEFAULT_ALARMS), {})
        self.dispatcher.announce(OperatorState(folder=Path("results"), alarms=alarms))
        self.context = WindowContext(self.feed, self)
        if review:
            self.feed, self.context = (
                review.feed,
                WindowContext(review.feed, review, transport=review),
            )
            review.fail_to_draw = self.fail_to_draw
        self.window = MonitorWindow(self.context)
        self.window.resize(*size)
        with qtbot.waitActive(self.window, timeout=60_000):
            self.window.show()
            self.window.activateWindow()

    def play(self, events, until_s=np.inf):
        for event in events:
            if isinstance(event, Chunk) and event.start_s >= until_s:
                break
            self.dispatcher.handle(event)
        return self.settle()

    def settle(self):
        self.window.refresh()
        QApplication.processEvents()
        return self

    def panel(self, title):
        """Opened, brought to the front and drawn."""
        found = next(panel for panel in self.window.docks.panels if panel.title == title)
        if found.isHidden():
            self.window.docks.toggle(found)
        found.raise_()
        self.settle().settle()
        return found

    def click(self, widget, at=None):
        point = widget.rect().center() if at is None else at.toPoint()
        self.qtbot.mouseClick(widget, Qt.MouseButton.LeftButton, pos=point)
        self.settle()

    def choose(self, text):
        """Click a line of the menu that is open."""
        menu = QApplication.activePopupWidget()
        action = next(a for a in menu.actions() if a.text().split("\t")[0] == text)
        self.click(menu, menu.actionGeometry(action).center().toPointF())

    def press(self, *keys):
        self.window.activateWindow()
        self.qtbot.waitUntil(self.window.isActiveWindow, timeout=60_000)
        for key in keys:
            both = QKeySequence(key)[0]
            self.qtbot.keyClick(self.window, both.key(), both.keyboardModifiers())
            self.settle()
        return self

    def type(self, text):
        """Into whatever has the keyboard, and then Enter."""
        self.qtbot.keyClicks(line := self.window.focusWidget(), text)
        self.qtbot.keyClick(line, Qt.Key.Key_Return)
        return self.settle()

    def point(self, time_s, row=0):
        """On a row's baseline."""
        drawn = self.window.traces.drawn
        return QPointF(drawn.page.x(time_s), drawn.baseline(row))

    def drag(self, start, end, modifier=Qt.KeyboardModifier.NoModifier):
        layer, left = self.window.tools.overlay, Qt.MouseButton.LeftButton
        self.qtbot.mousePress(layer, left, modifier, start.toPoint())
        self.qtbot.mouseMove(layer, end.toPoint())
        self.qtbot.mouseRelease(layer, left, modifier, end.toPoint())
        return self.settle()

    def right_click(self, at):
        reason, point = QContextMenuEvent.Reason.Mouse, at.toPoint()
        QApplication.sendEvent(self.window.tools.overlay, QContextMenuEvent(reason, point, point))
        return self.settle()

    def answer(self, text):
        """Click a button of the question that is open."""
        (question,) = [box for box in self.window.findChildren(QMessageBox) if box.isVisible()]
        self.click(next(button for button in question.buttons() if button.text() == text))
        return self

    def name_file(self, path):
        (form,) = [form for form in self.window.findChildren(QFileDialog) if form.isVisible()]
        form.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        form.accept()
        return self.settle()

    def dismiss(self):
        """Whatever a key has opened."""
        for form in self.window.findChildren(QDialog):
            form.reject()
        if (prompt := self.window.tools.prompt).isVisible():
            self.qtbot.keyClick(prompt.line, Qt.Key.Key_Escape)
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def close(self):
        if not isValid(self.window):
            return
        self.window.quit()
        self.window.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)

    def acknowledge_shown(self, shown):
        self.dispatcher.acknowledge(shown)

    def fail_to_draw(self, cause):
        self.failures.append(cause)

    def toggle_audio_pause(self):
        self.dispatcher.toggle_audio_pause()

    def present_s(self):
        return self.dispatcher.status.time_s

    def place_marker(self, marker):
        self.dispatcher.handle(marker)

    def set_recording(self, recording):
        self._switch(recording=recording)

    def set_bad(self, channel, bad):
        marked = self.feed.operator.marked_bad
        self._switch(marked_bad=marked | {channel} if bad else marked - {channel})

    def set_focus(self, channels):
        self._switch(focus=channels)

    def set_sensitivity(self, level):
        self._switch(sensitivity=level)

    def set_alarms(self, alarms):
        self._switch(alarms=alarms)

    def stop(self):
        self.stopped = True

    def _switch(self, **changes):
        self.dispatcher.switch(self.feed.operator, replace(self.feed.operator, **changes))


def pixels(source):
    """(y, x, rgb) of a widget as it is drawn now, or of a picture file."""
    image = source.grab().toImage() if hasattr(source, "grab") else QImage(str(source))
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    values = np.frombuffer(image.constBits(), np.uint8)
    return values.reshape(image.height(), image.width(), 4)[..., :3].astype(int)


def red_share(rgb):
    return np.mean((rgb[..., 0] > 170) & (rgb[..., 1] < 60) & (rgb[..., 2] < 60))


def yellow_share(rgb):
    return np.mean((rgb[..., 0] > 200) & (rgb[..., 1] > 160) & (rgb[..., 2] < 60))
