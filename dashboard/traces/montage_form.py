"""The editor for a montage of the user's own."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QLineEdit,
    QPlainTextEdit,
    QVBoxLayout,
    QWidget,
)

from dashboard.context import WindowContext
from dashboard.traces.rows import scalp_channels
from dashboard.widgets.buttons import label
from processors.dsp.montages import STANDARD_NAMES, custom_montage
from streamer.errors import InputError


class MontageForm(QDialog):
    """Defines a montage by its pairs, or changes the user's montage that is on show."""

    def __init__(self, parent: QWidget, context: WindowContext) -> None:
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
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.show()

    def accept(self) -> None:
        choices, description = self._context.choices, self._context.feed.description
        channels = tuple(scalp_channels(description).values()) if description else ()
        name, lines = self.name.text().strip(), self.pairs.toPlainText().replace(",", "\n")
        pairs = [line.strip() for line in lines.splitlines() if line.strip()]
        if not pairs and name in choices.own_montages:
            del choices.own_montages[name]
            choices.montage = None
        elif not name or (name in STANDARD_NAMES and name not in choices.own_montages):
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
