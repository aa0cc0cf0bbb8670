"""The navigator, which lies under the traces in a review."""

from PySide6.QtCore import QEvent, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QContextMenuEvent, QMouseEvent, QPainter, QPixmap

from dashboard.context import WindowContext
from dashboard.editing.overlay import colour_of
from dashboard.panels.markers import draw_flag, label_width
from dashboard.panels.plots import draw_time_axis
from dashboard.panels.scales import chosen_tops, trend_scale_options
from dashboard.panels.trends import NAMES_PX, Strips
from dashboard.state.controls import Transport
from dashboard.state.marker_labels import place_labels, thinned
from dashboard.state.marks import Mark
from dashboard.theme import SMALL_PX, font, tint
from dashboard.widgets.buttons import pop_up
from dashboard.widgets.painting import CENTRE, PaintedWidget, card, text_width, write
from streamer import wording

_EVENTS_PX = 14
_FINDINGS_PX = 13
_AXIS_PX = 16
_RIGHT_PX = 30
_REDRAW_S = 2.0
_REACH_PX = 4
_FILLS = {"confirmed": 1.0, "unreviewed": 0.25, "rejected": 0.0}


class Navigator(PaintedWidget):
    """An overview of the whole recording's events and main trends. A click or drag goes there."""

    def __init__(self, context: WindowContext, transport: Transport) -> None:
        super().__init__(context)
        self._transport = transport
        self._picture = QPixmap()
        self._picture_key: object = None
        self._pointer_x: float | None = None
        self.setMouseTracking(True)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    @property
    def track(self) -> QRectF:
        """The rectangle that spans the recording, without the names and the time axis."""
        return QRectF(self.rect()).adjusted(NAMES_PX, 2, -_RIGHT_PX, -_AXIS_PX)

    def x_of(self, time_s: float) -> float:
        share = time_s / max(self._transport.duration_s, 1e-9)
        return NAMES_PX + share * (self.width() - NAMES_PX - _RIGHT_PX)

    def refresh(self) -> None:
        page = self._band(self.context.page_start_s, self.context.page_end_s)
        self.redraw_for((self._contents(), round(page.left()), round(page.right())))

    def draw(self, painter: QPainter, area: QRectF) -> None:
        context, theme = self.context, self.context.theme
        contents = self._contents()
        if contents != self._picture_key:
            self._picture_key = contents
            ratio = self.devicePixelRatioF()
            self._picture = QPixmap(self.size() * ratio)
            self._picture.setDevicePixelRatio(ratio)
            self._picture.fill(QColor(theme.surface))
            with QPainter(self._picture) as inner:
                self._draw_events(inner)
                self._draw_trends(inner, _EVENTS_PX + self._draw_findings(inner))
                axis = QRectF(self.track.left(), self.track.bottom(), self.track.width(), _AXIS_PX)
                draw_time_axis(inner, context, axis, 0, max(context.data_end_s, 1e-9))
        painter.drawPixmap(0, 0, self._picture)
        page = self._band(context.page_start_s, min(context.page_end_s, context.data_end_s))
        painter.setPen(QColor(theme.text))
        painter.setBrush(tint(theme.text, 0.2))
        painter.drawRect(QRectF(page.toRect()).adjusted(-0.5, -0.5, 0.5, 0.5))
        if self._pointer_x is not None and self.underMouse():
            text = context.time_text(self._time_at(self._pointer_x))
            tag = self._label(self._pointer_x, text)
            card(painter, tag, theme.accent, 3)
            write(painter, tag, text, theme.surface, font(SMALL_PX), CENTRE)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Go to the clicked time, or to a nearby mark's onset, as a pixel may be a minute."""
        if event.button() != Qt.MouseButton.LeftButton:
            return
        at = event.position()
        near = [
            mark
            for mark in self.context.review_marks()
            if mark.kind != "bad" and abs(self.x_of(mark.onset_s) - at.x()) <= _REACH_PX
        ]
        if near:
            self.context.visit(min(near, key=lambda mark: abs(self.x_of(mark.onset_s) - at.x())))
        else:
            self.context.go_to(self._time_at(at.x()))

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        pop_up(self, event.pos(), trend_scale_options(self.context))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._pointer_x = min(max(event.position().x(), self.track.left()), self.track.right())
        if event.buttons() & Qt.MouseButton.LeftButton:
            self.context.go_to(self._time_at(self._pointer_x))
        self.update()

    def leaveEvent(self, event: QEvent) -> None:
        self.update()

    def _contents(self) -> object:
        """A value that changes when the cached picture must be drawn again.

        The analysis adds hundreds of columns a second, so they are drawn only now and then.
        """
        transport, context = self._transport, self.context
        progress = None
        if transport.analysed_s < transport.duration_s:
            progress = context.feed.clock() // _REDRAW_S
        return (
            (progress, context.feed.closed, transport.marks.revision),
            (self.size(), context.theme, context.start_of_day_s, chosen_tops(context)),
        )

    def _time_at(self, x: float) -> float:
        share = (x - self.track.left()) / self.track.width()
        return min(max(share, 0), 1) * self._transport.duration_s

    def _band(self, start_s: float, end_s: float, least_px: float = 2) -> QRectF:
        """The rectangle of the track that a span of time covers."""
        left, track = self.x_of(start_s), self.track
        return QRectF(left, track.top(), max(self.x_of(end_s) - left, least_px), track.height())

    def _label(self, x: float, text: str) -> QRectF:
        width = text_width(text, font(SMALL_PX)) + 8
        return QRectF(x - width / 2, self.track.bottom() + 2, width, _AXIS_PX - 3)

    def _draw_events(self, painter: QPainter) -> None:
        context, theme = self.context, self.context.theme
        name = QRectF(6, self.track.top(), NAMES_PX, _EVENTS_PX - 2)
        write(painter, name, "Events", theme.muted, font(SMALL_PX))
        markers = context.feed.history.markers_between(0, context.data_end_s)
        shown = map(Mark.of, thinned(markers))
        marks = [mark for mark in context.review_marks() if not mark.finding]
        for mark in (*sorted(marks, key=lambda mark: mark.kind != "bad"), *shown):
            thin = mark.kind in ("marker", "bad")
            box = self._band(mark.onset_s, min(mark.end_s, context.data_end_s), 2 if thin else 5)
            box.setHeight(_EVENTS_PX - 1)
            colour = colour_of(mark, theme)
            if thin:
                painter.fillRect(box.adjusted(0, box.height() - 3, 0, 0), QColor(colour))
                painter.fillRect(box.adjusted(0, 3, 1 - box.width(), 0), QColor(colour))
            else:
                painter.setPen(QColor(colour))
                painter.setBrush(tint(colour, 1 if mark.is_seizure else 0.25))
                painter.drawRect(box.adjusted(0, 0, 0, -1))
        # A flag leaves the foot of the lane free, so that it hides no alert whole.
        for label in place_labels(markers, self.x_of, label_width, (NAMES_PX, self.width()), 1):
            flag = QRectF(label.left, self.track.top() - 2, label.width, _EVENTS_PX - 1)
            draw_flag(painter, theme, flag, label.text, self.x_of(label.marker.onset_s))

    def _draw_findings(self, painter: QPainter) -> int:
        """Draw a lane of findings, those on the left above those on the right; give its height."""
        theme = self.context.theme
        marks = [(mark, mark.finding.side) for mark in self.context.review_marks() if mark.finding]
        if not marks:
            return 0
        top, height = self.track.top() + _EVENTS_PX, _FINDINGS_PX - 3
        name = QRectF(6, top - 1, NAMES_PX, _FINDINGS_PX - 1)
        write(painter, name, "Findings", theme.muted, font(SMALL_PX))
        # The longest come first, so that they hide no other.
        for mark, side in sorted(marks, key=lambda each: -each[0].duration_s):
            box, colour = self._band(mark.onset_s, mark.end_s), colour_of(mark, theme)
            box.setTop(top + height // 2 if side == "right" else top)
            box.setHeight(height // 2 if side in ("left", "right") else height)
            painter.setPen(QColor(colour))
            painter.setBrush(tint(colour, _FILLS[mark.finding_verdict]))
            painter.drawRect(box)
        return _FINDINGS_PX

    def _draw_trends(self, painter: QPainter, top_px: int) -> None:
        context, theme, transport = self.context, self.context.theme, self._transport
        box = self.track.adjusted(0, top_px, 0, 0)
        history = context.feed.history
        store = history.trends
        if store:
            columns = store.read(0, max(transport.duration_s, 1), box.width())
            Strips(painter, context, store.sides, columns, self.x_of).draw_compact(box)
        else:
            painter.fillRect(box, QColor(theme.raised))
        for gap in history.gaps:
            band = self._band(gap.start_s, gap.end_s, 0)
            if band.width() > 0.25:
                hatch = QBrush(QColor(theme.faint), Qt.BrushStyle.BDiagPattern)
                painter.fillRect(band.intersected(box), hatch)
        done = transport.analysed_s / max(transport.duration_s, 1e-9)
        if done < 1:
            rest = box.adjusted(done * box.width(), 0, 0, 0)
            write(painter, rest, f"Analysed {wording.percent(done)}", theme.text, font(), CENTRE)
        elif store is None:
            write(painter, box, "The analysis made no trends.", theme.muted, font(), CENTRE)
