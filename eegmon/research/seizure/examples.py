"""Training examples for the seizure detector: the features and labels of each frame.

Each recording is measured as it is, and in many augmented variations.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from itertools import cycle, groupby, islice
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from eegmon.batch.workers import Workers
from eegmon.pipelines import build_pipeline
from eegmon.research.seizure.augment import VariationKind, ictal_clip, ordinary_clip, vary
from eegmon.research.seizure.corpus import Case
from eegmon.research.seizure.scores import ScoreTrace
from eegmon.settings import Settings
from processors.batch import BatchProcessor, Windows
from processors.protocol import Layout, Needs, Unavailable
from processors.seizure.leads import Leads
from processors.seizure.likelihood import Likelihood, Rater, feature_meter
from processors.seizure.model import FORMAT, SeizureModel
from processors.seizure.observer import NEEDS, Observer
from processors.seizure.settings import SeizureSettings
from replay.seizures.spans import Span
from streamer.errors import EegmonError
from streamer.values import BoolArray, FloatArray, SourceEvent

_FRAMES_AT_ONCE = 64

Spans = Sequence[tuple[float, float]]

# The excerpt of a long recording holds this many seconds, or more if it has only a few channels.
_EXCERPT_S, _EXCERPT_CHANNEL_S = 1500.0, 12_000.0
_USUAL_LENGTH_S = 300.0
_SHORTEST_VARIED_S = 20.0
# A label's first seconds seldom show in a 2 s frame, and they hold the join of a spliced record.
_UNCLEAR_AFTER_ONSET_S = 3.0
_UNCLEAR_AFTER_END_S = 8.0


@dataclass(frozen=True, eq=False)
class FrameSequence:
    """Consecutive frames of one segment, with the same leads."""

    segment: int
    leads: Leads
    end_s: FloatArray
    features: FloatArray
    """The detector's features, in half precision to save memory: (lead, frame, feature)."""
    judged: BoolArray
    """Whether the detector uses each lead in each frame: (lead, frame)."""


class _FrameFeatures(NamedTuple):
    """The features of one frame, as the pipeline hands them on."""

    segment: int
    leads: Leads
    end_s: float
    features: FloatArray
    judged: BoolArray


class _FeatureCollector(BatchProcessor):
    """A processor that computes the seizure detector's features, and applies no model."""

    name = "seizure"
    reads_verdicts = True

    def __init__(self, settings: SeizureSettings, model_format: int, alert_spans: Spans) -> None:
        self._observer = Observer(
            settings, needs_baseline=model_format == 1, removes_heart=model_format > 2
        )
        self._format = model_format
        self._alert_spans = alert_spans
        self._segment = 0

    def start(self, layout: Layout) -> Needs:
        self._observer.start(layout)
        self._meter = feature_meter(self._format, layout.rate_hz)
        self._segment += 1
        return NEEDS

    def process_many(self, windows: Windows) -> Iterator[_FrameFeatures]:
        for seen, end_s in zip(self._observer.observe(windows), windows.ends_s, strict=True):
            features = self._meter.features(seen).astype(np.float16)
            alerted = any(start_s < end_s <= stop_s for start_s, stop_s in self._alert_spans)
            self._observer.update_baseline(seen, ordinary=not alerted)
            yield _FrameFeatures(self._segment, seen.leads, end_s, features, seen.judged)


