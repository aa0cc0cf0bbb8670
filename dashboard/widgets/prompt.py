"""One line to type, over the traces.

It is no window of its own, so it has the keyboard at once. A letter that is typed quickly after
its key never reaches a shortcut.
"""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QFrame, QLineEdit, QVBoxLayout, QWidget

from dashboard.context import WindowContext
from dashboard.widgets.buttons import in_line, label
from streamer.errors import InputError

_WIDTH_PX = 440
_HINT = "Enter accepts, and Esc cancels."


class Prompt(QFrame):
    def __init__(self, parent: QWidget, context: WindowContext) -> None:
        super().__init__(parent)
        self._context, self._over = context, parent
        self._take: Callable[[str], object] | None = None
        self.setObjectName("prompt")
        self.setAttribute(Qt.WidgetAttribute.WA_NoMousePropagation)
        self.question, self.line, self.hint = label(), QLineEdit(), label()
        self.hint.setWordWrap(True)
        self.line.installEventFilter(self)
        parts = (self.question, self.line, self.hint)
        in_line(QVBoxLayout(self), *parts, margins=(14, 10, 14, 10), spacing=6)
        self.hide()

    def ask(self, question: str, take: Callable[[str], object], text: str = "") -> None:
        """`take` gets the answer, and may refuse it with an `InputError`."""
        theme, self._take = self._context.theme, take
        self.setStyleSheet(
            f"#prompt {{ background: {theme.raised}; border: 1px solid {theme.accent}; "
            "border-radius: 5px; }"
        )
        self.question.setText(question)
        self.line.setText(text)
        self.line.selectAll()
        self._advise(_HINT, theme.muted)
        self.show()
        self.raise_()
        self.line.setFocus()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ShortcutOverride:
            event.accept()
            return True
        if not (isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress):
            return False
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._answer()
        elif event.key() == Qt.Key.Key_Escape:
            self._put_away()
        else:
            return event.key() in (Qt.Key.Key_Tab, Qt.Key.Key_Backtab)
        return True

    def _answer(self) -> None:
        try:
            if not (text := self.line.text().strip()):
                raise InputError("Type something, or press Esc.")
            if self._take:
                self._take(text)
        except InputError as error:
            self._advise(str(error), self._context.theme.caution)
        else:
            self._put_away()

    def _put_away(self) -> None:
        self._take = None
        self.line.clearFocus()
        self.hide()

    def _advise(self, text: str, colour: str) -> None:
        self.hint.setText(text)
        self.hint.setStyleSheet(f"color: {colour}")
        left = (self._over.width() - _WIDTH_PX) // 2
        self.setGeometry(left, 60, _WIDTH_PX, self.heightForWidth(_WIDTH_PX))
