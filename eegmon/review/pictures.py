"""The panels' pictures around the position, made again from the samples after each seek."""

import math
from collections.abc import Iterator

from dashboard.state.feed import Feed
from eegmon.pipelines import build_pipeline
from eegmon.review.past_results import PICTURES
from eegmon.settings import Settings
from processors.engine.pipeline import Pipeline
from processors.engine.scheduler import OperatorChoices
from processors.protocol import Update
from replay.recording import Recording, RecordingEvent
from streamer.values import Chunk, Marker, Segment

# The analysis starts this far back, to fill the longest picture, which is the spectrogram.
_LEAD_S = 62.0


class Pictures:
    """Recomputes the panels' pictures, such as the spectrogram. Only one thread may use it."""

    def __init__(self, recording: Recording, settings: Settings, feed: Feed) -> None:
        self._recording, self._feed = recording, feed
        # Quality runs too, since the others leave out the channels that it finds unusable.
        wanted = ("quality", *PICTURES)
        chosen = (name for name in settings.processors or wanted if name.lower() in wanted)
        self._chosen = settings.changed(processors=tuple(chosen))
        self._pipeline: Pipeline | None = None
        self._time_s = self._rate_hz = 0.0
        self._events: Iterator[RecordingEvent] = iter(())
        self._held: Segment | Chunk | None = None

    def show(self, time_s: float, focus: tuple[str, ...]) -> None:
        """Bring the feed's pictures up to this time, for the channels in focus."""
        pipeline = self._pipeline
        jumped = not self._time_s <= time_s <= self._time_s + _LEAD_S
        fresh = pipeline is None or jumped or pipeline.selection.focus != focus
        if pipeline is None or fresh:
            pipeline = self._pipeline = self._start(max(0.0, time_s - _LEAD_S), focus)
        self._time_s = time_s
        updates: list[Update] = [u for event in self._until(time_s) for u in pipeline.feed(event)]
        if fresh:
            for name in PICTURES:
                self._feed.withdraw(name)
        for update in updates:
            if update.processor in PICTURES:
                self._feed.show(update, hop_s=math.inf)

    def _start(self, start_s: float, focus: tuple[str, ...]) -> Pipeline:
        pipeline = build_pipeline(self._chosen)
        pipeline.selection = OperatorChoices(focus=focus)
        self._events, self._held = self._recording.events(math.floor(start_s)), None
        return pipeline

    def _until(self, time_s: float) -> Iterator[Segment | Chunk]:
        """Yield the recording's next events up to this time, and hold back the rest of a chunk."""
        while event := self._held or next(self._events, None):
            if isinstance(event, Marker):
                continue
            self._held = event
            if event.start_s >= time_s:
                return
            self._held = None
            if isinstance(event, Segment):
                self._rate_hz = event.description.rate_hz
                yield event
                continue
            count = round((time_s - event.start_s) * self._rate_hz)
            if count < event.samples.shape[1]:
                self._held = Chunk(event.start_s + count / self._rate_hz, event.samples[:, count:])
                yield Chunk(event.start_s, event.samples[:, :count])
                return
            yield event