def measure_frames(
    events: Iterable[SourceEvent], alert_spans: Spans, settings: Settings, model_format: int
) -> list[FrameSequence]:
    """Compute the features of every frame, with the pipeline and observer that run live.

    The `alert_spans` stay out of the baseline, as alerts do live.
    """
    frames = []
    pipeline = build_pipeline(
        settings, [_FeatureCollector(settings.seizure, model_format, alert_spans)]
    )
    for update in pipeline.run(events):
        if isinstance(update.result, Unavailable):
            raise EegmonError(update.result.reason)
        if isinstance(update.result, _FrameFeatures):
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
    """Score stored frames with a model, as the live detector would."""
    scores = []
    for _, segment in groupby(stretches, lambda stretch: stretch.segment):
        rater, likelihood = Rater(model), Likelihood(model)
        for stretch in segment:
            for start in range(0, len(stretch.end_s), _FRAMES_AT_ONCE):
                block = np.s_[:, start : start + _FRAMES_AT_ONCE]
                features, judged = stretch.features[block].astype(np.float32), stretch.judged[block]
                frames = zip(
                    rater.log_odds(stretch.leads, features, judged).T, judged.T, strict=True
                )
                scores += [likelihood.update(by_lead[rows]) for by_lead, rows in frames]
    end_s = np.concatenate([[], *(stretch.end_s for stretch in stretches)])
    return ScoreTrace(case, end_s, np.array(scores, float), settings.short_gap_s)


class ExampleKind(Enum):
    """The kind of EEG in an example. Training draws a fixed share of its clips from each kind."""

    SEIZURE = auto()
    SYNTHETIC_SEIZURE = auto()
    BETWEEN_SEIZURES = auto()
    REST = auto()
    REJECTED = auto()
    """Ordinary EEG around an alert that a reviewer found false."""


class _Variation(NamedTuple):
    """The plan for one augmented clip. `other` is the case whose EEG is mixed in or joined on."""

    ictal: bool
    theme: VariationKind
    under_way: bool = False
    other: Case | None = None


_ICTAL_VARIATIONS = (
    _Variation(True, VariationKind.PLAIN),
    _Variation(True, VariationKind.MIXED),
    _Variation(True, VariationKind.JOINED),
    _Variation(True, VariationKind.PLAIN),
    _Variation(True, VariationKind.PLAIN, under_way=True),
    _Variation(True, VariationKind.MIXED, under_way=True),
    _Variation(True, VariationKind.PLAIN, under_way=True),
)
_ORDINARY_VARIATIONS = (
    _Variation(False, VariationKind.ARTEFACT),
    _Variation(False, VariationKind.RHYTHM),
    _Variation(False, VariationKind.DISCHARGE),
    _Variation(False, VariationKind.JOINED),
    _Variation(False, VariationKind.ARTEFACT),
    _Variation(False, VariationKind.RHYTHM),
    _Variation(False, VariationKind.DISCHARGE),
    _Variation(False, VariationKind.JOINED),
    _Variation(False, VariationKind.ARTEFACT),
    _Variation(False, VariationKind.PLAIN),
    _Variation(False, VariationKind.ATTENUATION),
    _Variation(False, VariationKind.MIXED),
    _Variation(False, VariationKind.ARTEFACT),
    _Variation(False, VariationKind.RHYTHM),
    _Variation(False, VariationKind.DISCHARGE, under_way=True),
    _Variation(False, VariationKind.ATTENUATION),
)
# Where no real seizure is known, so many synthetic ones keep the networks from forgetting them.
_STAND_IN_SEIZURES = 60
_MOST_VARIATIONS: Mapping[ExampleKind, tuple[int, int]] = {
    ExampleKind.SEIZURE: (2700, 22),
    ExampleKind.BETWEEN_SEIZURES: (1300, 14),
    ExampleKind.REST: (2900, 14),
}
"""The largest number of variations of each kind: in all, and of one recording."""


@dataclass(frozen=True, eq=False)
class TrainingExample:
    """A sequence of frames with its labels, from which training draws clips."""

    people: frozenset[str]
    """Everyone whose EEG is in the example. If any of them is held out, it is not trained on."""
    kind: ExampleKind
    stretch: FrameSequence
    ictal: BoolArray
    counted: BoolArray
    """Whether each frame counts in the loss: its label is clear, and enough leads are usable."""
    marked: BoolArray
    """Whether each frame lies in the seizure or rejected alert that the example is to teach."""


