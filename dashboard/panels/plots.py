"""The plots, axes and colour scales that the panels share, in the window's theme."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter

from dashboard.binding import pg
from dashboard.context import WindowContext
from dashboard.state.history import Series
from dashboard.theme import SMALL_PX, Theme, font
from dashboard.widgets.painting import CENTRE, LEFT, RIGHT, text_width, write
from streamer import wording
from streamer.times import DAY_S, Clock
from streamer.values import FloatArray

AXIS_PX = 46
_TIME_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600)
_TIME_LABEL_PX = 70
_WIDENING = 1.2

SEQUENTIAL = "viridis"
# Kovesi's blue to red through grey: even in lightness on both sides of the middle.
DIVERGING = "CET-D1"


def time_ticks(
    start_s: float, stop_s: float, width_px: float, start_of_day_s: float | None = None
) -> list[float]:
    """Choose round times of the clock that is shown, as many as have space for their labels."""
    least_s = (stop_s - start_s) * _TIME_LABEL_PX / max(width_px, 1)
    step = next((s for s in _TIME_STEPS_S if s >= least_s), math.ceil(least_s / DAY_S) * DAY_S)
    return Clock(start_of_day_s).ticks(max(start_s, 0), stop_s, step)


def draw_time_axis(
    painter: QPainter, context: WindowContext, box: QRectF, start_s: float, stop_s: float
) -> None:
    """Draw ticks along the top of the box, and their times beneath."""
    theme, face, clock = context.theme, font(SMALL_PX), context.clock
    for time_s in time_ticks(start_s, stop_s, box.width(), clock.start_time_s):
        x = box.left() + (time_s - start_s) / (stop_s - start_s) * box.width()
        painter.fillRect(QRectF(round(x), box.top(), 1, 3), QColor(theme.faint))
        text = clock.text(time_s)
        width = text_width(text, face)
        label = QRectF(x - width / 2, box.top() + 2, width, box.height() - 2)
        write(painter, label, text, theme.muted, face, CENTRE)


class TimeAxis(pg.AxisItem):
    """A pyqtgraph axis that shows times by the window's clock."""

    def __init__(self, clock: Clock) -> None:
        super().__init__("bottom")
        self._clock = clock

    def tickValues(self, low: float, high: float, size_px: float) -> list[tuple[int, list[float]]]:
        return [(1, time_ticks(low, high, size_px, self._clock.start_time_s))]

    def boundingRect(self) -> QRectF:
        """The axis's bounds, widened for the labels of ticks at its very ends."""
        return QRectF(super().boundingRect()).adjusted(-12, 0, 12, 0)

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        return [self._clock.text(value) for value in values]


class PlotGrid(pg.GraphicsLayoutWidget):
    """A grid of pyqtgraph plots in the window's theme, which the mouse does not move."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self.theme, self._clock = context.theme, context.clock
        self.setBackground(self.theme.surface)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.ci.setContentsMargins(4, 6, 24, 2)
        self.ci.setSpacing(6)

    def plot(self, row: int, y_label: str, x_label: str | None = None) -> Any:
        """Add a plot in this row. Its x axis is time, unless `x_label` names another quantity."""
        axes = {} if x_label else {"bottom": TimeAxis(self._clock)}
        plot = self.addPlot(row, 0, axisItems=axes, enableMenu=False)
        plot.hideButtons()
        plot.setMouseEnabled(False, False)
        plot.disableAutoRange()
        view = plot.getViewBox()
        view.setDefaultPadding(0)
        # pyqtgraph would apply a new range only while it paints, and then paint a second time.
        view.sigRangeChanged.connect(lambda view: view.updateMatrix())
        self.style_axis(plot.getAxis("left"), y_label).setWidth(AXIS_PX)
        self.style_axis(plot.getAxis("bottom"), x_label).setHeight(34 if x_label else 20)
        return plot

    def style_axis(self, axis: Any, label: str | None) -> Any:
        axis.setPen(self.theme.faint)
        axis.setTextPen(self.theme.muted)
        axis.setStyle(tickFont=font(SMALL_PX), tickLength=3, maxTickLevel=0, maxTextLevel=0)
        axis.setStyle(hideOverlappingLabels=False)
        axis.enableAutoSIPrefix(False)
        if label:
            axis.setLabel(label, color=self.theme.muted, **{"font-size": f"{SMALL_PX}px"})
        return axis

    def curve(self, plot: Any, colour: str, *, dashed: bool = False) -> Any:
        style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
        pen = pg.mkPen(colour, style=style)
        curve = pg.PlotCurveItem(pen=pen, antialias=True, connect="finite")
        plot.addItem(curve)
        return curve

    def legend(self, plot: Any) -> Any:
        legend = pg.LegendItem(offset=(-1, 1), labelTextColor=self.theme.muted, colCount=3)
        legend.setLabelTextSize(f"{SMALL_PX}px")
        legend.setParentItem(plot.getViewBox())
        legend.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
        return legend


class Heatmap:
    """An image in a plot, with its colour bar in the next cell."""

    def __init__(self, grid: PlotGrid, plot: Any, row: int, unit: str) -> None:
        self._image = pg.ImageItem(axisOrder="row-major")
        plot.addItem(self._image)
        self._bar = pg.ColorBarItem(
            colorMap=SEQUENTIAL, width=8, interactive=False, colorMapMenu=False
        )
        self._bar.setImageItem(self._image)
        self._bar.getAxis("left").setWidth(0)
        self._bar.getAxis("bottom").setHeight(plot.getAxis("bottom").height())
        grid.style_axis(self._bar.axis, unit).setWidth(42)
        grid.addItem(self._bar, row, 1)
        grid.ci.setContentsMargins(4, 6, 6, 2)

    def clear(self) -> None:
        self._image.clear()

    def show(self, values: FloatArray, box: QRectF, levels: tuple[float, float]) -> None:
        """Show (y, x) values across `box`, coloured between `levels`. NaN is left blank."""
        if not np.isfinite(values).any():
            self.clear()
            return
        self._image.setImage(values, autoLevels=False)
        self._image.setRect(box)
        if self._bar.levels() != levels:
            self._bar.setLevels(levels)
            set_ticks(self._bar.axis, ends_and_middle(*levels))


def set_ticks(axis: Any, values: Sequence[float], labels: Sequence[str] | None = None) -> None:
    labels = labels or [wording.number(value) for value in values]
    axis.setTicks([list(zip(values, labels, strict=True))])


def ends_and_middle(low: float, high: float) -> list[float]:
    """Ticks for a scale's ends and its middle, which on a scale of decibels is a round number."""
    middle = (low + high) / 2
    return [low, 5 * round(middle / 5) if high - low > 10 else middle, high]


