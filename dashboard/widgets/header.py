"""The window's header: the lines on the stream and the background, and the large numbers."""

from collections.abc import Iterator
from dataclasses import replace
from html import escape
from itertools import accumulate

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QRegion

from dashboard.context import WindowContext
from dashboard.state.findings_text import BackgroundLine, background_line
from dashboard.state.header_text import DISCLAIMER, stream_facts
from dashboard.state.readouts import DEPRESSION_TITLE, NORMS_ACTION, Readout, readouts
from dashboard.theme import Theme, font, tint
from dashboard.widgets.painting import (
    CENTRE,
    RIGHT,
    PaintedWidget,
    card,
    columns,
    text_width,
    write,
    write_wrapped,
)
from streamer.times import Clock
from streamer.values import Origin
from streamer.wording import ABSENT


class HeaderBar(PaintedWidget):
    """The top line, which says which stream this is, where it comes from, and what time it is."""

    def facts(self) -> dict[str, str]:
        """Gather the texts that the line shows, by name."""
        feed = self.context.feed
        facts = stream_facts(feed) | {"clock": self.context.time_text(feed.now_s)}
        if self.context.message:
            facts["message"] = self.context.message
        if self.context.transport:
            facts.pop("recording", None)
        # A message needs the room of the second clock on a laptop's screen.
        if feed.start_time_s is not None and "message" not in facts:
            other = Clock(feed.start_time_s if self.context.start_of_day_s is None else None)
            facts["other clock"] = f"{other.name.lower()} {other.text(feed.now_s)}"
        return facts

    def refresh(self) -> None:
        self.redraw_for(self.facts())

    def draw(self, painter: QPainter, area: QRectF) -> None:
        theme, facts = self.context.theme, self.facts()
        size = round(area.height() * 0.42)
        small, large = font(size), font(round(size * 1.45), bold=True)
        free = area.adjusted(4, 0, -8, 0)
        for text, colour, face in (
            (DISCLAIMER, theme.muted, small),
            (facts.get("other clock"), theme.muted, small),
            (facts["clock"], theme.text, large),
            (
                facts.get("recording"),
                theme.good if self.context.feed.operator.recording else theme.muted,
                small,
            ),
        ):
            if text:
                free.setRight(free.right() - write(painter, free, text, colour, face, RIGHT) - 20)
        origin, signal = facts.get("origin", ""), facts.get("signal", "")
        badge_width = text_width(origin, font(size - 1, bold=True)) + 16
        name_box = free.adjusted(0, 0, -badge_width - text_width(signal, small) - 24, 0)
        free.setLeft(free.left() + write(painter, name_box, facts["name"], theme.text, large) + 12)
        if origin:
            colour = theme.good if origin == Origin.LIVE.upper() else theme.marker
            if self.context.feed.silent:
                colour = theme.muted
            badge = QRectF(free.left(), area.center().y() - 0.8 * size, badge_width, 1.6 * size)
            card(painter, badge, tint(colour, 0.18), 4)
            write(painter, badge, origin, colour, font(size - 1, bold=True), CENTRE)
            free.setLeft(badge.right() + 12)
            message = facts.get("message", "")
            if not message or text_width(signal + message, small) + 20 < free.width():
                free.setLeft(free.left() + write(painter, free, signal, theme.muted, small) + 20)
        write(painter, free, facts.get("message", ""), theme.accent, small, CENTRE)


class BackgroundBar(PaintedWidget):
    """The line that describes the findings under way and the background in words."""

    @property
    def shown(self) -> BackgroundLine:
        return background_line(self.context.feed, self.context.clock)

    def refresh(self) -> None:
        shown = self.shown
        if shown != self._shown:
            sentences = filter(None, [shown.under_way, shown.background, *shown.limits])
            self.setToolTip("".join(f"<p>{escape(sentence)}</p>" for sentence in sentences))
        self.redraw_for(shown)

    def draw(self, painter: QPainter, area: QRectF) -> None:
        theme, shown = self.context.theme, self.shown
        size = round(area.height() * 0.58)
        card(painter, area, theme.surface)
        free = area.adjusted(14, 0, -10, 0)
        if shown.under_way:
            width = write(painter, free, shown.under_way, theme.caution, font(size, bold=True))
            free.setLeft(free.left() + width + 8)
        ink = theme.text if shown.current else theme.muted
        write(painter, free, shown.background, ink, font(size))


