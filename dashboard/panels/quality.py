"""The panel on signal quality."""

import html
import math
from collections.abc import Sequence

from PySide6.QtCore import QEvent, QPointF, QRectF
from PySide6.QtGui import QColor, QHelpEvent, QMouseEvent, QPainter, QWheelEvent
from PySide6.QtWidgets import QToolTip, QWidget

from dashboard.context import WindowContext
from dashboard.panels.base import ResultPanel
from dashboard.state.readouts import heart_note
from dashboard.theme import SMALL_PX, font, tint
from dashboard.traces.rows import quality_sort_key
from dashboard.traces.view import channel_options
from dashboard.widgets.buttons import pop_up
from dashboard.widgets.painting import RIGHT, PaintedWidget, card, columns, text_width, write
from processors.quality.results import ChannelReadings, SignalQuality
from processors.quality.states import ARTEFACTS, Quality
from streamer.channels import as_labelled
from streamer.wording import ABSENT, share, span

_LINE_PX = 18
_TALLEST_ROW_PX = 30
_TABLE_PX = 420
_LONGEST_NAME_PX = 96
_STATE_PX = 92
_LEVEL_PX = 46
_SHORTEST_BAR_PX = 60
_WHEEL_PER_ROW = 40
_CLEAN, _UNUSABLE = "clean", "unusable"
_LEVELS = {
    "EEG": "RMS at 1–30 Hz",
    "Mains": "RMS of the line, before the notch",
    "Muscle": "RMS at 30–100 Hz",
}
_NOT_STORED = "Levels and shares are not in this result folder."


class QualityPanel(ResultPanel[SignalQuality]):
    """Shows each channel's state, levels and shares of artefact. A click offers to mark it bad."""

    title = "Quality"
    processors = ("quality",)
    result_type = SignalQuality

    def build(self) -> QWidget:
        self.grid = _Table(self.context)
        return self.grid

    def show_result(self, result: SignalQuality) -> None:
        self.grid.quality = result
        self.grid.update()
        mains = f"{result.mains_hz:g} Hz mains" if result.mains_hz else "no mains line found"
        self.note(" · ".join(filter(None, [mains, heart_note(result)])))


