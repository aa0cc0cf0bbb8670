"""The sink that records the raw stream, while the operator wants it and the disk takes it."""

import threading
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from eegmon.inbox import Inbox
from eegmon.outputs import Guarded, Troubles
from processors.alarms import AlarmEvent
from processors.events import Event, OperatorState
from replay.recorder import Recorder
from streamer.values import Chunk, Marker, Segment, SourceEvent, StreamDescription

_RETRY_S = 5.0


class RecordingThread:
    """Takes samples straight from the receiver, so that no processor keeps them from the disk.

    As a sink it takes the rest: markers, alarms and the operator's switch.
    """

    def __init__(
        self, folder: Path, wanted: bool, duration_s: float | None, troubles: Troubles
    ) -> None:
        self._switch = Guarded(RecordingSwitch(folder, wanted), "record the stream", troubles)
        self._inbox = Inbox(duration_s)
        self._closing = False
        self._thread = threading.Thread(target=self._work, name="eegmon-recorder", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def receive(self, event: SourceEvent) -> None:
        if isinstance(event, Segment | Chunk):
            self._inbox.put(event)

    def handle(self, event: Event) -> None:
        if isinstance(event, Marker | AlarmEvent | OperatorState):
            self._inbox.put(partial(self._switch.handle, event))

    def close(self) -> None:
        self._inbox.put(partial(setattr, self, "_closing", True))
        self._thread.join()
        self._switch.sink.close()

    def _work(self) -> None:
        while not self._closing:
            for item in self._inbox.take(None):
                if callable(item):
                    item()
                elif isinstance(item, Segment | Chunk):
                    self._switch.handle(item)


class RecordingSwitch:
    """Starts a recorder at the next chunk when one is wanted, also after the disk has failed."""

    def __init__(self, folder: Path, wanted: bool) -> None:
        self._folder = folder
        self._wanted = wanted
        self._recorder: Recorder | None = None
        self._description: StreamDescription | None = None
        self._early: list[Marker] = []
        self._retry_at = float("-inf")

    def handle(self, event: Event) -> None:
        try:
            self._follow(event)
        except OSError:
            self._retry_at = time.monotonic() + _RETRY_S
            with suppress(OSError):
                self.close()
            raise

    def close(self) -> None:
        recorder, self._recorder = self._recorder, None
        if recorder:
            recorder.close()

    def _follow(self, event: Event) -> None:
        if isinstance(event, AlarmEvent):
            event = Marker(event.time_s, f"alarm: {event.alarm.kind} {event.state}")
        if isinstance(event, Segment):
            self._description = event.description
        if isinstance(event, OperatorState):
            self._wanted = event.recording
            if not self._wanted:
                self.close()
        elif self._recorder and isinstance(event, Segment | Chunk | Marker):
            self._recorder.handle(event)
        elif self._wanted and time.monotonic() >= self._retry_at:
            if isinstance(event, Marker):
                self._early.append(event)
            elif isinstance(event, Chunk) and self._description:
                self._begin(Segment(event.start_s, self._description), event)

    def _begin(self, segment: Segment, chunk: Chunk) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        self._recorder = Recorder(self._folder)
        early, self._early = self._early, []
        events: list[Segment | Marker | Chunk] = [segment, *early, chunk]
        for event in events:
            self._recorder.handle(event)
