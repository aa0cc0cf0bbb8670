"""The ward's window, with one tile for each monitor that publishes. It only displays."""

import math
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TypeAlias

from PySide6.QtCore import QRectF, QTimer
from PySide6.QtGui import QColor, QKeySequence, QPainter, QPaintEvent, QShortcut
from PySide6.QtWidgets import QHBoxLayout, QToolButton, QVBoxLayout, QWidget

from dashboard.app import application, show_until
from dashboard.qr_code import show_address
from dashboard.sound import Speaker
from dashboard.state.banner_text import Notice
from dashboard.state.choices import load_layout
from dashboard.state.header_text import DISCLAIMER
from dashboard.state.ward import BedSummary, Ward, audio_state, beds_that_fit, summarise, tally
from dashboard.theme import ALARM_LOOKS, THEMES, Theme, apply_theme, font, tint
from dashboard.widgets.banner import notice_background
from dashboard.widgets.buttons import button, in_line, light
from dashboard.widgets.dialogs import confirm
from dashboard.widgets.painting import (
    CENTRE,
    RIGHT,
    card,
    columns,
    text_width,
    write,
    write_wrapped,
)
from dashboard.window import opening_size
from processors.engine.alarms import Priority
from streamer import wording
from streamer.ward.status import Bed

_FRAME_MS = 60
_GUTTER_PX = 10
_HEADER_PX = 48
_FOOTER_PX = 26
_TITLE_PX = 100
_MESSAGE_S = 6.0
_SMALLEST_SCALE = 0.5
_TILE_PX = (400, 250)
_LARGEST_SCALE = 1.6
_FAULT_PX = 44

KEYS = {
    "X": ("Set silent beds aside", "Stop alarming for the silent beds, each until it is heard"),
    "O": ("Sort by name", "Put the beds in order of name"),
    "W": ("Phone", "Show the QR code of the page for a phone"),
    "N": ("Test notice", "Send a test notice to each service"),
    "F2": ("Test tones", "Play each tone once"),
    "P": ("Pause audio", "Pause the tones for two minutes, at the ward alone"),
}
"""The ward's keys, each with the name and the tooltip of its button."""

TestNotice: TypeAlias = Callable[[Callable[[str], None]], None]
"""Sends a test notice without waiting, and later gives the outcome to the function passed in."""


def run_ward(
    ward: Ward,
    nobody: str,
    finished: Callable[[], bool],
    screenshot: Path | None = None,
    *,
    address: str | None = None,
    test_notice: TestNotice | None = None,
) -> None:
    """Show the beds until `finished()` or the window is closed; without any, the text `nobody`."""
    application()
    window = WardWindow(ward, nobody, address=address, test_notice=test_notice)
    with closing(Speaker(window.ward.sounding)) as window.speaker:
        show_until(window, window.refresh, lambda: finished() or window.isHidden(), screenshot)


