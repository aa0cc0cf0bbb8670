"""The ward's window."""

import math
import time
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QRectF, QTimer
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from dashboard.app import application, show_until
from dashboard.state.beds import BedSummary, summarise, tally
from dashboard.state.saved_layout import load_layout
from dashboard.theme import ALARM_LOOKS, THEMES, Theme, apply_theme, font
from dashboard.widgets.banner import notice_background
from dashboard.widgets.header import DISCLAIMER
from dashboard.widgets.painting import CENTRE, RIGHT, card, columns, write, write_wrapped
from dashboard.window import opening_size
from processors.depression.results import CAVEAT
from streamer.ward.status import Bed

_FRAME_MS = 60
_GUTTER_PX = 10
_HEADER_PX = 48
_TILE = (400, 250)
_LARGEST = 1.6
_SMALLEST = 0.5


def run_ward(
    beds: Callable[[], list[Bed]],
    nobody: str,
    finished: Callable[[], bool],
    screenshot: Path | None = None,
) -> None:
    """Show `beds()`, or the sentence `nobody`, until `finished()` or the window is closed."""
    application()
    window = WardWindow(beds, nobody)
    show_until(window, window.refresh, lambda: finished() or window.isHidden(), screenshot)


class WardWindow(QWidget):
    def __init__(
        self,
        beds: Callable[[], list[Bed]],
        nobody: str,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__()
        self._beds, self._nobody, self._clock = beds, nobody, clock
        self._theme = THEMES[load_layout().choices.theme]
        self._tally = ""
        self.tiles: list[tuple[BedSummary, str]] = []
        """Each bed, worst first, with the colour that it has in this moment of the flash."""
        apply_theme(self._theme)
        self.setWindowTitle("eegmon ward")
        self.setMinimumSize(640, 400)
        self.resize(opening_size(self))
        self._timer = QTimer(self, interval=_FRAME_MS)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()

    def refresh(self) -> None:
        beds, now = self._beds(), self._clock()
        summaries = map(summarise, beds)
        tiles = [(s, notice_background(s.notice, now) or self._theme.raised) for s in summaries]
        if tiles != self.tiles or not tiles:
            self.tiles, self._tally = tiles, tally(beds)
            self.update()

    def boxes(self) -> list[QRectF]:
        """Where the tiles go: as large as they can be, and as many as stay legible."""
        area = QRectF(self.rect()).adjusted(_GUTTER_PX, _HEADER_PX, -_GUTTER_PX, -_GUTTER_PX)
        most = int(area.width() / _SMALLEST / _TILE[0]) * int(area.height() / _SMALLEST / _TILE[1])
        count = min(len(self.tiles), most)

        def scale(across: int) -> float:
            down = math.ceil(count / across)
            return min(area.width() / across / _TILE[0], area.height() / down / _TILE[1], _LARGEST)

        across = max(range(1, count + 1), key=lambda n: (scale(n), n), default=1)
        down = max(1, math.ceil(count / across))
        height = round(min((area.height() + _GUTTER_PX) / down, 1.15 * _LARGEST * _TILE[1]))
        area.setWidth(min(area.width(), across * 1.5 * _LARGEST * _TILE[0]))
        area.setHeight(height - _GUTTER_PX)
        rows = (area.translated(0, row * height) for row in range(down))
        return [box for row in rows for box in columns(row, across, _GUTTER_PX)][:count]

    def paintEvent(self, event: QPaintEvent) -> None:
        theme, boxes = self._theme, self.boxes()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._draw_header(painter, hidden=len(self.tiles) - len(boxes))
            if not self.tiles:
                middle = QRectF(self.rect()).adjusted(80, _HEADER_PX, -80, 0)
                write_wrapped(painter, middle, self._nobody, theme.muted, 18, CENTRE)
            for (summary, colour), box in zip(self.tiles, boxes, strict=False):
                _draw_tile(painter, box, summary, colour, theme)

    def _draw_header(self, painter: QPainter, hidden: int) -> None:
        theme = self._theme
        line = QRectF(_GUTTER_PX + 4, 0, self.width() - 2 * _GUTTER_PX - 8, _HEADER_PX)
        text = self._tally + (f"; the {hidden} least urgent do not fit" if hidden else "")
        for part, colour, face in (
            ("Ward", theme.text, font(22, bold=True)),
            (text, theme.caution if hidden else theme.text, font(16)),
        ):
            line.setLeft(line.left() + write(painter, line, part, colour, face) + 16)
        note = f"{DISCLAIMER} · Acknowledge at the bedside · Depression: {CAVEAT}"
        write(painter, line, note, theme.muted, font(), RIGHT)


def _draw_tile(painter: QPainter, box: QRectF, bed: BedSummary, colour: str, theme: Theme) -> None:
    scale = min(box.width() / _TILE[0], box.height() / _TILE[1], _LARGEST)

    def px(size: float) -> int:
        return max(10, round(size * scale))

    card(painter, box, theme.surface, 8)
    inside = box.adjusted(14 * scale, 10 * scale, -14 * scale, -10 * scale)
    name = QRectF(inside.left(), inside.top(), inside.width(), 1.2 * px(26))
    write(painter, name, bed.name, theme.text, font(px(26), bold=True))
    source = QRectF(inside.left(), name.bottom(), inside.width(), 1.4 * px(13))
    write(painter, source, bed.source, theme.muted, font(px(13)))
    numbers = inside.adjusted(0, inside.height() - 1.25 * (px(26) + px(13)), 0, 0)
    for (title, value), cell in zip(bed.numbers.items(), columns(numbers, 4, 2), strict=True):
        ink = theme.faint if bed.stale else theme.text
        write(painter, cell.adjusted(0, 0, 0, -1.25 * px(13)), value, ink, font(px(24), bold=True))
        write(painter, cell.adjusted(0, 1.25 * px(26), 0, 0), title, theme.muted, font(px(13)))
    alarm = QRectF(source.bottomLeft(), numbers.topRight()).adjusted(0, 6 * scale, 0, -8 * scale)
    card(painter, alarm, colour, 6)
    notice, ink, quiet = (
        bed.notice,
        theme.good if bed.notice.all_right else theme.muted,
        theme.muted,
    )
    if notice.priority:
        ink = quiet = ALARM_LOOKS[notice.priority].ink
    alarm.adjust(12 * scale, 4 * scale, -10 * scale, -3 * scale)
    headline = QRectF(alarm.left(), alarm.top(), alarm.width(), 0.52 * alarm.height())
    write(painter, headline, notice.signed_headline, ink, font(px(30), bold=True))
    alarm.setTop(headline.bottom())
    write_wrapped(painter, alarm, notice.detail, quiet, px(15))
