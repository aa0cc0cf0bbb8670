"""The geometry of a page of traces, and its grid, scale bar, tags, shaded spans and flags."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QPainter, QPen

from dashboard.context import WindowContext
from dashboard.state.feed import Feed
from dashboard.state.samples import SampleSource
from dashboard.theme import ALARM_LOOKS, SMALL_PX, Theme, font, tint
from dashboard.traces.filters import DisplayFilter, FilteredSamples
from dashboard.traces.rows import Rows
from dashboard.widgets.painting import CENTRE, RIGHT, card, text_width, write
from processors.engine.alarms import Priority
from streamer import wording
from streamer.times import Clock
from streamer.values import FloatArray, Gap

# The margins above, below and to the right of the traces.
FLAGS_PX = 18
AXIS_PX = 20
SCALE_PX = 76
# The scale bar takes this much of the right margin, and the tags the rest.
_BAR_PX = 13
_TAG_FONT_PX = 10
_SCALE_BARS_UV = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000)
_LONGEST_FLAG_PX = 220

_MIN_PITCH_PX = 5.0
# The space above the first row and below the last, in rows.
_MARGIN_ROWS = 0.9
_LONGEST_LABEL_PX = 110
_LABEL_FONT_RANGE_PX = (9, 14)


@dataclass(frozen=True)
class Page:
    """The rectangle in which the traces are drawn, and the span of time that it shows."""

    box: QRectF
    start_s: float
    end_s: float
    theme: Theme

    def x(self, time_s: float) -> float:
        """Return the x position of a time, clamped to the edges of the page."""
        share = (time_s - self.start_s) / (self.end_s - self.start_s)
        return self.box.left() + min(max(share, 0), 1) * self.box.width()

    def time_at(self, x: float) -> float:
        """Return the time at an x position, clamped to the edges of the page."""
        share = (x - self.box.left()) / self.box.width()
        return self.start_s + min(max(share, 0), 1) * (self.end_s - self.start_s)

    def band(self, start_s: float, end_s: float) -> QRectF:
        """Return the rectangle that covers all rows between two times."""
        left = self.x(start_s)
        return QRectF(left, self.box.top(), self.x(end_s) - left, self.box.height())

    def rule(self, painter: QPainter, time_s: float, colour: str | QColor) -> None:
        """Draw a vertical line across the page at this time."""
        line = QRectF(round(self.x(time_s)), self.box.top(), 1, self.box.height())
        painter.fillRect(line, QColor(colour))


@dataclass(frozen=True)
class RowLayout:
    """The positions of the rows and their labels on the page, in pixels."""

    box: QRectF
    """The rectangle of the traces, without the margins."""
    pitch: float
    """The distance between neighbouring rows."""
    baselines: tuple[float, ...]
    """The distance of each row's zero line from the top of the box."""
    columns: int
    """The number of label columns. Labels that would touch alternate between two."""
    column_px: int
    """The width of a label column."""
    label_px: int
    """The font size of the labels."""

    def label_box(self, row: int) -> QRectF:
        left = self.box.left() - (self.columns - row % self.columns) * self.column_px
        baseline = self.box.top() + self.baselines[row]
        return QRectF(left, baseline - self.label_px / 2 - 1, self.column_px - 2, self.label_px + 2)

    def row_at(self, y: float) -> int:
        """Return the row whose baseline is nearest to this y position."""
        return int(np.abs(np.array(self.baselines) + self.box.top() - y).argmin())


def rows_that_fit(rows: Rows, height: float) -> int:
    """Count the rows that fit into a view of this height at the smallest spacing."""
    capacity = (height - FLAGS_PX - AXIS_PX) / _MIN_PITCH_PX - 2 * _MARGIN_ROWS
    return max(1, int(np.searchsorted(rows.offsets, capacity, side="right")))


