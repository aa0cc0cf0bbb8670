"""The two buttons beside the alarms."""

import math
import time

from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QWidget

from dashboard.context import Context
from dashboard.sound import Speaker
from dashboard.widgets.buttons import button, light
from dashboard.widgets.painting import GUTTER_PX


class AlarmButtons(QWidget):
    def __init__(self, context: Context, speaker: Speaker | None) -> None:
        super().__init__()
        self._context, self._speaker = context, speaker
        controls = context.controls
        self.acknowledge = button("Acknowledge\nA", context.acknowledge)
        self.audio = button("", controls.toggle_audio_pause)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(GUTTER_PX)
        for each in (self.acknowledge, self.audio):
            each.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Expanding)
            each.setFixedWidth(each.fontMetrics().horizontalAdvance("No sound device") + 20)
            layout.addWidget(each)
        self.audio.setVisible(context.transport is None)

    def refresh(self) -> None:
        status = self._context.feed.alarms
        self.acknowledge.setEnabled(any(not alarm.acknowledged for alarm in status.alarms))
        left_s = math.ceil(status.pause_left_s(time.monotonic()))
        problem = self._speaker.problem if self._speaker else None
        countdown = f"{left_s // 60}:{left_s % 60:02}"
        if problem:
            text = "No sound device\n" + (f"Paused {countdown}" if left_s else "Tones are off")
        else:
            text = f"Audio paused\n{countdown}" if left_s else "Pause audio\nP"
        self.audio.setText(text)
        self.audio.setToolTip(problem or "Two minutes without tones; it hides no alarm")
        light(self.audio, left_s > 0)
