"""Trends from minutes to a day, left hemisphere above right. A click goes to that moment."""

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPixmap
from PySide6.QtWidgets import QWidget

from dashboard.context import WindowContext
from dashboard.panels.base import Panel
from dashboard.panels.plots import draw_time_axis, recent_span
from dashboard.panels.trend_strips import LEFT_PX, RIGHT_PX, Strips
from dashboard.state.choices import TREND_SPANS_S
from dashboard.state.history import DAY_S
from dashboard.state.readouts import staleness, why_absent
from dashboard.widgets.painting import PaintedWidget
from processors.trends.results import HOP_S
from streamer import wording

_AXIS_PX = 18
_SHORTEST_S = 60.0


class TrendsPanel(Panel):
    title = "Trends"
    processors = ("trends",)

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        spans: dict[str, object] = {"Whole run": None}
        self.add_choice("Span", "trend_span_s", spans | {wording.span(s): s for s in TREND_SPANS_S})

    def build(self) -> QWidget:
        self.chart = TrendChart(self.context)
        return self.chart

    def absence(self) -> str | None:
        feed = self.context.feed
        return None if feed.history.trends else why_absent(feed, "trends")

    def age(self) -> str | None:
        # Trends are the past, and stay true when the stream stops; only its end is news.
        self.note(staleness(self.context.feed, "trends", self.context.clock) or "")
        return None

    def state(self) -> object:
        store, context = self.context.feed.history.trends, self.context
        progress = store.count if store else 0
        if context.transport:  # Its analysis adds hundreds of columns a second.
            progress = int(50 * context.transport.analysed_s / max(context.known_s, 1))
        return progress, int(context.page_end_s), int(context.known_s)

    def present(self) -> None:
        self.chart.follow()


class TrendChart(PaintedWidget):
    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self.start_s, self.span_s = 0.0, _SHORTEST_S
        self._picture = QPixmap()
        self._pictured: object = None
        self._strips: list[QRectF] = []
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    @property
    def plots(self) -> QRectF:
        return QRectF(self.rect()).adjusted(LEFT_PX, 0, -RIGHT_PX, -_AXIS_PX)

    def follow(self) -> None:
        """Keep the traces' page in sight, and otherwise stay put under the pointer."""
        context = self.context
        first_s, last_s = recent_span(context.known_s, _SHORTEST_S, DAY_S)
        whole_s = min(max(context.known_s, HOP_S), DAY_S) if context.transport else last_s - first_s
        self.span_s = context.choices.trend_span_s or whole_s
        if not self.start_s <= context.page_end_s <= self.start_s + self.span_s:
            ahead = 0.5 if context.page_end_s < context.known_s else 0.1
            self.start_s = context.page_end_s - (1 - ahead) * self.span_s
        latest_s = context.known_s - (1 if context.transport else 0.9) * self.span_s
        self.start_s = (
            0.0 if context.known_s <= self.span_s else max(0, min(self.start_s, latest_s))
        )
        self.update()

    def x_of(self, time_s: float) -> float:
        return self.plots.left() + (time_s - self.start_s) / self.span_s * self.plots.width()

    def draw(self, painter: QPainter, area: QRectF) -> None:
        context, store = self.context, self.context.feed.history.trends
        if store is None:
            return
        key = (store.count, self.start_s, self.span_s, area, context.page_end_s // HOP_S)
        if key != self._pictured:
            self._pictured, ratio = key, self.devicePixelRatioF()
            self._picture = QPixmap(self.size() * ratio)
            self._picture.setDevicePixelRatio(ratio)
            self._picture.fill(QColor(context.theme.surface))
            with QPainter(self._picture) as inner:
                columns = store.read(self.start_s, self.start_s + self.span_s, self.plots.width())
                strips = Strips(inner, context, store.sides, columns, self.x_of)
                self._strips = strips.draw(self.plots)
                axis = QRectF(self.plots.left(), self.plots.bottom(), self.plots.width(), _AXIS_PX)
                draw_time_axis(inner, context, axis, self.start_s, self.start_s + self.span_s)
        painter.drawPixmap(0, 0, self._picture)
        middle = self.x_of(context.page_end_s - context.choices.page_s / 2)
        if context.transport or context.held_s is not None:
            for strip in self._strips:
                cursor = QRectF(round(middle), strip.top(), 1, strip.height())
                painter.fillRect(cursor.intersected(strip), QColor(context.theme.text))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        share = (event.position().x() - self.plots.left()) / self.plots.width()
        if 0 <= share <= 1:
            self.context.go_to(self.start_s + share * self.span_s)
