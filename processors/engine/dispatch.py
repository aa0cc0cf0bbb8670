"""Carries a source's events to the sinks, through the pipeline and the run's state."""

import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import get_args

import numpy as np

from processors.alarm_kinds import (
    FINDING_ALARMS,
    OVERLOAD,
    PROCESSOR_FAILED,
    AlarmChoices,
    kind_named,
    plug_in_kind,
)
from processors.engine.alarms import Alarm
from processors.engine.events import Event, OperatorState, SignalCheck, Sink
from processors.engine.pipeline import Pipeline
from processors.engine.run_state import RunState, RunStatus
from processors.engine.scheduler import failure
from processors.findings.results import Findings
from processors.protocol import Condition, Failed, PriorityName, Skipped, Update
from processors.quality.results import SignalQuality
from processors.seizure.results import SeizureState
from processors.trends.limits import LIMITS
from processors.trends.results import Trends
from streamer.values import Chunk, Fault, Marker, Segment, Shortfall, Silence, SourceEvent

# Longer than the wait between two tries at a full disk, so that its alarm does not chatter.
_HOLD_S = 15.0
_PRIORITIES = get_args(PriorityName)
# The built-in processors that raise alarms. A plug-in may bear the name or pass the result on.
_BUILT_IN_RESULTS = {
    "seizure": SeizureState,
    "quality": SignalQuality,
    "findings": Findings,
    "trends": Trends,
}


class Dispatcher:
    """Hands each event of a file or a live stream to the pipeline, the alarms and the sinks.

    One thread calls `handle`. It holds no lock while a processor runs, so that other threads can
    raise and acknowledge alarms even if that never returns.

    `held_up_s` gives the time by which a stall has delayed the result for a given stream time.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        sinks: Sequence[Sink],
        clock: Callable[[], float] = time.monotonic,
        held_up_s: Callable[[float], float] = lambda time_s: 0.0,
    ) -> None:
        self.pipeline = pipeline
        self._sinks, self._held_up_s = sinks, held_up_s
        self._state = RunState([processor.name for processor in pipeline.processors], clock)
        self._lock = threading.Lock()
        self.status: RunStatus = self._state.status

    def handle(self, event: SourceEvent | Update) -> None:
        """Take a source's event, or an update that was computed on another thread or process."""
        if isinstance(event, Fault):
            conditions = [kind_named(event.kind).condition(event.message)] if event.active else []
            self.report(f"source {event.kind}", conditions, event.time_s)
            return
        self._follow(event)
        if isinstance(event, Segment | Chunk | Marker):
            updates = self.pipeline.feed_with_checks(event)
            for update in updates:
                if isinstance(update, SignalCheck):
                    self.announce(update)
                else:
                    self._follow(update, more=update is not updates[-1])

    def report(
        self, source: str, conditions: Iterable[Condition], time_s: float | None = None
    ) -> None:
        """Replace the reasons to alarm that `source` gave before; by default, as of now."""
        with self._lock:
            time_s = self._state.time_s if time_s is None else time_s
            board = self._state.board
            before = board.status
            events = board.report(source, conditions, time_s)
            if board.status is not before:
                self._announce(events)

    def acknowledge(self, shown: Collection[Alarm]) -> None:
        with self._lock:
            self._announce(self._state.board.acknowledge(self._state.time_s, shown))

    def switch(self, before: OperatorState, after: OperatorState) -> None:
        """Carry out a change of the operator's state, with a marker for each alarm that it alters.

        An altered alarm is acknowledged too. It would else go on sounding, latched as "ended".
        """
        self.pipeline.selection = after.selection
        with self._lock:
            time_s, board = self._state.time_s, self._state.board
            changes = dict(_alarm_changes(before.alarms, after.alarms))
            markers = [Marker(time_s, text) for text in changes.values()]
            altered = [alarm for alarm in board.status.alarms if alarm.kind in changes]
            self._announce([after, *markers, *board.acknowledge(time_s, altered)])

    def toggle_audio_pause(self) -> None:
        with self._lock:
            text = "Audio paused" if self._state.board.toggle_audio_pause() else "Audio resumed"
            self._announce([Marker(self._state.time_s, text)])

    def tick(self, *, preparing: bool = False, keeping_up: bool = False) -> None:
        """Raise the reminders that are due, and give the sinks the status as a sign of life."""
        with self._lock:
            self._state.preparing, self._state.keeping_up = preparing, keeping_up
            self._announce(self._state.board.remind(self._state.time_s))

    def announce(self, event: Event) -> None:
        """Give the sinks an event that comes from no source, such as the operator's state."""
        with self._lock:
            self._announce([event])

    def close(self) -> None:
        """Close every sink in order, also those after one that raises. Later events go nowhere."""
        with self._lock:
            sinks, self._sinks = self._sinks, ()
        with ExitStack() as stack:
            for sink in reversed(sinks):
                stack.callback(sink.close)

    def _follow(self, event: SourceEvent | Update, *, more: bool = False) -> None:
        """Apply an event to the run's state, and pass it on with the gaps and alarms it causes.

        If `more` updates follow at once, the new status waits for them, unless an alarm changes.
        """
        conditions: list[Condition] | None = None
        held_up_s = 0.0
        if isinstance(event, Update) and not isinstance(event.result, Skipped):
            conditions = _conditions(event)
            held_up_s = self._held_up_s(event.time_s)
        with self._lock:
            events: list[Event] = [] if isinstance(event, Silence | Shortfall | Fault) else [event]
            events += self._state.follow(event, held_up_s)
            if isinstance(event, Update) and conditions is not None:
                events += self._state.report_result(event, conditions)
            if more and len(events) == 1:
                self._send(events)
            else:
                self._announce(events)

    def _announce(self, events: Sequence[Event]) -> None:
        """Send events to every sink, followed by the run's new status."""
        self.status = self._state.status
        self._send([*events, self.status])

    def _send(self, events: Sequence[Event]) -> None:
        for event in events:
            for sink in self._sinks:
                sink.handle(event)


