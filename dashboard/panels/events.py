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
from dashboard.state.events_text import (
    NO_EVENTS,
    EventLine,
    alarm_line,
    event_lines,
    note_and_gap_lines,
)
from dashboard.state.marks import Mark
from dashboard.theme import font
from processors.engine.alarms import AlarmEvent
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
        return None if any(self._counts()) else NO_EVENTS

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
        """List the latest events, newest first."""
        lines = event_lines(self.context.feed, self.markers(), MOST_OF_A_KIND)
        return [_entry(line, self.context) for line in lines]

    def notes_and_gaps(self) -> list[Entry]:
        lines = note_and_gap_lines(self.context.feed, MOST_OF_A_KIND)
        return [_entry(line, self.context) for line in lines]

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
    return _entry(alarm_line(event, context.feed), context)


def _entry(line: EventLine, context: WindowContext) -> Entry:
    return Entry(line.time_s, line.what, line.detail, getattr(context.theme, line.ink))
