"""A review's events in order of time, with their verdicts. A click goes to one and chooses it."""

from collections.abc import Callable

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QTreeWidgetItem, QWidget

from dashboard.context import WindowContext
from dashboard.editing.overlay import ink_of
from dashboard.panels.events import MOST_OF_A_KIND, Entry, EventsPanel, alarm_entry
from dashboard.state.controls import Transport
from dashboard.state.marks import Mark
from dashboard.widgets.buttons import Option, pop_up, setting_chooser
from processors.alarm_kinds import is_seizure_alarm
from processors.seizure.results import Seizure

_KINDS = {
    "All": None,
    "Seizures": "seizures",
    "Findings": "findings",
    "Patient alarms": "patient",
    "Markers": "markers",
    "Signal": "signal",
}


class ReviewEventsPanel(EventsPanel):
    """The panel that lists a review's events, all of them or one kind."""

    columns = ("Time", "Event")

    def __init__(
        self,
        context: WindowContext,
        transport: Transport,
        options: Callable[[], list[Option | None]],
    ) -> None:
        super().__init__(context)
        self._transport, self._options = transport, options
        self._highlighted: Mark | None = None
        self.kind: str | None = None
        self.add_tool(setting_chooser("Which events", self, "kind", dict(_KINDS)))

    def build(self) -> QWidget:
        built = super().build()
        self.list.setContextMenuPolicy(Qt.ContextMenuPolicy.CustomContextMenu)
        self.list.customContextMenuRequested.connect(self._show_menu)
        return built

    def absence(self) -> str | None:
        if (
            self.context.review_marks()
            or self._transport.marks.impression
            or super().absence() is None
        ):
            return None
        return "No event so far. M adds a marker, and F1 lists the keys."

    def state(self) -> object:
        context = self.context
        # Only so many markers are listed, and they are those around the page.
        crowded = len(context.feed.history.markers) > MOST_OF_A_KIND
        around = int(context.page_end_s) if crowded else None
        marks = (self._transport.marks.revision, context.review_marks(), context.cursor.chosen)
        return context.feed.history.recorded, marks, around

    def present(self) -> None:
        super().present()
        chosen = self.context.cursor.chosen
        item = next((i for e, i in self.items.items() if chosen and e.mark == chosen), None)
        if item and chosen != self._highlighted:
            self.list.scrollToItem(item)
        if item:
            self.list.setCurrentItem(item)
        elif self._highlighted:
            self.list.clearSelection()
        self._highlighted = chosen

    def entries(self) -> list[Entry]:
        context, history = self.context, self.context.feed.history
        detected = {seizure.onset_s: seizure for seizure in history.seizures}
        marks = [*context.review_marks(), *map(Mark.of, self.markers())]
        raised = [event for event in history.alarm_log if event.state == "raised"]
        faults = [event for event in raised if event.alarm.technical]
        status = [event for event in raised if event.alarm.kind == "status"]
        patient = [e for e in raised if e.alarm.patient and not is_seizure_alarm(e.alarm.kind)]
        impression = self._transport.marks.impression
        groups = {
            "seizures": [
                *(
                    self._entry(mark, detected.get(mark.onset_s))
                    for mark in marks
                    if mark.was_detected or mark.is_seizure
                ),
                *(alarm_entry(event, context) for event in status),
            ],
            "findings": [
                *([Entry(0.0, "Impression", impression, context.theme.text)] if impression else []),
                *(self._entry(mark) for mark in marks if mark.finding),
            ],
            "patient": [alarm_entry(event, context) for event in patient[:MOST_OF_A_KIND]],
            "markers": [self._entry(mark) for mark in marks if mark.kind == "marker"],
            "signal": [
                *(self._entry(mark) for mark in marks if mark.kind == "bad"),
                *(alarm_entry(event, context) for event in faults[:MOST_OF_A_KIND]),
                *self.notes_and_gaps(),
            ],
        }
        shown = (e for kind, group in groups.items() if self.kind in (None, kind) for e in group)
        return sorted(dict.fromkeys(shown), key=lambda entry: entry.time_s)

    def cells(self, entry: Entry) -> list[str]:
        time, what, detail = super().cells(entry)
        return [time, f"{what}: {detail}" if detail else what]

    def summary(self) -> str:
        return f"{MOST_OF_A_KIND} of each kind" if self.partial else ""

    def visit(self, entry: Entry) -> None:
        if entry.mark:
            self.context.visit(entry.mark)
        else:
            self.context.go_to(entry.time_s)
            self.context.cursor.chosen = None

    def _entry(self, mark: Mark, seizure: Seizure | None = None) -> Entry:
        facts = [mark.length_text] if mark.duration_s else []
        title = "Alert to review" if mark.kind == "alert" else mark.title
        if seizure and mark.kind == "alert":
            facts += filter(None, [seizure.side, f"{seizure.frequency_hz:.1f} Hz"])
        if mark.finding:
            rate_hz, leads = mark.finding.frequency_hz, ", ".join(mark.finding.channels[:2])
            facts += [f"{rate_hz:.1f} Hz"] if rate_hz else []
            facts += [self.labelled(leads)] if leads else []
            title += ", to review" if mark.verdict == "unreviewed" else ""
        colour = ink_of(mark, self.context.theme)
        return Entry(mark.onset_s, title, ", ".join(facts), colour, mark)

    def _show_menu(self, at: QPoint) -> None:
        """Select the clicked event, and open its context menu."""
        item: QTreeWidgetItem | None = self.list.itemAt(at)
        if item:
            self.visit_item(item)
            options = self._options()
            if options:
                pop_up(self.list.viewport(), at, options)
