"""The form of all settings, which is built from their own descriptions."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QGridLayout,
    QHBoxLayout,
    QLineEdit,
    QScrollArea,
    QStackedWidget,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from dashboard.state.desk import Setting, SettingsSection, SettingsStore
from dashboard.theme import Theme
from dashboard.widgets import dialogs
from dashboard.widgets.buttons import heading, in_line, paragraph
from streamer.errors import EegmonError

_ROLE = QDialogButtonBox.ButtonRole
_EDITOR_PX = 270


class Editor(NamedTuple):
    """The widget of one setting, with the means to read and write its value as text."""

    widget: QWidget
    read: Callable[[], str]
    write: Callable[[str], object]


class SettingsForm(QDialog):
    """A dialog with a page for each section of the settings. It saves only valid settings."""

    def __init__(self, parent: QWidget, store: SettingsStore, theme: Theme) -> None:
        super().__init__(parent)
        self._store = store
        self._theme = theme
        self._sections = [section for section in store.sections() if section.settings]
        self.editors: dict[str, Editor] = {}
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle("Settings")
        self.resize(980, 620)
        self.contents = QTreeWidget()
        self.contents.setHeaderHidden(True)
        self.contents.setRootIsDecorated(False)
        self.contents.setFixedWidth(170)
        self._pages = QStackedWidget()
        for section in self._sections:
            QTreeWidgetItem(self.contents, [_title(section)])
            self._pages.addWidget(self._page(section))
        self.contents.currentItemChanged.connect(
            lambda item: self._pages.setCurrentIndex(self.contents.indexOfTopLevelItem(item))
        )
        self._turn_to(0)
        self.problem, self.effect = paragraph("", theme.caution), paragraph("", theme.muted)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        for text, act in (
            ("Restore the defaults", self.reset),
            ("Use another file…", self._browse),
        ):
            buttons.addButton(text, _ROLE.ResetRole).clicked.connect(act)
        save = buttons.addButton("Save", _ROLE.AcceptRole)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        body = in_line(QHBoxLayout(), self.contents, (self._pages, 1), spacing=8)
        parts = ((body, 1), self.problem, self.effect, buttons)
        in_line(QVBoxLayout(self), *parts, margins=(12, 12, 12, 12), spacing=8)
        save.setDefault(True)
        self._load()

    def accept(self) -> None:
        """Save and close, or else say what is wrong and go to that setting."""
        try:
            self._store.save({key: editor.read() for key, editor in self.editors.items()})
        except EegmonError as error:
            self._complain(str(error))
            self._go_to(re.findall(r"\w+(?:\.[a-z]\w*)*", str(error)))
        else:
            super().accept()

    def reset(self) -> None:
        for section in self._sections:
            for setting in section.settings:
                self.editors[setting.key].write(setting.default)

    def use_file(self, path: Path) -> None:
        """Show another file's settings, which runs use from now on."""
        try:
            self._store.use(path)
        except EegmonError as error:
            self._complain(str(error))
        else:
            self._load()

    def _browse(self) -> None:
        dialogs.ask_existing_file(self, "Choose a settings file", self.use_file)

    def _load(self) -> None:
        self.effect.setText(
            "Saved settings take effect in the next run that you start from a window. A run under "
            f"way keeps its own. Saving writes {self._store.path} anew, and a command takes that "
            "file with --config."
        )
        try:
            values = self._store.read()
        except EegmonError as error:
            self.reset()
            self._complain(f"{error} The form shows the defaults, and saving replaces the file.")
            return
        self._complain("")
        for key, editor in self.editors.items():
            editor.write(values[key])

    def _complain(self, sentence: str) -> None:
        self.problem.setText(sentence)
        self.problem.setVisible(bool(sentence))

    def _go_to(self, words: list[str]) -> None:
        """Turn to the first setting or section that is among the words of an error."""
        for word in words:
            for place, section in enumerate(self._sections):
                if word in (section.key, *(setting.key for setting in section.settings)):
                    self._turn_to(place)
                    if word in self.editors:
                        self.editors[word].widget.setFocus()
                    return

    def _turn_to(self, place: int) -> None:
        self.contents.setCurrentIndex(self.contents.model().index(place, 0))

    def _page(self, section: SettingsSection) -> QScrollArea:
        """Lay a section out, with each setting's name and description beside its editor."""
        page = QWidget()
        page.setObjectName("card")
        rows = QGridLayout()
        rows.setSpacing(14)
        rows.setColumnStretch(0, 1)
        for row, setting in enumerate(section.settings):
            editor = self.editors[setting.key] = _editor(setting)
            editor.widget.setFixedWidth(_EDITOR_PX)
            editor.widget.setAccessibleName(setting.key)
            name = heading(setting.key.rpartition(".")[2], 13)
            words = paragraph(setting.description, self._theme.muted)
            about = in_line(QVBoxLayout(), name, words, spacing=1)
            about.addStretch()
            rows.addLayout(about, row, 0)
            rows.addWidget(editor.widget, row, 1, Qt.AlignmentFlag.AlignTop)
        parts = (heading(_title(section)), paragraph(section.description), (rows, 0))
        in_line(QVBoxLayout(page), *parts, margins=(16, 12, 16, 12), spacing=8).addStretch(1)
        scrolling = QScrollArea(widgetResizable=True)
        scrolling.setFrameShape(QScrollArea.Shape.NoFrame)
        scrolling.setWidget(page)
        return scrolling


class _Choice(QComboBox):
    """A list of choices that leaves the wheel to the page, so that scrolling changes no setting."""

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


def _title(section: SettingsSection) -> str:
    title = section.key.replace("_", " ").replace(".", ": ").capitalize()
    return {"": "General", "Mvar": "MVAR"}.get(title, title)


def _editor(setting: Setting) -> Editor:
    """Make the widget that suits a setting's type."""
    if setting.kind == "switch":
        box = QCheckBox()
        return Editor(
            box, lambda: str(box.isChecked()).lower(), lambda text: box.setChecked(text == "true")
        )
    if setting.kind == "choice":
        menu = _Choice()
        for choice in setting.choices:
            menu.addItem(choice or "Left out", choice)
        return Editor(
            menu, menu.currentData, lambda text: menu.setCurrentIndex(menu.findData(text))
        )
    if setting.kind == "choices":
        return _tick_boxes(setting.choices)
    # An empty list is a value of its own, while any other empty line stands for the default.
    line = QLineEdit(
        placeholderText="" if "," in setting.default else setting.default or "Left out"
    )
    if setting.kind == "file":
        row = dialogs.with_browse_button(line, "Choose a file", dialogs.ask_existing_file)
        return Editor(row, line.text, line.setText)
    return Editor(line, line.text, line.setText)


def _tick_boxes(choices: tuple[str, ...]) -> Editor:
    """Make the editor of a list, which has a box for each item that it may hold."""
    column = QWidget()
    boxes = {choice: QCheckBox(choice) for choice in choices}
    in_line(QVBoxLayout(column), *boxes.values(), spacing=4)

    def write(text: str) -> None:
        for choice, box in boxes.items():
            box.setChecked(choice in text.split(", "))

    return Editor(column, lambda: ", ".join(c for c in choices if boxes[c].isChecked()), write)
