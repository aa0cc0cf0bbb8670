"""A small dialog for the few options of a run, such as a board's port."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QVBoxLayout,
    QWidget,
)

from dashboard.widgets.buttons import in_line, label, paragraph
from dashboard.widgets.dialogs import AskPath, with_browse_button


class Question(NamedTuple):
    """A line of the form. It is a list if it has choices, and has a button if it can browse."""

    name: str
    text: str = ""
    hint: str = ""
    choices: Sequence[str] = ()
    browse: AskPath | None = None


class OptionsForm(QDialog):
    """A dialog whose answers are given to `take` as text. The command itself checks them."""

    def __init__(
        self,
        parent: QWidget,
        title: str,
        explanation: str,
        questions: Sequence[Question],
        take: Callable[..., object],
    ) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(title)
        self.setMinimumWidth(600)
        self.lines: dict[str, QLineEdit] = {}
        rows = QFormLayout()
        for question in questions:
            rows.addRow(label(question.name), self._add_line(question))
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        start = buttons.addButton(title.split()[0], QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.accepted.connect(lambda: take(*(line.text().strip() for line in self.lines.values())))
        parts = (paragraph(explanation), (rows, 1), buttons)
        in_line(QVBoxLayout(self), *parts, margins=(18, 14, 18, 14), spacing=12)
        start.setDefault(True)

    def _add_line(self, question: Question) -> QWidget:
        line = self.lines[question.name] = QLineEdit(placeholderText=question.hint)
        widget: QWidget = line
        if question.choices:
            widget = QComboBox(editable=True)
            widget.setLineEdit(line)
            widget.addItems(list(question.choices))
        elif question.browse:
            widget = with_browse_button(line, question.name, question.browse)
        line.setText(question.text)
        return widget
