"""The line above the traces: how they are shown, and the operator's commonest actions."""

from functools import partial

from PySide6.QtWidgets import QHBoxLayout, QWidget

from dashboard.context import WindowContext
from dashboard.state.choices import HIGH_CUTS_HZ, LOW_CUTS_HZ, PAGES_S, SENSITIVITIES_UV_MM
from dashboard.traces.montage_form import MontageForm
from dashboard.traces.rows import available_montages
from dashboard.traces.view import TraceView
from dashboard.widgets.buttons import (
    Chooser,
    Option,
    button,
    in_line,
    light,
    setting_chooser,
    setting_options,
)
from dashboard.widgets.dialogs import confirm
from processors.dsp.montages import REFERENCES
from streamer import wording

_SHOWN_ONLY = "; it changes only the display"


class Toolbar(QWidget):
    def __init__(self, context: WindowContext, traces: TraceView) -> None:
        super().__init__()
        self._context, self._traces = context, traces
        self.choosers = self._choosers()
        self.hidden = Chooser("Show hidden rows again", self._hidden, traces.options_to_show)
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
        held_s = self._context.held_s
        behind = wording.span(max(self._context.feed.now_s - (held_s or 0), 1))
        self.freeze.setText("Freeze" if held_s is None else f"Frozen, {behind} ago")
        light(self.freeze, held_s is not None)
        light(self.record, self._context.feed.operator.recording)

    def toggle_recording(self) -> None:
        operator = self._context.feed.operator
        switch = partial(self._context.controls.set_recording, not operator.recording)
        if operator.recording:
            confirm(self, "Stop recording", "Monitoring goes on, but no EEG is kept.", switch)
        elif operator.can_record:
            switch()
        else:
            self._context.say("To record, start the monitor with --out DIR.")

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
            Chooser("Montage (G)", lambda: wording.capital(self._montage_name()), self._montages),
            Chooser(
                "Sensitivity (Up, Down)",
                self._sensitivity,
                partial(setting_options, choices, "sensitivity_uv_mm", sizes),
            ),
            setting_chooser("Page (+, -)", choices, "page_s", {f"{s} s": s for s in PAGES_S}),
            setting_chooser(
                f"Low cut{_SHOWN_ONLY}", choices, "low_cut_hz", _cuts(LOW_CUTS_HZ), "LF "
            ),
            setting_chooser(
                f"High cut{_SHOWN_ONLY}", choices, "high_cut_hz", _cuts(HIGH_CUTS_HZ), "HF "
            ),
            Chooser(
                f"Mains notch{_SHOWN_ONLY}",
                self._notch,
                partial(setting_options, choices, "notch", notches),
            ),
        ]

    def _sensitivity(self) -> str:
        automatic = " held" if self._traces.display.gain_held else " auto"
        how = "" if self._context.choices.sensitivity_uv_mm else automatic
        return f"{self._traces.sensitivity_uv_mm:g} µV/mm{how}"

    def _notch(self) -> str:
        notch_hz, chosen = self._traces.display.notch_hz, self._context.choices.notch
        if notch_hz is None:
            return f"Notch {chosen}"
        return f"Notch {notch_hz:g} {'auto' if chosen == 'auto' else 'Hz'}"

    def _hidden(self) -> str:
        return f"{len(self._traces.rows.hidden) if self._traces.rows else 0} hidden"

    def _montage_name(self) -> str:
        return self._traces.rows.montage.name if self._traces.rows else "montage"

    def _montage_names(self) -> list[str]:
        description, own = self._context.feed.description, self._context.choices.own_montages
        return list(available_montages(description, (), own)) if description else []

    def _montages(self) -> list[Option | None]:
        names = dict.fromkeys([*self._montage_names(), *REFERENCES])
        return [
            *(
                Option(wording.capital(n), partial(self._choose, n), n == self._montage_name())
                for n in names
            ),
            None,
            Option("Your own…", partial(MontageForm, self, self._context)),
        ]

    def _choose(self, montage: str) -> None:
        if montage in REFERENCES and montage not in self._montage_names():
            self._context.say(f"That montage needs {REFERENCES[montage]} among the channels.")
        else:
            self._context.choices.montage = montage


def _cuts(edges_hz: tuple[float, ...]) -> dict[str, object]:
    return {**{f"{edge_hz:g} Hz": edge_hz for edge_hz in edges_hz}, "off": None}
