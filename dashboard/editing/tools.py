"""The tools of a live run and of a review, and the menus that offer them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import QPoint

from dashboard.context import WindowContext
from dashboard.editing.corrector import Corrector
from dashboard.editing.export import ClipExport, ask_page_file
from dashboard.editing.layer import EditingOverlay
from dashboard.editing.ruler import row_of
from dashboard.editing.teaching import Teaching
from dashboard.state.controls import Transport
from dashboard.traces.view import TraceView
from dashboard.widgets.buttons import Option, pop_up
from dashboard.widgets.prompt import Prompt
from streamer.errors import InputError
from streamer.older_names import as_labelled
from streamer.times import Clock
from streamer.values import Marker

QUICK_MARKERS = ("Eyes open", "Eyes closed", "Movement", "Clinical event", "Medication")


class Tools:
    """Those of a live run, which a review has too."""

    def __init__(
        self, context: WindowContext, traces: TraceView, open_spectrum: Callable[[], None]
    ) -> None:
        self._context, self._traces, self._open_spectrum = context, traces, open_spectrum
        self.layer = EditingOverlay(context, traces, self.page_options)
        self.prompt = Prompt(traces, context)

    def add_marker(self, text: str) -> None:
        self._place(self._context.marker_here(text))

    def ask_marker(self) -> None:
        """It is stamped now, however long its text takes."""
        marker = self._context.marker_here("")
        question = f"Text of the marker at {self._context.time_text(marker.onset_s)}"
        self.prompt.ask(question, lambda text: self._place(replace(marker, text=text)))

    def mark_bad(self) -> None:
        operator = self._context.feed.operator
        if operator.focus:
            channel = operator.focus[0]
            self._context.controls.set_bad(channel, channel not in operator.marked_bad)
        else:
            self._context.say("Click a channel's label first.")

    def ask_time(self) -> None:
        context = self._context
        here = context.time_text(context.cursor_s)
        either = "elapsed or of the day" if context.feed.start_time_s is not None else "or seconds"
        self.prompt.ask(f"Go to a time, {either}", self._go_to, here)

    def show_spectrum(self) -> None:
        self._open_spectrum()
        if self._context.cursor.selection is None:
            self._context.say("Select a span of a trace, and its spectrum appears.")
        elif self._context.cursor.row is None:
            self._context.say("Choose the trace with Ctrl+Up or Ctrl+Down.")

    def save_page(self, ending: str = "pdf") -> None:
        ask_page_file(self._context, self._traces, self.layer, ending)

    def additions(self) -> list[Option | None]:
        return [
            Option("Marker", partial(self.add_marker, "Marker"), keys="M"),
            Option("Marker with a text…", self.ask_marker, keys="T"),
        ]

    def page_options(self) -> list[Option | None]:
        """For a right-click on the traces."""
        spectrum = Option("Spectrum of the selection", self.show_spectrum, keys="F")
        return [*self.additions(), *([None, spectrum] if self._context.selection else [])]

    def _place(self, marker: Marker) -> None:
        self._context.place(marker)

    def _go_to(self, text: str) -> None:
        """What could be either kind of time is taken as the kind on show."""
        context = self._context
        try:
            time_s = Clock(context.start_of_day_s).parse(text, context.known_s, context.cursor_s)
        except InputError:
            time_s = Clock(context.feed.start_time_s).parse(text, context.known_s, context.cursor_s)
        context.go_to(time_s)


class ReviewTools(Tools):
    def __init__(
        self,
        context: WindowContext,
        transport: Transport,
        traces: TraceView,
        open_spectrum: Callable[[], None],
    ) -> None:
        super().__init__(context, traces, open_spectrum)
        self.corrector = self.layer.corrector = Corrector(traces, context, transport, self.prompt)
        self.clips = ClipExport(traces, context, transport)
        self.teaching = Teaching(traces, context, transport)
        traces.bad_spans = lambda: [
            (mark.channel, mark.onset_s, mark.end_s)
            for mark in context.findings()
            if mark.kind == "bad"
        ]

    def teach(self) -> None:
        self.teaching.start()

    def finish(self) -> None:
        """A clip is written to its end, and a training is stopped."""
        self.clips.finish()
        self.teaching.cancel()

    def mark_bad(self) -> None:
        """A menu asks whatever is open: which of a pair's electrodes, and for how long."""
        drawn, options = self._traces.drawn, self._bad_options()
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
        ]

    def exports(self) -> list[Option | None]:
        what = "The selection" if self._context.selection else "This page"
        return [
            Option(f"{what} as EDF…", partial(self.clips.ask, "edf"), keys="Ctrl+E"),
            Option(f"{what} as BDF…", partial(self.clips.ask, "bdf")),
            None,
            Option("This page as PDF…", partial(self.save_page, "pdf"), keys="Ctrl+P"),
            Option("This page as PNG…", partial(self.save_page, "png")),
        ]

    def mark_options(self) -> list[Option | None]:
        """What can be done with the chosen mark."""
        corrector, mark = self.corrector, self._context.cursor.chosen
        if mark is None or not self._context.shows(mark.onset_s, mark.end_s):
            return []
        end_here = corrector.bring_to_cursor
        verdict = mark.kind in ("confirmed", "rejected")
        removal = "Take back the verdict" if verdict else f"Delete “{mark.title}”"
        offered = {
            Option("Confirm the alert", partial(corrector.judge, "confirmed"), keys="Y"): (
                mark.kind in ("alert", "rejected")
            ),
            Option("Reject the alert", partial(corrector.judge, "rejected"), keys="X"): (
                mark.kind in ("alert", "confirmed")
            ),
            Option("Rename…", corrector.rename, keys="F2"): mark.kind == "marker",
            Option("Begin it here", partial(end_here, start=True), keys="Shift+I"): True,
            Option("End it here", partial(end_here, start=False), keys="Shift+O"): True,
            Option(removal, corrector.delete, keys="Del"): mark.kind != "alert",
        }
        return [option for option, applies in offered.items() if applies]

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
        context, drawn = self._context, self._traces.drawn
        row = row_of(context, drawn) if drawn else None
        focus = context.feed.operator.focus
        channels = drawn.rows.sources[row] if drawn and row is not None else focus
        if span := context.selection:
            spans = {"in the selection": (span.start_s, span.end_s)}
        else:
            spans = {
                "on this page": (context.page_start_s, context.page_end_s),
                "from here on": (context.cursor_s, context.known_s),
                "throughout": (0.0, context.known_s),
            }
        return [
            Option(
                as_labelled(f"Mark {name} bad {words}", context.feed.description),
                partial(self.corrector.mark_bad, name, *times_s),
            )
            for name in channels
            for words, times_s in spans.items()
        ]

    def _place(self, marker: Marker) -> None:
        self.corrector.add_marker(marker)
