"""The head from above, nose up and left on the left, with maps of values and links on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QPainter, QPainterPath, QPen, QPolygonF, QTransform

from dashboard.context import WindowContext
from dashboard.panels.plots import Scale
from dashboard.state.feed import Feed
from dashboard.theme import Theme, font, tint
from dashboard.widgets.painting import CENTRE, card, text_width, write
from streamer.channels import as_labelled
from streamer.electrodes import electrode_positions
from streamer.values import Channel, FloatArray

Spots: TypeAlias = dict[int, tuple[float, float]]
"""Positions on the head as (x, y), by channel index."""

_GRID = 64
# A map is left blank further than this from every electrode, where it would be invention.
_REACH = 0.45

_MOST_LABELS = 24


def position(channel: Channel) -> tuple[float, float] | None:
    """A channel's place on the head, if known. A bipolar one lies midway between its electrodes."""
    table = electrode_positions()
    ends = [table[end] for end in (channel.electrode, channel.reference) if end in table]
    if channel.electrode not in table:
        return None
    return sum(x for x, _ in ends) / len(ends), sum(y for _, y in ends) / len(ends)


def electrode_spots(feed: Feed, names: Sequence[str]) -> Spots:
    """The position of each named channel that has one, by its index among the names."""
    channels = {c.name: c for c in feed.description.channels} if feed.description else {}
    found = (position(channels[name]) if name in channels else None for name in names)
    return {index: place for index, place in enumerate(found) if place}


@lru_cache(maxsize=4)
def _blend(spots: tuple[tuple[float, float], ...]) -> FloatArray:
    """The (y, x, electrode) weights that interpolate a head map.

    They go by inverse distance, which never overshoots the values.
    """
    axis = (np.arange(_GRID) + 0.5) / _GRID * 2 - 1
    x, y = np.array(spots).T
    squared = (axis[None, :, None] - x) ** 2 + (axis[:, None, None] + y) ** 2
    weights = (squared + 0.08) ** -4.0
    weights[squared.min(axis=2) > _REACH**2] = np.nan
    return np.asarray(weights / weights.sum(axis=2, keepdims=True))


class Head:
    """Draws a head into the largest square of a box."""

    def __init__(self, painter: QPainter, box: QRectF, theme: Theme) -> None:
        self._painter, self._theme = painter, theme
        self.radius = min(box.width(), box.height()) / 2 / 1.12
        self._centre = box.center() + QPointF(0, 0.04 * self.radius)

    def point(self, x: float, y: float) -> QPointF:
        """Convert a position on the head, whose radius is 1, to pixels."""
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
        """Draw a map of one value for each channel. Channels with NaN are left out."""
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

    def draw_names(self, points: dict[str, QPointF], margin: float = 0.0) -> None:
        """Write each name above its point, or else below it, or not at all if neither is free.

        Earlier names have the first choice. `margin` is the room to leave around a point.
        """
        painter, size = self._painter, 9 if self.radius < 100 else 11
        taken: list[QRectF] = []
        for name, point in points.items():
            label = QRectF(0, 0, min(text_width(name, font(size)) + 2, 70), size + 1)
            for side in (-1, 1):
                label.moveCenter(point + QPointF(0, side * (size + margin)))
                if not any(label.intersects(other) for other in taken):
                    taken.append(label)
                    card(painter, label, tint(self._theme.surface, 0.75), 2)
                    write(painter, label, name, self._theme.text, font(size), CENTRE)
                    break


@dataclass(frozen=True)
class HeadLink:
    """A link to draw between two channels, which are given by their indices."""

    source: int
    target: int
    value: float
    weight: float
    """The link's width from 0 to 1, so that its strength is not shown by colour alone."""


def strongest_links(
    values: FloatArray, spots: Spots, count: int, floor: float = 0.0
) -> list[HeadLink]:
    """The largest of (source, target) values above `floor` that join two placed channels."""
    placed = np.isin(np.arange(len(values)), list(spots))
    eligible = placed & placed[:, None] & ~np.eye(len(values), dtype=bool) & (values > floor)
    order = np.argsort(-values[eligible])[:count]
    pairs, chosen = np.argwhere(eligible)[order], values[eligible][order]
    return [
        HeadLink(
            int(source), int(target), float(value), float((value - floor) / (chosen[0] - floor))
        )
        for (source, target), value in zip(pairs, chosen, strict=True)
    ]


class LinkMap:
    """Draws links between channels on the head, or on a ring if most positions are unknown."""

    def __init__(self, context: WindowContext, names: Sequence[str]) -> None:
        self._theme = context.theme
        self._names = [as_labelled(name, context.feed.description) for name in names]
        spots = electrode_spots(context.feed, names)
        self._on_head = len(spots) > len(names) / 2
        if self._on_head:
            # Without electrodes on the rim, the others move out to give the links space.
            spread = min(1.15, 0.95 / max(0.1, *(math.hypot(*spot) for spot in spots.values())))
            self.spots = {index: (spread * x, spread * y) for index, (x, y) in spots.items()}
        else:
            turns = enumerate(np.linspace(0, 2 * np.pi, len(names), endpoint=False))
            self.spots = {i: (0.9 * math.sin(turn), 0.9 * math.cos(turn)) for i, turn in turns}

    def draw(
        self,
        painter: QPainter,
        box: QRectF,
        links: Sequence[HeadLink],
        scale: Scale,
        *,
        arrows: bool,
    ) -> None:
        head = Head(painter, box, self._theme)
        if self._on_head:
            head.draw_outline()
        points = {index: head.point(*spot) for index, spot in self.spots.items()}
        for link in sorted(links, key=lambda link: link.weight):
            line = QLineF(points[link.source], points[link.target])
            draw_link(painter, line, link.weight, scale.colour(link.value), arrows)
        for point in points.values():
            card(painter, QRectF(point.x() - 2, point.y() - 2, 4, 4), self._theme.text, 2)
        named = [index for link in links for index in (link.source, link.target)]
        if len(points) <= _MOST_LABELS:
            named += points
        head.draw_names({self._names[index]: points[index] for index in named})


def draw_link(painter: QPainter, line: QLineF, weight: float, colour: QColor, arrow: bool) -> None:
    """Draw a link bent to its right, so that neither links in a row nor opposite arrows overlap."""
    width = 1 + 2.2 * weight
    bend = line.center() + QPointF(-line.dy(), line.dx()) * 0.12
    last = QLineF(line.p2(), bend)
    if arrow:
        last.setLength(3)
    tip, angle = last.p2(), math.atan2(last.dy(), last.dx())
    size = 5 + 1.6 * width
    wings = [tip + QPointF(math.cos(angle + a), math.sin(angle + a)) * size for a in (-0.4, 0.4)]
    path = QPainterPath(line.p1())
    path.quadTo(bend, (wings[0] + wings[1]) / 2 if arrow else line.p2())
    painter.strokePath(path, QPen(colour, width))
    if arrow:
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(colour)
        painter.drawPolygon(QPolygonF([tip, *wings]))
