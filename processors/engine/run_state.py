"""The one owner of a run's state: its clock, gaps, seizures, alarms and the detector's watch.

It keeps the rule of the alarms. Outside a warm-up that every display names, the detector is judging
this person's current EEG, or within 10 s an alarm says that it is not.
"""

import time
from collections import deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from processors.alarm_kinds import kind_named
from processors.engine.alarms import AlarmBoard, AlarmEvent, AlarmStatus
from processors.engine.coverage import Coverage
from processors.protocol import Condition, Skipped, Unavailable, Update
from processors.quality.verdict import HOP_S
from processors.seizure.results import Seizure, SeizureState
from streamer.values import Chunk, Gap, Segment, Shortfall, Silence, SourceEvent, StreamDescription
from streamer.wording import span

_DETECTOR, _QUALITY = "seizure", "quality"
_RESUMING = Unavailable("It resumes after a gap.")
_RECENT_S = 60.0


@dataclass(frozen=True)
class Watch:
    """Whether the seizure detector is watching, as every display states it."""

    state: Literal["watching", "warm-up", "interrupted", "unreliable", "off"]
    """The detector's state.

    `interrupted` is a break that is still too short for an alarm. An `unreliable` detector goes on
    judging, under an alarm that says why it cannot be counted on.
    """
    reason: str = ""


_SWITCHED_OFF = Watch("off", "The seizure detector is switched off.")


def watch_of(result: object, alarms: AlarmStatus) -> Watch:
    """Work out whether the detector is watching, from its newest result and the alarms.

    `result` is None before the detector's first.
    """
    for alarm in alarms.alarms:
        if alarm.blinds:
            judging = (
                isinstance(result, SeizureState) and result.armed and not _detector_stopped(alarms)
            )
            return Watch("unreliable" if judging else "off", alarm.message)
    match result:
        case SeizureState(armed=True):
            return Watch("watching")
        case SeizureState(warming_up=False, reason=reason) | Unavailable(reason=reason):
            return Watch("interrupted", reason or "")
    return Watch("warm-up", "The detector is taking its first look at this person's EEG.")


def _detector_stopped(alarms: AlarmStatus) -> bool:
    return any(kind_named(alarm.kind).stops_detector for alarm in alarms.alarms)


class Alert(NamedTuple):
    """A seizure that the detector has alerted on, with how far it has lasted."""

    seizure: Seizure
    end_s: float
    """The seizure's end, or if that was not seen, the last sample at which it was still on."""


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
    """The stream's present time. While the stream is lost, this follows the wall clock."""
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
    """The names of the processors that run, if they are known."""
    results: Mapping[str, Update] = field(default_factory=dict)
    """The newest update of each processor, since the present sender began."""
    preparing: bool = False
    """Whether kernels are being compiled, as at a first start."""
    backlogs: tuple[Backlog, ...] = ()
    late_alerts: Mapping[float, float] = field(default_factory=dict)
    """The delay in seconds of each alert that came from a backlog, by its `raised_s`."""
    keeping_up: bool = False
    """Whether the analysis is known to keep up. If so, `monitor_stalled` is about the past."""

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
        self._coverage = Coverage(with_quality=_QUALITY in self._processors)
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
        """Apply an event, and return the gap that it ends and the alarms that it changes.

        `held_up_s` is the time by which a stall of the monitor has delayed an update.
        """
        match event:
            case Segment():
                return self._begin(event)
            case Chunk():
                self._receive(event)
            case Silence():
                self.time_s = max(self.time_s, event.time_s)
                self._lost = True
                self._silent_until_s = event.time_s
            case Shortfall():
                self._shortfall = event.share
            case Update() if not isinstance(event.result, Skipped):
                # Replaced and never changed, since a status may be read on another thread.
                self._results = {**self._results, event.processor: event}
                if event.processor == _DETECTOR:
                    self._follow_delay(event.time_s, held_up_s)
                    self._follow_detector(event.result, event.time_s)
                    return [*self._report_coverage(event.time_s)]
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
        events = []
        if update.processor == _QUALITY:
            conditions = self._coverage.add_quality(conditions)
            events = self._report_coverage(update.time_s)
        source = f"processor {update.processor}"
        return events + self.board.report(source, conditions, update.time_s)

    def _with_delay(self, condition: Condition) -> Condition:
        """Add to a condition's message how late its alarm was raised, if it came from a backlog."""
        late_s = self._alarm_delays_s.get(condition.kind)
        if late_s:
            return replace(condition, message=f"Raised {span(late_s)} late. {condition.message}")
        return condition

    def _watch(self) -> Watch:
        if _DETECTOR not in self._processors:
            return _SWITCHED_OFF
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
        bridged = segment.is_bridged_from(before, gap.start_s)
        if bridged:
            self._losses.append(gap)
            self._lost_s += gap.end_s - gap.start_s
        else:
            self._armed_at_s, self._under_way = None, False
            self._detector = _RESUMING
        if segment.sender != before.sender:
            self._results, self._detector = {}, None
        if _DETECTOR in self._processors:
            self._coverage.add_gap(gap, bridged=bridged)
        return [*gaps, *self._report_coverage(segment.start_s)]

    def _receive(self, chunk: Chunk) -> None:
        if self._segment is None:
            raise ValueError("a chunk came before its segment")
        count = chunk.samples.shape[1]
        self._lost = False
        self._samples += count
        self.time_s = self._received_s = chunk.start_s + count / self._segment.description.rate_hz
        while self._losses and self._losses[0].end_s < self.time_s - _RECENT_S:
            gap = self._losses.popleft()
            self._lost_s = self._lost_s - (gap.end_s - gap.start_s) if self._losses else 0.0
        if self._under_way:
            self._update_alerts(self._alerts[-1].seizure)

    def _follow_delay(self, time_s: float, held_up_s: float) -> None:
        """Note how late the detector's result is, and extend the backlog by it.

        A result is late after a stall, and where a lost stream sends its missing samples
        afterwards.
        """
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
        self._coverage.add_result(result, time_s)
        state = result if isinstance(result, SeizureState) else SeizureState(armed=False)
        if state.armed and self._armed_at_s is not None and not self._late_s:
            self._armed_s += time_s - self._armed_at_s
        self._armed_at_s = time_s if state.armed else None
        self._under_way = state.under_way
        if state.seizure:
            self._update_alerts(state.seizure)

    def _update_alerts(self, seizure: Seizure) -> None:
        """Add a seizure to the alerts, or bring the last alert up to date with it."""
        known = bool(self._alerts) and self._alerts[-1].seizure.raised_s == seizure.raised_s
        if self._late_s and not known:
            self._late_alerts = {**self._late_alerts, seizure.raised_s: self._late_s}
        end_s = self._received_s if seizure.end_s is None else seizure.end_s
        earlier = self._alerts[:-1] if known else self._alerts
        self._alerts = (*earlier, Alert(seizure, end_s))

    def _report_coverage(self, time_s: float) -> list[AlarmEvent]:
        return self.board.report("coverage", self._coverage.conditions(time_s), time_s)
