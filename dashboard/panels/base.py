"""What every panel has: a title bar, a reason when it is empty, and a stale look."""

from typing import ClassVar, Generic, TypeVar

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter
from PySide6.QtWidgets import QDockWidget, QHBoxLayout, QStackedLayout, QWidget

from dashboard.context import Context
from dashboard.painting import CENTRE, Canvas, card, text_width, write, write_wrapped
from dashboard.readouts import staleness, why_absent
from dashboard.theme import font, tint
from dashboard.widgets import button

Result = TypeVar("Result")


class Panel(QDockWidget):
    """Its contents are built when it is first seen, and drawn only while it is."""

    title: str
    """On its tab and in the menu."""

    def __init__(self, context: Context) -> None:
        super().__init__(self.title)
        self.context = context
        self.setObjectName(self.title)
        self.caption = _Caption(context, self.title)
        self._veil = _Veil(context)
        self._contents: QWidget | None = None
        self._shown: object = None
        close = button("×", self.close, "Close the panel; its analysis goes on", quiet=True)
        bar, body = QWidget(), QWidget()
        self.tools = QHBoxLayout(bar)
        self.tools.setContentsMargins(10, 3, 3, 1)
        self.tools.setSpacing(4)
        self.tools.addWidget(self.caption, 1)
        self.tools.addWidget(close)
        self._layers = QStackedLayout(body)
        self._layers.setStackingMode(QStackedLayout.StackingMode.StackAll)
        self._layers.addWidget(self._veil)
        body.setMinimumSize(260, 110)
        for part in (bar, body):
            part.setObjectName("card")
        self.setTitleBarWidget(bar)
        self.setWidget(body)

    @property
    def notice(self) -> str | None:
        """What is written over the contents, if they are absent or stale."""
        return self._veil.text

    def build(self) -> QWidget:
        raise NotImplementedError

    def state(self) -> object:
        """Something that changes whenever the panel must be drawn again."""
        raise NotImplementedError

    def present(self) -> None:
        raise NotImplementedError

    def absence(self) -> str | None:
        """Why there is nothing to draw, if so."""
        return None

    def age(self) -> str | None:
        return None

    def refresh(self) -> None:
        if self.visibleRegion().isEmpty():
            return
        if reason := self.absence():
            self._veil.cover(reason, opaque=True)
            return
        if self._contents is None:
            self._contents, self._shown = self.build(), None
            self._layers.addWidget(self._contents)
        if (state := self.state()) != self._shown:
            self._shown = state
            self.present()
        self._veil.cover(self.age(), opaque=False)


class ResultPanel(Panel, Generic[Result]):
    """A panel for the newest result of one processor."""

    processor: str
    result_type: ClassVar[type]

    def show_result(self, result: Result) -> None:
        raise NotImplementedError

    def state(self) -> object:
        reading = self.context.feed.reading(self.processor)
        return reading and (reading.time_s, reading.arrived), self.context.feed.operator

    def present(self) -> None:
        result = self.context.feed.result(self.processor)
        if isinstance(result, self.result_type):
            self.show_result(result)  # type: ignore[arg-type]

    def absence(self) -> str | None:
        feed = self.context.feed
        known = isinstance(feed.result(self.processor), self.result_type)
        return None if known else why_absent(feed, self.processor)

    def age(self) -> str | None:
        return staleness(self.context.feed, self.processor)


class _Caption(Canvas):
    def __init__(self, context: Context, title: str) -> None:
        super().__init__(context)
        self.title, self.note = title, ""

    def say(self, title: str, note: str = "") -> None:
        self.title, self.note = title, note
        self.redraw_for((title, note))

    def draw(self, painter: QPainter, area: QRectF) -> None:
        theme = self.context.theme
        taken = write(painter, area, self.title, theme.text, font(bold=True))
        write(painter, area.adjusted(taken + 8, 0, 0, 0), self.note, theme.muted, font(12))


class _Veil(Canvas):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.text: str | None = None
        self._opaque = True
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)

    def cover(self, text: str | None, *, opaque: bool) -> None:
        self.text, self._opaque = text, opaque
        self.setVisible(text is not None)
        if text is not None:
            self.raise_()
        self.redraw_for((text, opaque))

    def draw(self, painter: QPainter, area: QRectF) -> None:
        theme, text = self.context.theme, self.text or ""
        if self._opaque:
            painter.fillRect(area, QColor(theme.surface))
            write_wrapped(painter, area.adjusted(24, 8, -24, -8), text, theme.muted, 13, CENTRE)
            return
        painter.fillRect(area, tint(theme.surface, 0.7))
        label = QRectF(0, 0, min(text_width(text, font()) + 24, area.width()), 28)
        label.moveCenter(area.center())
        card(painter, label, theme.raised)
        write(painter, label, text, theme.text, font(), CENTRE)
