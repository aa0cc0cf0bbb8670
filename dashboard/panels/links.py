"""The strongest links between channels: on the head, or on a ring where positions are unknown."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen, QPolygonF

from dashboard.context import WindowContext
from dashboard.panels.colours import Scale
from dashboard.panels.head import Head, Spots, places
from dashboard.theme import font, tint
from dashboard.widgets.painting import CENTRE, card, text_width, write
from streamer.values import FloatArray

_MOST_LABELS = 24


@dataclass(frozen=True)
class HeadLink:
    source: int
    target: int
    value: float
    weight: float
    """From 0 to 1: its width, so that strength does not rest on colour."""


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
    def __init__(self, context: WindowContext, names: Sequence[str]) -> None:
        self._theme, self._names = context.theme, names
        spots = places(context.feed, names)
        self._on_head = len(spots) > len(names) / 2
        if self._on_head:
            # Without electrodes on the rim, the others move out to give the links room.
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
            _draw_link(painter, line, link.weight, scale.colour(link.value), arrows)
        for point in points.values():
            card(painter, QRectF(point.x() - 2, point.y() - 2, 4, 4), self._theme.text, 2)
        named = [index for link in links for index in (link.source, link.target)]
        named += points if len(points) <= _MOST_LABELS else ()
        size = 9 if head.radius < 100 else 11
        self._draw_names(painter, {self._names[index]: points[index] for index in named}, size)

    def _draw_names(self, painter: QPainter, points: dict[str, QPointF], size: int) -> None:
        """Above its point, else below it, else not at all: the first named have first choice."""
        taken: list[QRectF] = []
        for name, point in points.items():
            label = QRectF(0, 0, min(text_width(name, font(size)) + 2, 70), size + 1)
            for shift in (-size, size):
                label.moveCenter(point + QPointF(0, shift))
                if not any(label.intersects(other) for other in taken):
                    taken.append(label)
                    card(painter, label, tint(self._theme.surface, 0.75), 2)
                    write(painter, label, name, self._theme.text, font(size), CENTRE)
                    break


def _draw_link(painter: QPainter, line: QLineF, weight: float, colour: QColor, arrow: bool) -> None:
    """Bent to its right, so that neither links in a row nor opposite arrows hide each other."""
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
