"""What each trend looks like. Every strip is drawn as one image, whatever time it spans."""

from collections.abc import Callable

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QImage, QPainter

from dashboard.context import WindowContext
from dashboard.panels.colours import Scale
from dashboard.theme import ALARM_LOOKS, SMALL_PX, font, tint
from dashboard.widgets.painting import RIGHT, text_width, write
from processors.engine.alarms import Priority
from processors.trends.columns import TrendColumns
from processors.trends.results import FREQUENCIES_HZ, HOP_S, TABLE, Trend
from streamer import wording
from streamer.values import FloatArray

LEFT_PX = 42
RIGHT_PX = 46
NAMES_PX = 92
_TITLE_PX = 16
_BAND_HZ = (FREQUENCIES_HZ[0], FREQUENCIES_HZ[-1])


def _full_title(trend: Trend) -> str:
    """A trend's title, with as much of its scale as its strips have no ticks for."""
    labels = trend.tick_labels
    extent = f"{labels[0]}–{labels[-1]} {trend.unit}".strip()
    match trend.style:
        case "picture":
            return f"{trend.title}, Hz"
        case "band":
            return f"{trend.title}, {trend.unit}"
        case "balance":
            return f"{trend.title}, to the stronger side"
        case "detector":
            return f"{trend.title}, {extent}; alerts in red"
    if trend.warp is np.log10:
        return f"{trend.title}, {extent} on a log scale"
    return f"{trend.title}, {extent}"


def _tick_labels(trend: Trend) -> list[str]:
    """The labels on the left of a strip, from its bottom to its top. Low strips have none."""
    if trend.size < 1 or trend.style == "detector":
        return []
    if trend.style == "picture":
        return [f"{hz:g}" for hz in _BAND_HZ]
    if trend.style == "balance":
        return ["R", "L"]
    return trend.tick_labels


def _colour_scale(trend: Trend) -> Scale:
    return Scale(trend.ticks[0], trend.ticks[-1], trend.unit)


class Strips:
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

    def draw(self, box: QRectF) -> list[QRectF]:
        """Returns where the strips lie."""
        strips, values, trends = [], self._columns.values, self._trends()
        shares = sum(trend.size * len(values[trend.name]) for trend in trends)
        unit, y = max(box.height() - _TITLE_PX * len(trends), 0) / shares, box.top()
        for trend in trends:
            self._draw_title(trend, QRectF(box.left(), y + 1, box.width(), _TITLE_PX - 1))
            y += _TITLE_PX
            for side in range(len(values[trend.name])):
                top, y = round(y), y + trend.size * unit
                strip = QRectF(box.left(), top, box.width(), max(round(y) - top - 2, 1))
                self._draw_strip(trend, side, strip)
                self._draw_margins(trend, side, strip)
                strips.append(strip)
        return strips

    def draw_compact(self, box: QRectF) -> None:
        """The trends that a reader navigates by, named in a margin of `NAMES_PX` on the left."""
        values = self._columns.values
        trends = [trend for trend in self._trends() if trend.short_title]
        unit, y = box.height() / sum(t.size * len(values[t.name]) for t in trends), box.top()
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

    def _trends(self) -> list[Trend]:
        """The trends to draw. The detector shows only the first of its scores that is known."""
        scores = [trend for trend in TABLE if trend.style == "detector"]
        score = next(filter(self._columns.knows, scores), scores[0])
        return [trend for trend in TABLE if trend is score or trend not in scores]

    def _draw_side(self, trend: Trend, side: int, box: QRectF) -> None:
        write(self._painter, box, "LR"[side], self._colour(trend, side), font(SMALL_PX, bold=True))

    def _draw_title(self, trend: Trend, line: QRectF) -> None:
        painter, muted, face = self._painter, self._theme.muted, font(SMALL_PX)
        title = _full_title(trend)
        if not self._columns.knows(trend):
            title = trend.if_unknown or f"{trend.title}: no value is known"
        write(painter, line, title, self._theme.text, face)
        if trend.style == "picture":
            scale = _colour_scale(trend)
            high = f"{wording.number(scale.high)} {scale.unit}".strip()
            bar = QRectF(line.right() - 60 - text_width("30 dB ", face), line.top() + 4, 56, 6)
            painter.drawImage(bar, scale.ramp())
            write(painter, line.adjusted(bar.right() + 4 - line.left(), 0, 8, 0), high, muted, face)
            before = line.adjusted(0, 0, bar.left() - 4 - line.right(), 0)
            write(painter, before, wording.number(scale.low), muted, face, RIGHT)

    def _draw_strip(self, trend: Trend, side: int, strip: QRectF) -> None:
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
                # Where frequencies share a pixel, a narrow peak must not be the one left out.
                rows = np.linspace(0, len(values), round(strip.height()), False, dtype=int)
                highest = np.fmax.reduceat(values, np.unique(rows))
                painter.drawImage(across, _colour_scale(trend).image(highest[::-1]))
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
        """Each column from one height to another, and at least a pixel, so zero is not blank."""
        rows = round(box.height())
        row = np.arange(rows)[::-1, None]
        inside = (row >= np.floor(low * (rows - 1))) & (row <= np.rint(high * (rows - 1)))
        pixels = np.ascontiguousarray(inside * np.uint32(QColor(colour).rgba()))
        width = pixels.shape[1]
        image = QImage(pixels.data, width, rows, 4 * width, QImage.Format.Format_ARGB32)
        self._painter.drawImage(box, image)

    def _colour(self, trend: Trend, side: int) -> str:
        theme = self._theme
        if not trend.per_side or len(self._sides) == 1:
            return theme.accent
        return (theme.left, theme.right)[side]

    def _draw_margins(self, trend: Trend, side: int, strip: QRectF) -> None:
        """The side and the ticks on the left; on the right, the value at the traces' page."""
        painter, theme, values = self._painter, self._theme, self._columns.values[trend.name]
        margin = QRectF(8, strip.top(), LEFT_PX - 11, strip.height())
        if len(values) > 1:
            self._draw_side(trend, side, margin)
        labels = _tick_labels(trend)
        if strip.height() >= 10 * len(labels):
            for label, y in zip(
                labels, np.linspace(strip.height() - 10, 0, len(labels)), strict=True
            ):
                place = QRectF(margin.left(), strip.top() + y, margin.width(), 10)
                write(painter, place, label, theme.muted, font(10), RIGHT)
        value = self._at_page(values[side, 0])
        if trend.style != "picture" and np.isfinite(value):
            beside = QRectF(strip.right(), strip.top(), RIGHT_PX - 5, strip.height())
            write(painter, beside, trend.text(value), theme.text, font(SMALL_PX), RIGHT)

    def _at_page(self, values: FloatArray) -> float:
        columns = self._columns
        share = (self._context.page_end_s - 1.5 * HOP_S - columns.start_s) / (
            columns.end_s - columns.start_s
        )
        return float(values[int(share * len(values))]) if 0 <= share < 1 else np.nan
