"""What all parts of one window share, and where in time it is looking."""

from dataclasses import dataclass, field

from dashboard.state.choices import Choices
from dashboard.state.controls import Controls, Transport
from dashboard.state.cursor import Cursor, TimeSelection
from dashboard.state.feed import Feed
from dashboard.state.marks import Mark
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
    feed: Feed
    controls: Controls
    choices: Choices = field(default_factory=Choices)
    transport: Transport | None = None
    """None for a live stream."""
    held_s: float | None = None
    """The end of a live page that is frozen."""
    cursor: Cursor = field(default_factory=Cursor)
    _message: tuple[str, float] = ("", 0.0)
    _frame: tuple[float, tuple[Alarm, ...]] | None = None
    _seen: tuple[Alarm, ...] = ()
    _unseen_until: float = float("-inf")

    @property
    def theme(self) -> Theme:
        return THEMES[self.choices.theme]

    @property
    def page_end_s(self) -> float:
        """The time at the right edge of the traces."""
        return max(self.feed.now_s if self.held_s is None else self.held_s, self.choices.page_s)

    @property
    def page_start_s(self) -> float:
        return self.page_end_s - self.choices.page_s

    @property
    def known_s(self) -> float:
        """How far the run reaches: in review, beyond the present position."""
        return self.transport.duration_s if self.transport else self.feed.now_s

    @property
    def moving(self) -> bool:
        return self.transport.playing if self.transport else self.held_s is None

    @property
    def cursor_s(self) -> float:
        """The present, on a moving page. On a still one: as placed, or else under the mouse."""
        if self.moving:
            return self.controls.present_s()
        if (placed_s := self.placed_s) is not None:
            return placed_s
        unaimed = 0.5 if self.transport else 1.0
        share = unaimed if self.cursor.pointer is None else self.cursor.pointer
        return min(self.page_start_s + share * self.choices.page_s, self.known_s)

    @property
    def placed_s(self) -> float | None:
        """The cursor, if it was placed on this page."""
        time_s = self.cursor.placed_s
        return time_s if time_s is not None and self.shows(time_s, time_s) else None

    @property
    def selection(self) -> TimeSelection | None:
        """Only while some of it is in view, so that no key acts on one that was forgotten."""
        span = self.cursor.selection
        return span if span and self.shows(span.start_s, span.end_s) else None

    @property
    def message(self) -> str:
        text, until = self._message
        return text if self.feed.clock() < until else ""

    @property
    def start_of_day_s(self) -> float | None:
        """The time of day at the first sample; None while elapsed time is shown."""
        return self.feed.start_time_s if self.choices.clock == "time of day" else None

    @property
    def clock(self) -> Clock:
        return Clock(self.start_of_day_s)

    @property
    def alarms(self) -> tuple[Alarm, ...]:
        """The alarms on display. A review latches none beyond the page on which it ended."""
        alarms, cleared_s = self.feed.alarms.alarms, self.feed.history.cleared_s
        if self.transport is None:
            return alarms
        return tuple(a for a in alarms if a.active or cleared_s(a) >= self.page_start_s)

    def time_text(self, time_s: float, digits: int = 0) -> str:
        """A moment of the run, as every part of the window writes it."""
        return self.clock.text(time_s, digits)

    def shows(self, start_s: float, end_s: float) -> bool:
        """Whether some of this span is on the page."""
        return start_s <= self.page_end_s + 1e-6 and end_s >= self.page_start_s - 1e-6

    def switch_clock(self) -> None:
        if self.feed.start_time_s is None:
            self.say("The time of day is not known here, so times count from the first sample.")
            return
        self.choices.clock = "elapsed" if self.choices.clock == "time of day" else "time of day"
        self.say(f"Showing {'elapsed time' if self.start_of_day_s is None else 'the time of day'}.")

    def marker_here(self, text: str) -> Marker:
        """Over the selection, or else at the cursor."""
        if span := self.selection:
            return Marker(round(span.start_s, 3), text, round(span.duration_s, 3))
        return Marker(round(self.cursor_s, 3), text)

    def mark(self, text: str) -> None:
        self.place(self.marker_here(text))

    def place(self, marker: Marker) -> None:
        """In a live run."""
        self.controls.place_marker(marker)
        self.cursor.selection = None
        self.say(f"Added “{marker.text}” at {self.time_text(marker.onset_s)}.")

    def findings(self) -> list[Mark]:
        """A review's alerts, added seizures and bad spans, in order of onset."""
        return list(self.transport.marks.findings) if self.transport else []

    def findings_between(self, start_s: float, end_s: float) -> list[Mark]:
        return [m for m in self.findings() if m.onset_s <= end_s and m.end_s >= start_s]

    def marks_between(self, start_s: float, end_s: float) -> list[Mark]:
        """The findings and the markers that reach into this span, in order of onset."""
        history = self.feed.history
        markers = [
            *history.markers_lasting_into(start_s, end_s),
            *history.markers_between(start_s, end_s),
        ]
        found = self.findings_between(start_s, end_s)
        return sorted(dict.fromkeys([*found, *map(Mark.of, markers)]), key=lambda m: m.onset_s)

    def alerts(self) -> list[Seizure]:
        """In review, those that await a verdict."""
        waiting_s = {mark.onset_s for mark in self.findings() if mark.kind == "alert"}
        seizures = self.feed.history.seizures
        return [each for each in seizures if self.transport is None or each.onset_s in waiting_s]

    def alert_spans(self) -> list[tuple[float, float]]:
        """Each alert's onset and end, as corrected. An open one reaches as far as the analysis."""
        if self.transport is None:
            return [(seizure.onset_s, end_s) for seizure, end_s in self.feed.history.alerts]
        return [(m.onset_s, m.end_s) for m in self.findings() if m.kind in ("alert", "confirmed")]

    def seizure_spans(self) -> list[tuple[float, float]]:
        """The alerts, and the seizures that a reviewer has added."""
        added = ((mark.onset_s, mark.end_s) for mark in self.findings() if mark.kind == "added")
        return [*self.alert_spans(), *added]

    def begin_frame(self) -> None:
        """Note which alarms the operator can have seen.

        A key that was pressed while the window hung arrives just after it. So what first appears
        then is not acknowledged for a moment.
        """
        now, before = self.feed.clock(), self._frame
        self._frame = (now, self.alarms)
        if before and now - before[0] > _HUNG_S:
            self._seen, self._unseen_until = before[1], now + _HUNG_S
        elif now >= self._unseen_until:
            self._seen = self._frame[1]

    def acknowledge(self) -> None:
        if all(alarm.acknowledged for alarm in self.alarms):
            self.say("There is no alarm to acknowledge.")
        self.controls.acknowledge_shown(self._seen)

    def fail_to_draw(self, error: BaseException) -> str:
        """Raise the alarm, and return the cause in words."""
        self.controls.fail_to_draw(cause := cause_of(error))
        return cause

    def say(self, text: str) -> None:
        """Answer the operator for a few seconds."""
        self._message = (text, self.feed.clock() + _MESSAGE_S)

    def end_page_at(self, end_s: float) -> None:
        """Scrolling a live page up to the present sets it running again."""
        if self.transport and end_s < self.page_end_s <= self.choices.page_s:
            # Back from the first page, to whatever other channels the recording began with.
            self.transport.seek(0.0)
        elif self.transport:
            self.transport.seek(max(end_s, self.choices.page_s))
        else:
            self.held_s = max(end_s, self.choices.page_s) if end_s < self.feed.now_s else None

    def scroll(self, by_s: float) -> None:
        before_s = self.page_end_s
        self.end_page_at(before_s + by_s)
        if self.page_end_s == before_s and by_s:
            last = "the end" if self.transport else "the present"
            self.say(f"This is {last if by_s > 0 else 'the start'}.")

    def stand_still(self) -> None:
        if self.transport:
            self.transport.playing = False
        elif self.held_s is None:
            self.held_s = self.feed.now_s

    def go_to(self, time_s: float) -> None:
        """Stop with the cursor on this moment, as near the page's middle as the run allows."""
        self.stand_still()
        self.end_page_at(time_s + self.choices.page_s / 2)
        self.cursor.placed_s = time_s

    def visit(self, mark: Mark) -> None:
        self.go_to(mark.onset_s)
        self.cursor.chosen, self.cursor.selection = mark, None

    def keep_in_view(self, time_s: float) -> None:
        """Scroll no further than it takes."""
        if not self.shows(time_s, time_s):
            self.end_page_at(time_s + (self.choices.page_s if time_s < self.page_start_s else 0))

    def toggle_hold(self) -> None:
        if self.transport is None:
            self.held_s = self.feed.now_s if self.held_s is None else None
            self.cursor.clear()
            return
        self.transport.playing = not self.transport.playing
        if self.transport.playing and self.feed.now_s >= self.transport.duration_s:
            self.transport.seek(0)

    def step_event(self, *, forward: bool) -> None:
        moments = self.feed.history.moments()
        if self.transport:
            moments += [mark.onset_s for mark in self.findings()]
        else:
            moments += [seizure.onset_s for seizure in self.feed.history.seizures]
        if (time_s := self.next_among(moments, forward=forward)) is None:
            self.say(f"There is no {'later' if forward else 'earlier'} event.")
            return
        self.go_to(time_s)
        begun = [mark for mark in self.marks_between(time_s, time_s) if mark.onset_s == time_s]
        self.cursor.chosen = begun[0] if begun and self.transport else None

    def next_among(self, moments: list[float], *, forward: bool) -> float | None:
        """The nearest one beyond the cursor; without one on the page, beyond the page's middle."""
        if (here := self.placed_s) is None:
            first_page = forward and self.page_start_s == 0
            here = -1.0 if first_page else self.page_end_s - self.choices.page_s / 2
        if forward:
            return min((each for each in moments if each > here + _SAME_MOMENT_S), default=None)
        return max((each for each in moments if each < here - _SAME_MOMENT_S), default=None)