def octave_axis(plot: Any, frequencies_hz: FloatArray) -> tuple[float, float]:
    """Lay the y axis out in octaves, and return the outer edges of the rows on it."""
    octaves = np.log2(frequencies_hz)
    half = (octaves[-1] - octaves[0]) / max(len(octaves) - 1, 1) / 2 or 0.5
    low, high = float(octaves[0] - half), float(octaves[-1] + half)
    ticks = range(math.ceil(low), math.floor(high) + 1)
    set_ticks(plot.getAxis("left"), ticks, [f"{2.0**tick:g}" for tick in ticks])
    plot.setYRange(low, high)
    return low, high


def recent_span(now_s: float, shortest_s: float, longest_s: float) -> tuple[float, float]:
    """The time that a history plot shows: it widens in steps as the run grows, then scrolls."""
    steps = math.ceil(math.log(max(now_s / shortest_s, 1), _WIDENING))
    span_s = min(shortest_s * _WIDENING**steps, longest_s)
    return max(0.0, now_s - span_s), max(now_s, span_s)


def with_breaks(
    series: Series | None, start_s: float, stop_s: float
) -> tuple[FloatArray, FloatArray]:
    """A series' times and values, with NaN inserted so that a curve does not bridge a pause."""
    times, values = (series or Series()).between(start_s, stop_s)
    if len(times) < 3:
        return times, values
    steps = np.diff(times)
    holes = np.flatnonzero(steps > 3 * np.median(steps)) + 1
    return np.insert(times, holes, times[holes]), np.insert(values, holes, np.nan)


@cache
def _table(name: str) -> NDArray[np.uint8]:
    """A colour map's 256 RGBA colours, followed by a transparent one for NaN."""
    colours = pg.colormap.get(name).getLookupTable(nPts=256, alpha=True)
    return np.vstack([colours, [0, 0, 0, 0]]).astype(np.uint8)


@dataclass(frozen=True)
class Scale:
    """A perceptual colour scale from `low` to `high`."""

    low: float
    high: float
    unit: str = ""
    colours: str = SEQUENTIAL

    def _rgba(self, values: FloatArray) -> NDArray[np.uint8]:
        steps = np.clip((values - self.low) / (self.high - self.low) * 255, 0, 255)
        return np.asarray(_table(self.colours)[np.nan_to_num(steps, nan=256).astype(np.intp)])

    def colour(self, value: float) -> QColor:
        return QColor(*self._rgba(np.array([value]))[0].tolist())

    def image(self, values: FloatArray) -> QImage:
        """Colour (y, x) values as an image, from the top left. NaN is transparent."""
        rgba = np.ascontiguousarray(self._rgba(values))
        height, width = values.shape
        return QImage(rgba.data, width, height, 4 * width, QImage.Format.Format_RGBA8888).copy()

    def ramp(self) -> QImage:
        """An image of the whole scale, from low on the left to high on the right."""
        return self.image(np.linspace(self.low, self.high, 64)[None])

    def draw_bar(self, painter: QPainter, box: QRectF, theme: Theme) -> None:
        """Draw a horizontal colour bar, with its two ends and its unit written beneath."""
        painter.drawImage(QRectF(box.left(), box.top(), box.width(), 6), self.ramp())
        beneath, face = QRectF(box.left(), box.top() + 7, box.width(), 14), font(SMALL_PX)
        low = write(painter, beneath, wording.number(self.low), theme.muted, face, LEFT)
        high = write(painter, beneath, wording.number(self.high), theme.muted, face, RIGHT)
        write(
            painter,
            beneath.adjusted(low + 2, 0, -high - 2, 0),
            self.unit,
            theme.muted,
            face,
            CENTRE,
        )
