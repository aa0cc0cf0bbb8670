"""The dialog in which the operator switches the findings' alarms and sets limits on trends."""

from pydantic import ValidationError
from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QGridLayout,
    QLabel,
    QLineEdit,
    QVBoxLayout,
    QWidget,
)

from dashboard.context import WindowContext
from dashboard.widgets.buttons import heading, in_line, label, paragraph
from processors.alarm_kinds import AlarmChoices
from processors.findings.results import KINDS
from processors.trends.limits import LIMITS, LimitSettings
from streamer import wording


class AlarmForm(QDialog):
    """A dialog of the alarms that can be chosen. It holds up neither frames nor alarms."""

    def __init__(self, parent: QWidget, context: WindowContext, chosen: AlarmChoices) -> None:
        super().__init__(parent)
        self._context = context
        self.setWindowTitle("Alarms and limits")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(440)
        self.switches = {kind: QCheckBox(wording.heading(kind)) for kind in KINDS}
        self.limits = {name: QLineEdit() for name in LIMITS}
        self.remark = paragraph("", context.theme.caution)
        switches, limits = QGridLayout(), QGridLayout()
        for place, (kind, switch) in enumerate(self.switches.items()):
            switch.setChecked(kind in chosen.findings)
            switch.setEnabled(self._runs("findings"))
            switches.addWidget(switch, place % 3, place // 3)
        for row, (name, field) in enumerate(self.limits.items()):
            field.setText(f"{chosen.limits[name]:.15g}" if name in chosen.limits else "")
            field.setPlaceholderText("none")
            field.setFixedWidth(70)
            field.setEnabled(self._runs("trends"))
            for column, part in enumerate((label(_title(name)), field, label(LIMITS[name].unit))):
                limits.addWidget(part, row, column)
        limits.setColumnStretch(0, 1)
        buttons = QDialogButtonBox()
        buttons.addButton("Cancel", QDialogButtonBox.ButtonRole.RejectRole)
        self.apply = buttons.addButton("Apply", QDialogButtonBox.ButtonRole.AcceptRole)
        self.apply.setDefault(True)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        in_line(
            QVBoxLayout(self),
            *self._heading(
                "Alarms for findings",
                "findings",
                "A finding is still reported while its alarm is off. Seizure and technical alarms "
                "cannot be switched off.",
            ),
            (switches, 0),
            *self._heading(
                "Limits on trends",
                "trends",
                "Leave a field empty for no limit. A fall counts from a baseline that is taken "
                "once its limit is set. Each change is logged.",
            ),
            (limits, 0),
            self.remark,
            buttons,
            margins=(20, 6, 20, 16),
            spacing=8,
        )

    def accept(self) -> None:
        """Apply the choices, or say which limit will not do."""
        typed = {
            name: field.text().strip().replace(",", ".") for name, field in self.limits.items()
        }
        try:
            limits = LimitSettings.model_validate({name: t for name, t in typed.items() if t})
        except ValidationError as error:
            self.remark.setText(_fault(error))
            return
        kinds = frozenset(kind for kind, switch in self.switches.items() if switch.isChecked())
        self._context.controls.set_alarms(AlarmChoices(kinds, limits.chosen))
        super().accept()

    def _runs(self, processor: str) -> bool:
        running = self._context.feed.status.processors
        return running is None or processor in running

    def _heading(self, text: str, processor: str, note: str) -> tuple[QLabel, QLabel]:
        """Make a section's title, and its note or the reason why it is disabled."""
        title = heading(text, 14)
        title.setContentsMargins(0, 10, 0, 0)
        if not self._runs(processor):
            note = f"The {processor} processor is not running."
        return title, paragraph(note, self._context.theme.muted)


def _title(name: str) -> str:
    return f"{wording.capital(LIMITS[name].title)} {LIMITS[name].test}"


def _fault(error: ValidationError) -> str:
    """Word the first fault among the typed limits."""
    first = error.errors()[0]
    problem = first["msg"].removeprefix("Value error, ").split(", unable")[0]
    if not first["loc"]:
        return f"{wording.capital(problem)}."
    return f"“{_title(str(first['loc'][0]))}” {problem.removeprefix('Input ')}."
