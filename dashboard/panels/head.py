"""The head from above, nose up and left on the left, with values, links or arrows on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen, QPolygonF

from dashboard.feed import Feed
from dashboard.painting import CENTRE, card, text_width, write, write_wrapped
from dashboard.panels.colours import Scale
from dashboard.theme import Theme, font, tint
from streamer.values import Channel, FloatArray

NO_POSITIONS = "The labels name no electrode positions; give them with --labels."
_GRID = 48
# A map is left blank further than this from every electrode, where it would be invention.
_REACH = 0.45
_MOST_LABELS = 24


@cache
def electrode_positions() -> dict[str, tuple[float, float]]:
    """MNE-Python's `spherical_1005` montage, projected so that the nasion's equator has radius 1.

    The table spares the window an import of mne; a test keeps the two equal.
    """
    table = files("dashboard.panels").joinpath("electrodes.tsv").read_text(encoding="utf-8")
    rows = (line.split("\t") for line in table.splitlines()[1:])
    return {name: (float(x), float(y)) for name, x, y in rows}


def position(channel: Channel) -> tuple[float, float] | None:
    """A bipolar channel lies midway between its electrodes."""
    table = electrode_positions()
    ends = [table[end] for end in (channel.electrode, channel.reference) if end in table]
    if channel.electrode not in table:
        return None
    return sum(x for x, _ in ends) / len(ends), sum(y for _, y in ends) / len(ends)


def places(feed: Feed, names: Sequence[str]) -> dict[int, tuple[float, float]]:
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
    weights: FloatArray = (squared + 0.08) ** -4.0
    return np.asarray(weights / weights.sum(axis=2, keepdims=True))


@dataclass(frozen=True)
class Link:
    source: int
    target: int
    value: float
    weight: float
    """From 0 to 1: its width, so that strength does not rest on colour."""


class Head:
    """Draws into the largest square of a box."""

    def __init__(
        self, painter: QPainter, box: QRectF, spots: dict[int, tuple[float, float]], theme: Theme
    ) -> None:
        self._painter, self._box, self._spots, self._theme = painter, box, spots, theme
        self._radius = min(box.width(), box.height()) / 2 / 1.12
        self._centre = box.center() + QPointF(0, 0.04 * self._radius)

    def _point(self, x: float, y: float) -> QPointF:
        return self._centre + QPointF(x, -y) * self._radius

    def _outline(self) -> None:
        painter, radius = self._painter, self._radius
        painter.setPen(QPen(QColor(self._theme.muted), 1))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawEllipse(self._centre, radius, radius)
        nose = [self._point(*xy) for xy in ((-0.13, 0.99), (0, 1.13), (0.13, 0.99))]
        painter.drawPolyline(nose)
        for side in (-1, 1):
            ear = QRectF(self._point(side - 0.09, 0.18), self._point(side + 0.09, -0.18))
            painter.drawArc(ear, 90 * 16, -side * 180 * 16)

    def draw_map(self, values: FloatArray, scale: Scale) -> None:
        """One value a channel; channels with NaN are left out."""
        painter = self._painter
        spots = {i: spot for i, spot in self._spots.items() if np.isfinite(values[i])}
        if spots:
            disc, near = QPainterPath(), QPainterPath()
            disc.addEllipse(self._centre, self._radius, self._radius)
            near.setFillRule(Qt.FillRule.WindingFill)
            for spot in spots.values():
                near.addEllipse(self._point(*spot), *[_REACH * self._radius] * 2)
            painter.save()
            painter.setClipPath(disc)
            painter.setClipPath(near, Qt.ClipOperation.IntersectClip)
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            image = scale.image(_blend(tuple(spots.values())) @ values[list(spots)])
            painter.drawImage(disc.boundingRect(), image)
            painter.restore()
        self._outline()
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(tint("#000000", 0.6))
        for spot in spots.values():
            painter.drawEllipse(self._point(*spot), 1.1, 1.1)

    def draw_links(
        self, links: Sequence[Link], names: Sequence[str], scale: Scale, *, arrows: bool
    ) -> None:
        if len(self._spots) < 2:
            write_wrapped(self._painter, self._box, NO_POSITIONS, self._theme.muted, 12, CENTRE)
            return
        self._outline()
        # Without electrodes on the rim, the others move out to give the links room.
        spread = min(1.15, 0.95 / max(max(math.hypot(*spot) for spot in self._spots.values()), 0.1))
        points = {i: self._point(spread * x, spread * y) for i, (x, y) in self._spots.items()}
        for link in sorted(links, key=lambda link: link.weight):
            line = QLineF(points[link.source], points[link.target])
            self._draw_link(line, link.weight, scale.colour(link.value), arrows)
        linked = {index for link in links for index in (link.source, link.target)}
        taken: list[QRectF] = []
        for index in sorted(self._spots, key=lambda index: index not in linked):
            point, face = points[index], font(9 if self._radius < 100 else 11)
            card(self._painter, QRectF(point.x() - 2, point.y() - 2, 4, 4), self._theme.text, 2)
            label = QRectF(0, 0, text_width(names[index], face) + 2, face.pixelSize() + 1)
            label.moveCenter(point + QPointF(0, -face.pixelSize()))
            wanted = index in linked or len(self._spots) <= _MOST_LABELS
            if wanted and not any(label.intersects(other) for other in taken):
                taken.append(label)
                card(self._painter, label, tint(self._theme.surface, 0.75), 2)
                write(self._painter, label, names[index], self._theme.text, face, CENTRE)

    def _draw_link(self, line: QLineF, weight: float, colour: QColor, arrow: bool) -> None:
        """Bent to its right, so that neither links in a row nor opposite arrows hide each other."""
        width = 1 + 2.2 * weight
        bend = line.center() + QPointF(-line.dy(), line.dx()) * 0.12
        last = QLineF(line.p2(), bend)
        if arrow:
            last.setLength(3)
        tip, angle = last.p2(), math.atan2(last.dy(), last.dx())
        size = 5 + 1.6 * width
        wings = [
            tip + QPointF(math.cos(angle + a), math.sin(angle + a)) * size for a in (-0.4, 0.4)
        ]
        path = QPainterPath(line.p1())
        path.quadTo(bend, (wings[0] + wings[1]) / 2 if arrow else line.p2())
        self._painter.strokePath(path, QPen(colour, width))
        if arrow:
            self._painter.setPen(Qt.PenStyle.NoPen)
            self._painter.setBrush(colour)
            self._painter.drawPolygon(QPolygonF([tip, *wings]))


def strongest_links(
    values: FloatArray, spots: dict[int, tuple[float, float]], count: int, floor: float = 0.0
) -> list[Link]:
    """The largest of (source, target) values above `floor` that join two placed channels."""
    placed = np.isin(np.arange(len(values)), list(spots))
    eligible = placed & placed[:, None] & ~np.eye(len(values), dtype=bool) & (values > floor)
    pairs = np.argwhere(eligible)[np.argsort(-values[eligible])[:count]]
    chosen = values[eligible][np.argsort(-values[eligible])[:count]]
    return [
        Link(int(source), int(target), float(value), float((value - floor) / (chosen[0] - floor)))
        for (source, target), value in zip(pairs, chosen, strict=True)
    ]