class WardWindow(QWidget):
    """A grid of the beds' tiles, under a row of buttons for the ward's own tones and order.

    With `address`, a button shows the QR code of the ward's page. With `test_notice`, a button
    sends a test notice.
    """

    def __init__(
        self,
        ward: Ward,
        nobody: str,
        clock: Callable[[], float] = time.monotonic,
        *,
        address: str | None = None,
        test_notice: TestNotice | None = None,
    ) -> None:
        super().__init__()
        self.ward = ward
        self._nobody, self._clock = nobody, clock
        self.speaker: Speaker | None = None
        self.tiles: list[tuple[BedSummary, str]] = []
        """The beds that fit, each with its colour at this moment of the flash."""
        self._theme = THEMES[load_layout().choices.theme]
        self._beds: list[Bed] = []
        self.faults: list[Notice] = []
        """The ward's own technical alarms, which stand beneath the tiles."""
        self._shown: object = None
        self._message = ("", -math.inf)
        """The latest message to the operator, and the time at which it expires."""
        apply_theme(self._theme)
        self.aside = self._button("X", self._ask_to_set_aside)
        self.audio = self._button("P", self.ward.toggle_audio_pause)
        buttons = [self.aside, self._button("O", self.ward.sort)]
        if address:
            buttons.append(self._button("W", partial(show_address, self, address)))
        if test_notice:
            buttons.append(self._button("N", partial(test_notice, self._say)))
        tones = self._button("F2", lambda: self.speaker.test() if self.speaker else None)
        self.audio.setFixedWidth(self.fontMetrics().horizontalAdvance("Audio paused 0:00") + 20)
        line = in_line(QHBoxLayout(), *buttons, tones, self.audio, spacing=6)
        line.insertStretch(0)
        in_line(QVBoxLayout(self), (line, 0), margins=(_GUTTER_PX,) * 4).addStretch()
        self.setWindowTitle("eegmon ward")
        self.setMinimumSize(max(640, line.sizeHint().width() + _TITLE_PX), 440)
        self.resize(opening_size(self))
        self._timer = QTimer(self, interval=_FRAME_MS)
        self._timer.timeout.connect(self.refresh)
        self._timer.start()

    def refresh(self) -> None:
        """Read the beds again, and repaint if anything that is shown has changed."""
        self._beds = self.ward.beds()
        self.faults = self.ward.faults()
        now = self._clock()
        area = self._area()
        most_across = int(area.width() / _SMALLEST_SCALE / _TILE_PX[0])
        most_down = int(area.height() / _SMALLEST_SCALE / _TILE_PX[1])
        summaries = map(summarise, beds_that_fit(self._beds, most_across * most_down))
        self.tiles = [
            (s, notice_background(s.notice, now) or self._theme.raised) for s in summaries
        ]
        paused = audio_state(self.ward.pause_left_s)
        self.audio.setText(paused or _button_text("P"))
        light(self.audio, paused is not None)
        self.aside.setEnabled(bool(self._silent()))
        shown = (self.tiles, self.faults, tally(self._beds), self.cautions())
        if shown != self._shown:
            self._shown = shown
            self.update()

    def cautions(self) -> str:
        """The footer's text: a recent message, and what is not shown or cannot be heard."""
        message, until = self._message
        hidden = len(self._beds) - len(self.tiles)
        sentences = [
            message if self._clock() < until else None,
            f"The {hidden} least urgent do not fit." if hidden else None,
            self.speaker.problem if self.speaker else None,
        ]
        return " ".join(filter(None, sentences))

    def boxes(self) -> list[QRectF]:
        """Lay the tiles out in the grid that makes them largest."""
        area, count = self._area(), len(self.tiles)

        def scale(across: int) -> float:
            down = math.ceil(count / across)
            return min(
                area.width() / across / _TILE_PX[0],
                area.height() / down / _TILE_PX[1],
                _LARGEST_SCALE,
            )

        across = max(range(1, count + 1), key=lambda n: (scale(n), n), default=1)
        down = max(1, math.ceil(count / across))
        height = round(
            min((area.height() + _GUTTER_PX) / down, 1.15 * _LARGEST_SCALE * _TILE_PX[1])
        )
        area.setWidth(min(area.width(), across * 1.5 * _LARGEST_SCALE * _TILE_PX[0]))
        area.setHeight(height - _GUTTER_PX)
        rows = (area.translated(0, row * height) for row in range(down))
        return [box for row in rows for box in columns(row, across, _GUTTER_PX)][:count]

    def paintEvent(self, event: QPaintEvent) -> None:
        theme = self._theme
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._draw_header(painter)
            self._draw_faults(painter)
            self._draw_footer(painter)
            if not self.tiles:
                inside = self._area().adjusted(70, 0, -70, 0)
                write_wrapped(painter, inside, self._nobody, theme.muted, 18, CENTRE)
            for (summary, colour), box in zip(self.tiles, self.boxes(), strict=True):
                _draw_tile(painter, box, summary, colour, theme)

    def _button(self, key: str, act: Callable[[], object]) -> QToolButton:
        """Make the button of one of `KEYS`, which that key presses too."""
        made = button(_button_text(key), act, KEYS[key][1])
        made.setFixedHeight(_HEADER_PX - 2 * _GUTTER_PX)
        QShortcut(QKeySequence(key), self, made.click, autoRepeat=False)
        return made

    def _area(self) -> QRectF:
        below = _FOOTER_PX + (_FAULT_PX + _GUTTER_PX if self.faults else 0)
        return QRectF(self.rect()).adjusted(_GUTTER_PX, _HEADER_PX, -_GUTTER_PX, -below)

    def _say(self, text: str) -> None:
        self._message = (text, self._clock() + _MESSAGE_S)

    def _silent(self) -> list[Bed]:
        return [bed for bed in self._beds if bed.silence and not bed.set_aside]

    def _ask_to_set_aside(self) -> None:
        silent = self._silent()
        beds = wording.count_of(len(silent), "silent bed")
        cost = f"The ward stops alarming for {beds}, where nobody is watched now."
        confirm(self, "Set aside", cost, partial(self.ward.set_aside, silent))

    def _draw_header(self, painter: QPainter) -> None:
        theme = self._theme
        line = QRectF(_GUTTER_PX + 4, 0, self.aside.x() - 2 * _GUTTER_PX, _HEADER_PX)
        line.setLeft(line.left() + write(painter, line, "Ward", theme.text, font(22, True)) + 16)
        write(painter, line, tally(self._beds), theme.text, font(16))

    def _draw_faults(self, painter: QPainter) -> None:
        area = self._area()
        strip = QRectF(area.left(), area.bottom() + _GUTTER_PX, area.width(), _FAULT_PX)
        boxes = columns(strip, max(len(self.faults), 1), _GUTTER_PX)
        for fault, box in zip(self.faults, boxes, strict=False):
            look = ALARM_LOOKS[fault.priority or Priority.LOW]
            card(painter, box, look.bright)
            box.adjust(14, 2, -10, -2)
            width = write(painter, box, fault.signed_headline, look.ink, font(17, bold=True))
            write_wrapped(painter, box.adjusted(width + 16, 0, 0, 0), fault.detail, look.ink, 13)

    def _draw_footer(self, painter: QPainter) -> None:
        theme, area = self._theme, self._area()
        line = QRectF(area.left() + 4, self.height() - _FOOTER_PX, area.width() - 8, _FOOTER_PX)
        line.setLeft(
            line.left() + write(painter, line, self.cautions(), theme.caution, font()) + 16
        )
        write(
            painter, line, f"{DISCLAIMER} · Acknowledge at the bedside", theme.muted, font(), RIGHT
        )


