"""Connectivity as a matrix and on the head, and one pair's coherence over time and frequency."""

import math

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPen
from PySide6.QtWidgets import QWidget

from dashboard.context import Context
from dashboard.painting import CENTRE, RIGHT, Canvas, text_width, write
from dashboard.panels.base import ResultPanel, stacked
from dashboard.panels.colours import DIVERGING, Scale
from dashboard.panels.head import Head, places, strongest_links
from dashboard.panels.plots import Heatmap, Sheet, octave_axis
from dashboard.theme import SMALL_PX, font
from processors.connectivity.results import Connectivity, PairMap
from streamer.values import FloatArray

_MEASURES: dict[str, object] = {
    "Coherence": "coherence",
    "PLV": "plv",
    "PLI": "pli",
    "dPLI": "dpli",
}
_SCALES = {
    "coherence": Scale(0, 1, "R²"),
    "plv": Scale(0, 1, "phase-locking value"),
    "pli": Scale(0, 1, "phase lag index"),
    "dpli": Scale(0, 1, "over 0.5: row leads", DIVERGING),
}
_LINKS = 16
_BAR_PX = 28


class CoherencePanel(ResultPanel[Connectivity]):
    title = "Coherence"
    processors = ("connectivity",)
    result_type = Connectivity

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.add_choice("Measure", "connectivity_measure", _MEASURES)
        self.add_band_choice()
        self.caption.say("Connectivity")

    def build(self) -> QWidget:
        self.network = Network(self.context)
        sheet = Sheet(self.context.theme)
        self._plot = sheet.plot(0, "Hz")
        self._heatmap = Heatmap(sheet, self._plot, 0, "R²")
        self._cone = sheet.curve(self._plot, "#ffffff", dashed=True)
        self._note, self._pair = self.subtitle(), self.subtitle()
        return stacked((self._note, 0), (self.network, 3), (self._pair, 0), (sheet, 2))

    def show_result(self, result: Connectivity) -> None:
        choices = self.context.choices
        band = result.bands.index(choices.band) if choices.band in result.bands else 0
        self.network.names = result.channels
        self.network.values = getattr(result, choices.connectivity_measure)[band]
        self.network.pair = result.pair_map.pair if result.pair_map else ()
        self.network.update()
        self._note.say("", result.note or "")
        self._note.setVisible(result.note is not None)
        if result.pair_map:
            self._show_pair(result.pair_map)
        else:
            self._heatmap.clear()
            self._pair.say("No pair", "click a cell of the matrix")

    def _show_pair(self, pair: PairMap) -> None:
        low, high = octave_axis(self._plot, pair.frequencies_hz)
        box = QRectF(pair.start_s, low, pair.end_s - pair.start_s, high - low)
        self._heatmap.show(pair.coherence, box, (0.0, 1.0))
        times = np.linspace(pair.start_s, pair.end_s, len(pair.cone_hz))
        self._cone.setData(times, np.log2(np.maximum(pair.cone_hz, 1e-3)))
        self._plot.setXRange(pair.start_s, pair.end_s)
        self._pair.say(" with ".join(pair.pair), "edges affect what lies under the dashes")


class Network(Canvas):
    """The matrix, whose cells choose the pair, and beside it the strongest links."""

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.names: tuple[str, ...] = ()
        self.pair: tuple[str, ...] = ()
        self.values: FloatArray = np.empty((0, 0))
        self.matrix = QRectF()

    def draw(self, painter: QPainter, area: QRectF) -> None:
        if not self.names:
            return
        theme, measure = self.context.theme, self.context.choices.connectivity_measure
        scale, directed = _SCALES[measure], measure == "dpli"
        margin = min(max(text_width(name, font(SMALL_PX)) for name in self.names), 64) + 4
        side = min(0.56 * area.width() - margin - 8, area.height() - margin - _BAR_PX - 8)
        top = (area.height() - side - margin - _BAR_PX) / 2
        self.matrix = QRectF(round(margin + 8), round(top), round(side), round(side))
        off_diagonal = np.where(np.eye(len(self.names), dtype=bool), np.nan, self.values)
        painter.drawImage(self.matrix, scale.image(off_diagonal))
        self._draw_labels(painter, margin)
        foot = self.matrix.bottom() + margin + 4
        scale.draw_bar(painter, QRectF(self.matrix.left(), foot, side, _BAR_PX), theme)
        spots = places(self.context.feed, self.names)
        floor = 0.5 if directed else 0.0
        links = strongest_links(
            self.values if directed else np.triu(self.values), spots, _LINKS, floor
        )
        box = QRectF(
            self.matrix.right() + 6, top, area.width() - self.matrix.right() - 10, side + margin
        )
        Head(painter, box, spots, theme).draw_links(links, self.names, scale, arrows=directed)
        if links:
            note = f"The {len(links)} strongest" if len(links) > 1 else "The strongest"
            note += " leads" if directed else ""
            place = QRectF(box.left(), foot + 7, box.width(), 14)
            write(painter, place, note, theme.muted, font(SMALL_PX), CENTRE)

    def _draw_labels(self, painter: QPainter, margin: float) -> None:
        box, theme = self.matrix, self.context.theme
        cell = box.width() / len(self.names)
        face = font(int(np.clip(cell, 9, SMALL_PX)))
        for index in range(0, len(self.names), math.ceil(face.pixelSize() / max(cell, 1))):
            place = QRectF(-margin, index * cell, margin - 3, cell)
            for origin, angle in ((box.topLeft(), 0), (box.bottomLeft(), -90)):
                painter.save()
                painter.translate(origin)
                painter.rotate(angle)
                write(painter, place, self.names[index], theme.muted, face, RIGHT)
                painter.restore()
        if self.pair and set(self.pair) <= set(self.names):
            row, column = (self.names.index(name) for name in self.pair)
            painter.setPen(QPen(QColor(theme.text), 1.5))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            painter.drawRect(QRectF(box.left() + column * cell, box.top() + row * cell, cell, cell))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        offset = event.position() - self.matrix.topLeft()
        if min(offset.x(), offset.y()) >= 0 and max(offset.x(), offset.y()) < self.matrix.width():
            cell = self.matrix.width() / len(self.names)
            row, column = int(offset.y() / cell), int(offset.x() / cell)
            if row != column:
                self.context.controls.set_focus((self.names[row], self.names[column]))
