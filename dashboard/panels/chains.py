"""A scalogram with the chains of its extrema, and the areas where they converge."""

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtWidgets import QWidget

from dashboard.binding import pg
from dashboard.context import WindowContext
from dashboard.panels.base import ResultPanel, stacked
from dashboard.panels.plots import Heatmap, PlotGrid, octave_axis
from dashboard.panels.scalogram import UNIT
from dashboard.state.choices import CHAIN_SPANS_S
from processors.chains.results import AREA_KINDS, AreaKind, ChainsState
from streamer.older_names import as_labelled

# pyqtgraph's symbol for each kind of area, and the character that looks like it.
_SYMBOLS = {
    AreaKind.INITIAL: ("t2", "▶"),
    AreaKind.FINAL: ("t3", "◀"),
    AreaKind.INTERMEDIATE: ("o", "●"),
    AreaKind.MIXED: ("s", "■"),
}
# Wider than the scalogram's, so that the lines stand out at both ends.
_LEVELS_DB = (-10.0, 60.0)
_MINIMA_COLOUR = "#ffb454"
_AREA_COLOUR = "#ff8fd0"


class ChainsPanel(ResultPanel[ChainsState]):
    title = "Chains"
    processors = ("chains",)
    result_type = ChainsState

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self.add_choice("Span", "chain_span_s", {f"{s} s": s for s in CHAIN_SPANS_S})

    def build(self) -> QWidget:
        sheet = PlotGrid(self.context)
        self._plot = sheet.plot(0, "Hz")
        self._heatmap = Heatmap(sheet, self._plot, 0, UNIT)
        self.minima = sheet.curve(self._plot, _MINIMA_COLOUR, dashed=True)
        self.maxima = sheet.curve(self._plot, "#ffffff")
        self.areas = pg.ScatterPlotItem(size=7, pen=pg.mkPen("#000000"), brush=_AREA_COLOUR)
        self._plot.addItem(self.areas)
        lines, self._key = self.subtitle(), self.subtitle()
        lines.say("Lines", "solid: maxima over frequency; dashed: minima")
        return stacked((sheet, 1), (lines, 0), (self._key, 0))

    def show_result(self, result: ChainsState) -> None:
        picture, areas = result.picture, result.areas
        low, high = octave_axis(self._plot, picture.frequencies_hz)
        box = QRectF(picture.start_s, low, picture.end_s - picture.start_s, high - low)
        self._heatmap.show(picture.power_db, box, _LEVELS_DB)
        start_s = max(picture.start_s, picture.end_s - self.context.choices.chain_span_s)
        self._plot.setXRange(start_s, picture.end_s)
        for curve, chains in ((self.maxima, result.maxima), (self.minima, result.minima)):
            times_s, frequencies_hz = chains.polyline(every=3)
            inside = ~(times_s < start_s)
            curve.setData(times_s[inside], np.log2(frequencies_hz[inside]))
        inside = areas.times_s >= start_s
        kinds = [AREA_KINDS[kind] for kind in areas.kinds[inside]]
        symbols = [_SYMBOLS[kind][0] for kind in kinds]
        self.areas.setData(
            areas.times_s[inside], np.log2(areas.frequencies_hz[inside]), symbol=symbols
        )
        counts = (f"{sign} {kinds.count(kind)} {kind}" for kind, (_, sign) in _SYMBOLS.items())
        self._key.say("Areas", "  ".join(counts))
        self.note(as_labelled(picture.channel, self.context.feed.description))
