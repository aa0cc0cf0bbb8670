"""From a source's events to the sinks, through the pipeline and the alarms."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack

from eegmon.lineup import build_processors
from eegmon.settings import Settings
from processors.alarms import AlarmBoard, AlarmEvent
from processors.events import Event, Sink
from processors.pipeline import Pipeline
from processors.protocol import Condition, Failed, Skipped, Unavailable, Update
from streamer.values import Chunk, Fault, Segment, Silence, SourceEvent


class Dispatcher:
    """Does all on the caller's thread, for a file and a live stream alike."""

    def __init__(
        self, settings: Settings, sinks: Sequence[Sink], pipeline: Pipeline | None = None
    ) -> None:
        self.pipeline = pipeline or Pipeline(
            build_processors(settings), settings.filters, settings.wavelet
        )
        self.time_s = 0.0
        """How far the stream has come."""
        self._sinks = sinks
        self._board = AlarmBoard()
        self._status = self._board.status
        self._rate_hz = 1.0

    def handle(self, event: SourceEvent | Update) -> None:
        if isinstance(event, Fault):
            conditions = [Condition(event.kind, event.message)] if event.active else []
            self.report(f"source {event.kind}", conditions, event.time_s)
            return
        self.announce(event)
        match event:
            case Segment():
                self._rate_hz, self.time_s = event.description.rate_hz, event.start_s
            case Chunk():
                self.time_s = event.start_s + event.samples.shape[1] / self._rate_hz
            case Silence():
                self.time_s = max(self.time_s, event.time_s)
            case Update() if not isinstance(event.result, Skipped):
                self.report(f"processor {event.processor}", _conditions(event), event.time_s)
        if isinstance(event, Segment | Chunk):
            for update in self.pipeline.feed(event):
                self.handle(update)

    def report(self, source: str, conditions: Iterable[Condition], time_s: float) -> None:
        """Replace the reasons to alarm that `source` gave before."""
        self._show_alarms(self._board.report(source, conditions, time_s))

    def acknowledge(self) -> None:
        self._show_alarms(self._board.acknowledge(self.time_s))

    def toggle_audio_pause(self) -> None:
        self._board.toggle_audio_pause()
        self._show_alarms([])

    def announce(self, event: Event) -> None:
        for sink in self._sinks:
            sink.handle(event)

    def close(self) -> None:
        """Close every sink in order, also those after one that raises."""
        with ExitStack() as stack:
            for sink in reversed(self._sinks):
                stack.callback(sink.close)

    def _show_alarms(self, events: Sequence[AlarmEvent]) -> None:
        for event in events:
            self.announce(event)
        if (status := self._board.status) != self._status:
            self._status = status
            self.announce(status)


def _conditions(update: Update) -> list[Condition]:
    result = update.result
    if not isinstance(result, Unavailable):
        given = getattr(result, "conditions", ())
        return [c for c in given if isinstance(c, Condition)] if isinstance(given, Iterable) else []
    conditions = []
    if isinstance(result, Failed):
        conditions.append(Condition("processor_failed", result.reason))
    if update.processor == "seizure":
        conditions.append(Condition("detector_off", f"Seizures go undetected. {result.reason}"))
    return conditions
