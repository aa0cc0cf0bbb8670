"""A live run's threads, sinks and buffers, from the first sample to the end."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from dashboard.state.feed import Feed
from eegmon.live.compiling import compile_detector
from eegmon.live.measures import ChosenMeasure, MeasurePublisher
from eegmon.live.notices import BedNotices, Notifier
from eegmon.live.publish import Publisher
from eegmon.live.queues import ActionQueue, DurationLimit, EventQueue
from eegmon.live.sinks import Callbacks, Guarded, Purpose, Queued, on_disk
from eegmon.live.watchdog import TICK_S, DelayMeter, RunningClock, Watchdog
from eegmon.results.band_measures.writer import BandMeasureWriter
from eegmon.results.evidence.writer import EvidenceWriter
from eegmon.results.folder import ResultFolder, refuse_to_overwrite
from eegmon.results.recording import RecordingSwitch
from eegmon.results.summary import Summary
from eegmon.results.writing import ResultWriter
from eegmon.settings import Settings
from processors.alarm_kinds import DISPLAY_FAILED, OUTPUT_FAILED
from processors.batch import AnyProcessor
from processors.dsp.jit import require_compiler
from processors.engine.alarms import AlarmEvent
from processors.engine.dispatch import Dispatcher, SinkFaults
from processors.engine.events import OperatorState, Sink
from processors.engine.heavy_worker import HeavyWorker
from processors.engine.pipeline import LivePipeline
from processors.engine.run_state import RunStatus
from processors.protocol import Condition, Update
from streamer.errors import EegmonError
from streamer.lsl.lsl_times import LslTimes
from streamer.lsl.receiver import Receiver
from streamer.lsl.sleep import SUSPENDED_S, staying_awake
from streamer.values import Chunk, Marker, Segment, Silence, SourceEvent

if TYPE_CHECKING:
    from eegmon.live.terminal import TerminalView

WINDOW = Purpose("draw the window", DISPLAY_FAILED, "restart the monitor")
_TERMINAL = Purpose(
    "write to the terminal", DISPLAY_FAILED, "press Ctrl-Q there, or read from its pipe"
)
_WARD = Purpose("publish to the ward", OUTPUT_FAILED, "check the network")
_GATHER_S = 0.5
# The evidence and the band measures are saved only every few seconds.
_SLOW_GATHER_S = 1.0
# The window's traces glide over this pause. A sender that closes takes the unread samples with
# it, so a recording reads them sooner.
_PULL_EVERY_S, _RECORDED_PULL_EVERY_S = 0.08, 0.02
# The stream's clock may differ from the count of its samples by so much, as after a bridged gap.
_DUE_MARGIN_S = 0.005


@dataclass
class RunPlan:
    """The options of a live run, and the requests that other threads leave for it."""

    name: str | None
    settings: Settings
    duration_s: float | None
    out: ResultFolder | None
    publish: bool | str
    operator: OperatorState
    on_update: Callable[[Update], object] | None
    on_alarm: Callable[[AlarmEvent], object] | None
    measures: tuple[ChosenMeasure, ...] = ()
    notifier: Notifier | None = None
    feed: Feed | None = None
    """The sink of the window and the web page. It is called directly, so it must never wait."""
    page_conditions: Callable[[], list[Condition]] = list
    """The function that lists the web page's reasons to alarm, without waiting."""
    terminal: "TerminalView | None" = None
    attended: bool = False
    """Whether someone hears the alarms. If so, a run whose analysis has died goes on sounding."""
    stopping: bool = False
    actions: ActionQueue[Callable[[Dispatcher], None]] = field(default_factory=ActionQueue)


