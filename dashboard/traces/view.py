"""The widget that shows a page of EEG traces, scrolls it, and offers each row's menu."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QColor, QContextMenuEvent, QMouseEvent, QPainter, QPixmap, QWheelEvent
from PySide6.QtWidgets import QScrollBar

from dashboard.context import WindowContext
from dashboard.state.samples import SampleSource
from dashboard.theme import Theme, font, tint
from dashboard.traces.display import CachedValue, TraceDisplay, page_span
from dashboard.traces.page import (
    FLAGS_PX,
    DrawnPage,
    Page,
    RowLayout,
    Tag,
    draw_flags,
    draw_grid,
    draw_position,
    draw_scale_bar,
    draw_spans,
    draw_tags,
    lay_out_rows,
    rows_that_fit,
)
from dashboard.traces.row_choices import QualityHistory, RowChoices
from dashboard.traces.rows import (
    BadRowSpan,
    Rows,
    arrange,
    available_montages,
    choose_montage,
    scalp_channels,
)
from dashboard.widgets.buttons import Option, pop_up
from dashboard.widgets.painting import (
    CENTRE,
    RIGHT,
    PaintedWidget,
    card,
    write,
    write_wrapped,
)
from processors.quality.states import Quality
from streamer.channels import as_labelled

# The margin has room for about ten letters.
_SHORT_TAGS = {
    Quality.MARKED_BAD: "bad",
    Quality.AMPLIFIER_NOISE: "amp. noise",
    Quality.NO_REFERENCE: "no ref.",
}


class TraceView(PaintedWidget):
    """The widget that draws a page of traces, with their labels, grid, markers and alerts."""

    def __init__(self, context: WindowContext) -> None:
        super().__init__(context)
        self.row_choices = RowChoices()
        self.bad_spans: Callable[[], Iterable[tuple[str, float, float]]] = tuple
        """A function that lists the spans marked bad, each as channel name, start and end."""
        self.drawn: DrawnPage | None = None
        """The page as it was last painted."""
        self.display = TraceDisplay(context, self)
        self._all_rows = CachedValue[Rows]()
        self._rows = CachedValue[Rows]()
        self._row_layout = CachedValue[RowLayout]()
        self._row_states = CachedValue[list[Quality]]()
        self._labels = CachedValue[QPixmap]()
        self._margin = CachedValue[QPixmap]()
        self._quality_history = QualityHistory()
        self._quality: Mapping[str, Quality] = {}
        self._drag_start: tuple[float, float] | None = None
        """The mouse's x position and the page's end time when a drag began."""
        self.row_bar = QScrollBar(self)
        self.row_bar.hide()
        self.setMinimumSize(480, 200)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    @property
    def rows(self) -> Rows | None:
        """The rows that are on the page, or None while there is no EEG to show."""
        return self._rows.value

    @property
    def row_layout(self) -> RowLayout | None:
        return self._row_layout.value

    @property
    def sensitivity_uv_mm(self) -> float:
        return self.display.sensitivity_uv_mm

    @property
    def gain_note(self) -> str:
        """The words on the page while the gain has stepped down, or else an empty text."""
        usual = self.display.reduced_from_uv_mm
        if usual is None:
            return ""
        return f"Large EEG: gain reduced from {usual:g} to {self.sensitivity_uv_mm:g} µV/mm"

    def refresh(self) -> None:
        """Bring the rows and the automatic notch up to date, and ask for a repaint."""
        source = self.context.feed.samples
        self._quality = self._quality_history.on_page(self.context)
        if source and scalp_channels(source.description):
            self._choose_rows(source)
            self.display.look_for_hum(source)
        else:
            self._rows.value = None
        self.update()

    def draw(self, painter: QPainter, area: QRectF, *, sharp: bool = False) -> None:
        """Draw the whole page into `area`.

        With `sharp`, the traces are vector lines and not pixels, for a painter that is scaled.
        """
        context = self.context
        rows = self.rows
        theme = context.theme
        source = context.feed.samples
        painter.fillRect(area, QColor(theme.surface))
        if source is None or rows is None or rows.description is not source.description:
            self.drawn = None
            box = area.adjusted(40, 0, -40, 0)
            write_wrapped(painter, box, self._why_no_traces(), theme.muted, 15, CENTRE)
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
        margin = partial(_draw_margin, theme, row_layout, px_per_uv, self._tags(states))
        for cache, draw, left_px, right_px in (
            (self._labels, labels, 0, page.box.left()),
            (self._margin, margin, page.box.right(), area.right()),
        ):
            if sharp:
                draw(painter)
            else:
                picture = partial(self._picture_of, draw, int(left_px), int(right_px))
                key = (draw.args, self.devicePixelRatioF())
                painter.drawPixmap(int(left_px), 0, cache.get(key, picture))
        draw_grid(painter, page, context.clock, self.gain_note)
        draw_spans(painter, page, context)
        for span in marked:
            painter.fillRect(drawn.lane(*span), tint(theme.caution, 0.12))
        if sharp:
            renderer.stroke(painter, row_layout.box, left)
        else:
            pixmap = renderer.page(left)
            painter.drawPixmap(row_layout.box, pixmap, QRectF(pixmap.rect()))
        draw_flags(painter, page, context)
        draw_position(painter, page, context)

    def _picture_of(self, draw: Callable[[QPainter], None], left: int, right: int) -> QPixmap:
        """Draw a margin between two x positions into a picture that can be reused.

        Writing the labels anew would be a third of each frame's work.
        """
        ratio = self.devicePixelRatioF()
        picture = QPixmap(QSize(right - left, self.height()) * ratio)
        picture.setDevicePixelRatio(ratio)
        picture.fill(QColor(self.context.theme.surface))
        with QPainter(picture) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.translate(-left, 0)
            draw(painter)
        return picture

    def _tags(self, states: list[Quality]) -> list[Tag]:
        """Name the signal quality of each row that is not good, with the faults first.

        An ECG lies on most rows at once and for hours, so the readout names it instead.
        """
        theme, too_large = self.context.theme, self.display.off_scale_rows
        faults, artefacts = [], []
        for row, state in enumerate(states):
            if not state.usable:
                faults.append(Tag(row, _SHORT_TAGS.get(state, state), theme.caution))
            elif row in too_large:
                faults.append(Tag(row, "off scale", theme.caution))
            elif state not in (Quality.GOOD, Quality.ECG):
                artefacts.append(Tag(row, state, theme.muted))
        return faults + artefacts

    def _why_no_traces(self) -> str:
        """Say why there are no traces to draw."""
        if self.context.feed.samples:
            return "The stream has no EEG channel."
        if self.context.transport:
            return "This folder holds no EEG. To see traces, name the recording with --eeg FILE."
        return "Waiting for the stream."

    def _marked_on_page(self) -> list[tuple[str, float, float]]:
        """List the spans marked bad that reach into the page, as channel, start and end."""
        start_s, end_s = page_span(self.context)
        return [span for span in self.bad_spans() if span[1] < end_s and span[2] > start_s]

    def _choose_rows(self, source: SampleSource) -> None:
        """Build the rows of the chosen montage, and keep those that are scrolled into view."""
        choices = self.context.choices
        description = source.description
        bad = {name for name, state in self._quality.items() if not state.usable}
        bad |= {name for name, _, _ in self._marked_on_page()}
        hidden = set(self.row_choices.hidden)
        gains = dict(self.row_choices.gains)

        def arranged() -> Rows:
            montages = available_montages(description, bad, choices.own_montages)
            return arrange(choose_montage(montages, choices.montage), description, hidden, gains)

        custom_pairs = choices.own_montages.get(choices.montage or "")
        key = (source, choices.montage, custom_pairs, bad, hidden, gains)
        rows = self._all_rows.get(key, arranged)
        count = rows_that_fit(rows, self.height())
        self.row_bar.setRange(0, len(rows.offsets) - count)
        self.row_bar.setPageStep(count)
        self.row_bar.setGeometry(self.width() - 10, FLAGS_PX, 10, self.height() - 140)
        self.row_bar.setVisible(count < len(rows.offsets))
        first = self.row_bar.value()
        self._rows.get((rows, first, count), partial(rows.part, first, count))

    def _sources_at(self, y: float) -> tuple[str, ...]:
        """Return the recorded channels behind the row at this y position."""
        rows = self.rows
        row_layout = self.row_layout
        if rows is None or row_layout is None:
            return ()
        return rows.sources[min(row_layout.row_at(y), len(rows.sources) - 1)]

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Begin a drag that scrolls, or on a label choose that row's channels for the panels."""
        if event.button() != Qt.MouseButton.LeftButton or self.row_layout is None:
            return
        if event.position().x() >= self.row_layout.box.left():
            self._drag_start = (event.position().x(), self.context.page_end_s)
        else:
            sources = self._sources_at(event.position().y())
            again = sources == self.context.feed.operator.focus
            self.context.controls.set_focus(() if again else sources)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._drag_start and self.row_layout:
            x, end_s = self._drag_start
            pages = (event.position().x() - x) / self.row_layout.box.width()
            self.context.end_page_at(end_s - pages * self.context.choices.page_s)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._drag_start = None

    def wheelEvent(self, event: QWheelEvent) -> None:
        notches = (event.angleDelta().x() + event.angleDelta().y()) / 120
        self.context.scroll(-notches * self.context.choices.page_s / 10)

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        options = self.options_at(event.pos().y())
        if options:
            pop_up(self, event.pos(), options)

    def options_at(self, y: float) -> list[Option | None]:
        """Build the context menu of the row at this y position. None is a separator."""
        drawn = self.drawn
        if drawn is None:
            return []
        row = drawn.row_at(y)
        all_rows = self._all_rows.value or drawn.rows
        row_among_all = min(self.row_bar.value() + row, len(all_rows.gains) - 1)
        groups = (
            channel_options(self.context, drawn.rows.sources[row]),
            self.row_choices.options(all_rows, row_among_all),
            self.options_to_show(),
        )
        options: list[Option | None] = []
        for group in groups:
            if options and group:
                options.append(None)
            options += group
        return options

    def options_to_show(self) -> list[Option]:
        """List the menu options that bring hidden rows back."""
        return self.row_choices.options_to_show(self.rows) if self.rows else []


