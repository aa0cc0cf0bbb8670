"""Editing with the mouse: the marks' bars and labels, and the overlay that drags them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QContextMenuEvent, QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QApplication, QVBoxLayout

from dashboard.context import WindowContext
from dashboard.editing.corrector import Corrector
from dashboard.editing.selection import Ruler
from dashboard.state.marks import Mark, TimeSelection
from dashboard.theme import SMALL_PX, Theme, font, tint
from dashboard.traces.page import FLAGS_PX, SCALE_PX, DrawnPage, Page
from dashboard.traces.view import TraceView
from dashboard.widgets.buttons import Option, in_line, pop_up
from dashboard.widgets.painting import CENTRE, PaintedWidget, card, text_width, write
from processors.findings.results import KINDS

_LANE_PX = 17
_LONGEST_LABEL_PX = 420
_MAX_LANES = 4
_GRIP_TOLERANCE_PX = 4

_MOUSE_SHAPES = {
    "start": Qt.CursorShape.SizeHorCursor,
    "end": Qt.CursorShape.SizeHorCursor,
    "whole": Qt.CursorShape.OpenHandCursor,
}
_MIN_DRAG_PX = 3
# Beside the page, a drag scrolls by this share of a page each frame.
_EDGE_SCROLL = 0.02


class Grip(NamedTuple):
    """The part of a mark that the mouse can drag: its start, its end or the whole of it."""

    mark: Mark
    part: Literal["start", "end", "whole"]


def colour_of(mark: Mark, theme: Theme) -> str:
    """Return the colour in which a mark of this kind is drawn."""
    if mark.verdict == "rejected":
        return theme.muted
    if mark.finding:
        return theme.findings[KINDS.index(mark.finding.kind)]
    others = {"marker": theme.marker, "bad": theme.caution}
    return others.get(mark.kind, theme.danger)


def ink_of(mark: Mark, theme: Theme) -> str:
    """Return the colour of a mark's text. Some findings' own colours are too quiet to read."""
    return theme.text if mark.finding and mark.verdict != "rejected" else colour_of(mark, theme)


def lay_out_labels(page: Page, marks: Iterable[Mark], to_judge: Mark | None) -> dict[Mark, QRectF]:
    """Place the label of each mark on the page. The marks must be in order of onset.

    An instant's label is its flag above the page. A span's label goes in the highest free lane.
    """
    labels = {}
    lane_ends = [float("-inf")] * _MAX_LANES
    for mark in marks:
        band = page.band(mark.onset_s, mark.end_s)
        width = min(text_width(_label_text(mark, to_judge), font(SMALL_PX)) + 8, _LONGEST_LABEL_PX)
        label = QRectF(band.left(), band.top() - FLAGS_PX + 2, width, _LANE_PX - 1)
        if mark.duration_s:
            label.moveRight(min(label.right(), page.box.right() + SCALE_PX - 2))
            free = (lane for lane, end in enumerate(lane_ends) if end <= label.left())
            lane = next(free, lane_ends.index(min(lane_ends)))
            lane_ends[lane] = max(band.right(), label.right())
            label.moveTop(band.top() + lane * _LANE_PX)
        labels[mark] = label
    return labels


def grip_at(
    page: Page, labels: dict[Mark, QRectF], at: QPointF, chosen: Mark | None
) -> Grip | None:
    """Find the part of a mark that a drag from this point would take hold of.

    A mark is taken by its label or its ends, and the chosen one also by its lines. The rest of a
    bar lies over a trace, and is left to measuring.
    """
    for mark, label in sorted(labels.items(), key=lambda item: item[0] != chosen):
        level_with_label = label.top() <= at.y() <= label.bottom()
        if level_with_label or (mark == chosen and at.y() <= page.box.bottom()):
            if _is_under_mouse(page, mark.end_s, at):
                return Grip(mark, "end" if mark.duration_s else "whole")
            if _is_under_mouse(page, mark.onset_s, at):
                return Grip(mark, "start")
    hits = [mark for mark, label in labels.items() if label.contains(at)]
    return Grip(hits[-1], "whole") if hits else None


def mark_line_at(page: Page, marks: Iterable[Mark], at: QPointF) -> Mark | None:
    """Find the mark whose onset line is under the mouse."""
    return next((mark for mark in marks if _is_under_mouse(page, mark.onset_s, at)), None)


def draw_mark(
    painter: QPainter, page: Page, mark: Mark, label: QRectF, to_judge: Mark | None, *, chosen: bool
) -> None:
    """Draw a mark's bar and label, and outline it if it is the chosen one.

    The trace view itself draws the flags, and the shade of alerts and bad spans.
    """
    theme = page.theme
    colour = colour_of(mark, page.theme)
    band = page.band(mark.onset_s, mark.end_s)
    if mark.kind == "added":
        painter.fillRect(band, tint(colour, 0.09))
    for time_s in {mark.onset_s, mark.end_s}:
        if page.start_s <= time_s <= page.end_s and (chosen or mark.duration_s):
            line = QRectF(round(page.x(time_s)) - 1, label.top(), 2, label.height())
            line.setBottom(band.bottom() if chosen else label.bottom())
            painter.fillRect(line, QColor(colour))
    if mark.duration_s:
        painter.fillRect(QRectF(band.left(), label.top(), band.width(), 2), QColor(colour))
        card(painter, label, theme.surface, 2)
        card(painter, label, colour if mark.is_seizure else tint(colour, 0.22), 2)
        ink = theme.surface if mark.is_seizure else ink_of(mark, theme)
        write(painter, label, _label_text(mark, to_judge), ink, font(SMALL_PX), CENTRE)
    if chosen:
        painter.setPen(QPen(QColor(theme.text), 1))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRoundedRect(label, 2, 2)


def _label_text(mark: Mark, to_judge: Mark | None) -> str:
    """Word a mark's label. Only the mark that the keys would judge names them."""
    if not mark.duration_s:
        return mark.title
    text = f"{mark.title} · {mark.length_text}"
    if mark == to_judge and mark.verdict == "unreviewed":
        text += " · Y confirms, X rejects"
    return text


