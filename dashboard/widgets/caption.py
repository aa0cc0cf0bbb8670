"""The demo's line of explanation, in type that a lecture's audience can read."""

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter

from dashboard.context import WindowContext
from dashboard.theme import font, tint
from dashboard.widgets.painting import PaintedWidget, card, write, write_wrapped
from replay.scenarios import CAPTION_PREFIX
from streamer.values import Origin


class Caption(PaintedWidget):
    """The strip that shows a simulated stream's latest explanation. Without one it is hidden."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self.hide()

    @property
    def text(self) -> str:
        """The last explanation before the end of the page; empty if there is none."""
        feed = self.context.feed
        if feed.description is None or feed.description.origin != Origin.SIMULATED:
            return ""
        frozen_s = self.context.frozen_end_s
        markers = feed.history.markers_between(0.0, feed.now_s if frozen_s is None else frozen_s)
        return next((m.text for m in reversed(markers) if m.text.startswith(CAPTION_PREFIX)), "")

    def refresh(self) -> None:
        text = self.text
        self.setVisible(bool(text))
        self.redraw_for(text)

    def draw(self, painter: QPainter, area: QRectF) -> None:
        theme, size = self.context.theme, round(area.height() * 0.64)
        title, _, explanation = self.text.partition(": ")
        card(painter, area, tint(theme.marker, 0.2))
        free = area.adjusted(14, 0, -10, 0)
        free.setLeft(free.left() + write(painter, free, title, theme.marker, font(size, True)) + 16)
        write_wrapped(painter, free, explanation, theme.text, size)
