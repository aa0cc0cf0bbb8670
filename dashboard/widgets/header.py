"""The top line: which stream this is, where it comes from, and what time it is."""

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter

from dashboard.state.readouts import link_faults
from dashboard.theme import font, tint
from dashboard.widgets.painting import CENTRE, RIGHT, PaintedWidget, card, text_width, write
from streamer.times import Clock
from streamer.values import Origin

DISCLAIMER = "Research use only"


class HeaderBar(PaintedWidget):
    def facts(self) -> dict[str, str]:
        feed = self.context.feed
        facts = {"name": "Waiting for a stream", "clock": self.context.time_text(feed.now_s)}
        if message := self.context.message:
            facts["message"] = message
        if description := feed.description:
            facts["name"] = description.name
            facts["origin"] = description.origin.upper()
            facts["signal"] = f"{len(description.eeg_rows)} EEG · {description.rate_hz:g} Hz"
            facts["signal"] += "".join(f" · {fault}" for fault in link_faults(feed))
            if self.context.transport is None:
                facts["recording"] = "● Recording" if feed.operator.recording else "Not recording"
            if feed.start_time_s is not None:
                other = Clock(feed.start_time_s if self.context.start_of_day_s is None else None)
                facts["other clock"] = f"{other.name.lower()} {other.text(feed.now_s)}"
        return facts

    def refresh(self) -> None:
        self.redraw_for(self.facts())

    def draw(self, painter: QPainter, area: QRectF) -> None:
        theme, facts = self.context.theme, self.facts()
        size = round(area.height() * 0.42)
        small, large = font(size), font(round(size * 1.45), bold=True)
        free = area.adjusted(4, 0, -8, 0)
        for text, colour, face in (
            (DISCLAIMER, theme.muted, small),
            (facts.get("other clock"), theme.muted, small),
            (facts["clock"], theme.text, large),
            (
                facts.get("recording"),
                theme.good if self.context.feed.operator.recording else theme.muted,
                small,
            ),
        ):
            if text:
                free.setRight(free.right() - write(painter, free, text, colour, face, RIGHT) - 20)
        origin, signal = facts.get("origin", ""), facts.get("signal", "")
        badge_width = text_width(origin, font(size - 1, bold=True)) + 16
        name_box = free.adjusted(0, 0, -badge_width - text_width(signal, small) - 24, 0)
        free.setLeft(free.left() + write(painter, name_box, facts["name"], theme.text, large) + 12)
        if origin:
            colour = theme.good if origin == Origin.LIVE.upper() else theme.marker
            colour = theme.muted if self.context.feed.silent else colour
            badge = QRectF(free.left(), area.center().y() - 0.8 * size, badge_width, 1.6 * size)
            card(painter, badge, tint(colour, 0.18), 4)
            write(painter, badge, origin, colour, font(size - 1, bold=True), CENTRE)
            free.setLeft(badge.right() + 12)
            message = facts.get("message", "")
            if not message or text_width(signal + message, small) + 20 < free.width():
                free.setLeft(free.left() + write(painter, free, signal, theme.muted, small) + 20)
        write(painter, free, facts.get("message", ""), theme.accent, small, CENTRE)