@dataclass(frozen=True, eq=False)
class TrainingCase:
    """A case with all the training examples that were made from it."""

    case: Case
    stretches: Sequence[FrameSequence]
    """The case's frames without augmentation, for choosing thresholds."""
    examples: Sequence[TrainingExample]


def prepare(
    groups: Sequence[Sequence[Case]],
    settings: Settings,
    workers: Workers,
    model_format: int = FORMAT,
    variation_share: float = 1.0,
) -> list[list[TrainingCase]]:
    """Make the training examples of each group's cases.

    No EEG of one group enters the variations of another.
    """
    rng = np.random.default_rng(0)
    cases = [case for group in groups for case in group]
    variations = _plan_variations(groups, variation_share, rng)
    tasks = [(seed, case, variations[id(case)]) for seed, case in enumerate(cases)]
    work = partial(_training_case, settings, model_format)
    prepared = iter(workers.map(work, tasks, "Measuring recordings"))
    return [list(islice(prepared, len(group))) for group in groups]


def _plan_variations(
    groups: Sequence[Sequence[Case]], variation_share: float, rng: Generator
) -> dict[int, list[_Variation]]:
    """Plan the variations of each case, keyed by the case's `id`.

    A person with many or long recordings gets more, but far from in proportion.
    """
    cases = [case for group in groups for case in group]
    ordinary = [case for case in cases if case.ordinary_s >= _SHORTEST_VARIED_S]
    others = {
        id(case): [other for other in group if other.ordinary_s >= _SHORTEST_VARIED_S]
        for group in groups
        for case in group
    }
    planned: dict[int, list[_Variation]] = {id(case): [] for case in cases}
    for kind, sources, variations in (
        (ExampleKind.SEIZURE, [case for case in cases if case.seizures], cycle(_ICTAL_VARIATIONS)),
        (
            ExampleKind.BETWEEN_SEIZURES,
            [c for c in ordinary if not c.resting],
            cycle(_ORDINARY_VARIATIONS),
        ),
        (
            ExampleKind.REST,
            [case for case in ordinary if case.resting],
            cycle(_ORDINARY_VARIATIONS),
        ),
    ):
        recordings = Counter(case.person for case in sources)
        lengths = np.sqrt([max(c.resting * c.duration_s / _USUAL_LENGTH_S, 1) for c in sources])
        shares = lengths * [recordings[case.person] ** -0.7 for case in sources]
        in_all, most = _MOST_VARIATIONS[kind]
        counts = np.minimum(in_all * variation_share * shares / shares.sum(), most * lengths)
        for case, count in zip(sources, counts, strict=True):
            for variation in islice(variations, int(count + rng.random())):
                pool = others[id(case)]
                if pool and variation.theme in (VariationKind.MIXED, VariationKind.JOINED):
                    variation = variation._replace(other=pool[rng.integers(len(pool))])
                planned[id(case)].append(variation)
    if not any(case.seizures for case in cases):
        for case in ordinary:
            count = math.ceil(_STAND_IN_SEIZURES / len(ordinary))
            planned[id(case)] += [_Variation(False, VariationKind.DISCHARGE)] * count
    return planned


def _training_case(
    settings: Settings, model_format: int, task: tuple[int, Case, Sequence[_Variation]]
) -> TrainingCase:
    """Measure one case as recorded and in each of its planned variations."""
    seed, case, variations = task
    rng = np.random.default_rng(seed)
    stretches = measure_frames(
        _excerpts(case, settings), _alert_spans(case.seizures), settings, model_format
    )
    examples = [*_examples(stretches, case.seizures, {case.person}, case, synthetic=False)]
    examples += _rejections(examples, case.rejected)
    if not examples:
        return TrainingCase(case, stretches, examples)
    for ictal, theme, under_way, other in variations:
        if under_way and model_format == 1:
            continue
        if ictal:
            clip = ictal_clip(case, settings, rng, under_way=under_way)
        else:
            clip = ordinary_clip(case, settings, rng)
        if clip.count < clip.index(_SHORTEST_VARIED_S / 2):
            continue
        added = ordinary_clip(other, settings, rng) if other else None
        clip = vary(clip, theme, added, rng, under_way=under_way)
        # Live, an alert at the start leaves the detector without a baseline.
        no_baseline = model_format > 1 and rng.random() < (0.3 if under_way else 0.15)
        alert_spans = [(0.0, math.inf)] if no_baseline else _alert_spans(clip.seizures)
        varied = measure_frames(clip.events(rng), alert_spans, settings, model_format)
        people = {each.person for each in (case, other) if each}
        examples += _examples(varied, clip.seizures, people, case, synthetic=not ictal)
    return TrainingCase(case, stretches, examples)


