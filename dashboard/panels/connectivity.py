"""The panels on links between channels: wavelet coherence, and the MVAR model."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPen, qGray
from PySide6.QtWidgets import QWidget

from dashboard.binding import pg
from dashboard.context import WindowContext
from dashboard.panels.base import ResultPanel, stacked
from dashboard.panels.head import HeadLink, LinkMap, strongest_links
from dashboard.panels.plots import (
    DIVERGING,
    Heatmap,
    PlotGrid,
    Scale,
    octave_axis,
    recent_span,
    set_ticks,
    with_breaks,
)
from dashboard.state.links_text import HOW_TO_READ, leader, strongest_pair, strongest_source
from dashboard.theme import SMALL_PX, font
from dashboard.widgets.painting import (
    CENTRE,
    RIGHT,
    TOP_LEFT,
    PaintedWidget,
    text_width,
    write,
    write_wrapped,
)
from processors.connectivity.results import Connectivity, PairMap
from processors.mvar.results import MvarState
from streamer import wording
from streamer.channels import as_labelled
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
_NUMBERED_CELL_PX = 30

_ARROWS = 12
_SENTENCE_PX = 32


class Explanation(PaintedWidget):
    """Two sentences above a panel's pictures: what they show now, and how to read them."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self.now = self.how = ""
        self.setFixedHeight(2 * _SENTENCE_PX + 2)

    def say(self, now: str, measure: str, band: str) -> None:
        self.now = as_labelled(now, self.context.feed.description)
        self.how = HOW_TO_READ[measure].format(band=band)
        self.redraw_for((self.now, self.how))

    def draw(self, painter: QPainter, area: QRectF) -> None:
        theme, box = self.context.theme, QRectF(10, 0, area.width() - 20, _SENTENCE_PX)
        write_wrapped(painter, box, self.now, theme.text, 12, TOP_LEFT)
        write_wrapped(painter, box.translated(0, _SENTENCE_PX), self.how, theme.muted, 12, TOP_LEFT)


class CoherencePanel(ResultPanel[Connectivity]):
    """Shows connectivity as a matrix and on the head, and one pair's wavelet coherence."""

    title = "Coherence"
    processors = ("connectivity",)
    result_type = Connectivity

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self.add_choice("Measure", "connectivity_measure", _MEASURES)
        self.add_band_choice()

    def build(self) -> QWidget:
        self.network = Network(self.context)
        grid = PlotGrid(self.context)
        self._plot = grid.plot(0, "Hz")
        self._heatmap = Heatmap(grid, self._plot, 0, "R²")
        self._cone = grid.curve(self._plot, self.context.theme.text, dashed=True)
        self._note, self._pair = self.subtitle(), self.subtitle()
        self.explanation = Explanation(self.context)
        return stacked(
            (self.explanation, 0), (self._note, 0), (self.network, 3), (self._pair, 0), (grid, 2)
        )

    def show_result(self, result: Connectivity) -> None:
        choices = self.context.choices
        band = result.bands.index(choices.band) if choices.band in result.bands else 0
        self.network.names = result.channels
        self.network.values = getattr(result, choices.connectivity_measure)[band]
        self.network.pair = result.pair_map.pair if result.pair_map else ()
        self.network.update()
        measure = choices.connectivity_measure
        self.explanation.say(self._now(measure), measure, result.bands[band])
        self._note.say("", result.note or "")
        self._note.setVisible(result.note is not None)
        if result.pair_map:
            self._show_pair(result.pair_map)
        else:
            self._heatmap.clear()
            self._pair.say("No pair", "click a cell of the matrix")

    def _now(self, measure: str) -> str:
        names, values = self.network.names, self.network.values
        if measure == "dpli":
            return leader(values, names)
        description = self.context.feed.description
        sides = {c.name: c.side for c in description.channels} if description else {}
        return strongest_pair(values, names, [sides.get(name) for name in names])

    def _show_pair(self, pair: PairMap) -> None:
        low, high = octave_axis(self._plot, pair.frequencies_hz)
        box = QRectF(pair.start_s, low, pair.end_s - pair.start_s, high - low)
        self._heatmap.show(pair.coherence, box, (0.0, 1.0))
        times = np.linspace(pair.start_s, pair.end_s, len(pair.cone_hz))
        self._cone.setData(times, np.log2(np.maximum(pair.cone_hz, 1e-3)))
        self._plot.setXRange(pair.start_s, pair.end_s)
        self._pair.say(
            self.labelled(" with ".join(pair.pair)), "edges affect what lies under the dashes"
        )


