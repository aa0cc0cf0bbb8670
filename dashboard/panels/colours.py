"""Perceptual colour scales and their bars."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QImage, QPainter

from dashboard.binding import pg
from dashboard.theme import SMALL_PX, Theme, font
from dashboard.widgets.painting import CENTRE, LEFT, RIGHT, write
from streamer import wording
from streamer.values import FloatArray

SEQUENTIAL = "viridis"
# Kovesi's blue to red through grey: even in lightness on both sides of the middle.
DIVERGING = "CET-D1"


@cache
def _table(name: str) -> NDArray[np.uint8]:
    """256 RGBA colours, and a clear one for NaN."""
    colours = pg.colormap.get(name).getLookupTable(nPts=256, alpha=True)
    return np.vstack([colours, [0, 0, 0, 0]]).astype(np.uint8)


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    unit: str = ""
    colours: str = SEQUENTIAL

    def _rgba(self, values: FloatArray) -> NDArray[np.uint8]:
        steps = np.clip((values - self.low) / (self.high - self.low) * 255, 0, 255)
        return np.asarray(_table(self.colours)[np.nan_to_num(steps, nan=256).astype(np.intp)])

    def colour(self, value: float) -> QColor:
        return QColor(*self._rgba(np.array([value]))[0].tolist())

    def image(self, values: FloatArray) -> QImage:
        """(y, x) values from the top left."""
        rgba = np.ascontiguousarray(self._rgba(values))
        height, width = values.shape
        return QImage(rgba.data, width, height, 4 * width, QImage.Format.Format_RGBA8888).copy()

    def ramp(self) -> QImage:
        return self.image(np.linspace(self.low, self.high, 64)[None])

    def draw_bar(self, painter: QPainter, box: QRectF, theme: Theme) -> None:
        """Lying, with its ends and its unit beneath."""
        painter.drawImage(QRectF(box.left(), box.top(), box.width(), 6), self.ramp())
        beneath, face = QRectF(box.left(), box.top() + 7, box.width(), 14), font(SMALL_PX)
        low = write(painter, beneath, wording.number(self.low), theme.muted, face, LEFT)
        high = write(painter, beneath, wording.number(self.high), theme.muted, face, RIGHT)
        write(
            painter,
            beneath.adjusted(low + 2, 0, -high - 2, 0),
            self.unit,
            theme.muted,
            face,
            CENTRE,
        )
