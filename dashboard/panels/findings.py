"""The strip of findings by side, which stands above the trends."""

import math

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPen

from dashboard.context import WindowContext
from dashboard.state.findings_text import NONE_IN_SPAN, SIDE_ROWS
from dashboard.state.history import Episode
from dashboard.theme import SMALL_PX, font
from dashboard.widgets.painting import RIGHT, text_width, write
from processors.findings.results import KINDS
from streamer.wording import heading

_TITLE_PX = 16
_LEGEND_OVERHANG_PX = 40
_LEAST_ROW_PX = 11
_REACH_PX = 3
_SHORT_NAMES = ("Suppr.", "Bursts", "Atten.", "Periodic", "Rh. delta", "Slow")


class FindingsStrip:
    """The findings of a span of time, in a row for each side and a colour for each kind."""

    def __init__(self, context: WindowContext, box: QRectF, start_s: float, stop_s: float) -> None:
        """Lay the strip out at the top of the box."""
        self._context, self._box = context, QRectF(box)
        self._start_s, self._px_per_s = start_s, box.width() / (stop_s - start_s)
        self.episodes = [
            episode
            for episode in context.feed.history.episodes
            if episode.finding.onset_s < stop_s and episode.end_s > start_s
        ]
        sideless = any(episode.finding.side is None for episode in self.episodes)
        height = max(round(box.height() / 50), _LEAST_ROW_PX)
        self.rows = {
            side: QRectF(box.left(), box.top() + _TITLE_PX + row * height, box.width(), height - 1)
            for row, side in enumerate(SIDE_ROWS)
            if side or sideless
        }
        """The rectangle of each side's row. The row for an unknown side exists only if needed."""

    def bar(self, episode: Episode) -> QRectF:
        """The rectangle that an episode takes in its row, at least two pixels wide."""
        row = self.rows[episode.finding.side]
        left = math.floor((episode.finding.onset_s - self._start_s) * self._px_per_s)
        right = max(math.ceil((episode.end_s - self._start_s) * self._px_per_s), left + 2)
        return QRectF(row.left() + left, row.top(), right - left, row.height()).intersected(row)

    def at(self, point: QPointF) -> list[Episode]:
        """List the episodes under a point, or within a few pixels of it."""
        reach = (-_REACH_PX, 0, _REACH_PX, 1)
        return [each for each in self.episodes if self.bar(each).adjusted(*reach).contains(point)]

    def draw(self, painter: QPainter) -> None:
        theme = self._context.theme
        rejected = self._context.rejected_findings()
        struck = [e for e in self.episodes if (e.finding.kind, e.finding.onset_s) in rejected]
        standing = [e for e in self.episodes if (e.finding.kind, e.finding.onset_s) not in rejected]
        self._draw_legend(painter, any_rejected=bool(struck))
        for side, row in self.rows.items():
            painter.fillRect(row, QColor(theme.raised))
            name = QRectF(8, row.top(), row.left() - 10, row.height())
            ink = theme.side(side) if side in ("left", "right") else theme.muted
            write(painter, name, SIDE_ROWS[side], ink, font(10, bold=side in ("left", "right")))
        for episode in struck:
            self._draw_rejected(painter, self.bar(episode))
        for side, row in self.rows.items():
            self._draw_row(painter, row, [e for e in standing if e.finding.side == side])

    def _draw_row(self, painter: QPainter, row: QRectF, episodes: list[Episode]) -> None:
        """Fill a row. Kinds that hold at the same time share its height, so that none is hidden."""
        width, height = round(row.width()), round(row.height())
        present = np.zeros((len(KINDS), width), bool)
        for episode in episodes:
            bar = self.bar(episode).translated(-row.left(), 0)
            present[KINDS.index(episode.finding.kind), round(bar.left()) : round(bar.right())] = (
                True
            )
        lanes = np.arange(height)[:, None] * present.sum(axis=0) // height
        kinds = (present.cumsum(axis=0)[:, None] <= lanes).sum(axis=0)
        colours = [*(QColor(colour).rgba() for colour in self._context.theme.findings), 0]
        pixels = np.array(colours, np.uint32)[kinds]
        image = QImage(pixels.data, width, height, 4 * width, QImage.Format.Format_ARGB32)
        painter.drawImage(row, image)

    def _draw_rejected(self, painter: QPainter, bar: QRectF) -> None:
        """Draw a finding that the reviewer rejected as an empty, dotted outline."""
        painter.setPen(QPen(QColor(self._context.theme.muted), 1, Qt.PenStyle.DotLine))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(bar.adjusted(0, 0, -1, -1))

    def _draw_legend(self, painter: QPainter, *, any_rejected: bool) -> None:
        """Write the title, and name the colours that are in view."""
        theme, face, box = self._context.theme, font(SMALL_PX), self._box
        line = QRectF(box.left(), box.top() + 1, box.width() + _LEGEND_OVERHANG_PX, _TITLE_PX - 1)
        line.setLeft(line.left() + write(painter, line, "Findings", theme.text, face) + 10)
        shown = {episode.finding.kind for episode in self.episodes}
        if not shown:
            empty = line.adjusted(0, 0, -_LEGEND_OVERHANG_PX, 0)
            write(painter, empty, NONE_IN_SPAN, theme.muted, face, RIGHT)
        names: dict[int | None, str] = {KINDS.index(k): heading(k) for k in KINDS if k in shown}
        names |= {None: "Rejected"} if any_rejected else {}
        if sum(text_width(name, face) + 18 for name in names.values()) > line.width():
            names = {i: name if i is None else _SHORT_NAMES[i] for i, name in names.items()}
        for index, name in names.items():
            swatch = QRectF(round(line.left()), line.top() + 3, 8, 8)
            if index is None:
                self._draw_rejected(painter, swatch)
            else:
                painter.fillRect(swatch, QColor(theme.findings[index]))
            line.setLeft(line.left() + 11)
            line.setLeft(line.left() + write(painter, line, name, theme.muted, face) + 7)
