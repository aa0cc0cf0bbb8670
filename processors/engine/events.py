"""What a monitor tells its sinks: the window, the terminal, the result folder and outlets."""

from dataclasses import dataclass
from typing import Protocol, TypeAlias

from processors.engine.alarms import AlarmEvent
from processors.engine.run_state import RunStatus
from processors.engine.scheduler import OperatorChoices
from processors.protocol import Update
from streamer.values import Chunk, Gap, Marker, Note, Segment


@dataclass(frozen=True)
class OperatorState:
    """What the operator has switched, as the monitor has carried it out."""

    can_record: bool = False
    recording: bool = False
    marked_bad: frozenset[str] = frozenset()
    focus: tuple[str, ...] = ()
    sensitivity: str | None = None

    @property
    def selection(self) -> OperatorChoices:
        return OperatorChoices(self.marked_bad, self.focus, self.sensitivity)


Event: TypeAlias = (
    Segment | Chunk | Gap | Marker | Note | Update | AlarmEvent | RunStatus | OperatorState
)


class Sink(Protocol):
    """Gets the events in order, one at a time. In a live run, one that can wait has a queue."""

    def handle(self, event: Event) -> None: ...

    def close(self) -> None: ...
