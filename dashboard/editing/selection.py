"""The cursor and the selection: moving them by key, drawing them, and measuring with them."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from dashboard.context import WindowContext
from dashboard.state.marks import TimeSelection
from dashboard.theme import SMALL_PX, font, tint
from dashboard.traces.display import CachedValue
from dashboard.traces.page import AXIS_PX, FLAGS_PX, DrawnPage
from dashboard.traces.view import TraceView
from dashboard.widgets.painting import CENTRE, card, text_width, write
from streamer import wording

_STEPS_PER_PAGE = 50

# A longer selection is an episode and not a wave, so it is given no frequency.
_LONGEST_WAVE_S = 2.0
# The samples of a longer selection are not read, so it is given no peak-to-peak voltage.
_LONGEST_READ_S = 60.0


def step_s(context: WindowContext) -> float:
    """Return the time by which one press of a key moves the cursor or a mark."""
    return context.choices.page_s / _STEPS_PER_PAGE


def move_cursor(context: WindowContext, direction: int, *, selecting: bool = False) -> None:
    """Move the cursor one step back (-1) or forward (1), extending the selection if `selecting`."""
    context.stand_still()
    cursor = context.cursor
    span = context.selection
    from_s = context.cursor_s
    to_s = min(max(from_s + direction * step_s(context), 0), context.data_end_s)
    if to_s == from_s:
        context.say(f"This is the {'end' if direction > 0 else 'start'}.")
    if selecting:
        cursor.select(TimeSelection(span.anchor_s if span else from_s, round(to_s, 6)))
    else:
        cursor.placed_s = to_s
        cursor.selection = None
    context.keep_in_view(to_s)


def move_row(context: WindowContext, traces: TraceView, direction: int) -> None:
    """Measure the row above (-1) or below (1) the present one, wrapping round at the ends."""
    if traces.rows is None:
        context.say("There are no traces to choose from.")
        return
    context.stand_still()
    names = traces.rows.montage.names
    cursor = context.cursor
    index = names.index(cursor.row) + direction if cursor.row in names else min(direction, 0)
    cursor.row = names[index % len(names)]
    span = cursor.selection
    if span:
        cursor.selection = TimeSelection(span.anchor_s, span.head_s)


def open_selection(context: WindowContext) -> None:
    """Begin a selection at the cursor. Its end may be set pages later."""
    cursor = context.cursor
    time_s = context.cursor_s
    cursor.opened_s = time_s
    cursor.selection = None
    context.say(f"The selection begins at {context.time_text(time_s)}. Press O at its end.")


def close_selection(context: WindowContext) -> None:
    """End the selection at the cursor."""
    cursor = context.cursor
    time_s = context.cursor_s
    start_s = cursor.selection.start_s if cursor.selection else cursor.opened_s
    if start_s is None:
        context.say("Press I at the start of the selection first.")
    elif start_s == time_s:
        context.say("Move the cursor to the end of the selection first.")
    else:
        context.stand_still()
        cursor.select(TimeSelection(start_s, time_s))


def clear_selection(context: WindowContext) -> None:
    """Clear the cursor, the selection, the measured row and the chosen mark."""
    cursor = context.cursor
    if cursor.is_clear:
        context.say("Nothing is selected.")
    cursor.clear()


def choose_next_mark(context: WindowContext) -> None:
    """Choose the next mark on the page, or the first again after the last."""
    marks = context.marks_between(context.page_start_s, context.page_end_s)
    cursor = context.cursor
    if not marks:
        context.say("There is no event on this page.")
        return
    index = marks.index(cursor.chosen) + 1 if cursor.chosen in marks else 0
    cursor.chosen = marks[index % len(marks)]
    context.say(f"Chosen: {cursor.chosen.title}")


def row_of(context: WindowContext, drawn: DrawnPage) -> int | None:
    """Return the index of the row that is being measured, or None if it is not on the page."""
    names = drawn.rows.montage.names
    return names.index(context.cursor.row) if context.cursor.row in names else None


class Ruler:
    """A painter of the cursor and the selection, and of the measurements that they give."""

    def __init__(self, context: WindowContext) -> None:
        self._context = context
        self._reading = CachedValue[str]()

    def reading(self, drawn: DrawnPage, span: TimeSelection) -> str:
        """Return the selection's measurements as one line of text."""
        row = row_of(self._context, drawn)
        key = (span, row, drawn.rows, drawn.display)
        return self._reading.get(key, lambda: " · ".join(_measurements(drawn, span, row)))

    def draw(self, painter: QPainter, drawn: DrawnPage) -> None:
        """Draw the selection, the measured row's outline, and on a still page the cursor."""
        context = self._context
        page = drawn.page
        accent = context.theme.accent
        row = row_of(context, drawn)
        opened_s = context.cursor.opened_s
        if opened_s is not None:
            painter.fillRect(page.band(*sorted((opened_s, context.cursor_s))), tint(accent, 0.08))
        if row is not None:
            painter.setPen(QPen(QColor(accent), 1))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRoundedRect(drawn.row_layout.label_box(row), 3, 3)
        self.draw_selection(painter, drawn)
        if not context.moving:
            self._draw_cursor(painter, drawn)

    def _draw_cursor(self, painter: QPainter, drawn: DrawnPage) -> None:
        context = self._context
        page = drawn.page
        theme = context.theme
        time_s = context.cursor_s
        page.rule(painter, time_s, tint(theme.accent, 0.5 if context.placed_s is None else 1))
        text = context.time_text(time_s, 2)
        tag = QRectF(0, page.box.bottom() + 2, text_width(text, font(SMALL_PX)) + 12, AXIS_PX - 4)
        tag.moveLeft(page.x(time_s) - tag.width() / 2)
        card(painter, tag, theme.accent, 3)
        write(painter, tag, text, theme.surface, font(SMALL_PX), CENTRE)

    def draw_selection(self, painter: QPainter, drawn: DrawnPage) -> None:
        """Shade the selection, and write its measurements above the page."""
        span = self._context.selection
        if span is None:
            return
        page = drawn.page
        theme = self._context.theme
        row = row_of(self._context, drawn)
        band = page.band(span.start_s, span.end_s)
        painter.fillRect(band, tint(theme.accent, 0.12))
        if row is not None:
            painter.fillRect(drawn.lane(row, span.start_s, span.end_s), tint(theme.accent, 0.15))
        if row is not None and span.ruler_uv:
            begin, end = (
                QPointF(page.x(time_s), drawn.baseline(row) + uv / drawn.uv_per_px(row))
                for time_s, uv in zip((span.anchor_s, span.head_s), span.ruler_uv, strict=True)
            )
            painter.setPen(QPen(QColor(theme.text), 1))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRect(QRectF(begin, end).normalized())
        # The measurements go above the page, where they hide no trace.
        text = self.reading(drawn, span)
        face = font(13, bold=True)
        width = min(text_width(text, face) + 18, page.box.width())
        left = min(max(band.center().x() - width / 2, page.box.left()), page.box.right() - width)
        label = QRectF(left, page.box.top() - FLAGS_PX, width, FLAGS_PX)
        card(painter, label, theme.accent, 3)
        write(painter, label, text, theme.surface, face, CENTRE)


def _measurements(drawn: DrawnPage, span: TimeSelection, row: int | None) -> list[str]:
    """List a selection's height, duration, frequency and peak-to-peak voltage, where they apply."""
    length_s = span.duration_s
    if length_s == 0:
        parts = []
    elif length_s <= _LONGEST_WAVE_S:
        parts = [f"{1000 * length_s:.0f} ms", f"{1 / length_s:.3g} Hz"]
    elif length_s < 60:
        parts = [f"{length_s:.2f} s"]
    else:
        parts = [wording.span(length_s)]
    if row is None:
        return parts
    if span.ruler_uv:
        parts.insert(0, f"{abs(span.ruler_uv[1] - span.ruler_uv[0]):.0f} µV")
    if length_s <= _LONGEST_READ_S:
        samples = drawn.samples(row, span.start_s, span.end_s)
        samples = samples[np.isfinite(samples)]
        if len(samples) > 1:
            name = drawn.rows.montage.names[row]
            parts.append(f"{name}: {np.ptp(samples):.0f} µV peak to peak")
    return parts
