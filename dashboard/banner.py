"""The alarm banner. The patient's alarms and technical ones each have their own place."""

from dataclasses import dataclass

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter

from dashboard import words
from dashboard.context import Context
from dashboard.feed import Feed
from dashboard.painting import Canvas, card, write, write_wrapped
from dashboard.readouts import why_absent
from dashboard.theme import ALARM_LOOKS, font
from processors.alarms import Alarm, Priority
from processors.seizure.results import SeizureState


@dataclass(frozen=True)
class Notice:
    headline: str
    detail: str
    priority: Priority | None = None
    flashing: bool = False
    all_right: bool = False


def notice(feed: Feed, technical: bool) -> Notice:
    """What one place of the banner says now."""
    if alarms := [alarm for alarm in feed.alarms.alarms if alarm.technical == technical]:
        return _alarm_notice(alarms[0], alarms[1:])
    if technical:
        return Notice("No technical alarm", "")
    reading = feed.reading("seizure")
    state = reading.result if reading else None
    if reading is None or not isinstance(state, SeizureState):
        return Notice("Seizure alerts off", why_absent(feed, "seizure"))
    if reading.stale:
        return Notice("Seizure alerts off", "No current EEG is being analysed.")
    if not state.armed:
        return Notice("Seizure alerts not armed", state.reason or "")
    return Notice("No seizure alarm", "", all_right=True)


def _alarm_notice(first: Alarm, others: list[Alarm]) -> Notice:
    headline = words.heading(first.kind)
    if not first.technical:
        headline = headline.upper() + ("" if first.active else " ended")
    detail = [f"{words.clock_time(first.raised_s)}  {first.message}"]
    if first.acknowledged:
        detail.append("Acknowledged.")
    if others:
        headline += f" +{len(others)}"
        detail.append(f"Also: {', '.join(words.heading(alarm.kind) for alarm in others)}.")
    return Notice(headline, " ".join(detail), first.priority, not first.acknowledged)


def alarm_colour(priority: Priority, flashing: bool, now: float) -> str:
    look = ALARM_LOOKS[priority]
    return look.dim if flashing and now * look.flash_hz % 1 >= 0.5 else look.bright


class AlarmPlace(Canvas):
    def __init__(self, context: Context, *, technical: bool) -> None:
        super().__init__(context)
        self._technical = technical

    @property
    def notice(self) -> Notice:
        return notice(self.context.feed, self._technical)

    def refresh(self) -> None:
        shown = self.notice
        self.redraw_for((shown, self._background(shown)))

    def _background(self, shown: Notice) -> str:
        if shown.priority is None:
            return self.context.theme.surface
        return alarm_colour(shown.priority, shown.flashing, self.context.feed.clock())

    def draw(self, painter: QPainter, area: QRectF) -> None:
        theme, shown = self.context.theme, self.notice
        card(painter, area, self._background(shown))
        headline, ink, detail_ink = shown.headline, theme.muted, theme.muted
        scale = 0.32 if self._technical else 0.38
        if shown.priority:
            look = ALARM_LOOKS[shown.priority]
            headline, ink, detail_ink = f"{look.sign} {headline}", look.ink, look.ink
            scale = 0.36 if self._technical else 0.56
        elif shown.all_right:
            ink = theme.good
        free = area.adjusted(14, 2, -10, -2)
        face = font(round(area.height() * scale), bold=bool(shown.priority or shown.all_right))
        free.setLeft(free.left() + write(painter, free, headline, ink, face) + 16)
        write_wrapped(painter, free, shown.detail, detail_ink, round(area.height() * 0.27))
