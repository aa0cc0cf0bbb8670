"""The history of alarms, findings, markers, gaps and notes, newest first. A click goes there."""

from typing import NamedTuple

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSize, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import (
    QHeaderView,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTreeWidget,
    QTreeWidgetItem,
    QWidget,
)

from dashboard.context import WindowContext
from dashboard.panels.base import Panel
from dashboard.state.banner_text import signed
from dashboard.state.findings_text import episode_text
from dashboard.state.marks import Mark
from dashboard.theme import font
from processors.engine.alarms import AlarmEvent, Priority
from streamer import wording
from streamer.channels import as_labelled
from streamer.values import Marker

MOST_OF_A_KIND = 300


class Entry(NamedTuple):
    """A line of the list of events."""

    time_s: float
    what: str
    detail: str
    colour: str
    mark: Mark | None = None
    """The mark behind the line, if a reviewer can correct it."""


class EventsPanel(Panel):
    """The panel that lists a live run's alarms, findings, markers, gaps and notes."""

    title = "Events"
    columns: tuple[str, ...] = ("Time", "Event", "Detail")

    def build(self) -> QWidget:
        self.list = QTreeWidget()
        last = len(self.columns) - 1
        self.list.setHeaderLabels(self.columns)
        self.list.setFont(font(12))
        self.list.setRootIsDecorated(False)
        self.list.setViewportMargins(6, 0, 0, 0)
        self.list.setWordWrap(True)
        self.list.setItemDelegateForColumn(last, _WrappingDelegate(self.list))
        self.list.header().sectionResized.connect(self.list.scheduleDelayedItemsLayout)
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.list.header().setSectionResizeMode(last, QHeaderView.ResizeMode.Stretch)
        self.list.itemClicked.connect(self.visit_item)
        self.items: dict[Entry, QTreeWidgetItem] = {}
        return self.list

    @property
    def partial(self) -> bool:
        """Whether some kind of event has more lines than are listed."""
        return max(self._counts()) > MOST_OF_A_KIND

    def absence(self) -> str | None:
        return None if any(self._counts()) else "No alarm, marker or gap so far."

    def state(self) -> object:
        # Markers may come many a second.
        feed = self.context.feed
        return feed.history.recorded, int(feed.clock()), self._counts()[-1] > 0

    def present(self) -> None:
        """Update the list. Lines that stay are left alone, to keep the selection and scrolling."""
        entries = self.entries()
        for gone in self.items.keys() - set(entries):
            self.list.takeTopLevelItem(self.list.indexOfTopLevelItem(self.items.pop(gone)))
        for place, entry in enumerate(entries):
            if entry not in self.items:
                item = self.items[entry] = QTreeWidgetItem(self.cells(entry))
                item.setForeground(1, QColor(entry.colour))
                self.list.insertTopLevelItem(place, item)
        self.note(self.summary())

    def entries(self) -> list[Entry]:
        """List the latest events, newest first. Patient alarms get three times as many lines."""
        theme, feed = self.context.theme, self.context.feed
        log = feed.history.alarm_log
        patient = [event for event in log if event.alarm.patient][-3 * MOST_OF_A_KIND :]
        technical = [event for event in log if event.alarm.technical][-MOST_OF_A_KIND:]
        entries = [
            *self.notes_and_gaps(),
            *(
                Entry(each.finding.onset_s, "Finding", episode_text(each, feed), theme.text)
                for each in feed.history.episodes[-MOST_OF_A_KIND:]
            ),
            *(Entry(each.onset_s, "Marker", each.text, theme.marker) for each in self.markers()),
            *(alarm_entry(event, self.context) for event in (*technical, *patient)),
        ]
        return sorted(dict.fromkeys(entries), key=lambda entry: entry.time_s)[::-1]

    def notes_and_gaps(self) -> list[Entry]:
        history, muted = self.context.feed.history, self.context.theme.muted
        notes, gaps = history.notes[-MOST_OF_A_KIND:], history.gaps[-MOST_OF_A_KIND:]
        return [
            *(Entry(note.time_s, "Note", note.message, muted) for note in notes),
            *(
                Entry(gap.start_s, "Gap", wording.span(gap.end_s - gap.start_s), muted)
                for gap in gaps
            ),
        ]

    def markers(self) -> list[Marker]:
        """List the markers nearest to the page, up to `MOST_OF_A_KIND`."""
        history = self.context.feed.history
        page_index = len(history.markers_between(float("-inf"), self.context.page_end_s))
        first = max(0, min(page_index - MOST_OF_A_KIND // 2, len(history.markers) - MOST_OF_A_KIND))
        return history.markers[first : first + MOST_OF_A_KIND]

    def cells(self, entry: Entry) -> list[str]:
        return [self.context.time_text(entry.time_s), entry.what, entry.detail]

    def summary(self) -> str:
        return f"{MOST_OF_A_KIND} of each kind" if self.partial else "newest first"

    def visit(self, entry: Entry) -> None:
        self.context.go_to(entry.time_s)

    def visit_item(self, item: QTreeWidgetItem) -> None:
        self.visit(next(entry for entry, each in self.items.items() if each is item))

    def _counts(self) -> tuple[int, ...]:
        history = self.context.feed.history
        kinds = (history.alarm_log, history.episodes, history.gaps, history.notes, history.markers)
        return tuple(len(kind) for kind in kinds)


class _WrappingDelegate(QStyledItemDelegate):
    """A delegate that makes a line as high as its detail needs, up to four lines of text."""

    def __init__(self, view: QTreeWidget) -> None:
        super().__init__(view)
        self._view = view

    def sizeHint(
        self, option: QStyleOptionViewItem, index: QModelIndex | QPersistentModelIndex
    ) -> QSize:
        metrics, width = self._view.fontMetrics(), self._view.columnWidth(index.column())
        needed = metrics.boundingRect(0, 0, width - 16, 0, Qt.TextFlag.TextWordWrap, index.data())
        return QSize(width, min(needed.height(), 4 * metrics.lineSpacing()) + 10)


def alarm_entry(event: AlarmEvent, context: WindowContext) -> Entry:
    """Make the list's line for an event of the alarm log."""
    alarm, name, theme = event.alarm, wording.heading(event.alarm.kind), context.theme
    if event.state != "raised":
        return Entry(event.time_s, name, wording.capital(event.state), theme.muted)
    colours = {Priority.HIGH: theme.danger, Priority.MEDIUM: theme.caution}
    colour = colours.get(alarm.priority, theme.accent)
    message = as_labelled(alarm.message, context.feed.description)
    return Entry(event.time_s, signed(name, alarm.priority), message, colour)
