"""Where things lie on the page, and all that is drawn around and over the traces."""

from dataclasses import dataclass

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QPainter, QPen

from dashboard.context import WindowContext
from dashboard.state.feed import Feed
from dashboard.theme import ALARM_LOOKS, SMALL_PX, Theme, font, tint
from dashboard.widgets.painting import CENTRE, card, text_width, write
from processors.engine.alarms import Priority
from streamer import wording
from streamer.times import Clock
from streamer.values import Gap

FLAGS_PX = 18
AXIS_PX = 20
SCALE_PX = 50
_BARS_UV = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000)
_LONGEST_FLAG_PX = 220


@dataclass(frozen=True)
class Page:
    box: QRectF
    start_s: float
    end_s: float
    theme: Theme

    def x(self, time_s: float) -> float:
        share = (time_s - self.start_s) / (self.end_s - self.start_s)
        return self.box.left() + min(max(share, 0), 1) * self.box.width()

    def time_at(self, x: float) -> float:
        """Beside the page, the time of its nearer edge."""
        share = (x - self.box.left()) / self.box.width()
        return self.start_s + min(max(share, 0), 1) * (self.end_s - self.start_s)

    def band(self, start_s: float, end_s: float) -> QRectF:
        left = self.x(start_s)
        return QRectF(left, self.box.top(), self.x(end_s) - left, self.box.height())

    def rule(self, painter: QPainter, time_s: float, colour: str | QColor) -> None:
        line = QRectF(round(self.x(time_s)), self.box.top(), 1, self.box.height())
        painter.fillRect(line, QColor(colour))


def draw_grid(painter: QPainter, page: Page, clock: Clock) -> None:
    """A line each second, and the time under as many as have room."""
    face = font(SMALL_PX)
    width = text_width(clock.text(page.end_s), face)
    px_per_s = page.box.width() / (page.end_s - page.start_s)
    every = next((n for n in (1, 2, 5, 10) if n * px_per_s > 1.5 * width), 30)
    for time_s in clock.ticks(page.start_s, page.end_s, 1):
        page.rule(painter, time_s, page.theme.line)
    for time_s in clock.ticks(page.start_s, page.end_s, every):
        label = QRectF(page.x(time_s) - width / 2, page.box.bottom(), width, AXIS_PX)
        write(painter, label, clock.text(time_s), page.theme.muted, face, CENTRE)


def draw_scale_bar(painter: QPainter, page: Page, px_per_uv: float) -> None:
    """In the right margin, where it covers no trace."""
    bar_uv = max(uv for uv in _BARS_UV if uv * px_per_uv <= 64 or uv == _BARS_UV[0])
    x, bottom = round(page.box.right() + SCALE_PX / 2) + 0.5, round(page.box.bottom() - 34) + 0.5
    top = bottom - bar_uv * px_per_uv
    painter.setPen(QPen(QColor(page.theme.text), 1))
    painter.drawLine(QPointF(x, top), QPointF(x, bottom))
    for y in (top, bottom):
        painter.drawLine(QPointF(x - 4, y), QPointF(x + 4, y))
    label = f"{bar_uv} µV" if bar_uv < 1000 else f"{bar_uv // 1000} mV"
    for text, y in (("−", top - 15), ("+", bottom + 1), (label, bottom + 15)):
        box = QRectF(page.box.right(), y, SCALE_PX, 14)
        write(painter, box, text, page.theme.text, font(SMALL_PX), CENTRE)


def draw_span(painter: QPainter, page: Page, start_s: float, end_s: float, colour: str) -> None:
    """A light shade over all rows, under a bar."""
    if start_s < page.end_s and end_s > page.start_s:
        band = page.band(start_s, end_s)
        painter.fillRect(band, tint(colour, 0.09))
        painter.fillRect(QRectF(band.left(), band.top(), band.width(), 3), QColor(colour))


def draw_spans(painter: QPainter, page: Page, context: WindowContext) -> None:
    """Beneath the traces: alerts in red, a bar for each marker that lasts, and gaps hatched."""
    feed = context.feed
    for onset_s, end_s in context.alert_spans():
        draw_span(painter, page, onset_s, end_s, ALARM_LOOKS[Priority.HIGH].bright)
    for marker in feed.history.markers_lasting_into(page.start_s, page.end_s):
        band = page.band(marker.onset_s, marker.onset_s + marker.duration_s)
        band.setTop(band.bottom() - 3)
        painter.fillRect(band, QColor(page.theme.marker))
    for gap in _gaps(feed, page):
        if gap.start_s < page.end_s and gap.end_s > page.start_s:
            band = page.band(gap.start_s, gap.end_s)
            painter.fillRect(band, QBrush(QColor(page.theme.line), Qt.BrushStyle.BDiagPattern))
            label = f"No data for {wording.span(gap.end_s - gap.start_s)}"
            if band.width() > text_width(label, font(15)) + 8:
                write(painter, band, label, page.theme.text, font(15), CENTRE)
    if feed.samples and (reason := feed.samples.absence(page.start_s, page.end_s)):
        write(painter, page.box.adjusted(0, 60, 0, 0), reason, page.theme.muted, font(15), CENTRE)


def _gaps(feed: Feed, page: Page) -> list[Gap]:
    """Those on record, and the one that is still open."""
    last_s = feed.samples.duration_s if feed.samples else 0.0
    return [
        *feed.history.gaps_between(page.start_s, page.end_s),
        *([Gap(last_s, feed.now_s)] if feed.silent and last_s < feed.now_s else []),
    ]


def draw_flags(painter: QPainter, page: Page, context: WindowContext) -> None:
    """A line at each marker and alert, and its text above the page as far as the next one."""
    theme = page.theme
    flags = [
        (marker.onset_s, marker.text, theme.marker)
        for marker in context.feed.history.markers_between(page.start_s, page.end_s)
    ]
    for seizure in context.alerts():
        moments = {"Onset": seizure.onset_s, "Alert": seizure.raised_s, "End": seizure.end_s}
        flags += [
            (time_s, text, theme.danger)
            for text, time_s in moments.items()
            if time_s is not None and page.start_s <= time_s <= page.end_s
        ]
    limit, face = page.box.right() + SCALE_PX - 2, font(SMALL_PX)
    for time_s, text, colour in sorted(flags, reverse=True):
        page.rule(painter, time_s, tint(colour, 0.8))
        x = round(page.x(time_s))
        width = min(text_width(text, face) + 8, limit - x, _LONGEST_FLAG_PX)
        if width > 20:
            flag = QRectF(x, page.box.top() - FLAGS_PX + 2, width, FLAGS_PX - 2)
            card(painter, flag, tint(colour, 0.2), 2)
            write(painter, flag.adjusted(4, 0, -3, 0), text, colour, face)
        limit = x - 2


def draw_position(painter: QPainter, page: Page, context: WindowContext) -> None:
    """Frame a frozen page, and mark the present when it lies inside."""
    theme, now_s = page.theme, context.feed.now_s
    if context.transport and now_s < context.page_end_s:
        page.rule(painter, now_s, theme.accent)
    if context.held_s is not None:
        painter.setPen(QPen(QColor(theme.accent), 2))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(page.box)


def draw_tag(painter: QPainter, theme: Theme, at: QPointF, size: int, text: str, ink: str) -> None:
    """A row's quality, from a point on its baseline."""
    tag = QRectF(at.x(), at.y() - size / 2 - 1, text_width(text, font(size)) + 8, size + 2)
    card(painter, tag, theme.raised, 3)
    write(painter, tag, text, ink, font(size), CENTRE)