def _alert_spans(seizures: Sequence[Span]) -> Spans:
    """Return the spans in which a live alert would be up, and so keep EEG out of the baseline.

    An alert comes soon after an onset, but late in a seizure that is already under way.
    """
    return [(onset_s + 10 if onset_s > 5 else 40, end_s + 20) for onset_s, end_s in seizures]


def _excerpts(case: Case, settings: Settings) -> Iterator[SourceEvent]:
    """Yield the events of the EEG to train on.

    A short recording is taken whole. A long one gives the minutes around each onset, or else its
    start.
    """
    channels = len(case.open(settings).description.eeg_rows)
    excerpt_s = max(_EXCERPT_S, _EXCERPT_CHANNEL_S / channels)
    spans = [(case.start_s, case.start_s + excerpt_s)]
    if case.duration_s > excerpt_s and case.marked:
        spans = []
        for onset_s, _ in case.marked:
            joined = spans and spans[-1][1] >= onset_s - _EXCERPT_S / 2
            start_s = spans.pop()[0] if joined else onset_s - _EXCERPT_S / 2
            spans.append((start_s, onset_s + _EXCERPT_S / 5))
    for span in spans:
        yield from case.part(*span).events(settings)


def _examples(
    stretches: Sequence[FrameSequence],
    seizures: Sequence[Span],
    people: set[str],
    case: Case,
    *,
    synthetic: bool,
) -> Iterator[TrainingExample]:
    """Label each sequence of frames as an example, unless none of its frames would count."""
    for stretch in stretches:
        ictal, clear = frame_labels(stretch.end_s, seizures)
        counted = clear & (stretch.judged.mean(axis=0) > 0.3)
        if counted.any():
            kind = ExampleKind.REST if case.resting else ExampleKind.BETWEEN_SEIZURES
            if (ictal & counted).any():
                kind = ExampleKind.SYNTHETIC_SEIZURE if synthetic else ExampleKind.SEIZURE
            yield TrainingExample(frozenset(people), kind, stretch, ictal, counted, ictal)


def _rejections(
    examples: Sequence[TrainingExample], rejected: Sequence[Span]
) -> list[TrainingExample]:
    """Repeat the examples that hold a rejected alert, so that it is drawn as often as a seizure."""
    again = (
        replace(each, kind=ExampleKind.REJECTED, marked=_within(each.stretch.end_s, rejected))
        for each in examples
    )
    return [each for each in again if each.marked.any()]


def frame_labels(end_s: FloatArray, seizures: Sequence[Span]) -> tuple[BoolArray, BoolArray]:
    """Return two masks over the frames that end at `end_s`: ictal, and clearly labelled."""
    near = _within(end_s, [(a, b + _UNCLEAR_AFTER_END_S) for a, b in seizures])
    ictal = np.zeros(len(end_s), bool)
    for onset_s, stop_s in seizures:
        ictal |= (end_s >= onset_s + _UNCLEAR_AFTER_ONSET_S) & (end_s <= stop_s)
    return ictal, ictal | ~near


def _within(end_s: FloatArray, spans: Spans) -> BoolArray:
    """Mark the frames whose ends lie in any of the spans."""
    onsets_s, ends_s = np.reshape(spans, (-1, 2)).T[:, :, None]
    return np.asarray(((end_s > onsets_s) & (end_s <= ends_s)).any(axis=0))
