"""The MVAR model: directed links as arrows on the head, the SBC curve, and the order over time."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QWidget

from dashboard.binding import pg
from dashboard.context import WindowContext
from dashboard.panels.base import ResultPanel, stacked
from dashboard.panels.colours import Scale
from dashboard.panels.links import HeadLink, LinkMap, strongest_links
from dashboard.panels.plots import PlotGrid, broken, recent_span, set_ticks
from dashboard.widgets.painting import TOP_LEFT, PaintedWidget, write_wrapped
from processors.mvar.results import MvarState
from streamer import wording

_ARROWS = 12


class MvarPanel(ResultPanel[MvarState]):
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
        sheet = PlotGrid(self.context)
        self._criterion = sheet.plot(0, "SBC over least", "Order")
        self.sbc = sheet.curve(self._criterion, theme.accent)
        self._chosen = pg.ScatterPlotItem(size=8, pen=None, brush=theme.text)
        self._criterion.addItem(self._chosen)
        self._history = sheet.plot(1, "Order")
        self.order = sheet.curve(self._history, theme.accent)
        self._newest = pg.ScatterPlotItem(size=8, pen=None, brush=theme.text)
        self._history.addItem(self._newest)
        return stacked((self.arrows, 1), (sheet, 1))

    def show_result(self, result: MvarState) -> None:
        feed, orders = self.context.feed, np.arange(1, len(result.sbc) + 1)
        self.note(f"order {result.order}, {result.history_ms:.0f} ms")
        self.arrows.result = result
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
        times, history = broken(feed.history.series("mvar").get("order"), start_s, feed.now_s)
        self.order.setData(times, history)
        self._newest.setData(times[-1:], history[-1:])
        highest = max(len(orders), result.order)
        self._history.setRange(xRange=(start_s, stop_s), yRange=(0, highest + 1.5))
        set_ticks(self._history.getAxis("left"), [0, highest // 2, highest])


class _Arrows(PaintedWidget):
    result: MvarState | None = None
    links: Sequence[HeadLink] = ()

    def draw(self, painter: QPainter, area: QRectF) -> None:
        result, theme, choices = self.result, self.context.theme, self.context.choices
        if result is None:
            return
        side = min(area.height(), 0.6 * area.width())
        box, beside = QRectF(4, 6, side, area.height() - 6), area.adjusted(side + 12, 10, -10, -4)
        measure, bands = choices.directed_measure, result.measures.bands
        chart, links = LinkMap(self.context, result.channels), []
        if choices.band in bands:
            to_from = getattr(result.measures, measure)[bands.index(choices.band)]
            links = strongest_links(to_from.T, chart.spots, _ARROWS)
        self.links = links
        highest = np.ceil(10 * max((link.value for link in links), default=1)) / 10
        scale = Scale(0, float(highest), f"{measure.upper()}²")
        chart.draw(painter, box, links, scale, arrows=True)
        if links:
            scale.draw_bar(painter, beside, theme)
            beside.adjust(0, 30, 0, 0)
        dropped = [f"{name} ({why})" for name, why in result.dropped.items()]
        correlation = result.quality.correlation.mean()
        sentences = [
            f"Arrows: the {len(links)} strongest links, source to target." if links else "",
            f"{len(result.channels)} channels; prediction r = {correlation:.3f}.",
            *result.notes,
            f"Left out: {wording.some(dropped, 3)}." if dropped else "",
        ]
        write_wrapped(
            painter, beside, "\n\n".join(filter(None, sentences)), theme.muted, 12, TOP_LEFT
        )
