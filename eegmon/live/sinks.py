"""Sinks of a live run. None can hold up an alarm, and their faults become technical alarms."""

import logging
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from eegmon.live.queues import EventQueue
from processors.alarm_kinds import DISK_ERROR, OUTPUT_FAILED, AlarmKind
from processors.engine.alarms import Alarm, AlarmEvent
from processors.engine.dispatch import SinkFaults
from processors.engine.events import Event, Sink
from processors.engine.run_state import RunStatus
from processors.protocol import Condition, Update
from streamer.errors import EegmonError, cause_of
from streamer.values import Marker

LATE_S = 5.0
"""The lag, in seconds, at which a sink raises an alarm."""
_POLL_S = 0.1

_log = logging.getLogger("eegmon")


class Purpose(NamedTuple):
    """A sink's task, with the alarm and the remedy for when it fails at it."""

    task: str
    """The task in words that follow "Cannot", such as `write the results`."""
    kind: AlarmKind
    """The alarm for when it falls behind."""
    remedy: str

    @property
    def stores(self) -> bool:
        """Whether the sink writes to the disk."""
        return self.kind is DISK_ERROR


def on_disk(task: str) -> Purpose:
    """Describe the purpose of a sink that writes files."""
    return Purpose(task, DISK_ERROR, "check the disk")


@dataclass
class Guarded:
    """A sink whose failures become alarms. Put it in a `Queued` unless it never waits."""

    sink: Sink
    purpose: Purpose
    faults: SinkFaults
    failure: str | None = None
    """The error message, if the sink could not be closed."""

    def handle(self, event: Event) -> None:
        try:
            self.sink.handle(event)
        except Exception as error:
            self.faults.note(self.purpose.task, self._condition(error))

    def close(self) -> None:
        try:
            self.sink.close()
        except Exception as error:
            self.failure = self._condition(error).message

    def _condition(self, error: Exception) -> Condition:
        task, kind, remedy = self.purpose
        if isinstance(error, OSError) and self.purpose.stores:
            return kind.condition(f"Cannot {task}: {error.strerror or error}; {remedy}.")
        kind = OUTPUT_FAILED if self.purpose.stores else kind
        cause = error if isinstance(error, EegmonError) else cause_of(error)
        return kind.condition(f"Cannot {task}: {cause}")


class Queued:
    """A sink that may wait, behind a bounded queue and on a thread of its own."""

    def __init__(
        self,
        guarded: Guarded,
        clock: Callable[[], float],
        wanted: tuple[type, ...] = (object,),
        gather_s: float | None = None,
    ) -> None:
        """Wrap a sink, to be given the events of the `wanted` types.

        With `gather_s`, only alarms and markers, and the status after them, wake it at once.
        """
        self.guarded = guarded
        self.queue = EventQueue[Event](clock, gather_s=gather_s)
        self._urgent = False
        self._wanted = wanted
        self._status: list[Event] = []
        self._handled = 0
        # A daemon, so that a hung disk or terminal cannot keep the program alive.
        self._thread = threading.Thread(target=self._work, name="eegmon-sink", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def handle(self, event: Event) -> None:
        if isinstance(event, AlarmEvent | Marker):
            self._urgent = True
        if isinstance(event, self._wanted):
            self.queue.put(event, urgent=self._urgent)
            if isinstance(event, RunStatus):
                self._status = [event]
        if isinstance(event, RunStatus):
            self._urgent = False

    def close(self) -> None:
        """Drain the queue, waiting while the sink makes progress and a limited time if not."""
        self.queue.end(*self._status)
        purpose = self.guarded.purpose
        waited_s = 0.0
        patience_s = 4 * LATE_S if purpose.stores else LATE_S
        # Counted in polls, so that a suspension of the program is not blamed on the sink.
        while self._thread.is_alive() and waited_s < patience_s:
            handled = self._handled
            self._thread.join(_POLL_S)
            waited_s = waited_s + _POLL_S if self._handled == handled else 0.0
        if self._thread.is_alive() and purpose.stores:
            self.guarded.failure = lateness(purpose).message

    def _work(self) -> None:
        while not self.queue.finished:
            for event in self.queue.take(None):
                self.guarded.handle(event)
                self._handled += 1
        self.guarded.close()


def lateness(purpose: Purpose) -> Condition:
    """Make the alarm condition for a sink that has fallen behind."""
    message = f"Cannot {purpose.task} in time; {purpose.remedy}."
    return purpose.kind.condition(message, [purpose.task])


class Callbacks:
    """The sink that queues updates and alarms for the user's callbacks, and drops none."""

    PURPOSE = Purpose("run the callback", OUTPUT_FAILED, "it must return sooner")

    def __init__(
        self,
        on_update: Callable[[Update], object] | None,
        on_alarm: Callable[[AlarmEvent], object] | None,
        faults: SinkFaults,
        clock: Callable[[], float],
    ) -> None:
        self.queue = EventQueue[Update | AlarmEvent](clock, max_events=math.inf)
        self._on_update = on_update
        self._on_alarm = on_alarm
        self._faults = faults
        self._delivered: dict[str, Alarm] = {}
        self._logged = False

    @property
    def delivered_alarms(self) -> tuple[Alarm, ...] | None:
        """The newest alarm of each kind that `on_alarm` has been given; None without one."""
        return tuple(self._delivered.values()) if self._on_alarm else None

    def handle(self, event: Event) -> None:
        if self._on_update and isinstance(event, Update):
            self.queue.put(event)
        if self._on_alarm and isinstance(event, AlarmEvent):
            self.queue.put(event)

    def close(self) -> None:
        """Do nothing, since `deliver` still passes on the events that are waiting."""

    def deliver(self) -> None:
        """Run the user's callbacks on this thread, until the queue has ended."""
        # Ctrl-C comes to the main thread, where Windows lets it end no wait that has no timeout.
        timeout_s = _POLL_S if threading.current_thread() is threading.main_thread() else None
        while not self.queue.finished:
            for event in self.queue.take(timeout_s):
                try:
                    self._call(event)
                except Exception as error:
                    self._fail(f"Cannot {self.PURPOSE.task}: {cause_of(error)}")

    def _call(self, event: Update | AlarmEvent) -> None:
        if self._on_update and isinstance(event, Update):
            self._on_update(event)
        elif self._on_alarm and isinstance(event, AlarmEvent):
            self._delivered[event.alarm.kind] = event.alarm
            self._on_alarm(event)

    def _fail(self, message: str) -> None:
        self._faults.note(self.PURPOSE.task, self.PURPOSE.kind.condition(message))
        if not self._logged:
            self._logged = True
            _log.error("%s", message)
