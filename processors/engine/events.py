"""The events that a monitor gives its sinks: the window, terminal, result folder and outlets."""

from dataclasses import dataclass
from pathlib import Path
from typing import Protocol, TypeAlias

from processors.alarm_kinds import AlarmChoices
from processors.engine.alarms import AlarmEvent
from processors.engine.run_state import RunStatus
from processors.engine.scheduler import OperatorChoices
from processors.protocol import Update
from processors.quality.results import SignalQuality
from streamer.values import Chunk, Gap, Marker, Note, Segment


@dataclass(frozen=True)
class OperatorState:
    """The operator's switches, as the monitor has carried them out."""

    recording: bool = False
    marked_bad: frozenset[str] = frozenset()
    focus: tuple[str, ...] = ()
    sensitivity: str | None = None
    alarms: AlarmChoices | None = None
    folder: Path | None = None
    """The run's result folder, or None while it has none."""

    @property
    def selection(self) -> OperatorChoices:
        """The part of this state that processors see."""
        return OperatorChoices(self.marked_bad, self.focus, self.sensitivity, self.alarms)


@dataclass(frozen=True)
class SignalCheck:
    """The signal's quality in a run that needs the verdicts, but lacks the `quality` processor.

    It is no `Update`, so it raises no alarm, and reaches neither `on_update` nor updates.jsonl.
    """

    time_s: float
    result: SignalQuality


Event: TypeAlias = (
    Segment
    | Chunk
    | Gap
    | Marker
    | Note
    | Update
    | SignalCheck
    | AlarmEvent
    | RunStatus
    | OperatorState
)


class Sink(Protocol):
    """A receiver of a run's events, which gets them in order and one at a time.

    In a live run, a sink that can block is put behind a queue.
    """

    def handle(self, event: Event) -> None: ...

    def close(self) -> None: ...