def _draw_margin(
    theme: Theme, layout: RowLayout, px_per_uv: float, tags: list[Tag], painter: QPainter
) -> None:
    """Draw what stands to the right of the traces."""
    draw_scale_bar(painter, layout.box, theme, px_per_uv)
    draw_tags(painter, layout, tags)


def _draw_labels(
    theme: Theme,
    rows: Rows,
    layout: RowLayout,
    colours: tuple[str, ...],
    focus: tuple[str, ...],
    painter: QPainter,
) -> None:
    """Write each row's label, and highlight the rows of the channel that the panels show."""
    for row, name in enumerate(rows.montage.names):
        box = layout.label_box(row)
        if focus and rows.sources[row][:1] == focus[:1]:
            card(painter, box, tint(theme.accent, 0.25), 3)
        write(painter, box.adjusted(0, 0, -4, 0), name, colours[row], font(layout.label_px), RIGHT)


def channel_options(context: WindowContext, names: tuple[str, ...]) -> list[Option]:
    """List the menu options that show these channels in the panels, or mark them bad."""
    controls = context.controls
    marked = context.feed.operator.marked_bad
    labels = {name: as_labelled(name, context.feed.description) for name in names}
    options = [
        Option(f"Show {labels[n]} in the panels", partial(controls.set_focus, (n,))) for n in names
    ]
    if context.transport is None:
        options += [
            Option(
                f"Mark {labels[n]} bad", partial(controls.set_bad, n, n not in marked), n in marked
            )
            for n in names
        ]
    return options
