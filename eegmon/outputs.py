"""Sinks of a live run, whose troubles become technical alarms while monitoring goes on."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass

from processors.alarms import AlarmEvent
from processors.events import Event, Sink
from processors.protocol import Condition, Skipped, Update

# Longer than the wait between two tries at a full disk, so that its alarm does not chatter.
_HOLD_S = 15.0

_log = logging.getLogger("eegmon")


class Troubles:
    """The monitor's own reasons to alarm. Each holds until it has not recurred for a while."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._held: dict[str, tuple[Condition, float]] = {}

    def note(self, source: str, condition: Condition) -> None:
        self._held[source] = condition, self._clock() + _HOLD_S

    def current(self) -> list[Condition]:
        now = self._clock()
        return [condition for condition, until in [*self._held.values()] if now < until]

    def handle(self, event: Event) -> None:
        if isinstance(event, Update) and isinstance(event.result, Skipped):
            message = "Heavy analysis is skipping windows; samples and seizure alerts are complete."
            self.note("overload", Condition("overload", message))

    def close(self) -> None:
        self._held.clear()


@dataclass
class Guarded:
    """A sink whose failures are noted, not raised."""

    sink: Sink
    purpose: str
    """What it does, to follow "Cannot": `write the results`."""
    troubles: Troubles
    failure: str | None = None
    """The sentence on its last failure, if it could not be closed."""
    _logged: bool = False

    def handle(self, event: Event) -> None:
        try:
            self.sink.handle(event)
        except Exception as error:
            self.troubles.note(self.purpose, self._condition(error))

    def close(self) -> None:
        try:
            self.sink.close()
        except Exception as error:
            self.failure = self._condition(error).message

    def _condition(self, error: Exception) -> Condition:
        if isinstance(error, OSError):
            cause = error.strerror or error
            return Condition("disk_error", f"Cannot {self.purpose}: {cause}; check the disk.")
        if not self._logged:
            self._logged = True
            _log.error("Cannot %s: %s: %s", self.purpose, type(error).__name__, error)
        message = f"Cannot {self.purpose}: {type(error).__name__}: {error}"
        return Condition("output_failed", message)


@dataclass(frozen=True)
class Callbacks:
    """Hands updates and alarms to the caller's functions."""

    on_update: Callable[[Update], object] | None
    on_alarm: Callable[[AlarmEvent], object] | None

    def handle(self, event: Event) -> None:
        if self.on_update and isinstance(event, Update):
            self.on_update(event)
        elif self.on_alarm and isinstance(event, AlarmEvent):
            self.on_alarm(event)

    def close(self) -> None:
        """It holds nothing open."""
