"""The page of traces."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QContextMenuEvent, QMouseEvent, QPainter, QPixmap, QWheelEvent
from PySide6.QtWidgets import QScrollBar

from dashboard.context import WindowContext
from dashboard.state.samples import SampleSource
from dashboard.theme import SMALL_PX, Theme, font, tint
from dashboard.traces import page as furniture
from dashboard.traces.bad_rows import BadRowSpan, PastQuality
from dashboard.traces.display import Display, page_span
from dashboard.traces.drawn_page import DrawnPage
from dashboard.traces.kept import Kept
from dashboard.traces.page import Page
from dashboard.traces.row_choices import RowChoices
from dashboard.traces.row_layout import RowLayout, lay_out_rows, rows_that_fit
from dashboard.traces.rows import (
    Rows,
    arrange,
    available_montages,
    choose_montage,
    scalp_channels,
)
from dashboard.widgets.buttons import Option, pop_up
from dashboard.widgets.painting import CENTRE, RIGHT, PaintedWidget, card, write, write_wrapped
from processors.dsp.usable import Quality
from streamer.older_names import as_labelled
from streamer.times import Clock


class TraceView(PaintedWidget):
    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self.row_choices = RowChoices()
        self.bad_spans: Callable[[], Iterable[tuple[str, float, float]]] = tuple
        """Gives a recorded channel's name, the start and the end of each span marked bad."""
        self.drawn: DrawnPage | None = None
        """The page as it was last painted."""
        self.display = Display(context, self)
        self._all_rows, self._rows = Kept[Rows](), Kept[Rows]()
        self._row_layout, self._row_states = Kept[RowLayout](), Kept[list[Quality]]()
        self._labels, self._past_quality = Kept[QPixmap](), PastQuality()
        self._quality: Mapping[str, Quality] = {}
        self._grip: tuple[float, float] | None = None
        self.row_bar = QScrollBar(self)
        self.row_bar.hide()
        self.setMinimumSize(480, 200)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    @property
    def rows(self) -> Rows | None:
        """Those on the page."""
        return self._rows.value

    @property
    def row_layout(self) -> RowLayout | None:
        return self._row_layout.value

    @property
    def sensitivity_uv_mm(self) -> float:
        return self.display.sensitivity_uv_mm

    def refresh(self) -> None:
        source, self._quality = self.context.feed.samples, self._past_quality.on_page(self.context)
        if source and scalp_channels(source.description):
            self._choose_rows(source)
            self.display.look_for_hum(source)
        else:
            self._rows.value = None
        self.update()

    def draw(self, painter: QPainter, area: QRectF, *, sharp: bool = False) -> None:
        """With `sharp`, the traces are lines and not pixels, for a painter that is scaled."""
        context, rows = self.context, self.rows
        theme, source = context.theme, context.feed.samples
        painter.fillRect(area, QColor(theme.surface))
        if source is None or rows is None or rows.description is not source.description:
            self.drawn = None
            write_wrapped(
                painter, area.adjusted(40, 0, -40, 0), self._absence(), theme.muted, 15, CENTRE
            )
            return
        row_layout = self._row_layout.get((rows, area), partial(lay_out_rows, rows, area))
        states = self._row_states.get((rows, self._quality), partial(rows.qualities, self._quality))
        marked = [
            BadRowSpan(row, *span)
            for name, *span in self._marked_on_page()
            for row, names in enumerate(rows.sources)
            if name in names
        ]
        renderer = self.display.renderer(source, rows, row_layout, states, marked)
        page_s = renderer.style.page_s
        left = round((context.page_end_s - page_s) / page_s * renderer.style.width)
        start_s = left * page_s / renderer.style.width
        page = Page(row_layout.box, start_s, start_s + page_s, theme)
        px_per_uv = renderer.style.px_per_uv / self.devicePixelRatioF()
        drawn = DrawnPage(page, rows, row_layout, source, renderer.filtered.display, px_per_uv)
        self.drawn = drawn
        focus = context.feed.operator.focus
        labels = partial(_draw_labels, theme, rows, row_layout, renderer.style.colours, focus)
        if sharp:
            labels(painter)
        else:
            key = (labels.args, self.devicePixelRatioF())
            painter.drawPixmap(0, 0, self._labels.get(key, partial(self._margin, labels, page)))
        furniture.draw_grid(painter, page, Clock(context.start_of_day_s))
        furniture.draw_spans(painter, page, context)
        for stretch in marked:
            painter.fillRect(drawn.lane(*stretch), tint(theme.caution, 0.12))
        if sharp:
            renderer.stroke(painter, row_layout.box, left)
        else:
            pixmap = renderer.page(left)
            painter.drawPixmap(row_layout.box, pixmap, QRectF(pixmap.rect()))
        furniture.draw_flags(painter, page, context)
        furniture.draw_position(painter, page, context)
        furniture.draw_scale_bar(painter, page, px_per_uv)
        self._draw_tags(painter, row_layout, states)

    def _margin(self, draw_labels: Callable[[QPainter], None], page: Page) -> QPixmap:
        """Writing the labels anew would be a third of a frame's work."""
        ratio = self.devicePixelRatioF()
        picture = QPixmap(QSize(int(page.box.left()), self.height()) * ratio)
        picture.setDevicePixelRatio(ratio)
        picture.fill(QColor(self.context.theme.surface))
        with QPainter(picture) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            draw_labels(painter)
        return picture

    def _draw_tags(self, painter: QPainter, layout: RowLayout, states: list[Quality]) -> None:
        theme, too_large = self.context.theme, self.display.off_scale_rows
        for row, state in enumerate(states):
            if not state.usable or row in too_large:
                text, ink = "off scale" if state.usable else state, theme.caution
            elif state is not Quality.GOOD and layout.columns == 1:
                text, ink = state, theme.muted
            else:
                continue
            at = layout.box.topLeft() + QPointF(
                2 + 64 * (row % layout.columns), layout.baselines[row]
            )
            furniture.draw_tag(painter, theme, at, min(layout.label_px, SMALL_PX), text, ink)

    def _absence(self) -> str:
        if self.context.feed.samples:
            return "The stream has no EEG channel."
        if self.context.transport:
            return "This folder holds no EEG. To see traces, name the recording with --eeg FILE."
        return "Waiting for the stream."

    def _marked_on_page(self) -> list[tuple[str, float, float]]:
        start_s, end_s = page_span(self.context)
        return [span for span in self.bad_spans() if span[1] < end_s and span[2] > start_s]

    def _choose_rows(self, source: SampleSource) -> None:
        choices, description = self.context.choices, source.description
        bad = {name for name, state in self._quality.items() if not state.usable}
        bad |= {name for name, _, _ in self._marked_on_page()}
        hidden, gains = set(self.row_choices.hidden), dict(self.row_choices.gains)

        def arranged() -> Rows:
            montages = available_montages(description, bad, choices.own_montages)
            return arrange(choose_montage(montages, choices.montage), description, hidden, gains)

        own = choices.own_montages.get(choices.montage or "")
        rows = self._all_rows.get((source, choices.montage, own, bad, hidden, gains), arranged)
        count = rows_that_fit(rows, self.height())
        self.row_bar.setRange(0, len(rows.places) - count)
        self.row_bar.setPageStep(count)
        self.row_bar.setGeometry(self.width() - 10, furniture.FLAGS_PX, 10, self.height() - 140)
        self.row_bar.setVisible(count < len(rows.places))
        first = self.row_bar.value()
        self._rows.get((rows, first, count), partial(rows.part, first, count))

    def _sources_at(self, y: float) -> tuple[str, ...]:
        rows, row_layout = self.rows, self.row_layout
        return (
            rows.sources[min(row_layout.row_at(y), len(rows.sources) - 1)]
            if rows and row_layout
            else ()
        )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() != Qt.MouseButton.LeftButton or self.row_layout is None:
            return
        if event.position().x() >= self.row_layout.box.left():
            self._grip = (event.position().x(), self.context.page_end_s)
        else:
            sources = self._sources_at(event.position().y())
            again = sources == self.context.feed.operator.focus
            self.context.controls.set_focus(() if again else sources)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._grip and self.row_layout:
            x, end_s = self._grip
            pages = (event.position().x() - x) / self.row_layout.box.width()
            self.context.end_page_at(end_s - pages * self.context.choices.page_s)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._grip = None

    def wheelEvent(self, event: QWheelEvent) -> None:
        notches = (event.angleDelta().x() + event.angleDelta().y()) / 120
        self.context.scroll(-notches * self.context.choices.page_s / 10)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        if options := self.options_at(event.pos().y()):
            pop_up(self, event.pos(), options)

    def options_at(self, y: float) -> list[Option | None]:
        """The menu of the row at this height."""
        if (drawn := self.drawn) is None:
            return []
        row, every = drawn.row_at(y), self._all_rows.value or drawn.rows
        groups = (
            channel_options(self.context, drawn.rows.sources[row]),
            self.row_choices.options(every, min(self.row_bar.value() + row, len(every.gains) - 1)),
            self.options_to_show(),
        )
        return [option for group in groups if group for option in (None, *group)][1:]

    def options_to_show(self) -> list[Option]:
        return self.row_choices.options_to_show(self.rows) if self.rows else []


def _draw_labels(
    theme: Theme,
    rows: Rows,
    layout: RowLayout,
    colours: tuple[str, ...],
    focus: tuple[str, ...],
    painter: QPainter,
) -> None:
    for row, name in enumerate(rows.montage.names):
        box = layout.label_box(row)
        if focus and rows.sources[row][:1] == focus[:1]:
            card(painter, box, tint(theme.accent, 0.25), 3)
        write(painter, box.adjusted(0, 0, -4, 0), name, colours[row], font(layout.label_px), RIGHT)


def channel_options(context: WindowContext, names: tuple[str, ...]) -> list[Option]:
    """What the operator can do with these recorded channels."""
    controls, marked = context.controls, context.feed.operator.marked_bad
    called = {name: as_labelled(name, context.feed.description) for name in names}
    options = [
        Option(f"Show {called[n]} in the panels", partial(controls.set_focus, (n,))) for n in names
    ]
    if context.transport is None:
        options += [
            Option(
                f"Mark {called[n]} bad", partial(controls.set_bad, n, n not in marked), n in marked
            )
            for n in names
        ]
    return options
