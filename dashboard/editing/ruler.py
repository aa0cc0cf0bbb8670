"""The cursor and the selection on the page, with what they measure."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from dashboard.context import WindowContext
from dashboard.state.cursor import TimeSelection
from dashboard.theme import SMALL_PX, font, tint
from dashboard.traces.drawn_page import DrawnPage
from dashboard.traces.page import AXIS_PX, FLAGS_PX
from dashboard.widgets.painting import CENTRE, card, text_width, write
from streamer import wording

# A longer selection is an episode, not a wave.
_LONGEST_WAVE_S = 2.0
_LONGEST_READ_S = 60.0


def row_of(context: WindowContext, drawn: DrawnPage) -> int | None:
    """The measured row, if it is on the page."""
    names = drawn.rows.montage.names
    return names.index(context.cursor.row) if context.cursor.row in names else None


class Ruler:
    def __init__(self, context: WindowContext) -> None:
        self._context = context
        self._measured: tuple[object, str] = (None, "")

    def reading(self, drawn: DrawnPage, span: TimeSelection) -> str:
        row = row_of(self._context, drawn)
        if (key := (span, row, drawn.rows, drawn.display)) != self._measured[0]:
            self._measured = key, " · ".join(_measures(drawn, span, row))
        return self._measured[1]

    def draw(self, painter: QPainter, drawn: DrawnPage) -> None:
        context, page = self._context, drawn.page
        accent, row = context.theme.accent, row_of(context, drawn)
        if (opened_s := context.cursor.opened_s) is not None:
            painter.fillRect(page.band(*sorted((opened_s, context.cursor_s))), tint(accent, 0.08))
        if row is not None:
            painter.setPen(QPen(QColor(accent), 1))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRoundedRect(drawn.row_layout.label_box(row), 3, 3)
        self.draw_selection(painter, drawn)
        if not context.moving:
            self._draw_cursor(painter, drawn)

    def _draw_cursor(self, painter: QPainter, drawn: DrawnPage) -> None:
        context, page = self._context, drawn.page
        theme, time_s = context.theme, context.cursor_s
        page.rule(painter, time_s, tint(theme.accent, 0.5 if context.placed_s is None else 1))
        text = context.time_text(time_s, 2)
        tag = QRectF(0, page.box.bottom() + 2, text_width(text, font(SMALL_PX)) + 12, AXIS_PX - 4)
        tag.moveLeft(page.x(time_s) - tag.width() / 2)
        card(painter, tag, theme.accent, 3)
        write(painter, tag, text, theme.surface, font(SMALL_PX), CENTRE)

    def draw_selection(self, painter: QPainter, drawn: DrawnPage) -> None:
        if (span := self._context.selection) is None:
            return
        page, theme, row = drawn.page, self._context.theme, row_of(self._context, drawn)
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
        # Above the page, where it hides no trace.
        text, face = self.reading(drawn, span), font(13, bold=True)
        width = min(text_width(text, face) + 18, page.box.width())
        left = min(max(band.center().x() - width / 2, page.box.left()), page.box.right() - width)
        label = QRectF(left, page.box.top() - FLAGS_PX, width, FLAGS_PX)
        card(painter, label, theme.accent, 3)
        write(painter, label, text, theme.surface, face, CENTRE)


def _measures(drawn: DrawnPage, span: TimeSelection, row: int | None) -> list[str]:
    length_s = span.duration_s
    if length_s <= _LONGEST_WAVE_S:
        parts = [f"{1000 * length_s:.0f} ms", f"{1 / length_s:.3g} Hz"] if length_s else []
    else:
        parts = [f"{length_s:.2f} s" if length_s < 60 else wording.span(length_s)]
    if row is None:
        return parts
    if span.ruler_uv:
        parts.insert(0, f"{abs(span.ruler_uv[1] - span.ruler_uv[0]):.0f} µV")
    if length_s <= _LONGEST_READ_S:
        samples = drawn.samples(row, span.start_s, span.end_s)
        if len(samples := samples[np.isfinite(samples)]) > 1:
            name = drawn.rows.montage.names[row]
            parts.append(f"{name}: {np.ptp(samples):.0f} µV peak to peak")
    return parts
