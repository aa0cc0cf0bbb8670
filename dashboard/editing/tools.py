"""The tools of a live run and of a review, and the menus and buttons that offer them."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QHBoxLayout, QWidget

from dashboard.context import WindowContext
from dashboard.editing.corrector import Corrector
from dashboard.editing.export import ALERT_MARGIN_S, ClipExport, ask_page_file
from dashboard.editing.impression import ImpressionForm
from dashboard.editing.overlay import EditingOverlay
from dashboard.editing.selection import row_of
from dashboard.editing.teaching import Teaching
from dashboard.state.controls import SPEEDS, Transport
from dashboard.traces.view import TraceView
from dashboard.widgets.buttons import (
    Chooser,
    Option,
    button,
    in_line,
    label,
    light,
    pop_up,
    setting_options,
)
from dashboard.widgets.dialogs import Prompt
from streamer import wording
from streamer.channels import as_labelled
from streamer.errors import InputError
from streamer.times import Clock
from streamer.values import Marker

QUICK_MARKERS = ("Eyes open", "Eyes closed", "Movement", "Clinical event", "Medication")

_GROUP_SPACE_PX = 14


class Tools:
    """The tools of a live run: markers, bad channels, going to a time, spectra and exports.

    A review has these too, and adds its own in `ReviewTools`.
    """

    def __init__(
        self, context: WindowContext, traces: TraceView, open_spectrum: Callable[[], None]
    ) -> None:
        self._context = context
        self._traces = traces
        self._open_spectrum = open_spectrum
        self.overlay = EditingOverlay(context, traces, self.page_options)
        self.prompt = Prompt(traces, context)
        self.clips = ClipExport(traces, context)

    def add_marker(self, text: str) -> None:
        self._place(self._context.marker_here(text))

    def ask_marker(self) -> None:
        """Ask for a marker's text. The marker gets the present time, however long typing takes."""
        marker = self._context.marker_here("")
        question = f"Text of the marker at {self._context.time_text(marker.onset_s)}"
        self.prompt.ask(question, lambda text: self._place(replace(marker, text=text)))

    def mark_bad(self) -> None:
        """Mark the channel that the panels show as bad, or as good again."""
        operator = self._context.feed.operator
        if operator.focus:
            channel = operator.focus[0]
            self._context.controls.set_bad(channel, channel not in operator.marked_bad)
        else:
            self._context.say("Click a channel's label first.")

    def ask_time(self) -> None:
        """Ask for a time, and go there."""
        context = self._context
        here = context.time_text(context.cursor_s)
        forms = "elapsed or of the day" if context.feed.start_time_s is not None else "or seconds"
        self.prompt.ask(f"Go to a time, {forms}", self._go_to, here)

    def show_spectrum(self) -> None:
        """Open the panel with the selection's spectrum, and say what is still to be selected."""
        self._open_spectrum()
        if self._context.cursor.selection is None:
            self._context.say("Select a span of a trace, and its spectrum appears.")
        elif self._context.cursor.row is None:
            self._context.say("Choose the trace with Ctrl+Up or Ctrl+Down.")

    def save_page(self, extension: str = "pdf") -> None:
        """Ask for a file name, and export the page as a "pdf" or "png"."""
        ask_page_file(self._context, self._traces, self.overlay, extension)

    def additions(self) -> list[Option | None]:
        """List the menu options that add an annotation. None is a separator."""
        return [
            Option("Marker", partial(self.add_marker, "Marker"), keys="M"),
            Option("Marker with a text…", self.ask_marker, keys="T"),
        ]

    def exports(self) -> list[Option | None]:
        """List the menu options that export a clip or the page."""
        what = "the selection" if self._context.selection else "this page"
        alert = f"Export the alert with {ALERT_MARGIN_S} s on each side…"
        return [
            Option(alert, self.clips.ask_alert, keys="E"),
            Option(f"Export {what} as EDF…", partial(self.clips.ask, "edf"), keys="Ctrl+E"),
            Option(f"Export {what} as BDF…", partial(self.clips.ask, "bdf")),
            Option("Export this page as PDF…", partial(self.save_page, "pdf"), keys="Ctrl+P"),
            Option("Export this page as PNG…", partial(self.save_page, "png")),
        ]

    def finish(self) -> None:
        """Prepare to close the window: wait for the clips that are being written."""
        self.clips.finish()

    def page_options(self) -> list[Option | None]:
        """List the menu options for a right-click on the traces."""
        options = self.additions()
        if self._context.selection:
            options += [None, Option("Spectrum of the selection", self.show_spectrum, keys="F")]
        return options

    def _place(self, marker: Marker) -> None:
        self._context.place(marker)

    def _go_to(self, text: str) -> None:
        """Go to a typed time.

        Text that could be an elapsed time or a time of day is read as the kind that is on show.
        """
        context = self._context
        try:
            time_s = context.clock.parse(text, context.data_end_s, context.cursor_s)
        except InputError:
            time_s = Clock(context.feed.start_time_s).parse(
                text, context.data_end_s, context.cursor_s
            )
        context.go_to(time_s)