def _is_under_mouse(page: Page, time_s: float, at: QPointF) -> bool:
    """Tell whether the mouse is within a few pixels of this time on the page."""
    return (
        page.start_s <= time_s <= page.end_s and abs(page.x(time_s) - at.x()) <= _GRIP_TOLERANCE_PX
    )


@dataclass
class _Drag:
    """A drag with the mouse, from the press of the button until its release."""

    start: QPointF
    start_s: float
    row: int
    grip: Grip | None
    scrolls: bool
    """Whether the drag scrolls the page, which the trace view beneath carries out."""
    at: QPointF | None = None
    """The mouse's latest position, or None while the press may still be a click."""


class EditingOverlay(PaintedWidget):
    """A transparent widget over the traces, which draws the marks, cursor and selection.

    It receives mouse events first, and passes those that it does not use to the traces.
    """

    def __init__(
        self, context: WindowContext, traces: TraceView, options: Callable[[], list[Option | None]]
    ) -> None:
        super().__init__(context)
        self._traces = traces
        self._options = options
        self.corrector: Corrector | None = None
        """The review's corrector, or None in a live run."""
        self.ruler = Ruler(context)
        self.labels: dict[Mark, QRectF] = {}
        self._drag: _Drag | None = None
        self._reshaped: Mark | None = None
        """The dragged mark as it would be if the mouse were released now."""
        in_line(QVBoxLayout(traces), self)
        self.lower()
        self.setMouseTracking(True)

    @property
    def dragging(self) -> bool:
        return self._drag is not None

    def refresh(self) -> None:
        """Scroll the page while a drag is held beyond its left or right edge."""
        drag = self._drag
        drawn = self._traces.drawn
        if drag is None or drag.at is None or drag.scrolls or drawn is None:
            return
        box = drawn.page.box
        if not box.left() <= drag.at.x() <= box.right():
            direction = 1 if drag.at.x() > box.right() else -1
            self.context.scroll(direction * _EDGE_SCROLL * self.context.choices.page_s)
            self._follow_drag(drag, drawn, drag.at)

    def paintEvent(self, event: QPaintEvent) -> None:
        """Skip a running live page on which nothing is chosen, which is nearly every frame."""
        if self.corrector or not self.context.moving or not self.context.cursor.is_clear:
            super().paintEvent(event)

    def draw(self, painter: QPainter, area: QRectF) -> None:
        drawn = self._traces.drawn
        if drawn:
            self.draw_marks(painter, drawn, self._reshaped or self.context.cursor.chosen)
            self.ruler.draw(painter, drawn)

    def draw_marks(self, painter: QPainter, drawn: DrawnPage, chosen: Mark | None) -> None:
        """Draw a review's marks, with one that is being dragged at its new place."""
        if self.corrector is None:
            return
        page = drawn.page
        marks = self.context.marks_between(page.start_s, page.end_s)
        if self._reshaped:
            dragged = self._drag.grip.mark if self._drag and self._drag.grip else None
            marks = [mark for mark in marks if mark != dragged] + [self._reshaped]
        to_judge = self.corrector.to_judge()
        self.labels = lay_out_labels(page, sorted(marks, key=lambda mark: mark.onset_s), to_judge)
        for mark, label in self.labels.items():
            draw_mark(painter, page, mark, label, to_judge, chosen=mark == chosen)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        at = event.position()
        drawn = self._traces.drawn
        event.ignore()
        if event.button() != Qt.MouseButton.LeftButton or drawn is None:
            return
        if at.x() >= drawn.page.box.left():
            # A drag selects in review and scrolls in a live run; Shift gives the other.
            shifted = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
            scrolls = shifted if self.corrector else not shifted
            grip = None if scrolls else self._movable_at(drawn, at)
            self._drag = _Drag(at, self._time_at(drawn, at), drawn.row_at(at.y()), grip, scrolls)
            if not scrolls:
                self.context.stand_still()
                event.accept()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        at = event.position()
        drawn = self._traces.drawn
        drag = self._drag
        if drawn is None:
            return
        box = drawn.page.box
        across = (at.x() - box.left()) / box.width()
        self.context.cursor.pointer = across if 0 <= across <= 1 else None
        if drag is None:
            grip = self._movable_at(drawn, at)
            self.setCursor(_MOUSE_SHAPES[grip.part] if grip else Qt.CursorShape.ArrowCursor)
            return
        if drag.at is not None or (at - drag.start).manhattanLength() >= _MIN_DRAG_PX:
            drag.at = at
        if drag.scrolls:
            event.ignore()
        elif drag.at is not None:
            self._follow_drag(drag, drawn, at)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        event.ignore()
        drag = self._drag
        reshaped = self._reshaped
        drawn = self._traces.drawn
        self._drag = self._reshaped = None
        if drag is None or drawn is None:
            return
        if drag.at is None:
            self._click(drawn, drag.start)
        elif reshaped and drag.grip and self.corrector:
            self.corrector.reshape(drag.grip.mark, reshaped.onset_s, reshaped.end_s)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        drawn = self._traces.drawn
        if self.corrector and drawn and self._movable_at(drawn, event.position()):
            self.corrector.rename()
        else:
            self.mousePressEvent(event)

    def leaveEvent(self, event: QEvent) -> None:
        if QApplication.activePopupWidget() is None:
            self.context.cursor.pointer = None

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        at = QPointF(event.pos())
        drawn = self._traces.drawn
        context = self.context
        if drawn is None:
            return
        span = context.selection
        time_s = self._time_at(drawn, at)
        if not (span and span.start_s <= time_s <= span.end_s):
            if self.corrector:
                context.stand_still()
            self._click(drawn, at)
        context.cursor.row = drawn.rows.montage.names[drawn.row_at(at.y())]
        pop_up(self, event.pos(), [*self._options(), None, *self._traces.options_at(at.y())])

    def _time_at(self, drawn: DrawnPage, at: QPointF) -> float:
        return min(drawn.page.time_at(at.x()), self.context.data_end_s)

    def _grip_at(self, drawn: DrawnPage, at: QPointF) -> Grip | None:
        return grip_at(drawn.page, self.labels, at, self.context.cursor.chosen)

    def _movable_at(self, drawn: DrawnPage, at: QPointF) -> Grip | None:
        """Find what a drag from here would move. A finding can be chosen, but keeps its times."""
        grip = self._grip_at(drawn, at)
        return None if grip and grip.mark.finding else grip

    def _click(self, drawn: DrawnPage, at: QPointF) -> None:
        """Choose the mark under the mouse, or else place the cursor there.

        The chosen mark stays chosen, so that its ends can be brought to the cursor.
        """
        cursor = self.context.cursor
        grip = self._grip_at(drawn, at)
        if grip:
            cursor.chosen = grip.mark
        elif not self.context.moving:
            cursor.placed_s = self._time_at(drawn, at)
            cursor.selection = None
            cursor.row = drawn.rows.montage.names[drawn.row_at(at.y())]
            cursor.chosen = mark_line_at(drawn.page, self.labels, at) or cursor.chosen

    def _follow_drag(self, drag: _Drag, drawn: DrawnPage, at: QPointF) -> None:
        """Extend the selection, or move or resize the dragged mark, to the mouse's position."""
        time_s = self._time_at(drawn, at)
        cursor = self.context.cursor
        if drag.grip is None:
            row = min(drag.row, len(drawn.rows.offsets) - 1)
            start_uv, now_uv = (
                (point.y() - drawn.baseline(row)) * drawn.uv_per_px(row)
                for point in (drag.start, at)
            )
            cursor.row = drawn.rows.montage.names[row]
            cursor.chosen = None
            cursor.select(TimeSelection(drag.start_s, time_s, (start_uv, now_uv)))
            return
        mark, part = drag.grip
        if part == "whole":
            self._reshaped = mark.moved(time_s - drag.start_s, self.context.data_end_s)
        else:
            self._reshaped = mark.between(time_s, mark.end_s if part == "start" else mark.onset_s)
        cursor.placed_s = self._reshaped.onset_s if part == "whole" else time_s
