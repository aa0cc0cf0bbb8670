"""What a monitor tells its sinks: the window, the terminal, the result folder and outlets."""

from dataclasses import dataclass
from typing import Protocol, TypeAlias

from processors.alarms import AlarmEvent, AlarmStatus
from processors.protocol import Update
from streamer.values import Chunk, Marker, Note, Segment, Silence


@dataclass(frozen=True)
class OperatorState:
    """What the operator has switched, as the monitor has carried it out."""

    can_record: bool = False
    recording: bool = False
    marked_bad: frozenset[str] = frozenset()
    focus: tuple[str, ...] = ()


Event: TypeAlias = (
    Segment | Chunk | Marker | Note | Silence | Update | AlarmEvent | AlarmStatus | OperatorState
)


class Sink(Protocol):
    """Gets every event in order, on the monitor's thread, and must not make it wait."""

    def handle(self, event: Event) -> None: ...

    def close(self) -> None: ...