class _Table(PaintedWidget):
    """A row for each channel: in the stream's order if all fit, and otherwise the worst first."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self.quality = SignalQuality({}, None)
        self.cells: dict[str, QRectF] = {}
        """The box of each channel that is on show."""
        self._scrolled = 0.0

    def draw(self, painter: QPainter, area: QRectF) -> None:
        area = area.adjusted(8, 0, -8, -4)
        legend_top = self._draw_legend(painter, area)
        body = QRectF(area.topLeft(), QPointF(area.right(), legend_top - _LINE_PX))
        body.adjust(0, _LINE_PX, 0, 0)
        most_down = max(int(body.height() // _LINE_PX), 1)
        total = len(self.quality.channels)
        across = max(min(int(body.width() // _TABLE_PX), math.ceil(total / most_down)), 1)
        names = self._on_show(across * most_down)
        down = max(math.ceil(len(names) / across), 1)
        height = max(min(body.height() // down, _TALLEST_ROW_PX), _LINE_PX)
        widest = max(
            (text_width(self._label(n), font(12)) for n in self.quality.channels), default=0
        )
        name_px = min(max(widest, 30), _LONGEST_NAME_PX) + 8
        self.cells = {}
        for index, box in enumerate(columns(body, across, 16)):
            head = QRectF(box.left(), area.top(), box.width(), _LINE_PX)
            self._draw_heading(painter, head, name_px)
            for row, name in enumerate(names[index * down : (index + 1) * down]):
                self.cells[name] = QRectF(box.left(), box.top() + row * height, box.width(), height)
                self._draw_row(painter, name, name_px)
        if len(names) < total:
            row_px = body.height() / total
            top = body.top() + int(self._scrolled) * row_px
            thumb = QRectF(body.right() + 2, top, 4, len(names) * row_px)
            card(painter, thumb, self.context.theme.faint, 2)
        foot = QRectF(area.left() + 4, body.bottom(), area.width() - 4, _LINE_PX)
        write(painter, foot, self.footnote(), self.context.theme.muted, font(SMALL_PX))

    def footnote(self) -> str:
        """Say how many channels are on show, and what the levels and shares refer to."""
        readings, total = self.quality.readings, len(self.quality.channels)
        parts = []
        if len(self.cells) < total:
            parts.append(f"{len(self.cells)} of {total}, worst first.")
        if readings is None:
            parts.append(_NOT_STORED)
        else:
            when = (
                f" at {self.context.clock.text(readings.time_s)}" if self.context.transport else ""
            )
            parts.append(f"Levels in µV{when}; shares of {_judged(readings)}.")
        return " ".join(parts)

    def tip(self, name: str) -> list[str]:
        """The lines of a channel's tooltip, as plain text."""
        lines = [f"{self._label(name)}: {self.quality.channels[name]}"]
        readings, shares = self.quality.readings, self._shares(name)
        if not (readings and shares):
            return [*lines, _NOT_STORED]
        for (title, meaning), level_uv in zip(_LEVELS.items(), self._levels(name), strict=True):
            if math.isnan(level_uv):
                lines.append(
                    f"{title}: not measured, as samples are missing or the rate is too low"
                )
            else:
                lines.append(f"{title}: {level_uv:.1f} µV ({meaning})")
        parts = (
            f"{_CLEAN if state is Quality.GOOD else state} {share(part)}"
            for state, part in sorted(shares.items(), key=lambda item: -item[1])
        )
        return [*lines, f"Of {_judged(readings)}: {', '.join(parts)}"]

    def event(self, event: QEvent) -> bool:
        if not (isinstance(event, QHelpEvent) and event.type() == QEvent.Type.ToolTip):
            return super().event(event)
        name = self._channel_at(QPointF(event.pos()))
        if name is None:
            QToolTip.hideText()
        else:
            # Qt guesses whether a tooltip is markup, so it is made markup with the label escaped.
            text = html.escape("\n".join(self.tip(name)))
            QToolTip.showText(event.globalPos(), f"<p style='white-space:pre'>{text}</p>", self)
        return True

    def mousePressEvent(self, event: QMouseEvent) -> None:
        name = self._channel_at(event.position())
        if name is not None:
            pop_up(self, event.position().toPoint(), channel_options(self.context, (name,)))

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._scrolled -= event.angleDelta().y() / _WHEEL_PER_ROW
        self.update()

    def _channel_at(self, point: QPointF) -> str | None:
        under = (name for name, cell in self.cells.items() if cell.contains(point))
        return next((name for name in under if name in self.quality.channels), None)

    def _on_show(self, room: int) -> list[str]:
        """Choose the channels that get a row, and keep the scrolling within them."""
        names = list(self.quality.channels)
        self._scrolled = max(min(self._scrolled, len(names) - room), 0)
        if len(names) > room:
            names.sort(key=self._rank)
        return names[int(self._scrolled) :][:room]

    def _rank(self, name: str) -> tuple[int, float]:
        """Give a sort key that puts the worst channel first, and is coarse so rows stay put."""
        shares = self._shares(name)
        spoilt = sum(part for s, part in shares.items() if s not in (Quality.GOOD, Quality.ECG))
        state = self.quality.channels[name]
        return quality_sort_key(Quality.GOOD if state is Quality.ECG else state), -round(spoilt, 1)

    def _label(self, name: str) -> str:
        return as_labelled(name, self.context.feed.description)

    def _shares(self, name: str) -> dict[Quality, float]:
        readings = self.quality.readings
        return readings.shares(name) if readings and name in readings.channels else {}

    def _levels(self, name: str) -> Sequence[float]:
        """A channel's level for each of `_LEVELS`, with NaN for one that is not known."""
        readings = self.quality.readings
        if not (readings and name in readings.channels):
            return [math.nan] * len(_LEVELS)
        row = readings.channels.index(name)
        return readings.eeg_uv[row], readings.mains_uv[row], readings.muscle_uv[row]

    def _colours(self) -> dict[str, QColor]:
        """The colour of each part of a bar, in the order in which they are drawn."""
        theme = self.context.theme
        artefacts = zip(ARTEFACTS, map(QColor, theme.artefacts), strict=True)
        return {_UNUSABLE: QColor(theme.caution), **dict(artefacts), _CLEAN: tint(theme.good, 0.3)}

    def _draw_legend(self, painter: QPainter, area: QRectF) -> float:
        """Draw the bars' legend at the foot of an area, in as many lines as it needs.

        Returns its upper edge.
        """
        if self.quality.readings is None:
            return area.bottom()
        face, colours = font(SMALL_PX), self._colours()
        places, x, line = {}, 4.0, 0
        for part in colours:
            width = 13 + text_width(part, face)
            if x + width > area.width():
                x, line = 4.0, line + 1
            places[part] = QRectF(x, line * _LINE_PX, width + 1, _LINE_PX)
            x += width + 9
        top = area.bottom() - (line + 1) * _LINE_PX
        for part, place in places.items():
            box = place.translated(area.left(), top)
            card(painter, QRectF(box.left(), box.center().y() - 4.5, 9, 9), colours[part], 2)
            write(painter, box.adjusted(13, 0, 0, 0), part, self.context.theme.muted, face)
        return top

    def _draw_heading(self, painter: QPainter, box: QRectF, name_px: float) -> None:
        ink, face = self.context.theme.muted, font(SMALL_PX)
        _, state, levels, bar = _places(box, name_px)
        write(painter, state, "Now", ink, face)
        for place, title in zip(levels, _LEVELS, strict=False):
            write(painter, place, title, ink, face, RIGHT)
        write(painter, bar, "Shares", ink, face)

    def _draw_row(self, painter: QPainter, name: str, name_px: float) -> None:
        theme, face = self.context.theme, font(12)
        cell, state = self.cells[name], self.quality.channels[name]
        label, word, levels, bar = _places(cell, name_px)
        ink = {Quality.GOOD: theme.good, Quality.ECG: theme.muted}.get(state, theme.caution)
        if not state.usable:
            card(painter, cell.adjusted(0, 1, 0, -1), tint(theme.caution, 0.18), 3)
        write(painter, label, self._label(name), theme.text, face)
        write(painter, word, state, ink, face)
        for place, level_uv in zip(levels, self._levels(name), strict=False):
            write(painter, place, _level_text(level_uv), theme.text, face, RIGHT)
        parts = dict.fromkeys(colours := self._colours(), 0.0)
        for each, part in self._shares(name).items():
            parts[_CLEAN if each is Quality.GOOD else each if each.usable else _UNUSABLE] += part
        if not any(parts.values()):
            write(painter, bar, ABSENT, theme.text, face)
        x = bar.left()
        for kind, part in parts.items():
            width = part * bar.width()
            painter.fillRect(QRectF(x, bar.center().y() - 5, width, 10), colours[kind])
            x += width


def _places(row: QRectF, name_px: float) -> tuple[QRectF, QRectF, list[QRectF], QRectF]:
    """Divide a row among the name, the state, the levels and the bar.

    A narrow row has fewer levels, which are then left to the tooltip.
    """
    name = QRectF(row.left() + 4, row.top(), name_px - 4, row.height())
    state = QRectF(name.right() + 4, row.top(), _STATE_PX, row.height())
    fitting = int((row.right() - state.right() - _SHORTEST_BAR_PX) // _LEVEL_PX)
    levels = [
        QRectF(state.right() + index * _LEVEL_PX, row.top(), _LEVEL_PX, row.height())
        for index in range(min(fitting, len(_LEVELS)))
    ]
    left = (levels[-1] if levels else state).right() + 12
    return name, state, levels, QRectF(left, row.top(), row.right() - 4 - left, row.height())


def _level_text(level_uv: float) -> str:
    """Format a level in at most five characters."""
    if math.isnan(level_uv):
        return ABSENT
    return ">9999" if level_uv > 9999 else f"{level_uv:.{1 if level_uv < 9.95 else 0}f}"


def _judged(readings: ChannelReadings) -> str:
    return f"the {span(int(readings.seconds[0].sum()))} so far"
