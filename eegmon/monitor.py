"""The monitor: an LSL stream, through the pipeline and the alarms, to the sinks."""

import gc
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from eegmon.dispatch import Dispatcher
from eegmon.inbox import Inbox
from eegmon.lineup import build_processors
from eegmon.outputs import Callbacks, Guarded, Troubles
from eegmon.publish import Publisher
from eegmon.report import write_report
from eegmon.report.evidence import Evidence
from eegmon.results.reading import Results
from eegmon.results.recording import RecordingThread
from eegmon.results.summary import Summary
from eegmon.results.writing import ResultWriter, refuse_to_overwrite
from eegmon.settings import Settings
from processors.alarms import AlarmEvent
from processors.events import OperatorState, Sink
from processors.lane import Selection
from processors.pipeline import LivePipeline
from processors.protocol import Processor, Update
from streamer.errors import EegmonError, InputError
from streamer.heap import release_freed_memory
from streamer.network import configure_lsl
from streamer.receiver import Receiver
from streamer.values import Marker, SourceEvent

_TICK_S = 0.25


class Monitor:
    """Watches one stream, once. Every method but `run` may be called from any thread.

    `name` may be left out where there is one EEG stream. `processors` run beside those that
    `settings` chooses. The callbacks run on the thread of `run`, and should return quickly.
    `publish` is True, or the bed's name.
    """

    def __init__(
        self,
        name: str | None = None,
        *,
        settings: Settings | None = None,
        processors: Sequence[Processor] = (),
        on_update: Callable[[Update], object] | None = None,
        on_alarm: Callable[[AlarmEvent], object] | None = None,
        duration_s: float | None = None,
        out: str | Path | None = None,
        record: bool = False,
        report: bool = True,
        publish: bool | str = False,
        network: bool = False,
    ) -> None:
        if duration_s is not None and not 0 < duration_s < math.inf:
            raise InputError("The duration must be above zero; leave it out to run until stopped.")
        if record and out is None:
            raise InputError("A recording needs a folder; give one with --out.")
        self._name, self._report, self._publish = name, report, publish
        self._out = None if out is None else Path(out)
        if self._out:
            refuse_to_overwrite(self._out)
        configure_lsl(network=network)
        self._settings = settings or Settings()
        self._processors = build_processors(self._settings, processors)
        self._state = OperatorState(can_record=out is not None, recording=record)
        self._inbox = Inbox(duration_s)
        self._troubles = Troubles()
        self._recording = self._out and RecordingThread(
            self._out, record, duration_s, self._troubles
        )
        self._outputs: list[Guarded] = []
        self._receiver: Receiver | None = None
        self._dispatcher: Dispatcher
        self._stopping = self._has_run = False
        if on_update or on_alarm:
            self._attach(Callbacks(on_update, on_alarm), "run the callback")

    def run(self) -> Results | None:
        """Wait for the stream, then watch it until `stop`, Ctrl-C or the end of the duration.

        Returns what was written to `out`, if anything was.
        """
        if self._has_run:
            raise InputError("This monitor has run; make a new one.")
        self._has_run = True
        with ExitStack() as ending:
            ending.callback(self._close_outputs)
            given = self._settings.input
            self._receiver = Receiver(
                self._name, self._receive, unit=given.unit, labels=given.labels
            )
            ending.callback(self._receiver.stop)
            if not self._stopping:
                self._receiver.start()
            if self._stopping and self._inbox.empty():
                return None
            self._watch(self._receiver)
        if failures := [output.failure for output in self._outputs if output.failure]:
            raise EegmonError(failures[0])
        return self._results()

    def stop(self) -> None:
        """End the run cleanly, with every sample received so far."""
        self._stopping = True
        if self._receiver:
            self._receiver.stop()

    def acknowledge(self) -> None:
        """Silence the alarms. A latched one whose cause has passed leaves the display."""
        self._inbox.put(lambda: self._dispatcher.acknowledge())

    def add_marker(self, text: str) -> None:
        """Note something at the stream's present time."""
        self._inbox.put(lambda: self._dispatcher.handle(Marker(self._dispatcher.time_s, text)))

    def _receive(self, event: SourceEvent) -> None:
        if self._recording:
            self._recording.receive(event)
        self._inbox.put(event)

    def _attach(self, sink: Sink, purpose: str) -> None:
        self._outputs.append(Guarded(sink, purpose, self._troubles))

    def _watch(self, receiver: Receiver) -> None:
        settings = self._settings
        self._open_outputs()
        pipeline = LivePipeline(
            self._processors, settings.filters, settings.wavelet, self._inbox.put
        )
        self._dispatcher = Dispatcher(settings, [*self._outputs, self._troubles], pipeline)
        self._dispatcher.announce(self._state)
        try:
            while not (self._stopping or self._inbox.expired):
                self._work(_TICK_S)
        finally:
            for finish in (receiver.stop, pipeline.close):
                finish()
                while not self._inbox.empty():
                    self._work(0.0)

    def _work(self, timeout_s: float) -> None:
        dispatcher = self._dispatcher
        for item in self._inbox.take(timeout_s):
            if callable(item):
                item()
            else:
                dispatcher.handle(item)
        dispatcher.report("monitor", self._troubles.current(), dispatcher.time_s)

    def _open_outputs(self) -> None:
        if self._out and self._recording:
            refuse_to_overwrite(self._out)
            self._recording.start()
            self._attach(self._recording, "record the stream")
            self._attach(Evidence(self._out), "keep the report's evidence")
            summary = Summary(self._settings, self._processors)
            self._attach(ResultWriter(self._out, summary), "write the results")
        if self._publish:
            bed = self._publish if isinstance(self._publish, str) else self._name
            self._attach(Publisher(bed), "publish to the ward")

    def _close_outputs(self) -> None:
        for output in self._outputs:
            output.close()

    def _results(self) -> Results | None:
        if self._out is None:
            return None
        if self._report:
            # The report takes the place of the run's buffers, and does not add to the peak.
            del self._dispatcher, self._processors, self._outputs
            gc.collect()
            release_freed_memory()
            write_report(self._out)
        return Results(self._out)


class AttendedMonitor(Monitor):
    """A monitor with the displays and controls that the command line gives it."""

    @property
    def name(self) -> str | None:
        return self._name

    def choose_stream(self, name: str) -> None:
        self._name = name

    def show_on(self, display: Sink) -> None:
        self._attach(display, "update the display")

    def toggle_audio_pause(self) -> None:
        self._inbox.put(lambda: self._dispatcher.toggle_audio_pause())

    def set_recording(self, recording: bool) -> None:
        self._switch(lambda state: replace(state, recording=recording and state.can_record))

    def set_bad(self, channel: str, bad: bool) -> None:
        self.add_marker(f"{channel} marked {'bad' if bad else 'good'}")
        change = frozenset.union if bad else frozenset.difference
        self._switch(lambda state: replace(state, marked_bad=change(state.marked_bad, {channel})))

    def set_focus(self, channels: tuple[str, ...]) -> None:
        self._switch(lambda state: replace(state, focus=channels))

    def _switch(self, change: Callable[[OperatorState], OperatorState]) -> None:
        def carry_out() -> None:
            self._state = state = change(self._state)
            self._dispatcher.pipeline.selection = Selection(state.marked_bad, state.focus)
            self._dispatcher.announce(state)

        self._inbox.put(carry_out)