class ReviewTools(Tools):
    """The tools of a review, which also correct marks and teach the detector."""

    def __init__(
        self,
        context: WindowContext,
        transport: Transport,
        traces: TraceView,
        open_spectrum: Callable[[], None],
    ) -> None:
        super().__init__(context, traces, open_spectrum)
        self.corrector = Corrector(traces, context, transport, self.prompt)
        self.overlay.corrector = self.corrector
        self.teaching = Teaching(traces, context, transport)
        traces.bad_spans = lambda: [
            (mark.channel, mark.onset_s, mark.end_s)
            for mark in context.review_marks()
            if mark.kind == "bad"
        ]

    def teach(self) -> None:
        self.teaching.start()

    def finish(self) -> None:
        """Prepare to close the window: save what is being written, and stop any training."""
        for form in self._traces.window().findChildren(ImpressionForm):
            form.accept()
        super().finish()
        self.teaching.cancel()

    def mark_bad(self) -> None:
        """Mark the measured row's channel as bad.

        If it is not clear which of a pair's electrodes is meant, or for how long, a menu asks.
        """
        drawn = self._traces.drawn
        options = self._bad_options()
        if drawn is None or not options:
            self._context.say("Choose an EEG trace first: click it, or press Ctrl+Down.")
        elif len(options) == 1:
            options[0].act()
        else:
            y = drawn.baseline(row_of(self._context, drawn) or 0)
            pop_up(
                self._traces, QPoint(round(drawn.page.x(self._context.cursor_s)), round(y)), options
            )

    def additions(self) -> list[Option | None]:
        quick = (
            Option(text, partial(self.add_marker, text), keys=str(key))
            for key, text in enumerate(QUICK_MARKERS, 1)
        )
        return [
            *super().additions(),
            *quick,
            None,
            Option("Missed seizure", self.corrector.add_seizure, keys="Z"),
            Option("Bad channel…", self.mark_bad, keys="B"),
            None,
            Option("Impression…", self.corrector.ask_impression, keys="W"),
        ]

    def mark_options(self) -> list[Option | None]:
        """List the menu options that act on the chosen mark, if it is on the page."""
        corrector = self.corrector
        mark = self._context.cursor.chosen
        if mark is None or not self._context.shows(mark.onset_s, mark.end_s):
            return []
        options: list[Option | None] = []
        if mark.verdict in ("unreviewed", "rejected"):
            confirm = partial(corrector.judge, "confirmed")
            options.append(Option(f"Confirm the {mark.noun}", confirm, keys="Y"))
        if mark.verdict in ("unreviewed", "confirmed"):
            reject = partial(corrector.judge, "rejected")
            options.append(Option(f"Reject the {mark.noun}", reject, keys="X"))
        if mark.kind == "marker":
            options.append(Option("Rename…", corrector.rename, keys="F2"))
        if not mark.finding:
            to_cursor = corrector.bring_to_cursor
            options += [
                Option("Begin it here", partial(to_cursor, start=True), keys="Shift+I"),
                Option("End it here", partial(to_cursor, start=False), keys="Shift+O"),
            ]
        if mark.verdict in ("confirmed", "rejected"):
            options.append(Option("Take back the verdict", corrector.delete, keys="Del"))
        elif not mark.verdict:
            options.append(Option(f"Delete “{mark.title}”", corrector.delete, keys="Del"))
        return options

    def page_options(self) -> list[Option | None]:
        options = [*self.mark_options(), None, *Tools.additions(self)]
        if self._context.selection:
            options += [
                Option("Missed seizure", self.corrector.add_seizure, keys="Z"),
                Option("Spectrum of the selection", self.show_spectrum, keys="F"),
                Option("Export the selection…", self.clips.ask, keys="Ctrl+E"),
            ]
        return [*options, None, *self._bad_options()]

    def _bad_options(self) -> list[Option]:
        """List a menu option for each channel and span that could be marked bad."""
        context = self._context
        drawn = self._traces.drawn
        row = row_of(context, drawn) if drawn else None
        focus = context.feed.operator.focus
        channels = drawn.rows.sources[row] if drawn and row is not None else focus
        span = context.selection
        if span:
            spans = {"in the selection": (span.start_s, span.end_s)}
        else:
            spans = {
                "on this page": (context.page_start_s, context.page_end_s),
                "from here on": (context.cursor_s, context.data_end_s),
                "throughout": (0.0, context.data_end_s),
            }
        return [
            Option(
                as_labelled(f"Mark {name} bad {extent}", context.feed.description),
                partial(self.corrector.mark_bad, name, *times_s),
            )
            for name in channels
            for extent, times_s in spans.items()
        ]

    def _place(self, marker: Marker) -> None:
        self.corrector.add_marker(marker)


