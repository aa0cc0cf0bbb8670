"""The sink that records the raw stream, while the operator wants it."""

from eegmon.results.folder import ResultFolder
from eegmon.results.stored import ExpectedSize
from processors.engine.alarms import AlarmEvent
from processors.engine.events import Event, OperatorState
from replay.recorder.sink import Recorder
from streamer.values import Chunk, Marker, Segment


class RecordingSwitch:
    """Passes samples, markers and alarms to the recorder. Any other event makes it flush."""

    def __init__(self, folder: ResultFolder, wanted: bool) -> None:
        self._folder = folder
        self._recorder = Recorder(folder.path, claim_folder=folder.claim)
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
        try:
            self._recorder.close()
        except OSError as error:
            self._folder.note_loss(f"The recording is not whole: {error.strerror or error}.")
            raise
        finally:
            for name, size in self._recorder.finished_files().items():
                self._folder.expect(name, ExpectedSize(bytes=size))
