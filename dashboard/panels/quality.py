"""Each channel's signal quality, in words as well as colour."""

import math

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QWidget

from dashboard.context import Context
from dashboard.painting import RIGHT, Canvas, card, write
from dashboard.panels.base import ResultPanel
from dashboard.theme import font, tint
from processors.quality import Quality, SignalQuality


class QualityPanel(ResultPanel[SignalQuality]):
    title = "Quality"
    processor = "quality"
    result_type = SignalQuality

    def build(self) -> QWidget:
        self.grid = _Grid(self.context)
        return self.grid

    def show_result(self, result: SignalQuality) -> None:
        self.grid.states = dict(result.channels)
        self.grid.redraw_for(self.grid.states)
        mains = f"{result.mains_hz:g} Hz mains" if result.mains_hz else "no mains line found"
        self.caption.say("Signal quality", mains)


class _Grid(Canvas):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.states: dict[str, Quality] = {}

    def draw(self, painter: QPainter, area: QRectF) -> None:
        theme, area = self.context.theme, area.adjusted(8, 4, -4, -4)
        across = math.ceil(len(self.states) / max(1, area.height() // 22))
        down = math.ceil(len(self.states) / across)
        width, height = area.width() / across, min(area.height() / down, 32)
        for index, (name, state) in enumerate(self.states.items()):
            column, row = divmod(index, down)
            cell = QRectF(area.left() + column * width, area.top() + row * height, width, height)
            cell.adjust(0, 0, -4, -3)
            colour = theme.good if state is Quality.GOOD else theme.caution
            card(painter, cell, theme.raised if state.usable else tint(colour, 0.25), 3)
            cell.adjust(6, 0, -6, 0)
            taken = write(painter, cell, state, colour, font(12), RIGHT)
            write(painter, cell.adjusted(0, 0, -taken - 4, 0), name, theme.text, font(12))