class ReviewBar(QWidget):
    """The review's row of buttons: navigating, judging, annotating and exporting."""

    def __init__(self, context: WindowContext, transport: Transport, tools: ReviewTools) -> None:
        super().__init__()
        corrector = tools.corrector
        self._transport = transport
        self._corrector = corrector
        self._teaching = tools.teaching
        self.play = button("Pause", context.toggle_hold, "Space")
        self.play.setFixedWidth(self.play.sizeHint().width() + 4)
        speeds: dict[str, object] = {f"{speed:g}×": speed for speed in SPEEDS}
        self._speed = Chooser(
            "Speed (, and .)",
            lambda: f"{transport.speed:g}×",
            partial(setting_options, transport, "speed", speeds),
        )
        self.confirm = button("Confirm", partial(corrector.judge, "confirmed"), "Y")
        self.reject = button("Reject", partial(corrector.judge, "rejected"), "X")
        self.progress = label()
        self.impression = button("Impression…", corrector.ask_impression, "W")
        self.undo = button("Undo", corrector.undo, "Ctrl+Z")
        self.redo = button("Redo", corrector.redo, "Ctrl+Y")
        self.annotate = Chooser("At the cursor or the selection", lambda: "Add", tools.additions)
        self.export = Chooser("A clip or this page", lambda: "Export", tools.exports)
        self.teach = button(
            "Teach the detector", tools.teach, "Adapt it to these seizures (Ctrl+T)"
        )
        groups: list[list[QWidget]] = [
            [self.play, self._speed, button("Go to…", tools.ask_time, "Ctrl+G")],
            [
                button("◂ Event", partial(context.step_event, forward=False), "Shift+N"),
                button("Event ▸", partial(context.step_event, forward=True), "N"),
            ],
            [
                button("◂", partial(corrector.step, forward=False), "The one before (Shift+J)"),
                button("Alert or finding ▸", partial(corrector.step, forward=True), "J"),
                self.confirm,
                self.reject,
            ],
        ]
        row = in_line(QHBoxLayout(self), margins=(6, 3, 6, 1), spacing=4)
        for group in groups:
            for part in group:
                row.addWidget(part)
            row.addSpacing(_GROUP_SPACE_PX)
        self.progress.setMinimumWidth(1)
        row.addWidget(self.progress, 1)
        for part in (self.annotate, self.impression, self.undo, self.redo, self.export, self.teach):
            row.addWidget(part)

    def refresh(self) -> None:
        corrector = self._corrector
        self.play.setText("Pause" if self._transport.playing else "Play")
        self._speed.refresh()
        mark = corrector.to_judge()
        self.confirm.setEnabled(mark is not None and mark.verdict != "confirmed")
        self.reject.setEnabled(mark is not None and mark.verdict != "rejected")
        light(self.teach, self._teaching.running)
        self.undo.setEnabled(corrector.store.can_undo)
        self.redo.setEnabled(corrector.store.can_redo)
        waiting = Counter(mark.noun for mark in corrector.waiting)
        if waiting:
            counts = (wording.count_of(waiting[noun], noun) for noun in sorted(waiting))
            progress = f"{', '.join(counts)} to review"
        elif corrector.reported:
            progress = f"Every {' and '.join(corrector.nouns)} reviewed"
        else:
            progress = "No alert"
        self.progress.setText(progress + corrector.so_far)
