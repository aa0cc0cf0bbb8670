"""The base classes of the panels, with their title bar and their notice when empty or stale."""

from typing import ClassVar, Generic, TypeVar

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QPainter
from PySide6.QtWidgets import (
    QDockWidget,
    QHBoxLayout,
    QSizePolicy,
    QStackedLayout,
    QVBoxLayout,
    QWidget,
)

from dashboard.context import WindowContext
from dashboard.state.readouts import staleness, why_absent
from dashboard.theme import font, tint
from dashboard.widgets.buttons import Chooser, button, in_line, literal, setting_chooser
from dashboard.widgets.painting import CENTRE, PaintedWidget, card, text_width, write, write_wrapped
from processors.dsp.bands import BANDS_HZ
from streamer import wording
from streamer.channels import as_labelled

Result = TypeVar("Result")


class Panel(QDockWidget):
    """A dockable panel. Its contents are built when first seen, and drawn only while visible."""

    title: str
    """The panel's name on its title bar, on its tab and in the menu."""
    processors: tuple[str, ...] = ()
    """The processors whose results the panel shows, the main one first."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__(literal(self.title))
        features = self.DockWidgetFeature
        self.setFeatures(features.DockWidgetMovable | features.DockWidgetClosable)
        self.context = context
        self.setObjectName(self.title)
        self.caption = Caption(context, self.title)
        self._overlay = _Overlay(context)
        self._contents: QWidget | None = None
        self._shown: object = None
        self._failure: str | None = None
        self._start_of_day_s: float | None = None
        self._choosers: list[Chooser] = []
        close = button("×", self.close, "Close the panel; its analysis goes on", quiet=True)
        bar, body = _TitleBar(), QWidget()
        row = QHBoxLayout(bar)
        self._tools = in_line(row, (self.caption, 1), close, margins=(10, 3, 3, 1), spacing=4)
        self._layers = QStackedLayout(body)
        self._layers.setStackingMode(QStackedLayout.StackingMode.StackAll)
        self._layers.addWidget(self._overlay)
        body.setMinimumSize(260, 110)
        for part in (bar, body):
            part.setAttribute(Qt.WidgetAttribute.WA_StyledBackground)
            part.setObjectName("card")
        self.setTitleBarWidget(bar)
        self.setWidget(body)

    @property
    def notice(self) -> str | None:
        """The text that is written over the contents, if they are absent or stale."""
        return self._overlay.text

    def build(self) -> QWidget:
        """Make the widget that holds the panel's contents."""
        raise NotImplementedError

    def state(self) -> object:
        """A value that changes whenever the panel must be drawn again."""
        raise NotImplementedError

    def present(self) -> None:
        """Bring the contents up to date."""
        raise NotImplementedError

    def absence(self) -> str | None:
        """The reason why there is nothing to draw; None if there is something."""
        return None

    def age(self) -> str | None:
        """The notice that dims the contents when they are stale; None while they are fresh."""
        return None

    def note(self, text: str) -> None:
        """Write a note after the panel's title."""
        self.caption.say(self.title, text)

    def labelled(self, text: str) -> str:
        """Rewrite the electrodes in one of eegmon's own texts as the source names them."""
        return as_labelled(text, self.context.feed.description)

    def add_tool(self, chooser: Chooser) -> None:
        """Add a chooser to the title bar."""
        self._choosers.append(chooser)
        self._tools.insertWidget(self._tools.count() - 1, chooser)

    def add_choice(self, tip: str, name: str, values: dict[str, object]) -> None:
        """Add a chooser to the title bar, for the field `name` of the window's choices."""
        self.add_tool(setting_chooser(tip, self.context.choices, name, values))

    def add_band_choice(self) -> None:
        self.add_choice("Band", "band", {wording.capital(band): band for band in BANDS_HZ})

    def subtitle(self) -> "Caption":
        """Make a caption of one line, to go among the contents."""
        caption = Caption(self.context, "")
        caption.setFixedHeight(20)
        caption.setContentsMargins(10, 0, 10, 0)
        return caption

    def discard_contents(self) -> None:
        """Drop the contents, to be built anew in the present theme and clock when next seen."""
        if self._contents:
            self._layers.removeWidget(self._contents)
            self._contents.hide()
            self._contents.deleteLater()
            self._contents = None

    def refresh(self) -> bool:
        """Update the panel if it is visible, and return whether there was anything new to draw."""
        if self.visibleRegion().isEmpty():
            return False
        for chooser in self._choosers:
            chooser.refresh()
        reason = self.absence()
        if reason:
            self._overlay.cover(self.labelled(reason), opaque=True)
            return False
        if self._start_of_day_s != self.context.start_of_day_s:
            self._start_of_day_s = self.context.start_of_day_s
            self.discard_contents()
        if self._contents is None:
            self._contents = self.build()
            self._shown = None
            self._layers.addWidget(self._contents)
        state = (self.state(), [chooser.text() for chooser in self._choosers])
        changed = state != self._shown
        self._shown = state
        if changed:
            self._failure = None
            try:
                self.present()
            except Exception as error:  # An odd result may cost its panel, never the window.
                self._failure = f"This result cannot be drawn ({self.context.fail_to_draw(error)})."
        self._overlay.cover(self._failure or self.age(), opaque=self._failure is not None)
        return changed


class ResultPanel(Panel, Generic[Result]):
    """A panel for the newest result of one processor."""

    result_type: ClassVar[type]

    @property
    def processor(self) -> str:
        return self.processors[0]

    def show_result(self, result: Result) -> None:
        """Draw the processor's newest result."""
        raise NotImplementedError

    def state(self) -> object:
        reading = self.context.feed.reading(self.processor)
        newest = (reading.time_s, id(reading.result)) if reading else None
        return newest, self.context.feed.operator.focus

    def present(self) -> None:
        result = self.context.feed.result(self.processor)
        if isinstance(result, self.result_type):
            self.show_result(result)  # type: ignore[arg-type]

    def absence(self) -> str | None:
        feed = self.context.feed
        known = isinstance(feed.result(self.processor), self.result_type)
        return None if known else why_absent(feed, self.processor)

    def age(self) -> str | None:
        return staleness(self.context.feed, self.processor, self.context.clock)


def stacked(*parts: tuple[QWidget, int]) -> QWidget:
    """Stack widgets from top to bottom, each with its share of the height."""
    holder = QWidget()
    in_line(QVBoxLayout(holder), *parts)
    for widget, share in parts:
        if share:
            widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
    return holder


class Caption(PaintedWidget):
    """A line of text: a title in bold, and a muted note after it."""

    def __init__(self, context: WindowContext, title: str) -> None:
        super().__init__(context)
        self.title, self.note = title, ""

    def say(self, title: str, note: str = "") -> None:
        self.title, self.note = title, note
        self.redraw_for((title, note))

    def draw(self, painter: QPainter, area: QRectF) -> None:
        theme, area = self.context.theme, QRectF(self.contentsRect())
        if self.title:
            title_px = write(painter, area, self.title, theme.text, font(bold=True))
            area.adjust(title_px + 8, 0, 0, 0)
        write(painter, area, self.note, theme.muted, font(12))


class _TitleBar(QWidget):
    """A title bar of one height with or without tools, so that titles stay put between tabs."""

    def sizeHint(self) -> QSize:
        return QSize(super().sizeHint().width(), 30)


class _Overlay(PaintedWidget):
    """A notice over a panel's contents, which either hides them or dims them."""

    def __init__(self, context: WindowContext) -> None:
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
