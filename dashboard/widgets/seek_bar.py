"""Under the traces in review: play, speed, events, and the whole recording at a glance."""

from functools import partial

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QMouseEvent, QPainter
from PySide6.QtWidgets import QHBoxLayout, QWidget

from dashboard.context import Context
from dashboard.state.controls import SPEEDS, Transport
from dashboard.theme import ALARM_LOOKS, font
from dashboard.widgets.buttons import Chooser, button, in_line, setting_options
from dashboard.widgets.painting import RIGHT, Canvas, card, text_width, write
from processors.engine.alarms import Priority
from streamer import wording


class SeekBar(QWidget):
    def __init__(self, context: Context, transport: Transport) -> None:
        super().__init__()
        self._transport = transport
        self.play = button("Pause", context.toggle_hold, "Space")
        self.play.setFixedWidth(self.play.sizeHint().width() + 4)
        speeds: dict[str, object] = {f"{speed:g}×": speed for speed in SPEEDS}
        self._speed = Chooser(
            "Speed (, and .)",
            lambda: f"{transport.speed:g}×",
            partial(setting_options, transport, "speed", speeds),
        )
        self.overview = Overview(context, transport)
        back = button("◂ Event", partial(context.step_event, forward=False), "Shift+N")
        forward = button("Event ▸", partial(context.step_event, forward=True), "N")
        parts = (self.play, self._speed, back, forward, (self.overview, 1))
        in_line(QHBoxLayout(self), *parts, margins=(6, 1, 8, 5), spacing=4)

    def refresh(self) -> None:
        self.play.setText("Pause" if self._transport.playing else "Play")
        self._speed.refresh()
        self.overview.refresh()


class Overview(Canvas):
    """Alerts are tall red blocks, markers short ticks and gaps notches."""

    def __init__(self, context: Context, transport: Transport) -> None:
        super().__init__(context)
        self._transport = transport

    @property
    def track(self) -> QRectF:
        taken = text_width(self._length(), font(12)) + 12
        return QRectF(8, self.height() / 2 - 3, self.width() - taken - 8, 6)

    def _length(self) -> str:
        total_s, done_s = self._transport.duration_s, self._transport.analysed_s
        if done_s < total_s:
            return f"Analysed {wording.percent(done_s / total_s)}"
        return wording.clock_time(total_s)

    def _span(self, track: QRectF, start_s: float, end_s: float, reach: float = 0) -> QRectF:
        px_per_s = track.width() / max(self._transport.duration_s, 1e-9)
        left, width = track.left() + start_s * px_per_s, max(2, (end_s - start_s) * px_per_s)
        return QRectF(left, track.top() - reach, width, track.height() + 2 * reach)

    def refresh(self) -> None:
        head = self._span(self.track, self.context.feed.now_s, 0).left()
        self.redraw_for((round(head), self._length()))

    def draw(self, painter: QPainter, area: QRectF) -> None:
        theme, feed = self.context.theme, self.context.feed
        span, analysed_s = partial(self._span, self.track), self._transport.analysed_s
        write(painter, area, self._length(), theme.muted, font(12), RIGHT)
        card(painter, self.track, theme.line, 3)
        card(painter, span(0, analysed_s), theme.faint, 3)
        pixel_s = self._transport.duration_s / max(self.track.width(), 1)
        for gap in (gap for gap in feed.history.gaps if gap.end_s - gap.start_s > pixel_s / 4):
            painter.fillRect(span(gap.start_s, gap.end_s), QColor(theme.surface))
        for onset_s, end_s in self.context.alert_spans():
            card(painter, span(onset_s, end_s, 4), ALARM_LOOKS[Priority.HIGH].bright, 1)
        markers = feed.history.markers_between(0, self._transport.duration_s)
        for marker in markers[:: 1 + len(markers) // 2000]:
            painter.fillRect(span(marker.onset_s, marker.onset_s, 1), QColor(theme.marker))
        card(painter, span(feed.now_s, feed.now_s, 7).adjusted(-2, 0, 0, 0), theme.text, 2)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        share = (event.position().x() - self.track.left()) / self.track.width()
        self._transport.seek(share * self._transport.duration_s)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)
