"""The toolbar above the traces, and the editor for custom montages that it opens."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QLineEdit,
    QPlainTextEdit,
    QVBoxLayout,
    QWidget,
)

from dashboard.context import WindowContext
from dashboard.saving import toggle_recording
from dashboard.state.choices import HIGH_CUTS_HZ, LOW_CUTS_HZ, PAGES_S, SENSITIVITIES_UV_MM
from dashboard.traces.rows import available_montages, scalp_channels
from dashboard.traces.view import TraceView
from dashboard.widgets.buttons import (
    Chooser,
    Option,
    button,
    in_line,
    label,
    light,
    paragraph,
    setting_chooser,
    setting_options,
)
from processors.dsp.montages import REFERENCES, STANDARD_NAMES, custom_montage
from streamer import wording
from streamer.errors import InputError

_DISPLAY_ONLY = "; it changes only the display"


class Toolbar(QWidget):
    """The bar above the traces, with the display settings and the live operator's main actions."""

    def __init__(self, context: WindowContext, traces: TraceView) -> None:
        super().__init__()
        self._context = context
        self._traces = traces
        self.choosers = self._choosers()
        self.hidden = Chooser("Show hidden rows again", self._hidden_text, traces.options_to_show)
        self.freeze = button("Freeze", context.toggle_hold, "Space; acquisition goes on")
        self.record = button("Record", self.toggle_recording, "R")
        mark = button("Marker", partial(context.mark, "Marker"), "M; T for a text")
        layout = in_line(QHBoxLayout(self), *self.choosers, margins=(6, 5, 6, 1), spacing=4)
        layout.addWidget(self.hidden)
        self.hidden.hide()
        layout.addStretch()
        for action in (self.freeze, mark, self.record):
            layout.addWidget(action)
            action.setVisible(context.transport is None)

    def refresh(self) -> None:
        for chooser in (*self.choosers, self.hidden):
            chooser.refresh()
        self.hidden.setVisible(bool(self._traces.rows and self._traces.rows.hidden))
        frozen_end_s = self._context.frozen_end_s
        if frozen_end_s is None:
            self.freeze.setText("Freeze")
        else:
            behind = wording.span(max(self._context.feed.now_s - frozen_end_s, 1))
            self.freeze.setText(f"Frozen, {behind} ago")
        light(self.freeze, frozen_end_s is not None)
        light(self.record, self._context.feed.operator.recording)

    def toggle_recording(self) -> None:
        toggle_recording(self, self._context)

    def next_montage(self) -> None:
        names = self._montage_names()
        if self._montage_name() in names:
            following = (names.index(self._montage_name()) + 1) % len(names)
            self._context.choices.montage = names[following]

    def _choosers(self) -> list[Chooser]:
        choices = self._context.choices
        sizes: dict[str, object] = {"Automatic": None}
        sizes |= {f"{step} µV/mm": step for step in SENSITIVITIES_UV_MM}
        notches: dict[str, object] = {"auto": "auto", "50 Hz": 50, "60 Hz": 60, "off": "off"}
        return [
            Chooser(
                "Montage (G)", lambda: wording.capital(self._montage_name()), self._montage_options
            ),
            Chooser(
                "Gain (Up, Down; 0 is automatic)",
                self._sensitivity_text,
                partial(setting_options, choices, "sensitivity_uv_mm", sizes),
            ),
            setting_chooser("Page (+, -)", choices, "page_s", {f"{s} s": s for s in PAGES_S}),
            setting_chooser(
                f"Low cut{_DISPLAY_ONLY}",
                choices,
                "low_cut_hz",
                _cutoff_choices(LOW_CUTS_HZ),
                "LF ",
            ),
            setting_chooser(
                f"High cut{_DISPLAY_ONLY}",
                choices,
                "high_cut_hz",
                _cutoff_choices(HIGH_CUTS_HZ),
                "HF ",
            ),
            Chooser(
                f"Mains notch{_DISPLAY_ONLY}",
                self._notch_text,
                partial(setting_options, choices, "notch", notches),
            ),
        ]

    def _sensitivity_text(self) -> str:
        text = f"{self._traces.sensitivity_uv_mm:g} µV/mm"
        if self._context.choices.sensitivity_uv_mm:
            return text
        if self._traces.display.reduced_from_uv_mm:
            return f"{text} reduced"
        return f"{text} held" if self._traces.display.gain_held else f"{text} auto"

    def _notch_text(self) -> str:
        notch_hz = self._traces.display.notch_hz
        chosen = self._context.choices.notch
        if notch_hz is None:
            return f"Notch {chosen}"
        return f"Notch {notch_hz:g} {'auto' if chosen == 'auto' else 'Hz'}"

    def _hidden_text(self) -> str:
        return f"{len(self._traces.rows.hidden) if self._traces.rows else 0} hidden"

    def _montage_name(self) -> str:
        return self._traces.rows.montage.name if self._traces.rows else "montage"

    def _montage_names(self) -> list[str]:
        description = self._context.feed.description
        custom = self._context.choices.own_montages
        return list(available_montages(description, (), custom)) if description else []

    def _montage_options(self) -> list[Option | None]:
        names = dict.fromkeys([*self._montage_names(), *REFERENCES])
        return [
            *(
                Option(
                    wording.capital(n), partial(self._choose_montage, n), n == self._montage_name()
                )
                for n in names
            ),
            None,
            Option("Your own…", partial(MontageForm, self, self._context)),
        ]

    def _choose_montage(self, montage: str) -> None:
        if montage in REFERENCES and montage not in self._montage_names():
            self._context.say(f"That montage needs {REFERENCES[montage]} among the channels.")
        else:
            self._context.choices.montage = montage


