"""The running depression-likelihood score."""

import math
from collections import deque
from dataclasses import replace

from processors.depression.model import load_model
from processors.depression.results import DepressionScore, score_from_row
from processors.depression.scoring import DepressionSettings, score
from processors.depression.windows import Measured, WindowMeter
from processors.measure import Measure
from processors.protocol import Layout, Needs, Window
from processors.seizure.results import SeizureState

_SEIZURE = "a seizure"


class DepressionProcessor:
    """Reports when a window is complete, and when a seizure begins or ends. It never alarms.

    Its windows carry over a gap, unless another device has taken the stream over.
    """

    name = "depression"

    def __init__(self, settings: DepressionSettings) -> None:
        self._settings = settings
        self._model, self.model_info = load_model(settings.model)
        self._meter = WindowMeter(self._model.recipe, self._model.wavelet)
        self._windows: deque[Measured] = deque(maxlen=settings.memory_windows)
        self._seizure_seen_s = -math.inf
        self._under_way = False
        self._sender = 0

    def start(self, layout: Layout) -> Needs:
        if layout.sender != self._sender:
            self._sender = layout.sender
            self._windows.clear()
        return self._meter.start(layout)

    def process(self, window: Window) -> DepressionScore | None:
        state = window.latest.get("seizure")
        was_under_way, self._under_way = self._under_way, False
        if isinstance(state, SeizureState) and state.seizure:
            self._under_way, self._seizure_seen_s = state.under_way, window.end_s
            self._drop_since(state.seizure.onset_s)
        if measured := self._meter.process(window):
            touched = window.start_s < self._seizure_seen_s
            self._windows.append(replace(measured, flaw=_SEIZURE) if touched else measured)
        elif self._under_way == was_under_way:
            return None
        result = score(self._windows, self._model, self._settings)
        if self._under_way:
            reason = "A seizure is under way."
            return DepressionScore(None, None, result.windows, result.dropped, reason)
        return result

    def _drop_since(self, onset_s: float) -> None:
        """An onset is dated back, perhaps into a window that was kept."""
        for place, measured in enumerate(tuple(self._windows)):
            if measured.end_s > onset_s and not measured.flaw:
                self._windows[place] = replace(measured, flaw=_SEIZURE)


DEPRESSION = Measure(DepressionProcessor, DepressionSettings, DepressionScore, score_from_row)
