"""The running depression-likelihood score."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from processors.batch import BatchProcessor, Windows
from processors.depression.layouts import OtherElectrodes, choose_layout, layout_name
from processors.depression.model import load_model
from processors.depression.results import DepressionScore, score_from_row
from processors.depression.scoring import DepressionSettings, no_score, score
from processors.depression.windows import Measured, WindowMeter
from processors.measure import Measure
from processors.protocol import CannotRun, Layout, Needs
from processors.seizure.results import SeizureState

_SEIZURE = "a seizure"
_OTHER_SITE = (
    "A site's norms hold only for its own equipment; leave the model out for an uncalibrated score."
)


class DepressionProcessor(BatchProcessor):
    """Reports when a window is complete, and when a seizure begins or ends. It never alarms.

    Its windows carry over a gap, unless another device or layout has taken the stream over.
    """

    name = "depression"

    def __init__(self, settings: DepressionSettings) -> None:
        self._settings = settings
        self._model, self.model_info = load_model(settings.model)
        self._windows: deque[Measured] = deque(maxlen=settings.memory_windows)
        self._seizure_seen_s = -math.inf
        self._under_way = False
        self._sender = 0

    def start(self, layout: Layout) -> Needs:
        if not self._settings.model:
            name = choose_layout(layout.channels)
            if name != layout_name(self._model.recipe):
                self._model, _ = load_model(None, name)
                self._windows.clear()
        if layout.sender != self._sender:
            self._sender = layout.sender
            self._windows.clear()
        self._meter = WindowMeter(self._model.recipe, self._model.wavelet)
        try:
            return self._meter.start(layout)
        except OtherElectrodes as reason:
            if self._model.site:
                raise CannotRun(f"{reason} {_OTHER_SITE}") from None
            raise

    def process_many(self, windows: Windows) -> Iterator[DepressionScore | None]:
        length_s = windows.length / windows.rate_hz
        for end_s, measured in zip(windows.ends_s, self._meter.process_many(windows), strict=True):
            yield self._follow(windows.latest.get("seizure"), end_s - length_s, end_s, measured)

    def _follow(
        self, state: object, start_s: float, end_s: float, measured: Measured | None
    ) -> DepressionScore | None:
        was_under_way, self._under_way = self._under_way, False
        if isinstance(state, SeizureState) and state.seizure:
            self._under_way, self._seizure_seen_s = state.under_way, end_s
            self._drop_since(state.seizure.onset_s)
        if measured:
            touched = start_s < self._seizure_seen_s
            self._windows.append(replace(measured, flaw=_SEIZURE) if touched else measured)
        elif self._under_way == was_under_way:
            return None
        result = score(self._windows, self._model, self._settings)
        if self._under_way:
            counts = result.windows, result.dropped
            return no_score(self._model, *counts, "A seizure is under way.")
        return result

    def _drop_since(self, onset_s: float) -> None:
        """An onset is dated back, perhaps into a window that was kept."""
        for place, measured in enumerate(tuple(self._windows)):
            if measured.end_s > onset_s and not measured.flaw:
                self._windows[place] = replace(measured, flaw=_SEIZURE)


DEPRESSION = Measure(
    DepressionProcessor,
    DepressionSettings,
    DepressionScore,
    score_from_row,
    reads=("quality", "seizure"),
    cost=11,
)
