"""The state that all parts of one window share, and the window's position in time."""

from collections.abc import Callable
from dataclasses import dataclass, field

from dashboard.state.choices import Choices
from dashboard.state.controls import Controls, Transport
from dashboard.state.feed import Feed
from dashboard.state.marks import Cursor, Mark, TimeSelection
from dashboard.theme import THEMES, Theme
from processors.engine.alarms import Alarm
from processors.seizure.results import Seizure
from streamer.errors import cause_of
from streamer.times import Clock
from streamer.values import Marker

_MESSAGE_S = 6.0
_HUNG_S = 0.5
# Nearer than this to the cursor, an event counts as the one being looked at.
_SAME_MOMENT_S = 0.05


@dataclass
class WindowContext:
    """The feed, controls, display choices and cursor of one window, and its moves in time."""

    feed: Feed
    controls: Controls
    choices: Choices = field(default_factory=Choices)
    transport: Transport | None = None
    """The playback controls of a review, or None for a live stream."""
    frozen_end_s: float | None = None
    """The time at which a frozen live page ends, or None while the page is running."""
    cursor: Cursor = field(default_factory=Cursor)
    actions: dict[str, Callable[[], object]] = field(default_factory=dict)
    """The actions of the program's menu entries, by their text, for other parts that offer them."""
    _message: tuple[str, float] = ("", 0.0)
    """The latest message, and the clock time at which it expires."""
    _frame: tuple[float, tuple[Alarm, ...]] | None = None
    """The clock time of the latest frame, and the alarms that it showed."""
    _seen: tuple[Alarm, ...] = ()
    """The alarms that the operator can have seen, and so may acknowledge."""
    _unseen_until: float = float("-inf")
    """The clock time until which new alarms count as unseen, after the window has hung."""

    @property
    def theme(self) -> Theme:
        return THEMES[self.choices.theme]

    @property
    def page_end_s(self) -> float:
        """The time at the right edge of the traces."""
        return max(
            self.feed.now_s if self.frozen_end_s is None else self.frozen_end_s, self.choices.page_s
        )

    @property
    def page_start_s(self) -> float:
        return self.page_end_s - self.choices.page_s

    @property
    def data_end_s(self) -> float:
        """The end of the known data: the present when live, or the recording's end in review."""
        return self.transport.duration_s if self.transport else self.feed.now_s

    @property
    def moving(self) -> bool:
        """Whether the page is scrolling, and is neither frozen nor paused."""
        return self.transport.playing if self.transport else self.frozen_end_s is None

    @property
    def cursor_s(self) -> float:
        """The time at the cursor.

        On a moving page it is the present. On a still one it is where the cursor was placed, or
        else under the mouse, or else the page's middle in review and its right edge when live.
        """
        if self.moving:
            return self.controls.present_s()
        placed_s = self.placed_s
        if placed_s is not None:
            return placed_s
        share = self.cursor.pointer
        if share is None:
            share = 0.5 if self.transport else 1.0
        return min(self.page_start_s + share * self.choices.page_s, self.data_end_s)

    @property
    def placed_s(self) -> float | None:
        """The time at which the cursor was placed, or None if that is not on this page."""
        time_s = self.cursor.placed_s
        return time_s if time_s is not None and self.shows(time_s, time_s) else None

    @property
    def selection(self) -> TimeSelection | None:
        """The selected span of time, or None unless some of it is on the page.

        This keeps a key from acting on a selection that the reader has forgotten.
        """
        span = self.cursor.selection
        return span if span and self.shows(span.start_s, span.end_s) else None

    @property
    def message(self) -> str:
        """The latest message to the operator, or an empty text once it has expired."""
        text, until = self._message
        return text if self.feed.clock() < until else ""

    @property
    def start_of_day_s(self) -> float | None:
        """The time of day at the first sample; None while elapsed time is shown."""
        return self.feed.start_time_s if self.choices.clock == "time of day" else None

    @property
    def clock(self) -> Clock:
        """The clock that writes times as the reader chose: elapsed, or as the time of day."""
        return Clock(self.start_of_day_s)

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        """The alarms on display. In review, one that has ended shows only up to its last page."""
        alarms = self.feed.alarms.alarms
        cleared_s = self.feed.history.cleared_s
        if self.transport is None:
            return alarms
        return tuple(a for a in alarms if a.active or cleared_s(a) >= self.page_start_s)

    def time_text(self, time_s: float, digits: int = 0) -> str:
        """Format a moment of the run, as every part of the window writes it."""
        return self.clock.text(time_s, digits)

    def shows(self, start_s: float, end_s: float) -> bool:
        """Tell whether any part of this span of time is on the page."""
        return start_s <= self.page_end_s + 1e-6 and end_s >= self.page_start_s - 1e-6

    def switch_clock(self) -> None:
        """Switch between elapsed time and the time of day, if that is known."""
        if self.feed.start_time_s is None:
            self.say("The time of day is not known here, so times count from the first sample.")
            return
        self.choices.clock = "elapsed" if self.choices.clock == "time of day" else "time of day"
        self.say(f"Showing {'elapsed time' if self.start_of_day_s is None else 'the time of day'}.")

    def marker_here(self, text: str) -> Marker:
        """Make a marker that covers the selection, or else stands at the cursor."""
        span = self.selection
        if span:
            return Marker(round(span.start_s, 3), text, round(span.duration_s, 3))
        return Marker(round(self.cursor_s, 3), text)

    def mark(self, text: str) -> None:
        """Add a marker with this text to a live run, at the selection or the cursor."""
        self.place(self.marker_here(text))

    def place(self, marker: Marker) -> None:
        """Add a marker to a live run, and tell the operator."""
        self.controls.place_marker(marker)
        self.cursor.selection = None
        self.say(f"Added “{marker.text}” at {self.time_text(marker.onset_s)}.")

    def review_marks(self) -> list[Mark]:
        """List a review's alerts, findings, added seizures and bad spans, in order of onset."""
        return list(self.transport.marks.spans) if self.transport else []

    def review_marks_between(self, start_s: float, end_s: float) -> list[Mark]:
        return [m for m in self.review_marks() if m.onset_s <= end_s and m.end_s >= start_s]

    def rejected_findings(self) -> set[tuple[str, float]]:
        """The kind and onset of each of the processor's findings that the reviewer has rejected."""
        rejected = (mark.finding for mark in self.review_marks() if mark.verdict == "rejected")
        return {(finding.kind, finding.onset_s) for finding in rejected if finding}

    def marks_between(self, start_s: float, end_s: float) -> list[Mark]:
        """List the findings and the markers that reach into this span, in order of onset."""
        history = self.feed.history
        markers = [
            *history.markers_lasting_into(start_s, end_s),
            *history.markers_between(start_s, end_s),
        ]
        found = self.review_marks_between(start_s, end_s)
        return sorted(dict.fromkeys([*found, *map(Mark.of, markers)]), key=lambda m: m.onset_s)

    def alerts(self) -> list[Seizure]:
        """List the detector's seizure alerts. A review lists only those that await a verdict."""
        seizures = self.feed.history.seizures
        if self.transport is None:
            return list(seizures)
        waiting_s = {mark.onset_s for mark in self.review_marks() if mark.kind == "alert"}
        return [seizure for seizure in seizures if seizure.onset_s in waiting_s]

    def alert_spans(self) -> list[tuple[float, float]]:
        """List the onset and end of each alert, as the reviewer has corrected them.

        An alert that is still open reaches as far as the analysis has come.
        """
        if self.transport is None:
            return [(seizure.onset_s, end_s) for seizure, end_s in self.feed.history.alerts]
        return [
            (m.onset_s, m.end_s) for m in self.review_marks() if m.kind in ("alert", "confirmed")
        ]

    def seizure_spans(self) -> list[tuple[float, float]]:
        """List the onset and end of each alert, and of each seizure that a reviewer added."""
        added = ((mark.onset_s, mark.end_s) for mark in self.review_marks() if mark.kind == "added")
        return [*self.alert_spans(), *added]

    def begin_frame(self) -> None:
        """Note which alarms the operator can have seen.

        A key that was pressed while the window hung arrives just after it. So what first appears
        then is not acknowledged for a moment.
        """
        now = self.feed.clock()
        before = self._frame
        self._frame = (now, self.alarms)
        if before and now - before[0] > _HUNG_S:
            self._seen = before[1]
            self._unseen_until = now + _HUNG_S
        elif now >= self._unseen_until:
            self._seen = self._frame[1]

    def acknowledge(self) -> None:
        """Acknowledge the alarms that the operator can have seen."""
        if all(alarm.acknowledged for alarm in self.alarms):
            self.say("There is no alarm to acknowledge.")
        self.controls.acknowledge_shown(self._seen)

    def fail_to_draw(self, error: BaseException) -> str:
        """Raise the alarm that the window cannot draw, and return the error's cause in words."""
        cause = cause_of(error)
        self.controls.fail_to_draw(cause)
        return cause

    def say(self, text: str) -> None:
        """Show a message to the operator for a few seconds."""
        self._message = (text, self.feed.clock() + _MESSAGE_S)

    def end_page_at(self, end_s: float) -> None:
        """Scroll the page so that it ends at this time.

        A live page freezes in the past, and runs again when it is scrolled up to the present.
        """
        if self.transport and end_s < self.page_end_s <= self.choices.page_s:
            # Scrolling back from the first page goes to the first sample, since the recording
            # may have begun with other channels.
            self.transport.seek(0.0)
        elif self.transport:
            self.transport.seek(max(end_s, self.choices.page_s))
        else:
            self.frozen_end_s = max(end_s, self.choices.page_s) if end_s < self.feed.now_s else None

    def scroll(self, by_s: float) -> None:
        """Scroll the page by this many seconds, or say that it can go no further."""
        before_s = self.page_end_s
        self.end_page_at(before_s + by_s)
        if self.page_end_s == before_s and by_s:
            last = "the end" if self.transport else "the present"
            self.say(f"This is {last if by_s > 0 else 'the start'}.")

    def stand_still(self) -> None:
        """Pause a review, or freeze a live page."""
        if self.transport:
            self.transport.playing = False
        elif self.frozen_end_s is None:
            self.frozen_end_s = self.feed.now_s

    def go_to(self, time_s: float) -> None:
        """Stop the page with the cursor on this time, as near its middle as the run allows."""
        self.stand_still()
        self.end_page_at(time_s + self.choices.page_s / 2)
        self.cursor.placed_s = time_s

    def visit(self, mark: Mark) -> None:
        """Go to a mark's onset, and make it the chosen mark."""
        self.go_to(mark.onset_s)
        self.cursor.chosen = mark
        self.cursor.selection = None

    def keep_in_view(self, time_s: float) -> None:
        """Scroll just far enough to bring this time onto the page."""
        if self.shows(time_s, time_s):
            return
        if time_s < self.page_start_s:
            self.end_page_at(time_s + self.choices.page_s)
        else:
            self.end_page_at(time_s)

    def toggle_hold(self) -> None:
        """Freeze or release a live page, or pause or play a review.

        A review that has reached its end plays again from the start.
        """
        if self.transport is None:
            self.frozen_end_s = self.feed.now_s if self.frozen_end_s is None else None
            self.cursor.clear()
            return
        self.transport.playing = not self.transport.playing
        if self.transport.playing and self.feed.now_s >= self.transport.duration_s:
            self.transport.seek(0)

    def step_event(self, *, forward: bool) -> None:
        """Go to the next or the previous event, or say that there is none."""
        moments = self.feed.history.moments()
        if self.transport:
            moments += [mark.onset_s for mark in self.review_marks()]
        else:
            moments += [seizure.onset_s for seizure in self.feed.history.seizures]
            moments += [finding.onset_s for finding, _ in self.feed.history.episodes]
        time_s = self.next_among(moments, forward=forward)
        if time_s is None:
            self.say(f"There is no {'later' if forward else 'earlier'} event.")
            return
        self.go_to(time_s)
        begun = [mark for mark in self.marks_between(time_s, time_s) if mark.onset_s == time_s]
        self.cursor.chosen = begun[0] if begun and self.transport else None

    def next_among(self, moments: list[float], *, forward: bool) -> float | None:
        """Find the nearest of these times after the cursor, or before it if not `forward`.

        If no cursor is placed on the page, the search starts from the page's middle. On the first
        page, a search forward starts from the very beginning.
        """
        here = self.placed_s
        if here is None:
            first_page = forward and self.page_start_s == 0
            here = -1.0 if first_page else self.page_end_s - self.choices.page_s / 2
        if forward:
            return min((each for each in moments if each > here + _SAME_MOMENT_S), default=None)
        return max((each for each in moments if each < here - _SAME_MOMENT_S), default=None)
