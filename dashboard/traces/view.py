"""The widget that shows a page of EEG traces, scrolls it, and offers each row's menu."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from PySide6.QtCore import QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QColor, QContextMenuEvent, QMouseEvent, QPainter, QPixmap, QWheelEvent
from PySide6.QtWidgets import QScrollBar

from dashboard.context import WindowContext
from dashboard.state.samples import SampleSource
from dashboard.theme import Theme, font, tint
from dashboard.traces.display import CachedValue, TraceDisplay, page_span
from dashboard.traces.page import (
    AXIS_PX,
    FLAGS_PX,
    DrawnPage,
    Page,
    RowLayout,
    Tag,
    draw_flags,
    draw_grid,
    draw_note,
    draw_position,
    draw_scale_bar,
    draw_spans,
    draw_tags,
    draw_times,
    lay_out_rows,
    rows_that_fit,
    time_label_step_s,
)
from dashboard.traces.renderer import Renderer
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

# Samples come in blocks. A live page glides on the clock, about this far behind the newest.
_USUAL_LAG_S = 0.08
_LONGEST_LAG_S = 0.2
# The page regains its usual lag with this time constant, too slowly for a change of speed to show.
_CATCH_UP_S = 1.0


class _Scene(NamedTuple):
    """The layout, renderer and margins of a page, which last while it moves between refreshes."""

    area: QRectF
    ratio: float
    drawn: DrawnPage
    renderer: Renderer
    marked: list[BadRowSpan]
    margins: list[tuple[QRect, partial[None]]]
    """The place and the painter of the left margin's labels, and of the right margin."""
    label_step_s: int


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
        self._scene: _Scene | None = None
        self._margins = (CachedValue[QPixmap](), CachedValue[QPixmap]())
        self._times = CachedValue[tuple[QPixmap, float]]()
        self._edge_s = 0.0
        """The time at the right edge of a live page that is running."""
        self._glided = context.feed.clock()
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
        """Bring the rows, the gain and the automatic notch up to date, and ask for a repaint."""
        source = self.context.feed.samples
        self.follow_quality()
        if source and scalp_channels(source.description):
            self._choose_rows(source)
            self.display.look_for_hum(source)
        else:
            self._rows.value = None
        self._scene = None
        self.update()

    def follow_quality(self) -> None:
        """Note the channels' quality, which a look back needs even if the page was not shown."""
        self._quality = self._quality_history.on_page(self.context)

    def glide(self) -> None:
        """Move a running live page on by the time since the last frame."""
        now, end_s = self.context.feed.clock(), self.context.page_end_s
        speed = 1 + (end_s - self._edge_s - _USUAL_LAG_S) / _CATCH_UP_S
        edge_s = self._edge_s + speed * (now - self._glided)
        edge_s = min(max(edge_s, end_s - _LONGEST_LAG_S), end_s)
        # Until the first page is full it stands still, and the traces grow into it.
        if edge_s != self._edge_s or (
            self.rows and self.context.moving and not self.context.page_start_s
        ):
            self.update()
        self._edge_s, self._glided = edge_s, now

    def catch_up(self) -> None:
        """Bring a running live page to the newest sample."""
        self._edge_s = self.context.page_end_s

    def draw(self, painter: QPainter, area: QRectF, *, sharp: bool = False) -> None:
        """Draw the whole page into `area`.

        With `sharp`, the traces are vector lines and not pixels, for a painter that is scaled.
        """
        context, scene, ratio = self.context, self._scene, self.devicePixelRatioF()
        theme = context.theme
        if sharp or scene is None or (scene.area, scene.ratio) != (area, ratio):
            scene = self._set_scene(area, ratio)
            self._scene = None if sharp else scene
        if scene is None:
            self.drawn = None
            painter.fillRect(area, QColor(theme.surface))
            box = area.adjusted(40, 0, -40, 0)
            write_wrapped(painter, box, self._why_no_traces(), theme.muted, 15, CENTRE)
            return
        style, box = scene.renderer.style, scene.drawn.page.box
        gliding = context.moving and not (context.transport or sharp)
        end_s = self._edge_s if gliding else context.page_end_s
        left = max(round((end_s - style.page_s) / style.page_s * style.width), 0)
        start_s = left * style.page_s / style.width
        page = Page(box, start_s, start_s + style.page_s, theme)
        self.drawn = drawn = replace(scene.drawn, page=page)
        if sharp:
            self._draw_sharp(painter, scene, page, left)
        else:
            self._draw_pictures(painter, scene, page, left)
        draw_spans(painter, page, context)
        for span in scene.marked:
            painter.fillRect(drawn.lane(*span), tint(theme.caution, 0.12))
        draw_flags(painter, page, context)
        draw_position(painter, page, context)

    def _set_scene(self, area: QRectF, ratio: float) -> _Scene | None:
        """Work out the layout, gain and margins of the page, or return None if it has no rows."""
        context, rows = self.context, self.rows
        theme, source = context.theme, context.feed.samples
        if source is None or rows is None or rows.description is not source.description:
            return None
        layout = self._row_layout.get((rows, area), partial(lay_out_rows, rows, area))
        states = self._row_states.get((rows, self._quality), partial(rows.qualities, self._quality))
        marked = [
            BadRowSpan(row, *span)
            for name, *span in self._marked_on_page()
            for row, names in enumerate(rows.sources)
            if name in names
        ]
        renderer = self.display.renderer(source, rows, layout, states, marked)
        page = Page(layout.box, *page_span(context), theme)
        px_per_uv = renderer.style.px_per_uv / ratio
        drawn = DrawnPage(page, rows, layout, source, renderer.filtered.display, px_per_uv)
        colours, focus = renderer.style.colours, context.feed.operator.focus
        # Each reaches under the traces, so that a fractional scale leaves no seam.
        margins = [
            (
                area.adjusted(0, 0, layout.box.left() - area.right() + 1, 1).toRect(),
                partial(_draw_labels, theme, rows, layout, colours, focus),
            ),
            (
                area.adjusted(layout.box.right() - 1, 0, 1, 1).toRect(),
                partial(_draw_margin, theme, layout, px_per_uv, self._tags(states)),
            ),
        ]
        step_s = time_label_step_s(page, context.clock)
        return _Scene(area, ratio, drawn, renderer, marked, margins, step_s)

    def _draw_sharp(self, painter: QPainter, scene: _Scene, page: Page, left: int) -> None:
        """Draw the margins, the grid, the times and the traces as vectors."""
        clock = self.context.clock
        painter.fillRect(scene.area, QColor(page.theme.surface))
        for _, draw in scene.margins:
            draw(painter)
        draw_grid(painter, page, clock)
        draw_times(painter, page, clock, self._labelled_times(painter, scene, page))
        scene.renderer.stroke(painter, page.box, left)

    def _draw_pictures(self, painter: QPainter, scene: _Scene, page: Page, left: int) -> None:
        """Copy the margins, the times and the traces from pictures that last for many frames."""
        box, clock, ratio = page.box, self.context.clock, scene.ratio
        surface = QColor(page.theme.surface)
        # At a fractional scale, a smoothed edge would let the last frame shine through.
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, on=False)
        around = box.adjusted(-1, -FLAGS_PX, 1, AXIS_PX)
        for edge in (
            around.adjusted(0, 0, 0, 1 - box.height() - AXIS_PX),
            around.adjusted(0, box.height() + FLAGS_PX - 1, 0, 0),
        ):
            painter.fillRect(edge, surface)
        for cache, (place, draw) in zip(self._margins, scene.margins, strict=True):
            picture = cache.get((draw.args, ratio), partial(self._picture_of, draw, place, surface))
            painter.drawPixmap(place.topLeft(), picture)
        strip, part = scene.renderer.page(left)
        painter.drawPixmap(box, strip, QRectF(part))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        times_s = self._labelled_times(painter, scene, page)

        def times() -> tuple[QPixmap, float]:
            place = QRect(0, round(box.bottom()), round(scene.area.width()), AXIS_PX)
            draw = partial(draw_times, page=page, clock=clock, times_s=times_s)
            return self._picture_of(draw, place, QColor(Qt.GlobalColor.transparent)), left

        picture, drawn_at = self._times.get((times_s, scene.renderer, box), times)
        painter.drawPixmap(QPointF((drawn_at - left) / ratio, box.bottom()), picture)

    def _labelled_times(self, painter: QPainter, scene: _Scene, page: Page) -> list[float]:
        """Write the note on the gain, if there is one, and list the times that have room."""
        clock, note = self.context.clock, self.gain_note
        first_s = draw_note(painter, page, clock, note) if note else page.start_s
        return clock.ticks(first_s, page.end_s, scene.label_step_s)

    def _picture_of(self, draw: Callable[[QPainter], None], place: QRect, fill: QColor) -> QPixmap:
        """Draw a part of the view into a picture, since copying is quicker than writing text."""
        ratio = self.devicePixelRatioF()
        picture = QPixmap(place.size() * ratio)
        picture.setDevicePixelRatio(ratio)
        picture.fill(fill)
        with QPainter(picture) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.translate(-place.topLeft())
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
    """Draw the scale bar and the quality tags to the right of the traces."""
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
