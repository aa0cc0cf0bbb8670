"""The alarm banner. The patient's alarms and technical ones each have their own place."""

import math
import time
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QHBoxLayout, QSizePolicy, QWidget

from dashboard.context import WindowContext
from dashboard.sound import Speaker
from dashboard.state.banner_text import Notice, notice
from dashboard.theme import ALARM_LOOKS, SMALL_PX, font
from dashboard.widgets.buttons import Option, button, in_line, light, pop_up
from dashboard.widgets.painting import (
    CENTRE,
    GUTTER_PX,
    PaintedWidget,
    card,
    text_width,
    write,
    write_wrapped,
)
from processors.engine.alarms import Priority
from processors.seizure.results import SeizureState

# A review's banner is one line, in type as large as this height would give.
_LEAST_TYPE_HEIGHT_PX = 42
_LEVELS = {
    "high": "High: earlier alerts, and more false ones",
    "medium": "Medium",
    "low": "Low: fewer false alerts, and more missed seizures",
}


def notice_background(shown: Notice, now: float) -> str | None:
    """An alarm's colour at this moment of its flash; None for a notice that is no alarm."""
    if shown.priority is None:
        return None
    look = ALARM_LOOKS[shown.priority]
    return look.dim if shown.flashing and now * look.flash_hz % 1 >= 0.5 else look.bright


class AlarmPlace(PaintedWidget):
    """A side of the alarm banner, which shows either the patient's alarms or technical ones."""

    def __init__(self, context: WindowContext, *, technical: bool) -> None:
        super().__init__(context)
        self._technical = technical

    @property
    def notice(self) -> Notice:
        """The words and look to show now. A review shows the past, so nothing in it flashes."""
        context = self.context
        shown = notice(context.feed, self._technical, context.clock, context.alarms)
        return replace(shown, flashing=False) if context.transport else shown

    def refresh(self) -> None:
        shown = self.notice
        self.redraw_for((shown, self._background(shown)))

    def _background(self, shown: Notice) -> str:
        return notice_background(shown, self.context.feed.clock()) or self.context.theme.surface

    def draw(self, painter: QPainter, area: QRectF) -> None:
        theme, shown = self.context.theme, self.notice
        if shown.switched_off:
            area = self._draw_switched_off(painter, area, shown.switched_off)
        card(painter, area, self._background(shown))
        ink = detail_ink = theme.muted
        scale = 0.32 if self._technical else 0.38
        if shown.priority:
            ink = detail_ink = ALARM_LOOKS[shown.priority].ink
            scale = 0.56 if shown.priority is Priority.HIGH else 0.42
            scale = 0.36 if self._technical else scale
        elif shown.all_right:
            ink = theme.good
        free = area.adjusted(14, 2, -10, -2)
        height = max(area.height(), _LEAST_TYPE_HEIGHT_PX)
        face = font(
            round(min(height * scale, 0.6 * area.height())),
            bold=bool(shown.priority or shown.all_right),
        )
        free.setLeft(free.left() + write(painter, free, shown.signed_headline, ink, face) + 16)
        write_wrapped(painter, free, shown.detail, detail_ink, round(height * 0.27))

    def _draw_switched_off(self, painter: QPainter, area: QRectF, text: str) -> QRectF:
        """Name the alarms that are off on a card that no alarm covers; return the area left."""
        theme = self.context.theme
        lines = max(int(area.height() // (1.25 * SMALL_PX)), 1)
        width = round(max(text_width(text, font(SMALL_PX)) / lines, 70)) + 48
        box = area.adjusted(area.width() - width, 0, 0, 0)
        card(painter, box, theme.surface)
        write_wrapped(painter, box.adjusted(6, 0, -6, 0), text, theme.caution, 12, CENTRE)
        return area.adjusted(0, 0, -width - 2, 0)


class AlarmButtons(QWidget):
    """The buttons beside the banner: acknowledge, pause the audio, and the alerts' sensitivity."""

    def __init__(self, context: WindowContext, speaker: Speaker | None) -> None:
        super().__init__()
        self._context, self._speaker = context, speaker
        controls = context.controls
        self.acknowledge = button(
            "Acknowledge" if context.transport else "Acknowledge\nA", context.acknowledge
        )
        self.audio = button("", controls.toggle_audio_pause)
        self.sensitivity = button("", self._offer_levels, "How readily seizure alerts are raised")
        widest = {self.acknowledge: "Acknowledge", self.audio: "No sound device"}
        widest[self.sensitivity] = "Alert sensitivity"
        in_line(QHBoxLayout(self), *widest, spacing=GUTTER_PX)
        for each, text in widest.items():
            each.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Expanding)
            each.setFixedWidth(each.fontMetrics().horizontalAdvance(text) + 20)
        self.audio.setVisible(context.transport is None)
        self.sensitivity.hide()

    @property
    def _level(self) -> str | None:
        """The sensitivity that the detector reports, so that the button shows the one in force."""
        state = self._context.feed.result("seizure")
        return state.sensitivity if isinstance(state, SeizureState) else None

    def _offer_levels(self) -> None:
        choose = self._context.controls.set_sensitivity
        options = [
            Option(text, partial(choose, level), level == self._level)
            for level, text in _LEVELS.items()
        ]
        pop_up(self.sensitivity, self.sensitivity.rect().bottomLeft(), options)

    def refresh(self) -> None:
        status = self._context.feed.alarms
        self.acknowledge.setEnabled(any(not alarm.acknowledged for alarm in self._context.alarms))
        left_s = math.ceil(status.pause_left_s(time.monotonic()))
        problem = self._speaker.problem if self._speaker else None
        countdown = f"{left_s // 60}:{left_s % 60:02}"
        if problem:
            state = f"Paused {countdown}" if left_s else "Tones are off"
            text = f"No sound device\n{state}"
        else:
            text = f"Audio paused\n{countdown}" if left_s else "Pause audio\nP"
        self.audio.setText(text)
        self.audio.setToolTip(problem or "Two minutes without tones; it hides no alarm")
        light(self.audio, left_s > 0)
        if self._level and self._context.transport is None:
            self.sensitivity.setText(f"Alert sensitivity\n{self._level} ▾")
            self.sensitivity.show()
