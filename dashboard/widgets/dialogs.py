"""The help sheet, message boxes, file dialogs and the typing prompt.

None of them holds up the frames or the alarms.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TypeAlias

from PySide6.QtCore import QDir, QEvent, QObject, Qt
from PySide6.QtGui import QFontDatabase, QKeyEvent
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QLineEdit,
    QMessageBox,
    QPlainTextEdit,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from dashboard.context import WindowContext
from dashboard.theme import Theme
from dashboard.widgets.buttons import heading, in_line, label, paragraph
from streamer.errors import InputError

AskPath: TypeAlias = Callable[[QWidget, str, Callable[[Path], object]], None]
"""A function that shows a file dialog with a title, and passes the chosen path on."""

_HELP_ROWS = 27
_WIDTH_PX = 440
_HINT = "Enter accepts, and Esc cancels."


def show_help(
    parent: QWidget, groups: Mapping[str, Sequence[tuple[str, str]]], theme: Theme
) -> None:
    """Show the sheet of keys and mouse actions, in columns of titled groups."""
    sheet = QDialog(parent)
    sheet.setWindowTitle("Keys and mouse")
    across = in_line(QHBoxLayout(sheet), margins=(24, 12, 24, 20), spacing=32)
    column: QFormLayout | None = None
    for title, lines in groups.items():
        if column is None or column.rowCount() + len(lines) >= _HELP_ROWS:
            column = QFormLayout()
            column.setHorizontalSpacing(16)
            column.setVerticalSpacing(4)
            across.addLayout(column)
        name = heading(title, 14)
        name.setContentsMargins(0, 10, 0, 0)
        column.addRow(name)
        for keys, text in lines:
            key = label(keys)
            key.setStyleSheet(f"color: {theme.accent}")
            column.addRow(key, label(text))
    _show(sheet)


def confirm(parent: QWidget, action: str, cost: str, act: Callable[[], object]) -> None:
    """Ask before an action that leaves a patient unwatched. Enter and Escape both decline."""
    choose(parent, f"{action}? {cost}", {action: act})


def choose(parent: QWidget, question: str, acts: Mapping[str, Callable[[], object]]) -> None:
    """Ask a question with a button for each act, and "Carry on", which Enter and Escape take."""
    for asked in parent.window().findChildren(QMessageBox):
        asked.reject()
    box = _message(parent, question)
    for text, act in acts.items():
        agree = box.addButton(text, QMessageBox.ButtonRole.DestructiveRole)
        agree.clicked.connect(lambda _=False, act=act: act())
    box.setDefaultButton(box.addButton("Carry on", QMessageBox.ButtonRole.RejectRole))
    _show(box)


def tell(parent: QWidget, text: str) -> None:
    """Show a message box."""
    _show(_message(parent, text))


def offer(parent: QWidget, text: str, action: str, act: Callable[[], object]) -> None:
    """Show a message box that says what went wrong, with a button for the remedy."""
    box = _message(parent, text)
    agree = box.addButton(action, QMessageBox.ButtonRole.AcceptRole)
    box.addButton(QMessageBox.StandardButton.Cancel)
    box.setDefaultButton(agree)
    agree.clicked.connect(lambda: act())
    _show(box)


def show_output(
    parent: QWidget, headline: str, text: str, acts: Mapping[str, Callable[[], object]]
) -> None:
    """Show what a command has printed, with a button for each act."""
    sheet = QDialog(parent.window())
    sheet.setWindowTitle(headline)
    sheet.resize(860, 380)
    output = QPlainTextEdit(readOnly=True, plainText=text)
    output.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
    for name, act in acts.items():
        agree = buttons.addButton(name, QDialogButtonBox.ButtonRole.AcceptRole)
        agree.clicked.connect(lambda _=False, act=act: act())
    buttons.clicked.connect(sheet.close)
    parts = (heading(headline, 16), output, buttons)
    in_line(QVBoxLayout(sheet), *parts, margins=(18, 14, 18, 14), spacing=8)
    _show(sheet)


def ask_folder(parent: QWidget, title: str, take: Callable[[Path], object]) -> None:
    """Ask for a folder, and give it to `take`."""
    form = _file_form(parent, title, take)
    form.setFileMode(QFileDialog.FileMode.Directory)
    form.setOption(QFileDialog.Option.ShowDirsOnly)
    form.setDirectory(QDir.home())
    _show(form)


def ask_existing_file(parent: QWidget, title: str, take: Callable[[Path], object]) -> None:
    """Ask for a file that is there, and give it to `take`."""
    form = _file_form(parent, title, take)
    form.setFileMode(QFileDialog.FileMode.ExistingFile)
    _show(form)


def ask_file(
    parent: QWidget, title: str, name: str, endings: Sequence[str], take: Callable[[Path], object]
) -> None:
    """Ask for the name of a new file, and give it to `take`.

    A name without any of the `endings` gets the ending of the `name` that was offered.
    """

    def take_new(path: Path) -> None:
        if path.suffix[1:].casefold() not in endings:
            path = path.with_name(path.name + Path(name).suffix)
        if os.path.lexists(path):
            again = partial(ask_file, parent, title, name, endings, take)
            offer(parent, f"{path} exists and is never overwritten.", "Choose another name…", again)
        else:
            take(path)

    form = _file_form(parent, title, take_new)
    form.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    form.setOption(QFileDialog.Option.DontConfirmOverwrite)
    patterns = " ".join(f"*.{ending}" for ending in endings)
    form.setNameFilter(f"{' or '.join(map(str.upper, endings))} ({patterns})")
    form.selectFile(name)
    _show(form)


def with_browse_button(line: QLineEdit, title: str, browse: AskPath) -> QWidget:
    """Put a button beside a line for a path, which fills it from a file dialog."""

    def fill(path: Path) -> None:
        line.setText(str(path))

    row, choose = QWidget(), QPushButton("Choose…", autoDefault=False)
    choose.clicked.connect(lambda: browse(row, title, fill))
    in_line(QHBoxLayout(row), (line, 1), choose, spacing=6)
    row.setFocusProxy(line)
    return row


def _file_form(parent: QWidget, title: str, take: Callable[[Path], object]) -> QFileDialog:
    form = QFileDialog(parent.window(), title)
    form.setViewMode(QFileDialog.ViewMode.List)
    form.setWindowModality(Qt.WindowModality.WindowModal)

    def take_one(selected: list[str]) -> None:
        # While a whole path is typed, Qt may leave the folders on the way selected too.
        typed = [Path(line.text()).name for line in form.findChildren(QLineEdit)]
        paths = [Path(path) for path in reversed(selected)]
        take(next((path for path in paths if path.name in typed), paths[0]))

    form.filesSelected.connect(take_one)
    return form


def _message(parent: QWidget, text: str) -> QMessageBox:
    box = QMessageBox(parent.window())
    box.setWindowTitle("eegmon")
    box.setModal(False)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(text)
    return box


def _show(dialog: QDialog) -> None:
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.show()


class Prompt(QFrame):
    """A line to type into, shown over the traces.

    It is no window of its own, so it has the keyboard at once. A letter that is typed quickly after
    its key never reaches a shortcut.
    """

    def __init__(self, parent: QWidget, context: WindowContext) -> None:
        super().__init__(parent)
        self._context, self._over = context, parent
        self._take: Callable[[str], object] | None = None
        self.setObjectName("prompt")
        self.setAttribute(Qt.WidgetAttribute.WA_NoMousePropagation)
        self.question, self.line, self.hint = label(), QLineEdit(), paragraph()
        self.line.installEventFilter(self)
        parts = (self.question, self.line, self.hint)
        in_line(QVBoxLayout(self), *parts, margins=(14, 10, 14, 10), spacing=6)
        self.hide()

    def ask(self, question: str, take: Callable[[str], object], text: str = "") -> None:
        """Show a question. `take` gets the answer, and may refuse it with an `InputError`."""
        theme = self._context.theme
        self._take = take
        self.setStyleSheet(
            f"#prompt {{ background: {theme.raised}; border: 1px solid {theme.accent}; "
            "border-radius: 5px; }"
        )
        self.question.setText(question)
        self.line.setText(text)
        self.line.selectAll()
        self._show_hint(_HINT, theme.muted)
        self.show()
        self.raise_()
        self.line.setFocus()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Keep the window's shortcuts and Tab away from the line, and act on Enter and Escape."""
        if event.type() == QEvent.Type.ShortcutOverride:
            event.accept()
            return True
        if not (isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress):
            return False
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._answer()
        elif event.key() == Qt.Key.Key_Escape:
            self._dismiss()
        else:
            return event.key() in (Qt.Key.Key_Tab, Qt.Key.Key_Backtab)
        return True

    def _answer(self) -> None:
        try:
            text = self.line.text().strip()
            if not text:
                raise InputError("Type something, or press Esc.")
            if self._take:
                self._take(text)
        except InputError as error:
            self._show_hint(str(error), self._context.theme.caution)
        else:
            self._dismiss()

    def _dismiss(self) -> None:
        self._take = None
        self.line.clearFocus()
        self.hide()

    def _show_hint(self, text: str, colour: str) -> None:
        self.hint.setText(text)
        self.hint.setStyleSheet(f"color: {colour}")
        left = (self._over.width() - _WIDTH_PX) // 2
        self.setGeometry(left, 60, _WIDTH_PX, self.heightForWidth(_WIDTH_PX))
