"""The sink that records the raw stream, while the operator wants it."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain

from eegmon.results.folder import ResultFolder
from eegmon.results.stored import ExpectedSize
from processors.bad_spans import SAME_TIME_S
from processors.engine.alarms import AlarmEvent
from processors.engine.events import Event, OperatorState
from replay.recorder.sink import Recorder
from replay.recording import Recording, RecordingEvent
from streamer.values import Chunk, Marker, Segment

# The window's memory lags behind this sink by the chunks that wait for the analysis.
_RECENT_EVENTS = 2000
_MOST_EARLIER_MARKERS = 20_000


class RecordingSwitch:
    """Passes samples, markers and alarms to the recorder. Any other event makes it flush.

    The first recording of a run begins with the samples that `held_eeg` still has in memory, and
    with the markers and alarms so far. A pause that the operator made is never filled in.
    """

    def __init__(
        self,
        folder: ResultFolder,
        wanted: bool,
        held_eeg: Callable[[], Recording | None] | None = None,
    ) -> None:
        self._folder = folder
        self._held_eeg = None if wanted else held_eeg
        self._wanted = wanted
        self._recorder: Recorder | None = None
        self._segment: Segment | None = None
        self._recent = deque[Segment | Chunk](maxlen=_RECENT_EVENTS if self._held_eeg else 0)
        self._markers = deque[Marker](maxlen=_MOST_EARLIER_MARKERS)
        self._held_until_s = -math.inf

    def handle(self, event: Event) -> None:
        if isinstance(event, AlarmEvent):
            event = Marker(event.time_s, f"alarm: {event.alarm.kind} {event.state}")
        if isinstance(event, OperatorState):
            self._wanted = event.recording
        if self._recorder:
            self._record(event, self._recorder)
        elif self._wanted:
            self._begin(event)
        else:
            self._remember(event)

    def close(self) -> None:
        if self._recorder is None:
            return
        try:
            self._recorder.close()
        except OSError as error:
            self._folder.note_loss(f"The recording is not whole: {error.strerror or error}.")
            raise
        finally:
            for name, size in self._recorder.finished_files().items():
                self._folder.expect(name, ExpectedSize(bytes=size))

    def _remember(self, event: Event) -> None:
        if isinstance(event, Segment):
            self._segment = event
        if isinstance(event, Segment | Chunk):
            self._recent.append(event)
        elif isinstance(event, Marker):
            self._markers.append(event)

    def _begin(self, event: Event) -> None:
        """Record the past and then this event. A failed write is raised once all is handed over."""
        recorder = self._recorder = Recorder(self._folder.path, claim_folder=self._folder.claim)
        failure = None
        for earlier in chain(self._past(), [event]):
            try:
                self._record(earlier, recorder)
            except OSError as error:
                failure = error
        self._recent.clear()
        self._markers.clear()
        if failure:
            raise failure

    def _past(self) -> Iterator[RecordingEvent]:
        """Yield the samples and markers from before the first recording."""
        held = self._held_eeg() if self._held_eeg else None
        if held is None:
            yield from [self._segment] if self._segment else []
            yield from self._markers
            return
        held.use_markers(self._markers)
        yield from held.events()
        self._held_until_s = held.duration_s - SAME_TIME_S
        if self._recent and self._recent[0].start_s > held.duration_s + SAME_TIME_S:
            last = held.runs[-1]
            yield Segment(self._recent[0].start_s, last.description, last.sender)
        yield from self._recent

    def _record(self, event: Event, recorder: Recorder) -> None:
        if isinstance(event, Segment | Chunk) and event.start_s < self._held_until_s:
            return
        if isinstance(event, OperatorState) and not event.recording:
            recorder.pause()
        if isinstance(event, Segment) or (self._wanted and isinstance(event, Chunk | Marker)):
            recorder.handle(event)
        else:
            recorder.flush()
