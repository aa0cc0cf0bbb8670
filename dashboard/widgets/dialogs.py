"""The help sheet and some small forms. None of them holds up the frames or the alarms."""

from collections.abc import Callable, Mapping, Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QHBoxLayout,
    QInputDialog,
    QLineEdit,
    QMessageBox,
    QPlainTextEdit,
    QVBoxLayout,
    QWidget,
)

from dashboard.context import Context
from dashboard.theme import Theme, font
from dashboard.widgets.buttons import in_line, label
from processors.dsp.montages import custom_montage, standard_montages
from streamer.errors import InputError

_MOUSE = (
    ("Wheel, drag", "Scroll the traces"),
    ("Click a label", "Show that channel in the panels"),
    ("Right-click a trace", "Choose or mark its channels"),
    ("Click a trend or event", "Go to that moment"),
    ("Click the matrix", "Choose a pair"),
    ("Drag a panel's title", "Move the panel"),
)
_HELP_ROWS = 18


def show_help(
    parent: QWidget, groups: Mapping[str, Sequence[tuple[str, str]]], theme: Theme
) -> None:
    sheet = QDialog(parent)
    sheet.setWindowTitle("Keys and mouse")
    across = in_line(QHBoxLayout(sheet), margins=(24, 12, 24, 20), spacing=32)
    column: QFormLayout | None = None
    for title, lines in {**groups, "Mouse": _MOUSE}.items():
        if column is None or column.rowCount() + len(lines) >= _HELP_ROWS:
            column = QFormLayout()
            column.setHorizontalSpacing(16)
            column.setVerticalSpacing(7)
            across.addLayout(column)
        heading = label(title)
        heading.setFont(font(14, bold=True))
        heading.setContentsMargins(0, 10, 0, 0)
        column.addRow(heading)
        for keys, text in lines:
            key = label(keys)
            key.setStyleSheet(f"color: {theme.accent}")
            column.addRow(key, label(text))
    _show(sheet)


def ask_marker(parent: QWidget, add: Callable[[str], None]) -> None:
    form = QInputDialog(parent)
    form.setWindowTitle("Marker")
    form.setLabelText("Text of the marker, which is set as you press Enter:")
    form.textValueSelected.connect(lambda text: add(text) if text.strip() else None)
    _show(form)


def confirm(parent: QWidget, action: str, cost: str, act: Callable[[], object]) -> None:
    """Ask before an action that leaves a patient unwatched. Enter and Escape both decline."""
    for asked in parent.window().findChildren(QMessageBox):
        asked.reject()
    question = QMessageBox(parent.window())
    question.setWindowTitle("eegmon")
    question.setModal(False)
    question.setText(f"{action}? {cost}")
    agree = question.addButton(action, QMessageBox.ButtonRole.DestructiveRole)
    question.setDefaultButton(question.addButton("Carry on", QMessageBox.ButtonRole.RejectRole))
    agree.clicked.connect(lambda: act())
    _show(question)


class MontageForm(QDialog):
    """Defines a montage by its pairs, or changes the user's montage that is on show."""

    def __init__(self, parent: QWidget, context: Context) -> None:
        super().__init__(parent)
        self._context = context
        self.setWindowTitle("Your montage")
        own, shown = context.choices.own_montages, context.choices.montage
        self.name = QLineEdit(shown if shown and shown in own else f"montage {len(own) + 1}")
        self.pairs = QPlainTextEdit("\n".join(own.get(self.name.text(), ())))
        self.pairs.setPlaceholderText("Fp1-F7\nF7-T7")
        self.complaint = label()
        self.complaint.setWordWrap(True)
        self.complaint.setStyleSheet(f"color: {context.theme.caution}")
        standard = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(standard.Ok | standard.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        hint = label("One pair of electrodes a line, from the top. No pairs delete the montage.")
        for part in (label("Name"), self.name, hint, self.pairs, self.complaint, buttons):
            layout.addWidget(part)
        self.pairs.setFocus()
        _show(self)

    def accept(self) -> None:
        choices, description = self._context.choices, self._context.feed.description
        channels = description.eeg_channels if description else ()
        name, lines = self.name.text().strip(), self.pairs.toPlainText().replace(",", "\n")
        pairs = [line.strip() for line in lines.splitlines() if line.strip()]
        if not pairs and name in choices.own_montages:
            del choices.own_montages[name]
            choices.montage = None
        elif not name or (channels and name in standard_montages(channels)):
            self.complaint.setText("Give it a name that no standard montage has.")
            return
        else:
            try:
                custom_montage(name, pairs, channels)
            except InputError as error:
                self.complaint.setText(str(error))
                return
            choices.own_montages[name], choices.montage = pairs, name
        super().accept()


def _show(dialog: QDialog) -> None:
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.show()