def _button_text(key: str) -> str:
    return f"{KEYS[key][0]} ({key})"


def _draw_tile(painter: QPainter, box: QRectF, bed: BedSummary, colour: str, theme: Theme) -> None:
    """Draw one bed's name, alarm, trend and numbers. `colour` is the alarm's background."""
    scale = min(box.width() / _TILE_PX[0], box.height() / _TILE_PX[1], _LARGEST_SCALE)

    def px(size: float) -> int:
        return max(10, round(size * scale))

    card(painter, box, theme.surface, 8)
    inside = box.adjusted(14 * scale, 10 * scale, -14 * scale, -10 * scale)
    name = QRectF(inside.left(), inside.top(), inside.width(), 1.2 * px(26))
    write(painter, name, bed.name, theme.text, font(px(26), bold=True))
    source = QRectF(inside.left(), name.bottom(), inside.width(), 1.4 * px(13))
    write(painter, source, bed.source, theme.muted, font(px(13)))
    numbers = inside.adjusted(0, inside.height() - 1.25 * (px(26) + px(13)), 0, 0)
    trend = numbers.adjusted(0, 0, -0.7 * numbers.width(), 0)
    cells = columns(
        numbers.adjusted(trend.width() + 8 * scale, 0, 6 * scale, 0), len(bed.numbers), 0
    )
    for title, cell in zip([bed.trend_title, *bed.numbers], [trend, *cells], strict=True):
        write(painter, cell.adjusted(0, 1.25 * px(26), 0, 0), title, theme.muted, font(px(13)))
    ink = theme.faint if bed.stale else theme.text
    for value, cell in zip(bed.numbers.values(), cells, strict=True):
        write(painter, cell.adjusted(0, 0, 0, -1.25 * px(13)), value, ink, font(px(24), bold=True))
    _draw_trend(painter, trend.adjusted(0, 0, 0, -1.25 * px(13) - 1), bed, theme)
    alarm = QRectF(source.bottomLeft(), numbers.topRight()).adjusted(0, 6 * scale, 0, -8 * scale)
    if bed.notice.switched_off:
        lines = 1 if text_width(bed.notice.switched_off, font(px(14))) < alarm.width() else 2
        off = alarm.adjusted(0, alarm.height() - 1.2 * lines * px(14), 0, 6 * scale)
        write_wrapped(painter, off, bed.notice.switched_off, theme.caution, px(14))
        alarm.setBottom(off.top() - 2)
    card(painter, alarm, colour, 6)
    ink = theme.good if bed.notice.all_right else theme.muted
    detail_ink = theme.muted
    if bed.notice.priority:
        ink = detail_ink = ALARM_LOOKS[bed.notice.priority].ink
    alarm.adjust(12 * scale, 4 * scale, -10 * scale, -3 * scale)
    headline = QRectF(alarm.left(), alarm.top(), alarm.width(), 0.52 * alarm.height())
    sizes = range(px(30), px(16) - 1, -1)
    fitting = (s for s in sizes if text_width(bed.headline, font(s, True)) <= headline.width())
    write(painter, headline, bed.headline, ink, font(next(fitting, sizes[-1]), bold=True))
    alarm.setTop(headline.bottom())
    write_wrapped(painter, alarm, bed.notice.detail, detail_ink, px(15))


def _draw_trend(painter: QPainter, box: QRectF, bed: BedSummary, theme: Theme) -> None:
    """Draw a bed's trend as bars at least a pixel high, so that a low value still shows."""
    painter.fillRect(box, QColor(theme.raised))
    pitch = box.width() / max(len(bed.trend), 1)
    for column, level in enumerate(bed.trend):
        if level is not None:
            left, right = (round(box.left() + edge * pitch) for edge in (column, column + 1))
            height = max(level * box.height(), 1.5)
            bar = QRectF(left, box.bottom() - height, right - left, height)
            painter.fillRect(bar, QColor(theme.danger if bed.is_high(level) else theme.accent))
    if bed.threshold is not None:
        y = round(box.bottom() - bed.threshold * box.height())
        painter.fillRect(QRectF(box.left(), y, box.width(), 1), tint(theme.text, 0.3))
