"""The panel on signal quality."""

import math

from PySide6.QtCore import QRectF
from PySide6.QtGui import QMouseEvent, QPainter
from PySide6.QtWidgets import QWidget

from dashboard.context import WindowContext
from dashboard.panels.base import ResultPanel
from dashboard.theme import font, tint
from dashboard.traces.rows import quality_sort_key
from dashboard.traces.view import channel_options
from dashboard.widgets.buttons import pop_up
from dashboard.widgets.painting import RIGHT, PaintedWidget, card, write
from processors.quality.results import SignalQuality
from processors.quality.states import Quality
from streamer.channels import as_labelled

_CELL = (130, 18)


class QualityPanel(ResultPanel[SignalQuality]):
    """Shows each channel's quality in words and colour. A click offers to mark it bad."""

    title = "Quality"
    processors = ("quality",)
    result_type = SignalQuality

    def build(self) -> QWidget:
        self.grid = _Grid(self.context)
        return self.grid

    def show_result(self, result: SignalQuality) -> None:
        self.grid.states = dict(result.channels)
        self.grid.redraw_for(self.grid.states)
        mains = f"{result.mains_hz:g} Hz mains" if result.mains_hz else "no mains line found"
        self.note(mains)


class _Grid(PaintedWidget):
    """A cell for each channel: arranged by side if all fit, and otherwise the worst first."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self.states: dict[str, Quality] = {}
        self.cells: dict[str, QRectF] = {}

    def draw(self, painter: QPainter, area: QRectF) -> None:
        theme, area = self.context.theme, area.adjusted(8, 4, -4, -4)
        most_across, most_down = int(area.width() // _CELL[0]), int(area.height() // _CELL[1])
        lists = self._by_side()
        if len(lists) > most_across or max(map(len, lists)) > most_down:
            lists = self._worst_first(max(most_across, 1), max(most_down, 1))
        left_out = len(self.states) - sum(map(len, lists))
        width, height = area.width() / len(lists), min(area.height() / max(*map(len, lists), 1), 44)
        self.cells = {
            name: QRectF(area.left() + x * width, area.top() + y * height, width - 4, height - 3)
            for x, names in enumerate(lists)
            for y, name in enumerate(names)
        }
        face = font(12 if height < 32 else 14)
        for name, cell in self.cells.items():
            state, shown = self.states[name], as_labelled(name, self.context.feed.description)
            colour = theme.good if state is Quality.GOOD else theme.caution
            card(painter, cell, theme.raised if state.usable else tint(colour, 0.22), 3)
            inside = cell.adjusted(8, 0, -8, 0)
            taken = write(painter, inside, state, colour, face, RIGHT)
            write(painter, inside.adjusted(0, 0, -taken - 4, 0), shown, theme.text, face)
        if left_out:
            last = QRectF(area.right() - width + 8, area.bottom() - height, width - 8, height)
            write(painter, last, f"and {left_out} more", theme.muted, face)

    def _by_side(self) -> list[list[str]]:
        """The channels in columns for the left, the midline and the right."""
        description = self.context.feed.description
        sides = {c.name: c.side for c in description.channels} if description else {}
        lists = (
            [name for name in self.states if (sides.get(name) or "midline") == side]
            for side in ("left", "midline", "right")
        )
        return [names for names in lists if names] or [[]]

    def _worst_first(self, across: int, most_down: int) -> list[list[str]]:
        """The channels in columns, the worst first. If not all fit, a cell stays free to say so."""
        names = sorted(self.states, key=lambda name: quality_sort_key(self.states[name]))
        if len(names) > across * most_down:
            names = names[: across * most_down - 1]
        down = math.ceil(len(names) / across)
        return [names[column * down : (column + 1) * down] for column in range(across)]

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for name, cell in self.cells.items():
            if cell.contains(event.position()):
                pop_up(self, event.position().toPoint(), channel_options(self.context, (name,)))