class SinkFaults:
    """The monitor's own reasons to alarm. Each holds until it has not recurred for a while."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._held: dict[str, tuple[Condition, float]] = {}

    def note(self, source: str, condition: Condition) -> None:
        """Hold a condition for 15 s, in place of the source's last. Any thread may call this."""
        self._held[source] = replace(condition, causes=frozenset([source])), self._clock() + _HOLD_S

    def current(self) -> list[Condition]:
        """List the conditions that are still held."""
        now = self._clock()
        return [condition for condition, until in [*self._held.values()] if now < until]

    def handle(self, event: Event) -> None:
        if isinstance(event, Update) and isinstance(event.result, Skipped):
            message = "Heavy analysis is skipping windows; samples and seizure alerts are complete."
            self.note("overload", OVERLOAD.condition(message))

    def close(self) -> None:
        self._held.clear()


def _alarm_changes(
    before: AlarmChoices | None, after: AlarmChoices | None
) -> Iterator[tuple[str, str]]:
    """Yield the kind of each alarm that the operator has altered, with the words for the log."""
    if before is None or after is None:
        return
    for kind in FINDING_ALARMS:
        if kind in before.findings ^ after.findings:
            state = "on" if kind in after.findings else "off"
            yield kind, f"Alarm for {kind.replace('_', ' ')} switched {state}"
    for name, limit in LIMITS.items():
        old, new = before.limits.get(name), after.limits.get(name)
        if new is not None and new != old:
            yield limit.kind, f"Limit set: {limit.text(new)}"
        elif new is None and old is not None:
            yield limit.kind, f"Limit removed: {limit.text(old)}"


def _conditions(update: Update) -> list[Condition]:
    """List a result's reasons to alarm. A failed or malformed result is itself a reason."""
    name, result = update.processor, update.result
    if isinstance(result, Failed):
        return [PROCESSOR_FAILED.condition(result.reason)]
    try:
        conditions = _checked_conditions(result)
    except Exception as error:
        return [PROCESSOR_FAILED.condition(failure(name, error).reason)]
    if type(result) is _BUILT_IN_RESULTS.get(name):
        return conditions
    return [
        Condition(plug_in_kind(name, c.kind), c.message, c.causes, c.priority, c.patient)
        for c in conditions
    ]


def _checked_conditions(result: object) -> list[Condition]:
    """Read a result's `conditions`, and raise an error if one holds a wrong value."""
    given = getattr(result, "conditions", ())
    if isinstance(given, Condition):
        given = [given]
    # The attribute may hold something else, such as an experiment's conditions.
    if not isinstance(given, Iterable):
        return []
    conditions = [item for item in given if isinstance(item, Condition)]
    for condition in conditions:
        texts = (condition.kind, condition.message, *condition.causes)
        if not all(isinstance(text, str) for text in texts):
            raise TypeError(f"{condition} holds something that is not text")
        if not (isinstance(condition.priority, str) and condition.priority in _PRIORITIES):
            raise ValueError(f"the priority of {condition} must be 'low', 'medium' or 'high'")
        if not isinstance(condition.patient, bool | np.bool_):
            raise TypeError(f"`patient` of {condition} must be True or False")
    return conditions
