"""What each trend looks like. Every strip is drawn as one image, whatever time it spans."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QImage, QPainter

from dashboard.context import WindowContext
from dashboard.panels.colours import Scale
from dashboard.state.trend_store import TrendColumns
from dashboard.theme import ALARM_LOOKS, SMALL_PX, font, tint
from dashboard.widgets.painting import RIGHT, text_width, write
from processors.engine.alarms import Priority
from processors.trends.results import FREQUENCIES_HZ, HOP_S
from streamer import wording
from streamer.values import FloatArray

LEFT_PX = 42
RIGHT_PX = 46
NAMES_PX = 92
_TITLE_PX = 16


@dataclass(frozen=True)
class TrendStrip:
    name: str
    title: str
    share: float
    """Of the height, for each of its strips."""
    ticks: tuple[float, ...] = (0, 1)
    """From the bottom of a strip to its top, evenly spaced."""
    colours: Scale | None = None
    label: Callable[[float], str] = wording.percent


_BAND_HZ = (float(FREQUENCIES_HZ[0]), float(FREQUENCIES_HZ[-1]))
_LIKELIHOOD = TrendStrip("likelihood", "Seizure likelihood, 0–100 %; alerts in red", 1.1)
_ENERGY = TrendStrip(
    "energy_db", "Seizure energy, 0–30 dB; alerts in red", 1.1, (0, 30), label="{:.0f} dB".format
)
_TRENDS = (
    TrendStrip("power_db", "Spectrogram, Hz", 1.35, _BAND_HZ, Scale(-10, 30, "dB")),
    TrendStrip("rhythmicity", "Rhythmicity, Hz", 1.0, _BAND_HZ, Scale(0, 0.6)),
    TrendStrip("aeeg_high_uv", "aEEG, µV", 1.3, (0, 10, 100), label="{:.0f} µV".format),
    TrendStrip(
        "asymmetry",
        "Asymmetry, to the stronger side",
        1.0,
        (1, -1),
        label=lambda v: f"{'LR'[v > 0]} {wording.percent(abs(v))}",
    ),
    TrendStrip("suppression", "Suppression ratio, 0–100 %", 0.5),
    TrendStrip(
        "alpha_delta",
        "Alpha/delta ratio, 0.01–10 on a log scale",
        0.55,
        (0.01, 0.1, 1, 10),
        label="{:.2f}".format,
    ),
    TrendStrip("artefact", "Artefact level, 0–100 %", 0.5),
)
_COMPACT_NAMES = {
    "likelihood": "Likelihood",
    "energy_db": "Energy",
    "power_db": "Spectrogram",
    "aeeg_high_uv": "aEEG",
}
_WHY_UNKNOWN = {
    "likelihood": "Seizure likelihood: the detector was not armed",
    "asymmetry": "Asymmetry needs a usable left and right twin",
}


def height_of(trend: TrendStrip, values: FloatArray) -> FloatArray:
    """From 0 to 1. Between ticks a decade apart the scale is logarithmic, as an aEEG's is."""
    knots, heights = np.array(trend.ticks, float), np.linspace(0, 1, len(trend.ticks))
    fine = np.linspace(0, 1, 8 * (len(knots) - 1) + 1)
    steps = np.interp(fine, heights, knots)
    if (positive := knots > 0).sum() > 1 and trend.colours is None:
        curved = np.exp(np.interp(fine, heights[positive], np.log(knots[positive])))
        steps = np.where(fine >= heights[positive][0], curved, steps)
    order = np.argsort(steps)
    return np.asarray(np.interp(values, steps[order], fine[order]))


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
        shares = sum(trend.share * len(values[trend.name]) for trend in trends)
        unit, y = max(box.height() - _TITLE_PX * len(trends), 0) / shares, box.top()
        for trend in trends:
            self._draw_title(trend, QRectF(box.left(), y + 1, box.width(), _TITLE_PX - 1))
            y += _TITLE_PX
            for side in range(len(values[trend.name])):
                top, y = round(y), y + trend.share * unit
                strip = QRectF(box.left(), top, box.width(), max(round(y) - top - 2, 1))
                self._draw_strip(trend, side, strip)
                self._draw_margins(trend, side, strip)
                strips.append(strip)
        return strips

    def draw_compact(self, box: QRectF) -> None:
        """The trends that a reader navigates by, named in a margin of `NAMES_PX` on the left."""
        values = self._columns.values
        trends = [trend for trend in self._trends() if trend.name in _COMPACT_NAMES]
        unit, y = box.height() / sum(t.share * len(values[t.name]) for t in trends), box.top()
        for trend in trends:
            sides = len(values[trend.name])
            name = QRectF(box.left() - NAMES_PX + 6, y, NAMES_PX - 9, sides * trend.share * unit)
            write(
                self._painter, name, _COMPACT_NAMES[trend.name], self._theme.muted, font(SMALL_PX)
            )
            for side in range(sides):
                top, y = round(y), y + trend.share * unit
                strip = QRectF(box.left(), top, box.width(), max(round(y) - top - 1, 1))
                self._draw_strip(trend, side, strip)
                if sides > 1:
                    self._draw_side(trend, side, QRectF(box.left() - 11, top, 11, strip.height()))

    def _trends(self) -> list[TrendStrip]:
        values = self._columns.values
        by_energy = np.isnan(values["likelihood"]).all() and not np.isnan(values["energy_db"]).all()
        return [_ENERGY if by_energy else _LIKELIHOOD, *_TRENDS]

    def _draw_side(self, trend: TrendStrip, side: int, box: QRectF) -> None:
        write(self._painter, box, "LR"[side], self._colour(trend, side), font(SMALL_PX, bold=True))

    def _draw_title(self, trend: TrendStrip, line: QRectF) -> None:
        painter, muted, face = self._painter, self._theme.muted, font(SMALL_PX)
        unknown = np.isnan(self._columns.values[trend.name]).all()
        title = _WHY_UNKNOWN.get(trend.name, trend.title) if unknown else trend.title
        write(painter, line, title, self._theme.text, face)
        if scale := trend.colours:
            high = f"{wording.number(scale.high)} {scale.unit}".strip()
            bar = QRectF(line.right() - 60 - text_width("30 dB ", face), line.top() + 4, 56, 6)
            painter.drawImage(bar, scale.ramp())
            write(painter, line.adjusted(bar.right() + 4 - line.left(), 0, 8, 0), high, muted, face)
            before = line.adjusted(0, 0, bar.left() - 4 - line.right(), 0)
            write(painter, before, wording.number(scale.low), muted, face, RIGHT)

    def _draw_strip(self, trend: TrendStrip, side: int, strip: QRectF) -> None:
        painter, columns = self._painter, self._columns
        painter.save()
        painter.setClipRect(strip)
        painter.fillRect(strip, QColor(self._theme.raised))
        if trend in (_LIKELIHOOD, _ENERGY):
            self._shade_alerts(strip)
        values = columns.values[trend.name][side]
        across = self._between(strip, columns.start_s, columns.end_s)
        if trend.colours:
            # Where frequencies share a pixel, a narrow peak must not be the one left out.
            rows = np.unique(np.linspace(0, len(values), round(strip.height()), False, dtype=int))
            painter.drawImage(across, trend.colours.image(np.fmax.reduceat(values, rows)[::-1]))
        elif trend.name == "asymmetry":
            level = height_of(trend, values[0])
            self._fill(across, 0.5, np.where(level >= 0.5, level, np.nan), self._theme.left)
            self._fill(across, np.where(level < 0.5, level, np.nan), 0.5, self._theme.right)
        else:
            band = trend.name == "aeeg_high_uv"
            low = height_of(trend, columns.values["aeeg_low_uv"][side, 0]) if band else 0.0
            # The top stays clear, so that an alert shows above a likelihood of 100 %.
            room = 0.8 if trend in (_LIKELIHOOD, _ENERGY) else 1
            self._fill(across, low, room * height_of(trend, values[0]), self._colour(trend, side))
        for line in np.linspace(0, 1, len(trend.ticks))[1:-1] if trend.share > 1 else ():
            y = round(strip.bottom() - line * strip.height())
            painter.fillRect(QRectF(strip.left(), y, strip.width(), 1), tint(self._theme.text, 0.3))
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

    def _colour(self, trend: TrendStrip, side: int) -> str:
        theme = self._theme
        if trend in (_LIKELIHOOD, _ENERGY) or len(self._sides) == 1:
            return theme.accent
        return (theme.left, theme.right)[side]

    def _draw_margins(self, trend: TrendStrip, side: int, strip: QRectF) -> None:
        """The side and the ticks on the left; on the right, the value at the traces' page."""
        painter, theme, values = self._painter, self._theme, self._columns.values[trend.name]
        margin = QRectF(8, strip.top(), LEFT_PX - 11, strip.height())
        if len(values) > 1:
            self._draw_side(trend, side, margin)
        labels = ("R", "L") if trend.name == "asymmetry" else [f"{t:g}" for t in trend.ticks]
        if (
            trend.share >= 1
            and trend not in (_LIKELIHOOD, _ENERGY)
            and strip.height() >= 10 * len(labels)
        ):
            for label, y in zip(
                labels, np.linspace(strip.height() - 10, 0, len(labels)), strict=True
            ):
                place = QRectF(margin.left(), strip.top() + y, margin.width(), 10)
                write(painter, place, label, theme.muted, font(10), RIGHT)
        if trend.colours is None and np.isfinite(value := self._at_page(values[side, 0])):
            beside = QRectF(strip.right(), strip.top(), RIGHT_PX - 5, strip.height())
            text = trend.label(value).replace("-", "−")
            write(painter, beside, text, theme.text, font(SMALL_PX), RIGHT)

    def _at_page(self, values: FloatArray) -> float:
        columns = self._columns
        share = (self._context.page_end_s - 1.5 * HOP_S - columns.start_s) / (
            columns.end_s - columns.start_s
        )
        return float(values[int(share * len(values))]) if 0 <= share < 1 else np.nan