class LiveRun:
    """A single run of a monitor, with the threads that share its work.

    The monitor's thread analyses and raises alarms. It waits for no sink and no callback.

    The watchdog's thread carries out the operator's actions, alarms for the other threads, and
    ends the run. The caller's thread is left with the callbacks.
    """

    def __init__(self, plan: RunPlan, processors: Sequence[AnyProcessor]) -> None:
        require_compiler()
        self._plan = plan
        self._processors = processors
        self.clock = RunningClock()
        self.faults = SinkFaults()
        self.limit = DurationLimit(plan.duration_s)
        self.callbacks = Callbacks(plan.on_update, plan.on_alarm, self.faults, self.clock)
        self.dispatcher: Dispatcher | None = None
        """The dispatcher of events and alarms; None until the stream is found."""
        self.ending = False
        self._inbox = EventQueue[SourceEvent | Update](self.clock, gather_s=_GATHER_S)
        self._watchdog = Watchdog(self._inbox, self.clock)
        self._watchdog.sinks.append((Callbacks.PURPOSE, self.callbacks.queue))
        self._queued: list[Queued] = []
        self._bed = plan.publish if isinstance(plan.publish, str) else plan.name
        if plan.notifier:  # First, so that a hung disk does not hold up the last notice.
            notices = BedNotices(plan.notifier, self._bed, self.faults)
            self._queue(notices, BedNotices.PURPOSE, BedNotices.WANTED)
        self._recorder: Queued | None = None
        if plan.out:
            switch = RecordingSwitch(
                plan.out, plan.operator.recording, plan.feed.held_eeg if plan.feed else None
            )
            wanted = (Marker, AlarmEvent, OperatorState, RunStatus)
            purpose = on_disk("record the stream")
            self._recorder = self._queue(switch, purpose, wanted, _SLOW_GATHER_S)
        input_settings = plan.settings.input
        self._lsl_times = LslTimes()
        self.receiver = Receiver(
            plan.name,
            self._receive,
            unit=input_settings.unit,
            labels=input_settings.labels,
            time_of_day=input_settings.time_of_day,
            lsl_times=self._lsl_times if plan.measures else None,
            gather_s=lambda: _RECORDED_PULL_EVERY_S if plan.operator.recording else _PULL_EVERY_S,
            due_s=self._due_s,
        )
        self._received = False
        self._observing = threading.Lock()
        self._failure: BaseException | None = None

    @property
    def present_s(self) -> float:
        """The stream's present time, at which an operator's marker is placed."""
        return max(self.limit.time_s, min(self.receiver.present_s, self.limit.end_s))

    def run(self) -> bool:
        """Watch the stream and close every sink. Returns whether there was a stream to watch."""
        try:
            if not self._plan.stopping:
                self.receiver.start()
            if self._plan.stopping and not self._received:
                return False
            with staying_awake():
                self._watch(self._open())
        finally:
            self.receiver.stop()
            for display in (self._plan.feed, self._plan.terminal):
                if display and not self.dispatcher:
                    display.close()
        if self._failure:
            raise self._failure
        failures = [sink.guarded.failure for sink in self._queued if sink.guarded.failure]
        if failures:
            raise EegmonError(failures[0])
        return True

    def _receive(self, event: SourceEvent) -> None:
        """Pass an event from the receiver's thread to the recorder and the analysis."""
        self._received = True
        kept = self.limit.cut(event)
        if kept:
            # Straight from the receiver, so that no processor keeps samples from the disk.
            if self._recorder and isinstance(kept, Segment | Chunk):
                self._recorder.queue.put(kept, urgent=self._plan.operator.recording)
            self._inbox.put(kept, urgent=self._is_urgent(kept))

    def _is_urgent(self, event: SourceEvent) -> bool:
        """Whether to wake the analysis now. Undisplayed samples that end no window may wait."""
        if self._plan.feed or not (self.dispatcher and isinstance(event, Chunk)):
            return True
        return self.limit.time_s > self._pipeline.next_due_s - _DUE_MARGIN_S

    def _due_s(self) -> float:
        """Return the stream time at which the next window, or the run, ends."""
        return min(self._pipeline.next_due_s, self.limit.end_s) if self.dispatcher else 0.0

    def _queue(
        self,
        sink: Sink,
        purpose: Purpose,
        wanted: tuple[type, ...],
        gather_s: float | None = _GATHER_S,
    ) -> Queued:
        """Put a sink behind a queue of its own, which the watchdog watches."""
        queued = Queued(Guarded(sink, purpose, self.faults), self.clock, wanted, gather_s)
        self._queued.append(queued)
        self._watchdog.sinks.append((purpose, queued.queue))
        return queued

    def _open(self) -> Dispatcher:
        """Build the sinks, the pipeline and the dispatcher, and start the sinks' threads."""
        plan, settings = self._plan, self._plan.settings
        check_signal = False
        if plan.out:
            if plan.out.is_placed:
                refuse_to_overwrite(plan.out.path)
            self._queue(
                EvidenceWriter(plan.out, settings.seizure_labels.overrules),
                on_disk("keep the report's evidence"),
                EvidenceWriter.WANTED,
                _SLOW_GATHER_S,
            )
            means = BandMeasureWriter(plan.out, settings, self._processors)
            self._queue(means, on_disk("write the band measures"), means.wanted, _SLOW_GATHER_S)
            check_signal = means.reads_verdicts
            writer = ResultWriter(plan.out, Summary(settings, self._processors), self.faults.note)
            queued = self._queue(writer, on_disk("write the results"), ResultWriter.WANTED)
            writer.count_unwritten(lambda: queued.queue.dropped_updates)
        if plan.publish:
            self._queue(Publisher(self._bed), _WARD, Publisher.WANTED, None)
        if plan.measures:
            measures = MeasurePublisher(self._bed, plan.measures, settings, self._lsl_times)
            self._queue(measures, MeasurePublisher.PURPOSE, MeasurePublisher.WANTED, None)
        if plan.terminal:
            self._queue(plan.terminal, _TERMINAL, plan.terminal.WANTED)
        window = [Guarded(plan.feed, WINDOW, self.faults)] if plan.feed else []
        worker = HeavyWorker(running_clock=self.clock)
        if any(processor.name == "seizure" for processor in self._processors):
            # numba compiles one kernel at a time, so the heavy processors' must wait for these.
            worker.submit(compile_detector)
        self._pipeline = LivePipeline(
            self._processors,
            settings.filters,
            settings.wavelet,
            self._inbox.put,
            worker,
            settings.quality,
            check_signal=check_signal,
        )
        sinks: list[Sink] = [*window, self.callbacks, *self._queued, self.faults]
        self.clock.advance()
        self._delays = DelayMeter(lambda: self.limit.time_s)
        self.dispatcher = Dispatcher(self._pipeline, sinks, held_up_s=self._held_up_s)
        self.dispatcher.announce(plan.operator)
        for sink in self._queued:
            sink.start()
        return self.dispatcher

    def _watch(self, dispatcher: Dispatcher) -> None:
        """Start the watchdog's thread, and run the callbacks on this one until the run ends."""
        thread = threading.Thread(target=self._guard, args=[dispatcher], name="eegmon-watchdog")
        thread.start()
        try:
            self.callbacks.deliver()
        finally:
            self._plan.stopping = True
            self.callbacks.deliver()
            thread.join()

    def _guard(self, dispatcher: Dispatcher) -> None:
        """Supervise the run, then close its sinks. Any error is kept for `run` to raise."""
        try:
            try:
                self._supervise(dispatcher)
            finally:
                self.ending = True
                dispatcher.close()
        except BaseException as error:
            self._failure = error
        finally:
            self.callbacks.queue.end()

    def _supervise(self, dispatcher: Dispatcher) -> None:
        """Start the analysis, and watch it until it has wound down or is stuck."""
        plan, watchdog = self._plan, self._watchdog
        # Daemons, so that a processor that never returns cannot keep the program alive.
        analysis, ending = (
            threading.Thread(target=work, name="eegmon-monitor", daemon=True)
            for work in (partial(self._analyse, dispatcher), self._wind_down)
        )
        analysis.start()
        while not (plan.stopping or self.limit.expired or (watchdog.death and not plan.attended)):
            self._turn(dispatcher)
        ending.start()
        while ending.is_alive() or (analysis.is_alive() and not watchdog.stuck):
            self._turn(dispatcher, TICK_S / 10)
        self._turn(dispatcher, 0.0)
        if watchdog.stall:
            self._failure = EegmonError(f"The run is incomplete. {watchdog.stall}")
            self._failure.__cause__ = watchdog.death

    def _turn(self, dispatcher: Dispatcher, wait_s: float = TICK_S) -> None:
        """Carry out the operator's actions for `wait_s`, then update the technical alarms."""
        for action in self._plan.actions.take_for(wait_s):
            action(dispatcher)
        conditions = self._watchdog.conditions(dispatcher.status, self._pipeline.running)
        self._observe()
        dispatcher.tick(preparing=self._watchdog.preparing, keeping_up=not self._watchdog.stall)
        conditions += [*self.faults.current(), *self._plan.page_conditions()]
        dispatcher.report("monitor", conditions)

    def _observe(self) -> None:
        """Check for a suspension. The first thread to resume raises its alarm, before any alert."""
        with self._observing:
            before = self._delays.conditions()
            began_s = self._delays.observe(stalled=bool(self._watchdog.stall))
            conditions = self._delays.conditions()
            if self.dispatcher and conditions != before:
                self.dispatcher.report("suspension", conditions, began_s)

    def _held_up_s(self, time_s: float) -> float:
        self._observe()
        return self._delays.held_up_s(time_s)

    def _analyse(self, dispatcher: Dispatcher) -> None:
        """Feed the inbox to the dispatcher, on the monitor's thread."""
        try:
            while not self._inbox.finished:
                for event in self._inbox.take(None):
                    self._observe()
                    dispatcher.handle(event)
        except BaseException as error:
            self._watchdog.death = error

    def _wind_down(self) -> None:
        """Stop the receiver, then drain the inbox and the pipeline, while the watchdog goes on."""
        self.receiver.stop()
        self._observe()
        if self._delays.resumed_s > self.limit.time_s + SUSPENDED_S:
            # The samples of a suspension have not come, so the run ends with a gap.
            self._receive(Silence(self._delays.resumed_s))
        while not (self._inbox.idle or self._watchdog.stuck):
            time.sleep(TICK_S / 25)
        self._pipeline.close(wait=not self._watchdog.stuck)
        self._inbox.end()