def lay_out_rows(rows: Rows, area: QRectF) -> RowLayout:
    """Spread the rows over the height of the view, with a margin as wide as their labels."""
    pitch = float((area.height() - FLAGS_PX - AXIS_PX) / (rows.offsets[-1] + 2 * _MARGIN_ROWS))
    columns = 1 if pitch >= SMALL_PX - 1 else 2
    label_px = int(np.clip(pitch * columns - 3, *_LABEL_FONT_RANGE_PX))
    widest = max(text_width(name, font(label_px)) for name in rows.montage.names)
    column_px = round(min(widest, _LONGEST_LABEL_PX)) + 11
    box = area.adjusted(max(columns * column_px + 4, 30), FLAGS_PX, -SCALE_PX, -AXIS_PX)
    baselines = tuple(((rows.offsets + _MARGIN_ROWS) * pitch).tolist())
    return RowLayout(box, pitch, baselines, columns, column_px, label_px)


@dataclass(frozen=True)
class DrawnPage:
    """The page as it was last drawn. It converts between pixels and time, row and voltage.

    Positions are in the trace view's own pixels. Rows count from the top of the page.
    """

    page: Page
    rows: Rows
    row_layout: RowLayout
    source: SampleSource
    display: DisplayFilter
    px_per_uv: float
    """The vertical scale of a row whose gain is 1."""

    def row_at(self, y: float) -> int:
        return self.row_layout.row_at(y)

    def baseline(self, row: int) -> float:
        """Return the y position of a row's zero line."""
        return self.page.box.top() + self.row_layout.baselines[row]

    def uv_per_px(self, row: int) -> float:
        """Return a row's microvolts per pixel. Negative is up, so the voltage grows with y."""
        return 1 / (self.px_per_uv * self.rows.gains[row])

    def lane(self, row: int, start_s: float, end_s: float) -> QRectF:
        """Return the rectangle that one row takes up between two times."""
        band = self.page.band(start_s, end_s)
        pitch = self.row_layout.pitch
        return QRectF(band.left(), self.baseline(row) - pitch / 2, band.width(), pitch)

    def samples(self, row: int, start_s: float, end_s: float) -> FloatArray:
        """Return one row's filtered samples in true microvolts, with NaN for missing ones.

        The shape is (sample,). The span may lie beyond the page. It is cut to what the source
        holds.
        """
        filtered = FilteredSamples(self.source, self.rows.part(row, 1).montage, self.display, 0)
        samples: FloatArray = filtered.read(*sorted((start_s, end_s)))[0] / self.rows.gains[row]
        return samples


def draw_grid(painter: QPainter, page: Page, clock: Clock) -> None:
    """Draw a vertical line each second."""
    for time_s in clock.ticks(page.start_s, page.end_s, 1):
        page.rule(painter, time_s, page.theme.line)


def time_label_step_s(page: Page, clock: Clock) -> int:
    """Choose the seconds from one time under the page to the next, so that the labels fit."""
    width = text_width(clock.text(page.end_s), font(SMALL_PX))
    px_per_s = page.box.width() / (page.end_s - page.start_s)
    return next((n for n in (1, 2, 5, 10) if n * px_per_s > 1.5 * width), 30)


def draw_times(painter: QPainter, page: Page, clock: Clock, times_s: Iterable[float]) -> None:
    """Write these times under the page."""
    face = font(SMALL_PX)
    width = text_width(clock.text(page.end_s), face)
    for time_s in times_s:
        label = QRectF(page.x(time_s) - width / 2, page.box.bottom(), width, AXIS_PX)
        write(painter, label, clock.text(time_s), page.theme.muted, face, CENTRE)


def draw_note(painter: QPainter, page: Page, clock: Clock, note: str) -> float:
    """Write a note in place of the earliest times, and return the first time that has room."""
    face = font(SMALL_PX)
    box = QRectF(4, page.box.bottom() + 2, text_width(note, face) + 12, AXIS_PX - 4)
    card(painter, box, tint(page.theme.caution, 0.15), 3)
    write(painter, box, note, page.theme.caution, face, CENTRE)
    return page.time_at(box.right() + 4 + text_width(clock.text(page.end_s), face) / 2)