class Tiles(PaintedWidget):
    """The row of large numbers. A click on the depression score's opens the sets of norms."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self.setMouseTracking(True)
        self._tiles: list[tuple[Readout, QRectF]] = []
        self._changed = QRegion()

    @property
    def shown(self) -> list[Readout]:
        return readouts(self.context.feed, self.context.clock)

    def refresh(self) -> None:
        """Ask for a repaint of each tile that would look different."""
        tiles = [(_as_seen(readout), box) for readout, box in self._placed()]
        for tile in tiles:
            if tile not in self._tiles:
                self.update(tile[1].toAlignedRect())
        self._tiles = tiles

    def paintEvent(self, event: QPaintEvent) -> None:
        self._changed = event.region()
        super().paintEvent(event)

    def draw(self, painter: QPainter, area: QRectF) -> None:
        for readout, box in self._placed():
            if self._changed.intersects(box.toAlignedRect()):
                link = "Norms…" if self._opens_norms(readout) else ""
                _draw_tile(painter, box, readout, link, self.context.theme)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        shapes = Qt.CursorShape
        self.setCursor(shapes.PointingHandCursor if self._on_norms(event) else shapes.ArrowCursor)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self._on_norms(event):
            self.context.actions[NORMS_ACTION]()

    def _placed(self) -> Iterator[tuple[Readout, QRectF]]:
        """Pair each readout with its box. The depression score's is wider, for its caveat."""
        shown = self.shown
        shares = [5 if readout.title == DEPRESSION_TITLE else 4 for readout in shown]
        cells = columns(QRectF(self.rect()), sum(shares))
        for readout, share, stop in zip(shown, shares, accumulate(shares), strict=True):
            yield readout, cells[stop - share].united(cells[stop - 1])

    def _opens_norms(self, readout: Readout) -> bool:
        return readout.title == DEPRESSION_TITLE and NORMS_ACTION in self.context.actions

    def _on_norms(self, event: QMouseEvent) -> bool:
        under = (readout for readout, box in self._placed() if box.contains(event.position()))
        return any(map(self._opens_norms, under))


def _as_seen(readout: Readout) -> Readout:
    """Round a readout's gauge to about a pixel."""
    return readout if readout.share is None else replace(readout, share=round(readout.share, 2))


def _draw_tile(painter: QPainter, box: QRectF, readout: Readout, link: str, theme: Theme) -> None:
    colour = {
        "absent": theme.faint,
        "normal": theme.text,
        "caution": theme.caution,
        "danger": theme.danger,
    }[readout.level]
    card(painter, box, theme.surface)
    height = box.height()
    inside = box.adjusted(14, 4, -10, -4)
    large = font(round(height * 0.47), bold=True)
    size = round(height * 0.19)
    widest = "0.00" if readout.title == DEPRESSION_TITLE else "100 %"
    # An absent number leaves its space to the reason for its absence.
    if readout.value == ABSENT:
        widest = ABSENT
    width = max(text_width(text, large) for text in (widest, readout.value))
    value = QRectF(
        inside.left(), inside.top(), width, height * (0.85 if readout.share is None else 0.68)
    )
    write(painter, value, readout.value, colour, large)
    gauge = QRectF(value.left(), value.bottom() + 1, width, max(4, height * 0.06))
    _draw_gauge(painter, gauge, readout, theme.accent if colour == theme.text else colour, theme)
    inside.setLeft(value.right() + 14)
    title = QRectF(inside.left(), inside.top() + 1, inside.width(), size * 1.6)
    if link:
        title.adjust(0, 0, -write(painter, title, link, theme.accent, font(size), RIGHT), 0)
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
