"""The page of traces."""

from collections.abc import Mapping

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QPainter

from dashboard.choices import SENSITIVITIES_UV_MM
from dashboard.context import Context
from dashboard.painting import CENTRE, RIGHT, Canvas, text_width, write, write_wrapped
from dashboard.samples import SampleSource
from dashboard.theme import SMALL_PX, TEXT_PX, font
from dashboard.traces import page as furniture
from dashboard.traces.ink import Ink, Paper
from dashboard.traces.page import AXIS_PX, FLAGS_PX, SCALE_PX, Page
from dashboard.traces.rows import Rows, arrange, available_montages, choose_montage
from dashboard.traces.tape import DisplayFilter, Tape
from processors.quality import Quality, SignalQuality
from streamer.values import ChannelKind

_STANDARD_UV_MM = 7
_LONGEST_LABEL_PX = 110
_REACH_ROWS = 3
# The automatic sensitivity is settled once, early: following a seizure would hide its growth.
_GAUGED_S = 4.0


class TraceView(Canvas):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.rows: Rows | None = None
        self.sensitivity_uv_mm: float = _STANDARD_UV_MM
        self._rows_key: object = None
        self._tape_key: object = None
        self._ink: Ink | None = None
        self._background_uv: float | None = None
        self.setMinimumSize(480, 220)

    def draw(self, painter: QPainter, area: QRectF) -> None:
        feed, theme = self.context.feed, self.context.theme
        painter.fillRect(area, QColor(theme.surface))
        source = feed.samples
        if source is None or not source.description.eeg_rows:
            reason = "Waiting for the stream." if source is None else "The stream has no EEG."
            write_wrapped(painter, area, reason, theme.muted, 15, CENTRE)
            return
        rows = self._arranged(source)
        pitch = (area.height() - FLAGS_PX - AXIS_PX) / (rows.places[-1] + 1.6)
        lanes = 1 if pitch >= SMALL_PX else 2
        size = int(min(max(pitch * lanes - 2, SMALL_PX - 2), TEXT_PX))
        widest = max(text_width(name, font(size, bold=True)) for name in rows.montage.names)
        lane_px = round(min(widest, _LONGEST_LABEL_PX)) + 6
        box = area.adjusted(max(lanes * lane_px + 10, 30), FLAGS_PX, -SCALE_PX, -AXIS_PX)
        baselines = (rows.places + 0.8) * pitch
        ratio, page_s = self.devicePixelRatioF(), self.context.choices.page_s
        tape = self._loaded(source, rows)
        px_per_uv = self._px_per_uv(tape, pitch)
        paper = Paper(
            round(box.width() * ratio),
            round(box.height() * ratio),
            page_s,
            px_per_uv * ratio,
            _REACH_ROWS * max(pitch, 16) * ratio,
            tuple(baselines * ratio),
            tuple(self._colour(rows, row) for row in range(len(baselines))),
        )
        if self._ink is None or self._ink.tape is not tape or self._ink.paper != paper:
            self._ink = Ink(tape, paper)
        left = round((self.context.page_end_s - page_s) / page_s * paper.width)
        start_s = left * page_s / paper.width
        page = Page(box, start_s, start_s + page_s, theme)
        furniture.draw_grid(painter, page)
        furniture.draw_spans(painter, page, feed)
        pixmap = self._ink.page(left)
        painter.drawPixmap(box, pixmap, QRectF(pixmap.rect()))
        furniture.draw_flags(painter, page, feed)
        furniture.draw_scale_bar(painter, page, px_per_uv)
        for row, baseline in enumerate(baselines):
            y = box.top() + baseline
            label = QRectF(box.left() - (1 + row % lanes) * lane_px - 2, y - 8, lane_px - 5, 16)
            write(painter, label, rows.montage.names[row], paper.colours[row], font(size), RIGHT)
            if (state := rows.quality(row, self._states())) is not Quality.GOOD:
                colour = theme.muted if state.usable else theme.caution
                furniture.draw_tag(painter, page, y, state, colour, min(size, SMALL_PX))

    def _states(self) -> Mapping[str, Quality]:
        quality = self.context.feed.result("quality")
        return quality.channels if isinstance(quality, SignalQuality) else {}

    def _colour(self, rows: Rows, row: int) -> str:
        theme, channel = self.context.theme, rows.montage.channels[row]
        if not rows.quality(row, self._states()).usable:
            return theme.faint
        return theme.side(channel.side) if channel.kind is ChannelKind.EEG else theme.good

    def _arranged(self, source: SampleSource) -> Rows:
        bad = frozenset(name for name, state in self._states().items() if not state.usable)
        key = (source, self.context.choices.montage, bad)
        if self.rows is None or key != self._rows_key:
            montage = choose_montage(available_montages(source.description, bad), key[1])
            if self.rows is None or self.rows.montage.names != montage.names:
                self._background_uv = None
            self.rows, self._rows_key = arrange(montage, source.description), key
        return self.rows

    def _loaded(self, source: SampleSource, rows: Rows) -> Tape:
        choices, quality = self.context.choices, self.context.feed.result("quality")
        detected_hz = quality.mains_hz if isinstance(quality, SignalQuality) else None
        notch_hz = {"auto": detected_hz, "off": None, 50: 50.0, 60: 60.0}[choices.notch]
        display = DisplayFilter(choices.low_cut_hz, choices.high_cut_hz, notch_hz)
        key = (rows, display, choices.page_s)
        if key != self._tape_key:
            self._tape, self._tape_key = Tape(source, rows.montage, display, choices.page_s), key
        return self._tape

    def _px_per_uv(self, tape: Tape, pitch: float) -> float:
        px_per_mm = self.logicalDpiY() / 25.4
        if chosen := self.context.choices.sensitivity_uv_mm:
            self.sensitivity_uv_mm = chosen
        else:
            needed = 4 * self._gauge(tape) * px_per_mm / pitch
            steps = (s for s in SENSITIVITIES_UV_MM if s >= max(needed, _STANDARD_UV_MM))
            self.sensitivity_uv_mm = next(steps, SENSITIVITIES_UV_MM[-1])
        return px_per_mm / self.sensitivity_uv_mm

    def _gauge(self, tape: Tape) -> float:
        """The background's typical distance from the baseline."""
        if self._background_uv is not None:
            return self._background_uv
        stop = min(tape.available, round(self.context.page_end_s * tape.rate_hz))
        length = round(min(_GAUGED_S, self.context.choices.page_s) * tape.rate_hz)
        sizes = np.abs(tape.span(max(0, stop - length), stop))
        sizes = sizes[sizes > 0]
        typical = 1.48 * float(np.median(sizes)) if sizes.size else 0.0
        if stop >= length and typical:
            self._background_uv = typical
        return typical
