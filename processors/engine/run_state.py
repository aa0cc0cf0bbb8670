"""The one owner of a run's state: its clock, gaps, seizures, alarms and the detector's watch."""

import time
from collections import deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from processors.engine.alarms import AlarmBoard, AlarmEvent, AlarmStatus
from processors.engine.watch import SWITCHED_OFF, Coverage, Watch, watch_of
from processors.protocol import Skipped, Unavailable, Update
from processors.seizure.results import Seizure, SeizureState
from streamer.values import Chunk, Gap, Segment, Shortfall, Silence, SourceEvent, StreamDescription

_DETECTOR = "seizure"
_RESUMING = Unavailable("It resumes after a gap.")
_RECENT_S = 60.0


class Alert(NamedTuple):
    seizure: Seizure
    end_s: float
    """Its end; where that was not seen, the last sample at which it was still on."""


@dataclass(frozen=True)
class RunStatus:
    """The run at one moment. The window, the terminal, the summary and the ward all show it."""

    description: StreamDescription | None = None
    time_s: float = 0.0
    """How far the stream has come. While it is lost, this follows the wall clock."""
    received_s: float = 0.0
    """The end of the last sample."""
    samples: int = 0
    lost: bool = False
    """Whether the stream is silent now."""
    loss_share: float = 0.0
    """The share of the last minute's samples that a poor link has lost."""
    watch: Watch = field(default_factory=lambda: Watch("off", "Waiting for the stream."))
    armed_s: float = 0.0
    alerts: tuple[Alert, ...] = ()
    alarms: AlarmStatus = field(default_factory=AlarmStatus)
    processors: Collection[str] | None = None
    """The names of those that run, where that is known."""
    results: Mapping[str, Update] = field(default_factory=dict)
    """Each processor's newest, since the present sender began."""
    preparing: bool = False
    """Whether kernels are being compiled, as at a first start."""

    @property
    def stalled(self) -> bool:
        """Whether the monitor's own analysis has hung or died."""
        return any(alarm.kind == "monitor_stalled" for alarm in self.alarms.alarms)


class RunState:
    """Follows a source's events and the processors' updates. It is for one thread at a time."""

    def __init__(
        self, processors: Collection[str], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.board = AlarmBoard(clock)
        self.time_s = 0.0
        self.preparing = False
        self._processors = frozenset(processors)
        self._segment: Segment | None = None
        self._received_s = 0.0
        self._samples = 0
        self._lost = False
        self._losses: deque[Gap] = deque()
        self._lost_s = self._shortfall = 0.0
        self._results: dict[str, Update] = {}
        self._coverage = Coverage()
        self._detector: object = None
        self._armed_s = 0.0
        self._armed_at_s: float | None = None
        self._alerts: tuple[Alert, ...] = ()
        self._under_way = False

    @property
    def status(self) -> RunStatus:
        if self._segment is None:
            return RunStatus(alarms=self.board.status, processors=self._processors)
        detects = _DETECTOR in self._processors
        return RunStatus(
            description=self._segment.description,
            time_s=self.time_s,
            received_s=self._received_s,
            samples=self._samples,
            lost=self._lost,
            loss_share=self._shortfall + self._lost_s / _RECENT_S,
            watch=watch_of(self._detector, self.board.status) if detects else SWITCHED_OFF,
            armed_s=self._armed_s,
            alerts=self._alerts,
            alarms=self.board.status,
            processors=self._processors,
            results=self._results,
            preparing=self.preparing,
        )

    def follow(self, event: SourceEvent | Update) -> list[Gap | AlarmEvent]:
        """Returns the gap that this event ends, and the alarms that it changes."""
        match event:
            case Segment():
                return self._begin(event)
            case Chunk():
                self._receive(event)
            case Silence():
                self.time_s, self._lost = max(self.time_s, event.time_s), True
            case Shortfall():
                self._shortfall = event.share
            case Update() if not isinstance(event.result, Skipped):
                # Replaced and never changed, since a status may be read on another thread.
                self._results = {**self._results, event.processor: event}
                if event.processor == _DETECTOR:
                    self._follow_detector(event.result, event.time_s)
                    return self._report_coverage(event.time_s)
        return []

    def _begin(self, segment: Segment) -> list[Gap | AlarmEvent]:
        before, self._segment = self._segment, segment
        gap = Gap(self._received_s, segment.start_s)
        self.time_s = self._received_s = segment.start_s
        rate_hz = (before or segment).description.rate_hz
        gaps: list[Gap | AlarmEvent] = [gap] if gap.end_s - gap.start_s > 0.5 / rate_hz else []
        if before is None:
            return gaps
        if bridged := segment.is_bridged_from(before, gap.start_s):
            self._losses.append(gap)
            self._lost_s += gap.end_s - gap.start_s
        else:
            self._armed_at_s, self._under_way = None, False
            self._detector = _RESUMING
        if segment.sender != before.sender:
            self._results, self._detector = {}, None
        self._coverage.lose(gap, bridged=bridged)
        return gaps + self._report_coverage(segment.start_s)

    def _receive(self, chunk: Chunk) -> None:
        if self._segment is None:
            raise ValueError("a chunk came before its segment")
        count, self._lost = chunk.samples.shape[1], False
        self._samples += count
        self.time_s = self._received_s = chunk.start_s + count / self._segment.description.rate_hz
        while self._losses and self._losses[0].end_s < self.time_s - _RECENT_S:
            gap = self._losses.popleft()
            self._lost_s = self._lost_s - (gap.end_s - gap.start_s) if self._losses else 0.0
        if self._under_way:
            self._note(self._alerts[-1].seizure)

    def _follow_detector(self, result: object, time_s: float) -> None:
        self._detector = result
        self._coverage.judge(result, time_s)
        state = result if isinstance(result, SeizureState) else SeizureState(armed=False)
        if state.armed and self._armed_at_s is not None:
            self._armed_s += time_s - self._armed_at_s
        self._armed_at_s = time_s if state.armed else None
        self._under_way = state.under_way
        if state.seizure:
            self._note(state.seizure)

    def _note(self, seizure: Seizure) -> None:
        known = self._alerts and self._alerts[-1].seizure.raised_s == seizure.raised_s
        end_s = self._received_s if seizure.end_s is None else seizure.end_s
        self._alerts = (*(self._alerts[:-1] if known else self._alerts), Alert(seizure, end_s))

    def _report_coverage(self, time_s: float) -> list[Gap | AlarmEvent]:
        if _DETECTOR not in self._processors:
            return []
        return [*self.board.report("coverage", self._coverage.conditions(), time_s)]
