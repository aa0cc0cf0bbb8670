"""Drawing the traces' lines on a strip of paper, of which only the new columns are drawn."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from PySide6.QtCore import QRect, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QPixmap

from dashboard.binding import pg
from dashboard.traces.filters import FilteredSamples
from streamer.times import Clock
from streamer.values import FloatArray

# An antialiased line spreads sideways, so the columns where old and new meet are drawn again.
_SEAM_PX = 2
# The lines are drawn this far beyond the page, if there are samples, to serve several frames.
_AHEAD_S = 0.25
# Up to this many points a row, one path for each colour is quicker than one for each row.
_FEW_POINTS = 200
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
class Paper:
    """The background of the traces, with a vertical line at each second of the clock."""

    colour: str
    line_colour: str
    line_px: int
    clock: Clock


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
    paper: Paper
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
    """A painter of filtered samples in one style, which reuses its pixels as the page scrolls.

    It keeps an opaque strip that is wider than the page, so most frames only copy another part of
    it. Columns are counted from the stream's first sample.
    """

    def __init__(self, filtered: FilteredSamples, style: TraceStyle) -> None:
        self.filtered = filtered
        self.style = style
        self._px_per_s = style.width / style.page_s
        self._per_px = style.page_s * filtered.rate_hz / style.width
        self._ahead = math.ceil(_AHEAD_S * self._px_per_s)
        self._strip = QPixmap(style.width + style.width // 4 + self._ahead, style.height)
        self._strip.fill(QColor(style.paper.colour))
        colours = np.array(style.colours)
        self._rows_by_colour = {c: np.flatnonzero(colours == c) for c in sorted(set(style.colours))}
        self._origin = 0
        """The column at the strip's left edge."""
        self._ready = range(0)
        """The columns that can be shown."""
        self._inked = 0
        """The column up to which there were samples to draw."""

    def page(self, left: int) -> tuple[QPixmap, QRect]:
        """Return the strip, and its part that shows the page which begins at column `left`."""
        width = self.style.width
        right = left + width
        ready = left in self._ready and right - 1 in self._ready
        if not ready or (self._inked < right and self._inked < self._last_column()):
            self._extend(left, right + self._ahead)
        return self._strip, QRect(left - self._origin, 0, width, self.style.height)

    def _last_column(self) -> int:
        return math.floor(self.filtered.available / self._per_px)

    def _extend(self, left: int, right: int) -> None:
        """Draw those columns from `left` up to `right` that the strip lacks."""
        seam = _SEAM_PX + math.ceil(1 / self._per_px)
        start = max(left, self._inked - seam) if left in self._ready else left
        if start == left:
            self._origin = left
        elif right > self._origin + self._strip.width():
            self._strip.scroll(self._origin - left, 0, self._strip.rect())
            self._origin = left
        self._ready = range(left, right)
        self._inked = min(right, self._last_column())
        first = max(0, math.floor((start - seam) * self._per_px))
        stop = min(self.filtered.available, math.ceil((self._inked + seam) * self._per_px))
        with QPainter(self._strip) as painter:
            painter.setClipRect(start - self._origin, 0, right - start, self.style.height)
            self._draw_paper(painter, start, right)
            if first < stop:
                self._draw(painter, self._origin, first, stop)

    def _draw_paper(self, painter: QPainter, start: int, stop: int) -> None:
        paper, height = self.style.paper, self.style.height
        painter.fillRect(start - self._origin, 0, stop - start, height, QColor(paper.colour))
        span_s = (start - paper.line_px) / self._px_per_s, stop / self._px_per_s
        for time_s in paper.clock.ticks(*span_s, 1):
            x = round(time_s * self._px_per_s) - self._origin
            painter.fillRect(x, 0, paper.line_px, height, QColor(paper.line_colour))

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
        # Pixels count downwards, which puts negative up.
        offsets = values * style.px_per_uv
        baselines = np.array(style.baselines)[:, None]
        good = baselines + offsets.clip(-style.clip_px, style.clip_px)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        times_s = x / detail / self._px_per_s
        x = x / detail - left
        if style.bad.spans:
            bad = np.zeros(offsets.shape, bool)
            for row, start_s, end_s in style.bad.spans:
                bad[row] |= (start_s <= times_s) & (times_s <= end_s)
            good[bad] = np.nan
            lanes = baselines + offsets.clip(-style.bad.clip_px, style.bad.clip_px)
            painter.setPen(_pen(style.bad.colour, pen_px))
            _draw_lines(painter, x, np.where(bad, lanes, np.nan)[bad.any(axis=1)])
        for colour, rows in self._rows_by_colour.items():
            painter.setPen(_pen(colour, pen_px))
            _draw_lines(painter, x, good[rows])


@lru_cache(maxsize=32)
def _pen(colour: str, width_px: float) -> QPen:
    return QPen(QColor(colour), width_px)


def _draw_lines(painter: QPainter, x: FloatArray, y: FloatArray) -> None:
    """Draw a trace for each row of (row, point) heights. A trace breaks where it is NaN."""
    finite = np.isfinite(y)
    if len(x) > _FEW_POINTS:
        for row in np.flatnonzero(finite.any(axis=1)):
            painter.drawPath(pg.arrayToQPath(x, y[row], "finite"))
        return
    joined = np.zeros(y.shape, bool)
    joined[:, :-1] = finite[:, :-1] & finite[:, 1:]
    used = joined.copy()
    used[:, 1:] |= joined[:, :-1]
    painter.drawPath(pg.arrayToQPath(x[used.nonzero()[1]], y[used], joined[used], False))
