"""The one owner of a run's state: its clock, gaps, seizures, alarms and the detector's watch."""

import time
from collections import deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from processors.engine.alarms import AlarmBoard, AlarmEvent, AlarmStatus
from processors.engine.watch import SWITCHED_OFF, Coverage, Watch, watch_of
from processors.protocol import Condition, Skipped, Unavailable, Update
from processors.seizure.measures import HOP_S
from processors.seizure.results import Seizure, SeizureState
from streamer.values import Chunk, Gap, Segment, Shortfall, Silence, SourceEvent, StreamDescription
from streamer.wording import span

_DETECTOR = "seizure"
_RESUMING = Unavailable("It resumes after a gap.")
_RECENT_S = 60.0


class Alert(NamedTuple):
    seizure: Seizure
    end_s: float
    """Its end; where that was not seen, the last sample at which it was still on."""


@dataclass(frozen=True)
class Backlog:
    """A span of EEG that the detector judged only afterwards. It is not armed time."""

    start_s: float
    end_s: float
    cause: Literal["monitor_stalled", "stream_lost"]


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
    backlogs: tuple[Backlog, ...] = ()
    late_alerts: Mapping[float, float] = field(default_factory=dict)
    """The delay in seconds of each alert that came from a backlog, by its `raised_s`."""
    keeping_up: bool = False
    """Whether the analysis is known to keep up. If so, `monitor_stalled` tells of the past."""

    @property
    def stalled(self) -> bool:
        """Whether the monitor's own analysis has hung or died."""
        alarmed = any(alarm.kind == "monitor_stalled" for alarm in self.alarms.alarms)
        return alarmed and not self.keeping_up


class RunState:
    """Follows a source's events and the processors' updates. It is for one thread at a time."""

    def __init__(
        self, processors: Collection[str], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.board = AlarmBoard(clock)
        self.time_s = 0.0
        self.preparing = self.keeping_up = False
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
        self._silent_until_s = 0.0
        self._backlogs: tuple[Backlog, ...] = ()
        self._late_s = 0.0
        self._late_alerts: dict[float, float] = {}
        self._alarm_delays_s: dict[str, float] = {}

    @property
    def status(self) -> RunStatus:
        if self._segment is None:
            return RunStatus(alarms=self.board.status, processors=self._processors)
        return RunStatus(
            description=self._segment.description,
            time_s=self.time_s,
            received_s=self._received_s,
            samples=self._samples,
            lost=self._lost,
            loss_share=self._shortfall + self._lost_s / _RECENT_S,
            watch=self._watch(),
            armed_s=self._armed_s,
            alerts=self._alerts,
            alarms=self.board.status,
            processors=self._processors,
            results=self._results,
            preparing=self.preparing,
            backlogs=self._backlogs,
            late_alerts=self._late_alerts,
            keeping_up=self.keeping_up,
        )

    def follow(self, event: SourceEvent | Update, held_up_s: float = 0.0) -> list[Gap | AlarmEvent]:
        """Returns the gap that this event ends, and the alarms that it changes.

        `held_up_s` is the time by which a stall of the monitor has delayed an update.
        """
        match event:
            case Segment():
                return self._begin(event)
            case Chunk():
                self._receive(event)
            case Silence():
                self.time_s, self._lost = max(self.time_s, event.time_s), True
                self._silent_until_s = event.time_s
            case Shortfall():
                self._shortfall = event.share
            case Update() if not isinstance(event.result, Skipped):
                # Replaced and never changed, since a status may be read on another thread.
                self._results = {**self._results, event.processor: event}
                if event.processor == _DETECTOR:
                    self._follow_delay(event.time_s, held_up_s)
                    self._follow_detector(event.result, event.time_s)
                    return self._report_coverage(event.time_s)
        return []

    def report_result(self, update: Update, conditions: list[Condition]) -> list[AlarmEvent]:
        """Report the reasons to alarm of an update that has just been followed."""
        if update.processor == _DETECTOR:
            self._alarm_delays_s = {
                condition.kind: self._alarm_delays_s.get(condition.kind, self._late_s)
                for condition in conditions
                if condition.patient
            }
            conditions = [self._with_delay(condition) for condition in conditions]
        return self.board.report(f"processor {update.processor}", conditions, update.time_s)

    def _with_delay(self, condition: Condition) -> Condition:
        if late_s := self._alarm_delays_s.get(condition.kind):
            return replace(condition, message=f"Raised {span(late_s)} late. {condition.message}")
        return condition

    def _watch(self) -> Watch:
        if _DETECTOR not in self._processors:
            return SWITCHED_OFF
        alarms = self.board.status
        if self.keeping_up:
            present = tuple(alarm for alarm in alarms.alarms if alarm.kind != "monitor_stalled")
            alarms = AlarmStatus(present)
        return watch_of(self._detector, alarms)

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

    def _follow_delay(self, time_s: float, held_up_s: float) -> None:
        """A result is late after a stall, and where a lost stream makes up for its silence."""
        self._late_s = max(held_up_s, self._silent_until_s - time_s, 0.0)
        if not self._late_s:
            return
        backlog = Backlog(time_s - HOP_S, time_s, "monitor_stalled" if held_up_s else "stream_lost")
        earlier = self._backlogs
        if (
            earlier
            and earlier[-1].cause == backlog.cause
            and time_s - earlier[-1].end_s < 1.5 * HOP_S
        ):
            earlier, backlog = earlier[:-1], replace(earlier[-1], end_s=time_s)
        self._backlogs = (*earlier, backlog)

    def _follow_detector(self, result: object, time_s: float) -> None:
        self._detector = result
        self._coverage.judge(result, time_s)
        state = result if isinstance(result, SeizureState) else SeizureState(armed=False)
        if state.armed and self._armed_at_s is not None and not self._late_s:
            self._armed_s += time_s - self._armed_at_s
        self._armed_at_s = time_s if state.armed else None
        self._under_way = state.under_way
        if state.seizure:
            self._note(state.seizure)

    def _note(self, seizure: Seizure) -> None:
        known = self._alerts and self._alerts[-1].seizure.raised_s == seizure.raised_s
        if self._late_s and not known:
            self._late_alerts = {**self._late_alerts, seizure.raised_s: self._late_s}
        end_s = self._received_s if seizure.end_s is None else seizure.end_s
        self._alerts = (*(self._alerts[:-1] if known else self._alerts), Alert(seizure, end_s))

    def _report_coverage(self, time_s: float) -> list[Gap | AlarmEvent]:
        if _DETECTOR not in self._processors:
            return []
        return [*self.board.report("coverage", self._coverage.conditions(), time_s)]
