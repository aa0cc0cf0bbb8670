"""Drawing of text and cards. Text drawn here is never taken for markup, and never spills over."""

import re
from functools import lru_cache

from PySide6.QtCore import QBuffer, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from dashboard.context import WindowContext
from dashboard.theme import SMALL_PX, font

LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
TOP_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignTop
CENTRE = Qt.AlignmentFlag.AlignCenter
GUTTER_PX = 6
_LONGEST_TEXT = 1000
_REMEMBERED_TEXTS = 1024
_UNIT = re.compile(r"(?<=\d) (?=%|(s|min|Hz|dB|µV)\b)")


class PaintedWidget(QWidget):
    """A widget that draws itself, and again only when what it shows has changed."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__()
        self.context = context
        self._shown: object = None

    def refresh(self) -> None:
        """Ask for a repaint. The window calls this when something may have changed."""
        self.update()

    def draw(self, painter: QPainter, area: QRectF) -> None:
        raise NotImplementedError

    def redraw_for(self, state: object) -> None:
        """Ask for a repaint if `state` differs from the one that was last drawn."""
        if state != self._shown:
            self._shown = state
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            area = QRectF(self.rect())
            try:
                self.draw(painter, area)
            except Exception as error:  # Qt would only print it, and leave the place blank.
                text, theme = self.context.fail_to_draw(error), self.context.theme
                painter.fillRect(area, QColor(theme.surface))
                write_wrapped(painter, area, f"Cannot draw ({text}).", theme.caution, 13, CENTRE)


@lru_cache(maxsize=_REMEMBERED_TEXTS)
def text_width(text: str, face: QFont) -> float:
    return QFontMetricsF(face).horizontalAdvance(text) + 1


def write(
    painter: QPainter,
    box: QRectF,
    text: str,
    colour: str,
    face: QFont,
    align: Qt.AlignmentFlag = LEFT,
) -> float:
    """Draw one line of text, cut with an ellipsis if it must be, and return its width."""
    line = " ".join(text[:_LONGEST_TEXT].splitlines())
    width = text_width(line, face)
    if width > box.width():
        line = QFontMetricsF(face).elidedText(line, Qt.TextElideMode.ElideRight, box.width())
        width = text_width(line, face)
    painter.setFont(face)
    painter.setPen(QColor(colour))
    painter.drawText(box, align | Qt.TextFlag.TextDontClip, line)
    return width


def write_wrapped(
    painter: QPainter,
    box: QRectF,
    text: str,
    colour: str,
    size_px: int,
    align: Qt.AlignmentFlag = LEFT,
) -> None:
    """Draw text in as many lines as fit the box, in smaller type if that shows it whole."""
    # A channel such as C3-P3 stays on one line, and so does a number with its unit.
    text = _UNIT.sub("\N{NO-BREAK SPACE}", text[:_LONGEST_TEXT].replace("-", "-\N{WORD JOINER}"))
    flags = align | Qt.TextFlag.TextWordWrap

    def fits(shown: str, size: int) -> bool:
        needed = QFontMetricsF(font(size)).boundingRect(box, flags, shown)
        return needed.height() <= box.height() and needed.width() <= box.width()

    smallest = min(SMALL_PX, size_px)
    size = next((s for s in range(size_px, smallest, -1) if fits(text, s)), smallest)
    while len(text) > 4 and not fits(text, size):
        cut = len(text) - max(2, len(text) // 30)
        word_end = text.rfind(" ", max(cut - 12, 1), cut)
        text = text[: cut if word_end < 0 else word_end] + "…"
    painter.setFont(font(size))
    painter.setPen(QColor(colour))
    painter.drawText(box, flags, text)


def card(painter: QPainter, box: QRectF, colour: str | QColor, radius: float = 5) -> None:
    """Fill a rounded rectangle."""
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(colour))
    painter.drawRoundedRect(box, radius, radius)


def columns(area: QRectF, count: int, gutter: float = GUTTER_PX) -> list[QRectF]:
    """Divide an area into equal boxes side by side, on whole pixels."""
    pitch = (area.width() + gutter) / count
    edges = [round(area.left() + index * pitch) for index in range(count + 1)]
    return [
        QRectF(edges[i], area.top(), edges[i + 1] - edges[i] - gutter, area.height())
        for i in range(count)
    ]


def png_of(widget: QWidget) -> bytes:
    """Render a widget as PNG bytes, since Qt's own file writer does not say why it fails."""
    png = QBuffer()
    widget.grab().save(png, "PNG")
    return bytes(png.data().data())