class Network(PaintedWidget):
    """The connectivity matrix, with the strongest links beside it. A click chooses a pair."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self.names: tuple[str, ...] = ()
        self.pair: tuple[str, ...] = ()
        self.values: FloatArray = np.empty((0, 0))
        self.matrix = QRectF()

    def draw(self, painter: QPainter, area: QRectF) -> None:
        if not self.names:
            return
        theme, scale = self.context.theme, _SCALES[self.context.choices.connectivity_measure]
        margin = min(max(text_width(name, font(SMALL_PX)) for name in self.names), 64) + 4
        side = min(0.56 * area.width() - margin - 8, area.height() - margin - _BAR_PX - 8)
        top = (area.height() - side - margin - _BAR_PX) / 2
        self.matrix = QRectF(round(margin + 8), round(top), round(side), round(side))
        off_diagonal = np.where(np.eye(len(self.names), dtype=bool), np.nan, self.values)
        painter.drawImage(self.matrix, scale.image(off_diagonal))
        self._draw_numbers(painter, off_diagonal, scale)
        self._draw_labels(painter, margin)
        foot = self.matrix.bottom() + margin + 4
        scale.draw_bar(painter, QRectF(self.matrix.left(), foot, side, _BAR_PX), theme)
        left = self.matrix.right() + 6
        self._draw_links(painter, QRectF(left, top, area.width() - left - 4, side + margin), scale)

    def _draw_links(self, painter: QPainter, box: QRectF, scale: Scale) -> None:
        directed = self.context.choices.connectivity_measure == "dpli"
        chart = LinkMap(self.context, self.names)
        values, floor = (self.values, 0.5) if directed else (np.triu(self.values), 0.0)
        links = strongest_links(values, chart.spots, _LINKS, floor)
        chart.draw(painter, box, links, scale, arrows=directed)
        note = f"Strongest {'leads' if directed else 'links'}" if links else "No link is known"
        place = QRectF(box.left(), box.bottom() + 11, box.width(), 14)
        write(painter, place, note, self.context.theme.muted, font(SMALL_PX), CENTRE)

    def _draw_numbers(self, painter: QPainter, values: FloatArray, scale: Scale) -> None:
        """Write each value into its cell, if the cells are large enough."""
        cell = self.matrix.width() / len(values)
        if cell <= _NUMBERED_CELL_PX:
            return
        for row, column in np.argwhere(np.isfinite(values)):
            value = float(values[row, column])
            place = QRectF(column * cell, row * cell, cell, cell).translated(self.matrix.topLeft())
            ink = "#000000" if qGray(scale.colour(value).rgb()) > 125 else "#ffffff"
            write(painter, place, f"{value:.2f}", ink, font(SMALL_PX), CENTRE)

    def _draw_labels(self, painter: QPainter, margin: float) -> None:
        """Write the channels' names along two sides, and frame the chosen pair's cell."""
        box, theme = self.matrix, self.context.theme
        cell = box.width() / len(self.names)
        face = font(int(np.clip(cell, 9, SMALL_PX)))
        for index in range(0, len(self.names), math.ceil(face.pixelSize() / max(cell, 1))):
            place = QRectF(-margin, index * cell, margin - 3, cell)
            name = as_labelled(self.names[index], self.context.feed.description)
            for origin, angle in ((box.topLeft(), 0), (box.bottomLeft(), -90)):
                painter.save()
                painter.translate(origin)
                painter.rotate(angle)
                write(painter, place, name, theme.muted, face, RIGHT)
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


class MvarPanel(ResultPanel[MvarState]):
    """Shows the MVAR model's directed links, its SBC by order, and its order over time."""

    title = "MVAR"
    processors = ("mvar",)
    result_type = MvarState

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self.add_choice("Measure", "directed_measure", {"PDC": "pdc", "DTF": "dtf"})
        self.add_band_choice()

    def build(self) -> QWidget:
        theme = self.context.theme
        self.arrows = _Arrows(self.context)
        grid = PlotGrid(self.context)
        self._criterion = grid.plot(0, "SBC over least", "Order")
        self.sbc = grid.curve(self._criterion, theme.accent)
        self._chosen = pg.ScatterPlotItem(size=8, pen=None, brush=theme.text)
        self._criterion.addItem(self._chosen)
        self._history = grid.plot(1, "Order")
        self.order = grid.curve(self._history, theme.accent)
        self._newest = pg.ScatterPlotItem(size=8, pen=None, brush=theme.text)
        self._history.addItem(self._newest)
        self.explanation = Explanation(self.context)
        return stacked((self.explanation, 0), (self.arrows, 6), (grid, 5))

    def show_result(self, result: MvarState) -> None:
        feed = self.context.feed
        orders = np.arange(1, len(result.sbc) + 1)
        self.note(f"order {result.order}, {result.history_ms:.0f} ms")
        choices, bands = self.context.choices, result.measures.bands
        to_from = np.full((len(result.channels),) * 2, np.nan)
        if choices.band in bands:
            to_from = getattr(result.measures, choices.directed_measure)[bands.index(choices.band)]
        now = strongest_source(to_from, result.channels)
        self.explanation.say(now, choices.directed_measure, choices.band)
        self.arrows.result, self.arrows.to_from = result, to_from
        self.arrows.update()
        excess = result.sbc - np.nanmin(result.sbc)
        # The lowest orders lie far above the rest, and would flatten the minimum.
        top = max(1.0, float(np.ceil(np.nanmax(excess[len(excess) // 7 :]))))
        self.sbc.setData(orders, excess)
        self._chosen.setData(orders[orders == result.order], excess[orders == result.order])
        self._criterion.setRange(xRange=(0.5, len(orders) + 0.5), yRange=(-0.1 * top, top))
        set_ticks(self._criterion.getAxis("left"), [0, top / 2, top])
        set_ticks(
            self._criterion.getAxis("bottom"), range(2, len(orders) + 1, 2 + len(orders) // 30 * 2)
        )
        start_s, stop_s = recent_span(feed.now_s + 1, 120, 1800)
        times, history = with_breaks(feed.history.series("mvar").get("order"), start_s, feed.now_s)
        self.order.setData(times, history)
        self._newest.setData(times[-1:], history[-1:])
        highest = max(len(orders), result.order)
        self._history.setRange(xRange=(start_s, stop_s), yRange=(0, highest + 1.5))
        set_ticks(self._history.getAxis("left"), [0, highest // 2, highest])


class _Arrows(PaintedWidget):
    """The strongest directed links as arrows on the head, with notes on the fit beside them."""

    result: MvarState | None = None
    to_from: FloatArray
    """The chosen measure in the chosen band, as (to, from)."""
    links: Sequence[HeadLink] = ()

    def draw(self, painter: QPainter, area: QRectF) -> None:
        result, theme, choices = self.result, self.context.theme, self.context.choices
        if result is None:
            return
        side = min(area.height(), 0.6 * area.width())
        box, beside = QRectF(4, 6, side, area.height() - 6), area.adjusted(side + 12, 10, -10, -4)
        chart = LinkMap(self.context, result.channels)
        links = self.links = strongest_links(self.to_from.T, chart.spots, _ARROWS)
        highest = np.ceil(10 * max((link.value for link in links), default=1)) / 10
        scale = Scale(0, float(highest), f"{choices.directed_measure.upper()}²")
        chart.draw(painter, box, links, scale, arrows=True)
        if links:
            scale.draw_bar(painter, beside, theme)
            beside.adjust(0, 30, 0, 0)
        dropped = [f"{name} ({why})" for name, why in result.dropped.items()]
        correlation = result.quality.correlation.mean()
        sentences = []
        if links:
            sentences.append(f"The {len(links)} strongest links are drawn.")
        sentences.append(f"{len(result.channels)} channels; prediction r = {correlation:.3f}.")
        sentences += result.notes
        if dropped:
            sentences.append(f"Left out: {wording.some(dropped, 3)}.")
        text = as_labelled("\n\n".join(sentences), self.context.feed.description)
        write_wrapped(painter, beside, text, theme.muted, 12, TOP_LEFT)
