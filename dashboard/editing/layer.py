"""The clear sheet over the traces. It has the mouse first, and passes on what it does not use."""

from collections.abc import Callable
from dataclasses import dataclass

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import QContextMenuEvent, QMouseEvent, QPainter
from PySide6.QtWidgets import QApplication, QVBoxLayout

from dashboard.context import WindowContext
from dashboard.editing import bars
from dashboard.editing.corrector import Corrector
from dashboard.editing.ruler import Ruler
from dashboard.state.cursor import TimeSelection
from dashboard.state.marks import Mark
from dashboard.traces.drawn_page import DrawnPage
from dashboard.traces.view import TraceView
from dashboard.widgets.buttons import Option, in_line, pop_up
from dashboard.widgets.painting import PaintedWidget

_SHAPES = {
    "start": Qt.CursorShape.SizeHorCursor,
    "end": Qt.CursorShape.SizeHorCursor,
    "whole": Qt.CursorShape.OpenHandCursor,
}
_LEAST_DRAG_PX = 3
# Beside the page, a drag scrolls by this share of a page each frame.
_EDGE_SCROLL = 0.02


@dataclass
class _Drag:
    begun: QPointF
    begun_s: float
    row: int
    grip: bars.Grip | None
    scrolls: bool
    """Whether the traces beneath carry it out."""
    at: QPointF | None = None
    """None while it may still be a click."""


class EditingOverlay(PaintedWidget):
    def __init__(
        self, context: WindowContext, traces: TraceView, options: Callable[[], list[Option | None]]
    ) -> None:
        super().__init__(context)
        self._traces, self._options = traces, options
        self.corrector: Corrector | None = None
        """A review gives it one."""
        self.ruler = Ruler(context)
        self.labels: dict[Mark, QRectF] = {}
        self._drag: _Drag | None = None
        self._reshaped: Mark | None = None
        in_line(QVBoxLayout(traces), self)
        self.lower()
        self.setMouseTracking(True)

    def refresh(self) -> None:
        drag, drawn = self._drag, self._traces.drawn
        if drag and drag.at is not None and drawn and not drag.scrolls:
            x, box = drag.at.x(), drawn.page.box
            if beyond := (x > box.right()) - (x < box.left()):
                self.context.scroll(beyond * _EDGE_SCROLL * self.context.choices.page_s)
                self._follow(drag, drawn, drag.at)

    def draw(self, painter: QPainter, area: QRectF) -> None:
        if drawn := self._traces.drawn:
            self.draw_marks(painter, drawn, self._reshaped or self.context.cursor.chosen)
            self.ruler.draw(painter, drawn)

    def draw_marks(self, painter: QPainter, drawn: DrawnPage, chosen: Mark | None) -> None:
        if self.corrector is None:
            return
        page, dragged = drawn.page, self._drag and self._drag.grip and self._drag.grip.mark
        marks = self.context.marks_between(page.start_s, page.end_s)
        if self._reshaped:
            marks = [mark for mark in marks if mark != dragged] + [self._reshaped]
        self.labels = bars.lay_out(page, sorted(marks, key=lambda mark: mark.onset_s))
        for mark, label in self.labels.items():
            bars.draw_mark(painter, page, mark, label, chosen=mark == chosen)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        at, drawn = event.position(), self._traces.drawn
        event.ignore()
        if event.button() != Qt.MouseButton.LeftButton or drawn is None:
            return
        if at.x() >= drawn.page.box.left():
            # A drag selects in review and scrolls in a live run; Shift gives the other.
            shifted = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
            scrolls = shifted == (self.corrector is not None)
            grip = None if scrolls else self._grip_at(drawn, at)
            self._drag = _Drag(at, self._time_at(drawn, at), drawn.row_at(at.y()), grip, scrolls)
            if not scrolls:
                self.context.stand_still()
                event.accept()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        at, drawn, drag = event.position(), self._traces.drawn, self._drag
        if drawn is None:
            return
        box = drawn.page.box
        across = (at.x() - box.left()) / box.width()
        self.context.cursor.pointer = across if 0 <= across <= 1 else None
        if drag is None:
            grip = self._grip_at(drawn, at)
            self.setCursor(_SHAPES[grip.part] if grip else Qt.CursorShape.ArrowCursor)
            return
        if drag.at is not None or (at - drag.begun).manhattanLength() >= _LEAST_DRAG_PX:
            drag.at = at
        if drag.scrolls:
            event.ignore()
        elif drag.at is not None:
            self._follow(drag, drawn, at)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        event.ignore()
        drag, reshaped, drawn = self._drag, self._reshaped, self._traces.drawn
        self._drag = self._reshaped = None
        if drag is None or drawn is None:
            return
        if drag.at is None:
            self._click(drawn, drag.begun)
        elif reshaped and drag.grip and self.corrector:
            self.corrector.reshape(drag.grip.mark, reshaped.onset_s, reshaped.end_s)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        drawn = self._traces.drawn
        if self.corrector and drawn and self._grip_at(drawn, event.position()):
            self.corrector.rename()
        else:
            self.mousePressEvent(event)

    def leaveEvent(self, event: QEvent) -> None:
        if QApplication.activePopupWidget() is None:
            self.context.cursor.pointer = None

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        at, drawn, context = QPointF(event.pos()), self._traces.drawn, self.context
        if drawn is None:
            return
        span, time_s = context.selection, self._time_at(drawn, at)
        if not (span and span.start_s <= time_s <= span.end_s):
            if self.corrector:
                context.stand_still()
            self._click(drawn, at)
        context.cursor.row = drawn.rows.montage.names[drawn.row_at(at.y())]
        pop_up(self, event.pos(), [*self._options(), None, *self._traces.options_at(at.y())])

    def _time_at(self, drawn: DrawnPage, at: QPointF) -> float:
        return min(drawn.page.time_at(at.x()), self.context.known_s)

    def _grip_at(self, drawn: DrawnPage, at: QPointF) -> bars.Grip | None:
        return bars.grip_at(drawn.page, self.labels, at, self.context.cursor.chosen)

    def _click(self, drawn: DrawnPage, at: QPointF) -> None:
        """The chosen mark stays chosen, so that its ends can be brought to the cursor."""
        cursor = self.context.cursor
        if grip := self._grip_at(drawn, at):
            cursor.chosen = grip.mark
        elif not self.context.moving:
            cursor.placed_s, cursor.selection = self._time_at(drawn, at), None
            cursor.row = drawn.rows.montage.names[drawn.row_at(at.y())]
            cursor.chosen = bars.line_at(drawn.page, self.labels, at) or cursor.chosen

    def _follow(self, drag: _Drag, drawn: DrawnPage, at: QPointF) -> None:
        time_s, cursor = self._time_at(drawn, at), self.context.cursor
        if drag.grip is None:
            row = min(drag.row, len(drawn.rows.places) - 1)
            begun_uv, now_uv = (
                (point.y() - drawn.baseline(row)) * drawn.uv_per_px(row)
                for point in (drag.begun, at)
            )
            cursor.row, cursor.chosen = drawn.rows.montage.names[row], None
            cursor.select(TimeSelection(drag.begun_s, time_s, (begun_uv, now_uv)))
            return
        mark, part = drag.grip
        if part == "whole":
            self._reshaped = mark.moved(time_s - drag.begun_s, self.context.known_s)
        else:
            self._reshaped = mark.between(time_s, mark.end_s if part == "start" else mark.onset_s)
        cursor.placed_s = self._reshaped.onset_s if part == "whole" else time_s
