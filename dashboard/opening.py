"""The dialogs before a review opens: which results to show, and where their recording is."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
)

from dashboard.app import application, run_dialog
from dashboard.widgets.buttons import heading, in_line, paragraph
from dashboard.widgets.dialogs import ask_existing_file
from streamer.errors import EegmonError

Opened = TypeVar("Opened")

_ROLE = QDialogButtonBox.ButtonRole
_MARGINS = (18, 14, 18, 14)


def choose_results(rows: Sequence[tuple[str, str]]) -> int | None:
    """Let the user choose a result folder from rows of name and summary.

    Return the index of the chosen row, or None if the user cancels.
    """
    application()
    form = ResultsForm(rows)
    return form.list.currentIndex().row() if run_dialog(form) else None


def find_moved_recording(
    name: str, use: Callable[[Path], Opened], without: Opened
) -> Opened | None:
    """Ask the user where a recording has moved to, and open it with `use`.

    Return what `use` returns, or `without` if the user reviews without traces, or None if the user
    cancels. `use` refuses a wrong file with an `EegmonError`.
    """
    application()
    opened = [without]
    form = MovedRecordingForm(name, lambda path: opened.append(use(path)))
    return opened[-1] if run_dialog(form) else None


class ResultsForm(QDialog):
    """A dialog that lists result folders with their summaries, for the user to choose one."""

    def __init__(self, rows: Sequence[tuple[str, str]]) -> None:
        super().__init__()
        self.setWindowTitle("Choose the results to review")
        self.resize(820, 420)
        self.list = QTreeWidget()
        self.list.setHeaderLabels(["Folder", "Results"])
        self.list.setRootIsDecorated(False)
        self.list.addTopLevelItems([QTreeWidgetItem(list(row)) for row in rows])
        self.list.setCurrentIndex(self.list.model().index(0, 0))
        self.list.resizeColumnToContents(0)
        self.list.itemActivated.connect(self.accept)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        buttons.addButton("Review", _ROLE.AcceptRole)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        title = heading(self.windowTitle())
        in_line(QVBoxLayout(self), title, self.list, buttons, margins=_MARGINS, spacing=8)


class MovedRecordingForm(QDialog):
    """A dialog that says that a recording has moved, and lets the user browse for it."""

    def __init__(self, name: str, use: Callable[[Path], object]) -> None:
        super().__init__()
        self._use = use
        self.setWindowTitle("Where is the recording?")
        self.setMinimumWidth(560)
        title = heading(self.windowTitle())
        self.text = paragraph(
            f"These results were made from {name}, which is no longer where it was. "
            "The traces need it. eegmon remembers the place that you give."
        )
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        find = buttons.addButton("Find the recording…", _ROLE.ActionRole)
        buttons.addButton("Review without traces", _ROLE.AcceptRole)
        find.clicked.connect(self._browse)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        in_line(QVBoxLayout(self), title, self.text, buttons, margins=_MARGINS, spacing=12)
        find.setDefault(True)
        find.setFocus()

    def try_file(self, path: Path) -> None:
        """Try the file that the user picked. Close if it is accepted, or else show why not."""
        try:
            self._use(path)
        except (EegmonError, OSError) as error:
            self.text.setText(str(error))
        else:
            self.accept()

    def _browse(self) -> None:
        ask_existing_file(self, "Find the recording", self.try_file)
