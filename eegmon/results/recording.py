"""The sink that records the raw stream, while the operator wants it and the disk takes it."""

import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from processors.engine.alarms import AlarmEvent
from processors.engine.events import Event, OperatorState
from replay.recorder.sink import Recorder
from streamer.values import Chunk, Marker, Segment

_RETRY_S = 5.0


class RecordingSwitch:
    """Starts a recorder at the next chunk when one is wanted, also after the disk has failed."""

    def __init__(self, folder: Path, wanted: bool) -> None:
        self._folder = folder
        self._wanted = wanted
        self._recorder: Recorder | None = None
        self._segment: Segment | None = None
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
            self._segment = event
        if isinstance(event, OperatorState):
            self._wanted = event.recording
            if not self._wanted:
                self.close()
        elif self._recorder and isinstance(event, Segment | Chunk | Marker):
            self._recorder.handle(event)
        elif self._wanted and time.monotonic() >= self._retry_at:
            if isinstance(event, Marker):
                self._early.append(event)
            elif isinstance(event, Chunk) and self._segment:
                self._begin(replace(self._segment, start_s=event.start_s), event)

    def _begin(self, segment: Segment, chunk: Chunk) -> None:
        self._folder.mkdir(parents=True, exist_ok=True)
        self._recorder = Recorder(self._folder)
        early, self._early = self._early, []
        events: list[Segment | Marker | Chunk] = [segment, *early, chunk]
        for event in events:
            self._recorder.handle(event)
