"""The panel of trends, and the strips that it shares with a review's navigator."""

from collections.abc import Callable
from functools import partial
from html import escape

import numpy as np
from PySide6.QtCore import QEvent, QRectF, Qt
from PySide6.QtGui import QColor, QHelpEvent, QImage, QMouseEvent, QPainter, QPixmap
from PySide6.QtWidgets import QToolTip, QWidget

from dashboard.context import WindowContext
from dashboard.panels.base import Panel
from dashboard.panels.findings import FindingsStrip
from dashboard.panels.markers import MarkerLane
from dashboard.panels.plots import Scale, draw_time_axis, recent_span
from dashboard.panels.scales import chosen_tops, trend_scale_options
from dashboard.state.choices import TREND_SPANS_S
from dashboard.state.findings_text import episode_text
from dashboard.state.readouts import staleness, why_absent
from dashboard.state.trends_text import (
    limit_heights,
    limits_text,
    shown_trends,
    tick_labels,
    trend_scales,
    trend_title,
)
from dashboard.theme import ALARM_LOOKS, SMALL_PX, font, tint
from dashboard.widgets.buttons import Chooser
from dashboard.widgets.painting import RIGHT, PaintedWidget, text_width, write
from processors.engine.alarms import Priority
from processors.trends.columns import TrendColumns
from processors.trends.results import HOP_S, TrendSpec
from streamer import wording
from streamer.times import DAY_S
from streamer.values import FloatArray

_AXIS_PX = 18
_SHORTEST_S = 60.0
# Beyond this many markers, a new one waits for the next column to be drawn.
_PROMPT_MARKERS = 200
_MOST_TIP_LINES = 12

_LEFT_PX = 42
_RIGHT_PX = 46
NAMES_PX = 92
_TITLE_PX = 16


class TrendsPanel(Panel):
    """Shows up to a day of markers, findings and trends, the left hemisphere above the right."""

    title = "Trends"
    processors = ("trends", "findings")

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        spans: dict[str, object] = {"Whole run": None}
        scales = partial(trend_scale_options, context)
        self.add_tool(Chooser("Scales of the trends", lambda: "Scales", scales))
        self.add_choice(
            "Time that the trends span",
            "trend_span_s",
            spans | {wording.span(s): s for s in TREND_SPANS_S},
        )

    def build(self) -> QWidget:
        self.chart = TrendChart(self.context)
        return self.chart

    def absence(self) -> str | None:
        feed = self.context.feed
        known = feed.history.trends or feed.history.findings_s is not None
        return None if known else why_absent(feed, "trends")

    def age(self) -> str | None:
        # Trends are the past, and stay true when the stream stops; only its end is news.
        self.note(staleness(self.context.feed, "trends", self.context.clock) or "")
        return None

    def state(self) -> object:
        context = self.context
        store = context.feed.history.trends
        progress = store.count if store else 0
        if context.transport:  # A review adds hundreds of columns a second.
            progress = int(50 * context.transport.analysed_s / max(context.data_end_s, 1))
        revision = context.transport.marks.revision if context.transport else None
        moment = int(context.page_end_s), int(context.data_end_s)
        return progress, revision, moment, _marker_count(context), chosen_tops(context)

    def present(self) -> None:
        self.chart.follow()


