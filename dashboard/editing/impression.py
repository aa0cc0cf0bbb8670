"""The form in which a reviewer writes the impression of a recording."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeySequence, QShortcut, QTextCursor
from PySide6.QtWidgets import QDialog, QHBoxLayout, QPlainTextEdit, QVBoxLayout, QWidget

from dashboard.widgets.buttons import button, in_line, paragraph

_SIZE_PX = (560, 280)
_HINT = "It is kept with the corrections and printed in the report, so leave out names and dates."


class ImpressionForm(QDialog):
    """A box of plain text. However it is closed, `keep` gets the text, unless that is discarded.

    It is modal, so that no typed letter reaches a shortcut and judges an alert.
    """

    def __init__(self, parent: QWidget, text: str, keep: Callable[[str], object]) -> None:
        super().__init__(parent.window())
        self._keep: Callable[[str], object] | None = keep
        self.setWindowTitle("Impression")
        self.setWindowModality(Qt.WindowModality.WindowModal)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.text = QPlainTextEdit()
        self.text.setPlainText(text)
        self.text.moveCursor(QTextCursor.MoveOperation.End)
        self.discard = button("Discard the changes", self._discard)
        self.save = button("Save", self.accept, "Ctrl+Enter or Esc")
        for keys in ("Ctrl+Return", "Ctrl+Enter"):
            QShortcut(QKeySequence(keys), self).activated.connect(self.accept)
        hint = paragraph(_HINT)
        buttons = QHBoxLayout()
        buttons.addStretch()
        buttons.addWidget(self.discard)
        buttons.addWidget(self.save)
        column = in_line(QVBoxLayout(self), hint, self.text, margins=(14, 12, 14, 12), spacing=8)
        column.addLayout(buttons)
        self.resize(*_SIZE_PX)

    def done(self, result: int) -> None:
        keep, self._keep = self._keep, None
        text = self.text.toPlainText()
        super().done(result)
        if keep:
            keep(text)

    def _discard(self) -> None:
        self._keep = None
        self.reject()
