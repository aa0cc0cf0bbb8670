"""The sink that records the raw stream, while the operator wants it."""

from pathlib import Path

from processors.engine.alarms import AlarmEvent
from processors.engine.events import Event, OperatorState
from replay.recorder.sink import Recorder
from streamer.values import Chunk, Marker, Segment


class RecordingSwitch:
    """Gives the recorder samples, markers and alarms. Any other event lets it look at its files."""

    def __init__(self, folder: Path, wanted: bool) -> None:
        self._recorder = Recorder(folder)
        self._wanted = wanted

    def handle(self, event: Event) -> None:
        if isinstance(event, AlarmEvent):
            event = Marker(event.time_s, f"alarm: {event.alarm.kind} {event.state}")
        if isinstance(event, OperatorState):
            self._wanted = event.recording
            if not self._wanted:
                self._recorder.pause()
        if isinstance(event, Segment) or (self._wanted and isinstance(event, Chunk | Marker)):
            self._recorder.handle(event)
        else:
            self._recorder.flush()

    def close(self) -> None:
        self._recorder.close()
