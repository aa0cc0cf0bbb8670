"""The panel of a user's own processor: its newest values, and one of its numbers over time."""

from collections.abc import Mapping
from functools import partial
from numbers import Real

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QWidget

from dashboard.context import WindowContext
from dashboard.panels.base import ResultPanel, stacked
from dashboard.panels.plots import PlotGrid, recent_span, with_breaks
from dashboard.state.history import named_values
from dashboard.state.readouts import why_absent
from dashboard.widgets.buttons import Chooser, Option
from dashboard.widgets.painting import PaintedWidget, write_wrapped
from processors.protocol import Unavailable
from streamer import wording
from streamer.wording import ABSENT

_MOST_ITEMS = 8


class PlugInPanel(ResultPanel[object]):
    """Shows a plug-in's newest values as text, and plots one of its numbers over time."""

    result_type = object

    def __init__(self, context: WindowContext, processor: str) -> None:
        self.title, self.processors = processor, (processor,)
        super().__init__(context)
        self.setObjectName(f"own {processor}")
        self._chosen: str | None = None
        self.add_tool(Chooser("The number to plot", lambda: self.plotted or "Plot", self._options))

    @property
    def plotted(self) -> str | None:
        """The name of the plotted number: the operator's choice, or else the first."""
        return self._chosen or next(iter(self.context.feed.history.series(self.title)), None)

    def _options(self) -> list[Option]:
        return [
            Option(name, partial(setattr, self, "_chosen", name), name == self.plotted)
            for name in self.context.feed.history.series(self.title)
        ]

    def build(self) -> QWidget:
        self.values = _Values(self.context)
        self._grid = PlotGrid(self.context)
        self._plot = self._grid.plot(0, "")
        self._plot.enableAutoRange(axis="y")
        self._plot.getViewBox().setDefaultPadding(0.05)
        self.curve = self._grid.curve(self._plot, self.context.theme.accent)
        self.values.setMinimumHeight(30)
        return stacked((self.values, 1), (self._grid, 4))

    def absence(self) -> str | None:
        result = self.context.feed.result(self.title)
        absent = result is None or isinstance(result, Unavailable)
        return why_absent(self.context.feed, self.title) if absent else None

    def state(self) -> object:
        return super().state(), self._chosen

    def show_result(self, result: object) -> None:
        feed = self.context.feed
        fields = named_values(result).items()
        self.values.text = "   ".join(f"{n}: {_brief(v)}" for n, v in fields if n != "conditions")
        self.values.update()
        self._grid.setVisible(self.plotted is not None)
        start_s, stop_s = recent_span(feed.now_s, 60, 600)
        series = feed.history.series(self.title).get(self.plotted or "")
        self.curve.setData(*with_breaks(series, start_s, feed.now_s))
        self._plot.setXRange(start_s, stop_s, padding=0)


class _Values(PaintedWidget):
    """A result's fields as wrapped text."""

    text = ""

    def draw(self, painter: QPainter, area: QRectF) -> None:
        write_wrapped(painter, area.adjusted(10, 0, -10, 0), self.text, self.context.theme.text, 12)


def _brief(value: object) -> str:
    """Format any value in a few words, with long collections cut short."""
    if value is None:
        return ABSENT
    if isinstance(value, Real) and not isinstance(value, int):
        return wording.number(float(value), ".4g")
    if isinstance(value, np.ndarray) and value.ndim:
        small = value.ndim == 1 and value.size <= _MOST_ITEMS
        return _brief(list(value)) if small else f"{'×'.join(map(str, value.shape))} values"
    if isinstance(value, Mapping):
        return wording.some([f"{key} {_brief(item)}" for key, item in value.items()], _MOST_ITEMS)
    if isinstance(value, tuple | list):
        return wording.some([_brief(item) for item in value], _MOST_ITEMS)
    return str(value)
