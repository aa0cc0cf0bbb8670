"""The lane of markers with their texts, which stands above the trends."""

from collections.abc import Callable, Iterable

from PySide6.QtCore import QPointF, QRectF
from PySide6.QtGui import QColor, QPainter

from dashboard.context import WindowContext
from dashboard.state.marker_labels import MarkerLabel, place_labels, thinned
from dashboard.theme import SMALL_PX, Theme, font, tint
from dashboard.widgets.painting import CENTRE, text_width, write
from streamer.values import Marker

_LANE_PX = 14
_TICK_PX = 4
# The flags get one lane for so much of the chart's height.
_HEIGHT_PER_LANE_PX = 200
_REACH_PX = 3


class MarkerLane:
    """The markers of a span of time: a tick for each, and a flag for those that have room."""

    def __init__(
        self,
        context: WindowContext,
        box: QRectF,
        markers: list[Marker],
        x_of: Callable[[float], float],
        edges: tuple[float, float],
    ) -> None:
        """Lay the lane out at the top of the box. A flag may reach out as far as the `edges`."""
        self._theme, self._markers, self._x_of = context.theme, markers, x_of
        most_lanes = max(int(box.height() // _HEIGHT_PER_LANE_PX), 1)
        self.labels = place_labels(markers, x_of, label_width, edges, most_lanes)
        lanes = max((label.lane + 1 for label in self.labels), default=0)
        self.box = QRectF(box.left(), box.top(), box.width(), lanes * _LANE_PX + _TICK_PX)

    def at(self, point: QPointF) -> list[Marker]:
        """List the marker whose flag is under a point, or else those whose ticks are near it."""
        flagged = [each.marker for each in self.labels if self._flag(each).contains(point)]
        if flagged or not self.box.contains(point):
            return flagged
        return [m for m in self._markers if abs(self._x_of(m.onset_s) - point.x()) <= _REACH_PX]

    def draw(self, painter: QPainter, strips: Iterable[QRectF]) -> None:
        """Draw the ticks and the flags, and each flag's line through the strips below."""
        ink, box = QColor(self._theme.marker), self.box
        for marker in thinned(self._markers):
            x, end_x = (round(self._x_of(marker.onset_s + s)) for s in (0, marker.duration_s))
            painter.fillRect(QRectF(x, box.bottom() - _TICK_PX, 1, _TICK_PX), ink)
            painter.fillRect(QRectF(x, box.bottom() - 2, end_x - x, 2).intersected(box), ink)
        lines = {label: round(self._x_of(label.marker.onset_s)) for label in self.labels}
        for strip in strips:
            for x in lines.values():
                painter.fillRect(QRectF(x, strip.top(), 1, strip.height()), ink)
        for label, x in lines.items():
            top = self._flag(label).top()
            painter.fillRect(QRectF(x, top, 1, box.bottom() - top), ink)
        for label, x in lines.items():
            draw_flag(painter, self._theme, self._flag(label), label.text, x)

    def _flag(self, label: MarkerLabel) -> QRectF:
        return QRectF(label.left, self.box.top() + label.lane * _LANE_PX, label.width, _LANE_PX - 1)


def label_width(text: str) -> float:
    return text_width(text, font(SMALL_PX)) + 6


def draw_flag(painter: QPainter, theme: Theme, box: QRectF, text: str, x: float) -> None:
    """Draw a marker's text on a flag, whose pole stands at `x`."""
    painter.fillRect(box, QColor(theme.surface))
    painter.fillRect(box, tint(theme.marker, 0.18))
    painter.fillRect(QRectF(round(x), box.top(), 1, box.height()), QColor(theme.marker))
    write(painter, box, text, theme.marker, font(SMALL_PX), CENTRE)
