"""Drawing the traces' lines. A moving page is shifted, and only its new columns are drawn."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from PySide6.QtCore import QRect, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QPixmap

from dashboard.binding import pg
from dashboard.traces.filters import FilteredSamples
from streamer.values import FloatArray

# An antialiased line spreads sideways, so the columns where old and new meet are drawn again.
_SEAM_PX = 2
_PRINT_DETAIL = 4
_PRINT_PEN_PX = 0.7


@dataclass(frozen=True)
class BadStyle:
    """The spans in which rows are bad, and the style in which those spans are drawn.

    A bad span is drawn first, and within its row's own lane, so that it hides no other trace.
    """

    spans: tuple[tuple[int, float, float], ...] = ()
    """The row, start and end of each bad span, with the times in seconds."""
    clip_px: float = 0.0
    colour: str = "grey"


@dataclass(frozen=True)
class TraceStyle:
    """The size, scale, baselines and colours of the traces, in device pixels."""

    width: int
    height: int
    page_s: float
    px_per_uv: float
    clip_px: float
    """A trace is cut off this far from its baseline."""
    baselines: tuple[float, ...]
    colours: tuple[str, ...]
    bad: BadStyle = BadStyle()


def min_max(samples: FloatArray, first: int, per_px: float) -> tuple[FloatArray, FloatArray]:
    """Reduce (row, sample) data to the points to join: x in pixels, and (row, point) values.

    `first` is the number of the first sample, and `per_px` the samples to a pixel. Where a pixel
    column holds several samples, its lowest and highest stand for them, so that no spike is lost.
    Columns are counted from the stream's first sample, so scrolling keeps them.
    """
    x = (first + np.arange(samples.shape[1])) / per_px
    if per_px <= 2:
        return x, samples
    column = np.floor(x)
    starts = np.flatnonzero(np.diff(column, prepend=-1))
    low, high = (f.reduceat(samples, starts, axis=1) for f in (np.fmin, np.fmax))
    rising = samples[:, starts] <= samples[:, np.append(starts[1:], len(x)) - 1]
    values = np.stack([np.where(rising, low, high), np.where(rising, high, low)], axis=2)
    return (column[starts, None] + (0.25, 0.75)).ravel(), values.reshape(len(samples), -1)


class Renderer:
    """A painter of filtered samples in one style, which reuses its pixels as the page scrolls."""

    def __init__(self, filtered: FilteredSamples, style: TraceStyle) -> None:
        self.filtered = filtered
        self.style = style
        self._per_px = style.page_s * filtered.rate_hz / style.width
        self._pixmap = QPixmap(style.width, style.height)
        self._pixmap.fill(Qt.GlobalColor.transparent)
        self._left = self._drawn = 0

    def page(self, left: int) -> QPixmap:
        """Return the picture of the page that begins at pixel column `left` of the whole stream."""
        width = self.style.width
        shift = left - self._left
        available = self.filtered.available
        right = min(left + width, math.floor(available / self._per_px))
        if shift == 0 and right == self._drawn:
            return self._pixmap
        seam = _SEAM_PX + math.ceil(1 / self._per_px)
        start = max(left, self._drawn - seam) if 0 <= shift < width else left
        if start > left:
            self._pixmap.scroll(-shift, 0, self._pixmap.rect())
        self._left = left
        self._drawn = right
        with QPainter(self._pixmap) as painter:
            fresh = QRect(start - left, 0, width, self.style.height)
            painter.setCompositionMode(QPainter.CompositionMode.CompositionMode_Clear)
            painter.fillRect(fresh, Qt.GlobalColor.black)
            painter.setCompositionMode(QPainter.CompositionMode.CompositionMode_SourceOver)
            painter.setClipRect(fresh)
            first = max(0, math.floor((start - seam) * self._per_px))
            stop = min(available, math.ceil((right + seam) * self._per_px))
            if first < stop:
                self._draw(painter, left, first, stop)
        return self._pixmap

    def stroke(self, painter: QPainter, box: QRectF, left: int) -> None:
        """Draw the page into `box` as vector lines, which stay sharp in print."""
        first = math.floor(left * self._per_px)
        scale = box.width() / self.style.width
        stop = min(self.filtered.available, math.ceil((left + self.style.width) * self._per_px) + 1)
        if first < stop:
            painter.save()
            painter.setClipRect(box)
            painter.translate(box.topLeft())
            painter.scale(scale, scale)
            painter.setBrush(Qt.BrushStyle.NoBrush)
            self._draw(painter, left, first, stop, _PRINT_DETAIL, _PRINT_PEN_PX / scale)
            painter.restore()

    def _draw(
        self,
        painter: QPainter,
        left: int,
        first: int,
        stop: int,
        detail: int = 1,
        pen_px: float = 0,
    ) -> None:
        """Draw the samples from `first` up to `stop`, with `detail` columns to a pixel.

        A pen of no width is the device's thinnest.
        """
        style = self.style
        x, values = min_max(self.filtered.span(first, stop), first, self._per_px / detail)
        times_s = x / detail * style.page_s / style.width
        x = x / detail - left
        # Pixels count downwards, which puts negative up.
        offsets = values * style.px_per_uv
        bad = np.zeros(offsets.shape, bool)
        for row, start_s, end_s in style.bad.spans:
            bad[row] |= (start_s <= times_s) & (times_s <= end_s)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for row in np.flatnonzero(bad.any(axis=1)).tolist():
            lane = np.clip(offsets[row], -style.bad.clip_px, style.bad.clip_px)
            y = np.where(bad[row], style.baselines[row] + lane, np.nan)
            _draw_line(painter, x, y, _pen(style.bad.colour, pen_px), whole=False)
        good = np.where(bad, np.nan, np.clip(offsets, -style.clip_px, style.clip_px))
        whole = np.asarray(np.isfinite(good).all(axis=1))
        for row in np.flatnonzero(~bad.all(axis=1)).tolist():
            pen = _pen(style.colours[row], pen_px)
            _draw_line(painter, x, style.baselines[row] + good[row], pen, whole=whole[row])


@lru_cache(maxsize=32)
def _pen(colour: str, width_px: float) -> QPen:
    return QPen(QColor(colour), width_px)


def _draw_line(painter: QPainter, x: FloatArray, y: FloatArray, pen: QPen, *, whole: bool) -> None:
    """Draw one trace. It breaks where y is NaN, unless `whole` promises that there is none."""
    painter.setPen(pen)
    painter.drawPath(pg.arrayToQPath(x, y, "all" if whole else "finite", finiteCheck=not whole))
