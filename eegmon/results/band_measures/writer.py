"""The sink that judges each window, and keeps the means and, on request, the windows."""

import copy
import json
import math
import time
from collections import deque
from collections.abc import Sequence

from eegmon.results import files
from eegmon.results.band_measures.blocks import MEASURES, BandValues
from eegmon.results.band_measures.flaws import FlawLog
from eegmon.results.band_measures.means import Means
from eegmon.results.band_measures.windows import judged, window_block
from eegmon.results.corrections import Corrections
from eegmon.results.folder import ResultFolder
from eegmon.settings import Settings
from processors.batch import AnyProcessor
from processors.engine.events import Event, OperatorState
from processors.engine.pipeline import Pipeline
from processors.protocol import Update
from processors.quality import QualityProcessor, Screening, SignalQuality
from processors.seizure.results import Seizure, SeizureState
from streamer.values import Chunk, Marker, Segment, is_bad_span

# A window waits this long for an alert that is dated back, or a marker that comes late.
_HELD_BACK_S = 60.0
_SAVE_EVERY_S = 5.0


class BandMeasureWriter:
    """The means are saved every few seconds, with the windows that are held back as they stand.

    A refused write raises `OSError`, and is tried again at the next.
    """

    def __init__(
        self,
        folder: ResultFolder,
        settings: Settings,
        processors: Sequence[AnyProcessor],
        corrections: Corrections | None = None,
    ) -> None:
        self._corrections = corrections or Corrections()
        self._folder, self._settings = folder, settings
        self._held = {p.name: deque[BandValues]() for p in processors if p.name in MEASURES}
        self._means: dict[str, Means] = {}
        self._flaws = FlawLog(settings.band_measures, settings.seizure_labels.overrules)
        self._segment: Segment | None = None
        self._since_s = 0.0
        self._due = -math.inf
        self.wanted: tuple[type, ...] = (Segment, Marker, Update) if self._held else ()
        # So that a window is clean or not whichever processors were chosen.
        self._own_quality: Pipeline | None = None
        if self._held and not any(isinstance(p, QualityProcessor) for p in processors):
            self._own_quality = Pipeline([QualityProcessor(settings.quality)], settings.filters)
            self.wanted += (Chunk, OperatorState)
        for mark in self._corrections.bad_marks:
            self._follow(mark)

    def handle(self, event: Event) -> None:
        if isinstance(event, Marker) and is_bad_span(event.text) and self._corrections.hides(event):
            return
        if isinstance(event, self.wanted):
            self._follow(event)

    def close(self) -> None:
        self._flaws.read_labels(math.inf)
        self._save()
        if self._settings.band_measures.over_time:
            for held in self._held.values():
                while held:
                    self._count(held.popleft())

    def _follow(self, event: Event) -> None:
        match event:
            case Update():
                self._note(event)
            case Segment():
                self._begin(event)
            case Marker():
                self._flaws.mark(event)
            case OperatorState() if self._own_quality:
                self._own_quality.selection = event.selection
        if self._own_quality and isinstance(event, Segment | Chunk | Marker):
            for update in self._own_quality.feed(event):
                self._note(update)

    def _begin(self, segment: Segment) -> None:
        """Another device may be on another person, so the means start anew."""
        if self._segment and segment.sender != self._segment.sender:
            self._since_s = segment.start_s
            self._means.clear()
        self._segment = segment
        self._flaws.channels = segment.description.eeg_channels

    def _note(self, update: Update) -> None:
        match update.result:
            case SignalQuality(channels=names, screening=Screening() as found):
                self._flaws.screen(names, found, update.time_s)
            case SeizureState(seizure=Seizure() as seizure):
                self._flaws.alert(seizure, update.time_s)
            case _ if update.processor in self._held and self._segment:
                if window := window_block(update, self._settings, self._segment):
                    self._hold(window)

    def _hold(self, window: BandValues) -> None:
        self._flaws.read_labels(window.end_s)
        held = self._held[window.processor]
        held.append(window)
        while held[0].end_s < window.end_s - _HELD_BACK_S:
            self._count(held.popleft())
        if time.monotonic() >= self._due:
            self._save()

    def _count(self, window: BandValues) -> None:
        window = judged(window, self._flaws)
        self._add(window, self._means)
        if self._settings.band_measures.over_time:
            self._folder.log(files.BAND_MEASURES_OVER_TIME).add(window.row())
            self._folder.flush(files.BAND_MEASURES_OVER_TIME)

    def _add(self, window: BandValues, means: dict[str, Means]) -> None:
        if window.end_s > self._since_s:
            if window.processor not in means:
                means[window.processor] = Means(window, self._since_s)
            means[window.processor].add(window)

    def _save(self) -> None:
        self._due = time.monotonic() + _SAVE_EVERY_S
        means = copy.deepcopy(self._means)
        for name, held in self._held.items():
            for window in held:
                self._add(judged(window, self._flaws), means)
            if held and name not in means:  # It has had no window since another device took over.
                means[name] = Means(held[-1], self._since_s)
        rows = (means[name].block().row() for name in MEASURES if name in means)
        if text := "".join(json.dumps(row, separators=(",", ":")) + "\n" for row in rows):
            self._folder.replace(files.BAND_MEASURES, text)
