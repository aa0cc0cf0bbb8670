"""The head from above, nose up and left on the left, and maps of values on it."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QPainter, QPainterPath, QPen, QTransform

from dashboard.panels.colours import Scale
from dashboard.state.feed import Feed
from dashboard.theme import Theme, tint
from streamer.electrodes import electrode_positions
from streamer.values import Channel, FloatArray

Spots: TypeAlias = dict[int, tuple[float, float]]
"""Positions by channel index."""

_GRID = 64
# A map is left blank further than this from every electrode, where it would be invention.
_REACH = 0.45


def position(channel: Channel) -> tuple[float, float] | None:
    """A bipolar channel lies midway between its electrodes."""
    table = electrode_positions()
    ends = [table[end] for end in (channel.electrode, channel.reference) if end in table]
    if channel.electrode not in table:
        return None
    return sum(x for x, _ in ends) / len(ends), sum(y for _, y in ends) / len(ends)


def places(feed: Feed, names: Sequence[str]) -> Spots:
    """The position of each named channel that has one, by its index among the names."""
    channels = {c.name: c for c in feed.description.channels} if feed.description else {}
    found = (position(channels[name]) if name in channels else None for name in names)
    return {index: place for index, place in enumerate(found) if place}


@lru_cache(maxsize=4)
def _blend(spots: tuple[tuple[float, float], ...]) -> FloatArray:
    """(y, x, electrode) weights by inverse distance, which never overshoots the values."""
    axis = (np.arange(_GRID) + 0.5) / _GRID * 2 - 1
    x, y = np.array(spots).T
    squared = (axis[None, :, None] - x) ** 2 + (axis[:, None, None] + y) ** 2
    weights = (squared + 0.08) ** -4.0
    weights[squared.min(axis=2) > _REACH**2] = np.nan
    return np.asarray(weights / weights.sum(axis=2, keepdims=True))


class Head:
    """Draws into the largest square of a box."""

    def __init__(self, painter: QPainter, box: QRectF, theme: Theme) -> None:
        self._painter, self._theme = painter, theme
        self.radius = min(box.width(), box.height()) / 2 / 1.12
        self._centre = box.center() + QPointF(0, 0.04 * self.radius)

    def point(self, x: float, y: float) -> QPointF:
        return self._centre + QPointF(x, -y) * self.radius

    def draw_outline(self) -> None:
        painter = self._painter
        painter.setPen(QPen(QColor(self._theme.muted), 1))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawEllipse(self._centre, self.radius, self.radius)
        painter.drawPolyline([self.point(*xy) for xy in ((-0.13, 0.99), (0, 1.13), (0.13, 0.99))])
        for side in (-1, 1):
            ear = QRectF(self.point(side - 0.09, 0.18), self.point(side + 0.09, -0.18))
            painter.drawArc(ear, 90 * 16, -side * 180 * 16)

    def draw_map(self, spots: Spots, values: FloatArray, scale: Scale) -> None:
        """One value a channel; channels with NaN are left out."""
        painter = self._painter
        spots = {index: spot for index, spot in spots.items() if np.isfinite(values[index])}
        if spots:
            disc = QPainterPath()
            disc.addEllipse(self._centre, self.radius, self.radius)
            brush = QBrush(scale.image(_blend(tuple(spots.values())) @ values[list(spots)]))
            corner, zoom = self.point(-1, 1), 2 * self.radius / _GRID
            brush.setTransform(QTransform(zoom, 0, 0, zoom, corner.x(), corner.y()))
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.fillPath(disc, brush)
        self.draw_outline()
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(tint("#000000", 0.6))
        for spot in spots.values():
            painter.drawEllipse(self.point(*spot), 1.1, 1.1)
