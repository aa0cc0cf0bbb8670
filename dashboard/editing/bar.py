"""The review's row of buttons: moving about, judging alerts, annotating and exporting."""

from functools import partial

from PySide6.QtWidgets import QHBoxLayout, QWidget

from dashboard.context import WindowContext
from dashboard.editing.tools import ReviewTools
from dashboard.state.controls import SPEEDS, Transport
from dashboard.widgets.buttons import Chooser, button, in_line, label, light, setting_options
from streamer import wording

_GROUP_SPACE_PX = 14


class ReviewBar(QWidget):
    def __init__(self, context: WindowContext, transport: Transport, tools: ReviewTools) -> None:
        super().__init__()
        corrector = tools.corrector
        self._transport, self._corrector, self._teaching = transport, corrector, tools.teaching
        self.play = button("Pause", context.toggle_hold, "Space")
        self.play.setFixedWidth(self.play.sizeHint().width() + 4)
        speeds: dict[str, object] = {f"{speed:g}×": speed for speed in SPEEDS}
        self._speed = Chooser(
            "Speed (, and .)",
            lambda: f"{transport.speed:g}×",
            partial(setting_options, transport, "speed", speeds),
        )
        self.confirm = button("Confirm", partial(corrector.judge, "confirmed"), "Y")
        self.reject = button("Reject", partial(corrector.judge, "rejected"), "X")
        self.progress = label()
        self.undo = button("Undo", corrector.undo, "Ctrl+Z")
        self.redo = button("Redo", corrector.redo, "Ctrl+Y")
        self.annotate = Chooser("At the cursor or the selection", lambda: "Add", tools.additions)
        self.export = Chooser("A clip or this page", lambda: "Export", tools.exports)
        self.teach = button(
            "Teach the detector", tools.teach, "Adapt it to these seizures (Ctrl+T)"
        )
        groups: list[list[QWidget]] = [
            [self.play, self._speed, button("Go to…", tools.ask_time, "Ctrl+G")],
            [
                button("◂ Event", partial(context.step_event, forward=False), "Shift+N"),
                button("Event ▸", partial(context.step_event, forward=True), "N"),
            ],
            [
                button("◂ Alert", partial(corrector.step_alert, forward=False), "Shift+J"),
                button("Alert ▸", partial(corrector.step_alert, forward=True), "J"),
                *(self.confirm, self.reject),
            ],
        ]
        row = in_line(QHBoxLayout(self), margins=(6, 4, 6, 2), spacing=4)
        for group in groups:
            for part in group:
                row.addWidget(part)
            row.addSpacing(_GROUP_SPACE_PX)
        self.progress.setMinimumWidth(1)
        row.addWidget(self.progress, 1)
        for part in (self.annotate, self.undo, self.redo, self.export, self.teach):
            row.addWidget(part)

    def refresh(self) -> None:
        corrector = self._corrector
        self.play.setText("Pause" if self._transport.playing else "Play")
        self._speed.refresh()
        alert = corrector.alert_in_view()
        self.confirm.setEnabled(alert is not None and alert.kind != "confirmed")
        self.reject.setEnabled(alert is not None and alert.kind != "rejected")
        light(self.teach, self._teaching.running)
        self.undo.setEnabled(corrector.store.can_undo)
        self.redo.setEnabled(corrector.store.can_redo)
        if waiting := len(corrector.waiting):
            progress = f"{wording.count_of(waiting, 'alert')} to review"
        else:
            progress = "Every alert reviewed" if corrector.alerts else "No alert"
        self.progress.setText(progress + corrector.so_far)
