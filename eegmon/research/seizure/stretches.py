"""The features of a recording's frames, from the same pipeline and observer that run live."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from eegmon.pipelines import build_pipeline
from eegmon.research.seizure.corpus import Case
from eegmon.research.seizure.outcomes import ScoreTrace
from eegmon.settings import Settings
from processors.batch import BatchProcessor, Windows
from processors.protocol import Layout, Needs, Unavailable
from processors.seizure.leads import Leads
from processors.seizure.likelihood import Likelihood, Rater, feature_meter
from processors.seizure.model import SeizureModel
from processors.seizure.observer import NEEDS, Observer
from processors.seizure.settings import SeizureSettings
from streamer.errors import EegmonError
from streamer.values import BoolArray, FloatArray, SourceEvent

_FRAMES_AT_ONCE = 64

Spans = Sequence[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class FrameSequence:
    """Consecutive frames of one segment, with the same leads."""

    segment: int
    leads: Leads
    end_s: FloatArray
    features: FloatArray
    """(lead, frame, feature), in half precision to save memory."""
    judged: BoolArray
    """(lead, frame)."""


class _Frame(NamedTuple):
    segment: int
    leads: Leads
    end_s: float
    features: FloatArray
    judged: BoolArray


class _Watcher(BatchProcessor):
    name = "seizure"

    def __init__(self, settings: SeizureSettings, model_format: int, guarded: Spans) -> None:
        self._observer = Observer(settings, needs_baseline=model_format == 1)
        self._format, self._guarded, self._segment = model_format, guarded, 0

    def start(self, layout: Layout) -> Needs:
        self._observer.start(layout)
        self._meter = feature_meter(self._format, layout.rate_hz)
        self._segment += 1
        return NEEDS

    def process_many(self, windows: Windows) -> Iterator[_Frame]:
        for seen, end_s in zip(self._observer.observe(windows), windows.ends_s, strict=True):
            features = self._meter.features(seen).astype(np.float16)
            alerted = any(start_s < end_s <= stop_s for start_s, stop_s in self._guarded)
            self._observer.settle(seen, ordinary=not alerted)
            yield _Frame(self._segment, seen.leads, end_s, features, seen.judged)


def watch(
    events: Iterable[SourceEvent], guarded: Spans, settings: Settings, model_format: int
) -> list[FrameSequence]:
    """The `guarded` spans stay out of the baseline, as alerts do live."""
    frames = []
    pipeline = build_pipeline(settings, [_Watcher(settings.seizure, model_format, guarded)])
    for update in pipeline.run(events):
        if isinstance(update.result, Unavailable):
            raise EegmonError(update.result.reason)
        if isinstance(update.result, _Frame):
            frames.append(update.result)
    stretches = []
    for (segment, leads), alike in groupby(frames, lambda frame: (frame.segment, frame.leads)):
        _, _, end_s, features, judged = zip(*alike, strict=True)
        stretches.append(
            FrameSequence(
                segment, leads, np.array(end_s), np.stack(features, 1), np.stack(judged, 1)
            )
        )
    return stretches


def trace_of(
    case: Case, stretches: Sequence[FrameSequence], model: SeizureModel, settings: SeizureSettings
) -> ScoreTrace:
    """What the detector makes of these frames with this model."""
    scores = []
    for _, segment in groupby(stretches, lambda stretch: stretch.segment):
        rater, likelihood = Rater(model), Likelihood(model)
        for stretch in segment:
            for start in range(0, len(stretch.end_s), _FRAMES_AT_ONCE):
                some = np.s_[:, start : start + _FRAMES_AT_ONCE]
                features, judged = stretch.features[some].astype(np.float32), stretch.judged[some]
                frames = zip(
                    rater.log_odds(stretch.leads, features, judged).T, judged.T, strict=True
                )
                scores += [likelihood.update(by_lead[rows]) for by_lead, rows in frames]
    end_s = np.concatenate([[], *(stretch.end_s for stretch in stretches)])
    return ScoreTrace(case, end_s, np.array(scores, float), settings.short_gap_s)