class TrendChart(PaintedWidget):
    """The trends' strips over a time axis. A click goes to that moment."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self.start_s, self.span_s = 0.0, _SHORTEST_S
        self._picture = QPixmap()
        self._picture_key: object = None
        self._strips: list[QRectF] = []
        self.markers: MarkerLane | None = None
        self.findings: FindingsStrip | None = None
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    @property
    def plots(self) -> QRectF:
        """The rectangle of the strips, without the margins and the time axis."""
        return QRectF(self.rect()).adjusted(_LEFT_PX, 0, -_RIGHT_PX, -_AXIS_PX)

    def follow(self) -> None:
        """Scroll to keep the traces' page in sight, and otherwise stay put under the pointer."""
        context = self.context
        first_s, last_s = recent_span(context.data_end_s, _SHORTEST_S, DAY_S)
        whole_s = (
            min(max(context.data_end_s, HOP_S), DAY_S) if context.transport else last_s - first_s
        )
        self.span_s = context.choices.trend_span_s or whole_s
        if not self.start_s <= context.page_end_s <= self.start_s + self.span_s:
            ahead = 0.5 if context.page_end_s < context.data_end_s else 0.1
            self.start_s = context.page_end_s - (1 - ahead) * self.span_s
        latest_s = context.data_end_s - (1 if context.transport else 0.9) * self.span_s
        self.start_s = (
            0.0 if context.data_end_s <= self.span_s else max(0, min(self.start_s, latest_s))
        )
        self.update()

    def x_of(self, time_s: float) -> float:
        return self.plots.left() + (time_s - self.start_s) / self.span_s * self.plots.width()

    def draw(self, painter: QPainter, area: QRectF) -> None:
        context, store = self.context, self.context.feed.history.trends
        markers = _marker_count(context)
        counts = (store.count if store else 0, context.feed.history.findings_s, markers)
        revision = context.transport.marks.revision if context.transport else None
        view = (self.start_s, self.span_s, area, context.page_end_s // HOP_S, chosen_tops(context))
        key = (counts, revision, view)
        if key != self._picture_key:
            self._picture_key = key
            ratio = self.devicePixelRatioF()
            self._picture = QPixmap(self.size() * ratio)
            self._picture.setDevicePixelRatio(ratio)
            self._picture.fill(QColor(context.theme.surface))
            with QPainter(self._picture) as inner:
                self._strips = self._draw_strips(inner)
                axis = QRectF(self.plots.left(), self.plots.bottom(), self.plots.width(), _AXIS_PX)
                draw_time_axis(inner, context, axis, self.start_s, self.start_s + self.span_s)
        painter.drawPixmap(0, 0, self._picture)
        page_x = self.x_of(context.page_end_s - context.choices.page_s / 2)
        if context.transport or context.frozen_end_s is not None:
            for strip in self._strips:
                cursor = QRectF(round(page_x), strip.top(), 1, strip.height())
                painter.fillRect(cursor.intersected(strip), QColor(context.theme.text))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        markers = self.markers.at(event.position()) if self.markers else []
        if markers:
            self.context.go_to(markers[0].onset_s)
            return
        share = (event.position().x() - self.plots.left()) / self.plots.width()
        if not 0 <= share <= 1:
            return
        time_s = self.start_s + share * self.span_s
        episodes = self.findings.at(event.position()) if self.findings else []
        # Over a day, one pixel is longer than many a finding.
        if episodes and not any(e.finding.onset_s <= time_s <= e.end_s for e in episodes):
            time_s = episodes[0].finding.onset_s
        self.context.go_to(time_s)

    def event(self, event: QEvent) -> bool:
        """Name the markers and the findings under the pointer in a tooltip."""
        if not isinstance(event, QHelpEvent):
            return super().event(event)
        context, point = self.context, event.pos().toPointF()
        markers = self.markers.at(point)[:_MOST_TIP_LINES] if self.markers else []
        lines = [f"{context.time_text(marker.onset_s)} {marker.text}" for marker in markers]
        lines += (
            f"{context.time_text(each.finding.onset_s)} {episode_text(each, context.feed)}"
            for each in (self.findings.at(point) if self.findings else ())
        )
        QToolTip.showText(event.globalPos(), "".join(f"<p>{escape(t)}</p>" for t in lines), self)
        return True

    def _draw_strips(self, painter: QPainter) -> list[QRectF]:
        """Draw the markers, the findings and the trends, and return the strips' rectangles."""
        context, box = self.context, self.plots
        strips: list[QRectF] = []
        store, stop_s = context.feed.history.trends, self.start_s + self.span_s
        markers = context.feed.history.markers_between(self.start_s, stop_s)
        self.markers = None
        if markers:
            self.markers = MarkerLane(context, box, markers, self.x_of, (2, self.width() - 2))
            box.setTop(self.markers.box.bottom())
        if context.feed.history.findings_s is not None:
            self.findings = FindingsStrip(context, box, self.start_s, stop_s)
            self.findings.draw(painter)
            strips += self.findings.rows.values()
            box.setTop(strips[-1].bottom() + 2)
        if store:
            columns = store.read(self.start_s, stop_s, box.width())
            strips += Strips(painter, context, store.sides, columns, self.x_of).draw(box)
        if self.markers:
            self.markers.draw(painter, strips)
        return strips


def _marker_count(context: WindowContext) -> int:
    return min(len(context.feed.history.markers), _PROMPT_MARKERS)


def _colour_scale(trend: TrendSpec) -> Scale:
    return Scale(trend.ticks[0], trend.ticks[-1], trend.unit)


class Strips:
    """Draws the trends as strips. Each strip is one image, whatever time it spans."""

    def __init__(
        self,
        painter: QPainter,
        context: WindowContext,
        sides: tuple[str, ...],
        columns: TrendColumns,
        x_of: Callable[[float], float],
    ) -> None:
        self._painter, self._context, self._theme = painter, context, context.theme
        self._sides, self._columns, self._x_of = sides, columns, x_of
        self._scales = trend_scales(context.feed, context.choices)
        self._limits = context.feed.history.limits_at(context.feed.now_s)

    def draw(self, box: QRectF) -> list[QRectF]:
        """Draw every trend with its title and margins, and return the strips' rectangles."""
        strips = []
        values = self._columns.values
        trends = shown_trends(self._columns, self._scales)
        sizes = sum(trend.size * len(values[trend.name]) for trend in trends)
        unit = max(box.height() - _TITLE_PX * len(trends), 0) / sizes
        y = box.top()
        for trend in trends:
            self._draw_title(trend, QRectF(box.left(), y + 1, box.width(), _TITLE_PX - 1))
            y += _TITLE_PX
            for side in range(len(values[trend.name])):
                top, y = round(y), y + trend.size * unit
                strip = QRectF(box.left(), top, box.width(), max(round(y) - top - 2, 1))
                self._draw_strip(trend, side, strip)
                self._draw_limits(trend, side, strip)
                self._draw_margins(trend, side, strip)
                strips.append(strip)
        return strips

    def draw_compact(self, box: QRectF) -> None:
        """Draw the trends that a reader navigates by, named in `NAMES_PX` left of the box."""
        values = self._columns.values
        trends = [trend for trend in shown_trends(self._columns, self._scales) if trend.short_title]
        unit = box.height() / sum(t.size * len(values[t.name]) for t in trends)
        y = box.top()
        for trend in trends:
            sides = len(values[trend.name])
            name = QRectF(box.left() - NAMES_PX + 6, y, NAMES_PX - 9, sides * trend.size * unit)
            write(self._painter, name, trend.short_title or "", self._theme.muted, font(SMALL_PX))
            for side in range(sides):
                top, y = round(y), y + trend.size * unit
                strip = QRectF(box.left(), top, box.width(), max(round(y) - top - 1, 1))
                self._draw_strip(trend, side, strip)
                if sides > 1:
                    self._draw_side(trend, side, QRectF(box.left() - 11, top, 11, strip.height()))

    def _draw_side(self, trend: TrendSpec, side: int, box: QRectF) -> None:
        write(self._painter, box, "LR"[side], self._colour(trend, side), font(SMALL_PX, bold=True))

    def _draw_title(self, trend: TrendSpec, line: QRectF) -> None:
        painter, muted, face = self._painter, self._theme.muted, font(SMALL_PX)
        title, limits = trend_title(trend, self._columns), limits_text(trend, self._limits)
        if limits:
            beside = line.adjusted(0, 0, _RIGHT_PX - 5, 0)
            width = write(painter, beside, limits, self._theme.caution, face, RIGHT)
            line = beside.adjusted(0, 0, -width - 8, 0)
        write(painter, line, title, self._theme.text, face)
        if trend.style == "picture":
            scale = _colour_scale(trend)
            high = f"{wording.number(scale.high)} {scale.unit}".strip()
            bar = QRectF(line.right() - 60 - text_width("30 dB ", face), line.top() + 4, 56, 6)
            painter.drawImage(bar, scale.ramp())
            write(painter, line.adjusted(bar.right() + 4 - line.left(), 0, 8, 0), high, muted, face)
            before = line.adjusted(0, 0, bar.left() - 4 - line.right(), 0)
            write(painter, before, wording.number(scale.low), muted, face, RIGHT)

    def _draw_strip(self, trend: TrendSpec, side: int, strip: QRectF) -> None:
        painter, columns = self._painter, self._columns
        painter.save()
        painter.setClipRect(strip)
        painter.fillRect(strip, QColor(self._theme.raised))
        if trend.style == "detector":
            self._shade_alerts(strip)
        values = columns.values[trend.name][side]
        across = self._between(strip, columns.start_s, columns.end_s)
        colour = self._colour(trend, side)
        match trend.style:
            case "picture":
                picture = trend.picture(values, max(round(strip.height()), 1))
                painter.drawImage(across, _colour_scale(trend).image(picture[::-1]))
            case "balance":
                level = trend.height(values[0])
                self._fill(across, 0.5, np.where(level >= 0.5, level, np.nan), self._theme.left)
                self._fill(across, np.where(level < 0.5, level, np.nan), 0.5, self._theme.right)
            case "band":
                low, high = (trend.height(columns.values[n][side, 0]) for n in trend.attributes)
                self._fill(across, low, high, colour)
                for height in trend.height(trend.ticks[1:-1]):
                    y = round(strip.bottom() - height * strip.height())
                    line = QRectF(strip.left(), y, strip.width(), 1)
                    painter.fillRect(line, tint(self._theme.text, 0.3))
            case "detector":
                # The top stays clear, so that an alert shows above a likelihood of 100 %.
                self._fill(across, 0, 0.8 * trend.height(values[0]), colour)
            case "level":
                self._fill(across, 0, trend.height(values[0]), colour)
        painter.restore()

    def _draw_limits(self, trend: TrendSpec, side: int, strip: QRectF) -> None:
        """Draw each limit as a dashed line across a side's strip."""
        for height in limit_heights(trend, side, self._limits):
            y = round(strip.bottom() - 1 - height * (strip.height() - 1))
            line = QRectF(strip.left(), y, strip.width(), 1)
            self._painter.fillRect(line, QColor(self._theme.surface))
            for x in range(round(line.left()), round(line.right()) - 5, 9):
                self._painter.fillRect(QRectF(x, y, 6, 1), QColor(self._theme.caution))

    def _shade_alerts(self, strip: QRectF) -> None:
        red = QColor(ALARM_LOOKS[Priority.HIGH].dim)
        for onset_s, end_s in self._context.alert_spans():
            if onset_s < self._columns.end_s and end_s > self._columns.start_s:
                self._painter.fillRect(self._between(strip, onset_s, end_s), red)

    def _between(self, strip: QRectF, start_s: float, end_s: float) -> QRectF:
        left, right = self._x_of(start_s), self._x_of(end_s)
        return QRectF(left, strip.top(), max(right - left, 2), strip.height())

    def _fill(
        self, box: QRectF, low: FloatArray | float, high: FloatArray | float, colour: str
    ) -> None:
        """Fill each column between two heights, by at least a pixel so that zero is not blank."""
        rows = round(box.height())
        row = np.arange(rows)[::-1, None]
        inside = (row >= np.floor(low * (rows - 1))) & (row <= np.rint(high * (rows - 1)))
        pixels = np.ascontiguousarray(inside * np.uint32(QColor(colour).rgba()))
        width = pixels.shape[1]
        image = QImage(pixels.data, width, rows, 4 * width, QImage.Format.Format_ARGB32)
        self._painter.drawImage(box, image)

    def _colour(self, trend: TrendSpec, side: int) -> str:
        theme = self._theme
        if not trend.per_side or len(self._sides) == 1:
            return theme.accent
        return (theme.left, theme.right)[side]

    def _draw_margins(self, trend: TrendSpec, side: int, strip: QRectF) -> None:
        """Write the side and the ticks left of a strip, and the present value on its right."""
        painter, theme, values = self._painter, self._theme, self._columns.values[trend.name]
        margin = QRectF(8, strip.top(), _LEFT_PX - 11, strip.height())
        if len(values) > 1:
            self._draw_side(trend, side, margin)
        ticks, tops = list(tick_labels(trend).items()), list[float]()
        # Where not all labels fit, the top one comes first, and then the lowest above zero.
        for label, height in sorted(ticks[-1:] + ticks[:-1], key=lambda tick: tick[0] == "0"):
            y = strip.top() + np.clip((1 - height) * strip.height() - 5, 0, strip.height() - 10)
            if strip.height() >= 19 and all(abs(y - other) >= 9 for other in tops):
                tops.append(y)
                place = QRectF(margin.left(), y, margin.width(), 10)
                write(painter, place, label, theme.muted, font(10), RIGHT)
        value = self._at_page(values[side, 0])
        if trend.style != "picture" and np.isfinite(value):
            beside = QRectF(strip.right(), strip.top(), _RIGHT_PX - 5, strip.height())
            write(painter, beside, trend.text(value), theme.text, font(SMALL_PX), RIGHT)

    def _at_page(self, values: FloatArray) -> float:
        """The value of the column at the end of the page that the traces show."""
        columns = self._columns
        share = (self._context.page_end_s - 1.5 * HOP_S - columns.start_s) / (
            columns.end_s - columns.start_s
        )
        return float(values[int(share * len(values))]) if 0 <= share < 1 else np.nan