def _cutoff_choices(edges_hz: tuple[float, ...]) -> dict[str, object]:
    """Map each menu text to a filter's edge frequency, and "off" to None."""
    return {**{f"{edge_hz:g} Hz": edge_hz for edge_hz in edges_hz}, "off": None}


class MontageForm(QDialog):
    """A dialog that defines a montage by its pairs, or edits the user's montage that is on show."""

    def __init__(self, parent: QWidget, context: WindowContext) -> None:
        super().__init__(parent)
        self._context = context
        self.setWindowTitle("Your montage")
        custom = context.choices.own_montages
        name = context.choices.montage
        if not name or name not in custom:
            name = f"montage {len(custom) + 1}"
        self.name = QLineEdit(name)
        self.pairs = QPlainTextEdit("\n".join(custom.get(self.name.text(), ())))
        self.pairs.setPlaceholderText("Fp1-F7\nF7-T7")
        self.error_label = paragraph(colour=context.theme.caution)
        standard = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(standard.Ok | standard.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        hint = label("One pair of electrodes a line, from the top. No pairs delete the montage.")
        for part in (label("Name"), self.name, hint, self.pairs, self.error_label, buttons):
            layout.addWidget(part)
        self.pairs.setFocus()
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.show()

    def accept(self) -> None:
        """Store or delete the montage and close, or else stay open and say what is wrong."""
        choices = self._context.choices
        description = self._context.feed.description
        channels = tuple(scalp_channels(description).values()) if description else ()
        name = self.name.text().strip()
        lines = self.pairs.toPlainText().replace(",", "\n")
        pairs = [line.strip() for line in lines.splitlines() if line.strip()]
        if not pairs and name in choices.own_montages:
            del choices.own_montages[name]
            choices.montage = None
        elif not name or (name in STANDARD_NAMES and name not in choices.own_montages):
            self.error_label.setText("Give it a name that no standard montage has.")
            return
        else:
            try:
                custom_montage(name, pairs, channels)
            except InputError as error:
                self.error_label.setText(str(error))
                return
            choices.own_montages[name] = pairs
            choices.montage = name
        super().accept()