def draw_scale_bar(painter: QPainter, box: QRectF, theme: Theme, px_per_uv: float) -> None:
    """Draw the voltage scale to the right of the traces' box, where it covers no tag."""
    bar_uv = max(uv for uv in _SCALE_BARS_UV if uv * px_per_uv <= 64 or uv == _SCALE_BARS_UV[0])
    x = round(box.right() + SCALE_PX - _BAR_PX / 2 - 2) + 0.5
    bottom = round(box.bottom() - 12) + 0.5
    top = bottom - bar_uv * px_per_uv
    ink, face = theme.text, font(SMALL_PX)
    painter.setPen(QPen(QColor(ink), 1))
    painter.drawLine(QPointF(x, top), QPointF(x, bottom))
    for y in (top, bottom):
        painter.drawLine(QPointF(x - 3, y), QPointF(x + 3, y))
    for sign, y in (("−", top - 14), ("+", bottom)):
        write(painter, QRectF(x - 7, y, 14, 14), sign, ink, face, CENTRE)
    label = f"{bar_uv} µV" if bar_uv < 1000 else f"{bar_uv // 1000} mV"
    write(
        painter, QRectF(box.right(), box.bottom(), SCALE_PX - 4, AXIS_PX), label, ink, face, RIGHT
    )


def draw_span(painter: QPainter, page: Page, start_s: float, end_s: float, colour: str) -> None:
    """Shade a span of time lightly across all rows, with a solid bar along the top."""
    if start_s < page.end_s and end_s > page.start_s:
        band = page.band(start_s, end_s)
        painter.fillRect(band, tint(colour, 0.09))
        painter.fillRect(QRectF(band.left(), band.top(), band.width(), 3), QColor(colour))


def draw_spans(painter: QPainter, page: Page, context: WindowContext) -> None:
    """Draw the spans across the traces: alerts in red, lasting markers as bars, gaps hatched."""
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
    reason = feed.samples.absence(page.start_s, page.end_s) if feed.samples else None
    if reason:
        write(painter, page.box.adjusted(0, 60, 0, 0), reason, page.theme.muted, font(15), CENTRE)


def _gaps(feed: Feed, page: Page) -> list[Gap]:
    """List the recorded gaps on this page, and the open one if the stream is silent now."""
    last_s = feed.samples.duration_s if feed.samples else 0.0
    gaps = list(feed.history.gaps_between(page.start_s, page.end_s))
    if feed.silent and last_s < feed.now_s:
        gaps.append(Gap(last_s, feed.now_s))
    return gaps


def draw_flags(painter: QPainter, page: Page, context: WindowContext) -> None:
    """Draw a line at each marker and alert, with its text above the page up to the next flag."""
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
    limit = page.box.right() + SCALE_PX - 2
    face = font(SMALL_PX)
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
    """Draw a frame around a frozen page, and in review a line at the playback position."""
    theme = page.theme
    now_s = context.feed.now_s
    if context.transport and now_s < context.page_end_s:
        page.rule(painter, now_s, theme.accent)
    if context.frozen_end_s is not None:
        painter.setPen(QPen(QColor(theme.accent), 2))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(page.box)


class Tag(NamedTuple):
    """A word on a row's signal quality."""

    row: int
    text: str
    ink: str


def draw_tags(painter: QPainter, layout: RowLayout, tags: Iterable[Tag]) -> None:
    """Write each tag in the right margin, level with its row.

    Where the rows are too close for every word, the earlier tags come first, and the others are
    only a dot.
    """
    left, face = layout.box.right() + 2, font(_TAG_FONT_PX)
    written: list[float] = []
    for row, text, ink in tags:
        y = layout.box.top() + layout.baselines[row]
        card(painter, QRectF(left, y - 1.5, 3, 3), ink, 1.5)
        if all(abs(y - other) >= _TAG_FONT_PX for other in written):
            written.append(y)
            write(painter, QRectF(left + 5, y - 7, SCALE_PX - _BAR_PX - 6, 14), text, ink, face)
