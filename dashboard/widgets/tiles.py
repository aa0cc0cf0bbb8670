"""The row of large numbers that is always in view."""

from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from dashboard.state.readouts import Readout, readouts
from dashboard.theme import Theme, font
from dashboard.widgets.painting import (
    PaintedWidget,
    card,
    columns,
    text_width,
    write,
    write_wrapped,
)
from streamer.wording import ABSENT


class Tiles(PaintedWidget):
    @property
    def shown(self) -> list[Readout]:
        return readouts(self.context.feed, self.context.clock)

    def refresh(self) -> None:
        self.redraw_for(self.shown)

    def draw(self, painter: QPainter, area: QRectF) -> None:
        shown = self.shown
        for readout, box in zip(shown, columns(area, len(shown)), strict=True):
            _draw_tile(painter, box, readout, self.context.theme)


def _draw_tile(painter: QPainter, box: QRectF, readout: Readout, theme: Theme) -> None:
    colour = {
        "absent": theme.faint,
        "normal": theme.text,
        "caution": theme.caution,
        "danger": theme.danger,
    }[readout.level]
    card(painter, box, theme.surface)
    height = box.height()
    inside = box.adjusted(14, 4, -10, -4)
    large, size = font(round(height * 0.47), bold=True), round(height * 0.19)
    # A reason needs the room that an absent number leaves.
    widest = ABSENT if readout.value == ABSENT else "100 %"
    width = max(text_width(text, large) for text in (widest, readout.value))
    value = QRectF(
        inside.left(), inside.top(), width, height * (0.85 if readout.share is None else 0.68)
    )
    write(painter, value, readout.value, colour, large)
    gauge = QRectF(value.left(), value.bottom() + 1, width, max(4, height * 0.06))
    _draw_gauge(painter, gauge, readout, theme.accent if colour == theme.text else colour, theme)
    inside.setLeft(value.right() + 14)
    title = QRectF(inside.left(), inside.top() + 1, inside.width(), size * 1.6)
    write(painter, title, readout.title, theme.text, font(size + 1, bold=True))
    inside.setTop(title.bottom())
    write_wrapped(painter, inside, readout.detail, theme.muted, size)


def _draw_gauge(
    painter: QPainter, box: QRectF, readout: Readout, colour: str, theme: Theme
) -> None:
    if readout.share is not None:
        card(painter, box, theme.line, 2)
        unfilled = 1 - min(max(readout.share, 0), 1)
        card(painter, box.adjusted(0, 0, -unfilled * box.width(), 0), colour, 2)
    if readout.mark is not None:
        x = round(box.left() + readout.mark * box.width())
        painter.fillRect(QRectF(x - 1, box.top() - 2, 2, box.height() + 4), QColor(theme.text))
