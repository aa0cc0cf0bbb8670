"""How rows and their labels share the height of the page."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QRectF

from dashboard.theme import SMALL_PX, font
from dashboard.traces.page import AXIS_PX, FLAGS_PX, SCALE_PX
from dashboard.traces.rows import Rows
from dashboard.widgets.painting import text_width

_LEAST_PITCH_PX = 5.0
_MARGIN_ROWS = 0.9
_LONGEST_LABEL_PX = 110
_LABEL_PX = (9, 14)


@dataclass(frozen=True)
class Ruling:
    box: QRectF
    """Where the traces go."""
    pitch: float
    baselines: tuple[float, ...]
    """From the top of the box."""
    lanes: int
    """Labels that would touch take turns between two columns."""
    lane_px: int
    label_px: int

    def label_box(self, row: int) -> QRectF:
        left = self.box.left() - (self.lanes - row % self.lanes) * self.lane_px
        middle = self.box.top() + self.baselines[row]
        return QRectF(left, middle - self.label_px / 2 - 1, self.lane_px - 2, self.label_px + 2)

    def row_at(self, y: float) -> int:
        return int(np.abs(np.array(self.baselines) + self.box.top() - y).argmin())


def rows_that_fit(rows: Rows, height: float) -> int:
    room = (height - FLAGS_PX - AXIS_PX) / _LEAST_PITCH_PX - 2 * _MARGIN_ROWS
    return max(1, int(np.searchsorted(rows.places, room, side="right")))


def rule(rows: Rows, area: QRectF) -> Ruling:
    pitch = float((area.height() - FLAGS_PX - AXIS_PX) / (rows.places[-1] + 2 * _MARGIN_ROWS))
    lanes = 1 if pitch >= SMALL_PX - 1 else 2
    label_px = int(np.clip(pitch * lanes - 3, *_LABEL_PX))
    widest = max(text_width(name, font(label_px)) for name in rows.montage.names)
    lane_px = round(min(widest, _LONGEST_LABEL_PX)) + 11
    box = area.adjusted(max(lanes * lane_px + 4, 30), FLAGS_PX, -SCALE_PX, -AXIS_PX)
    baselines = tuple(((rows.places + _MARGIN_ROWS) * pitch).tolist())
    return Ruling(box, pitch, baselines, lanes, lane_px, label_px)
