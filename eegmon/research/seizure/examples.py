"""Training examples, made by the same pipeline and observer that run live."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, takewhile

import numpy as np
from numpy.random import Generator

from eegmon.batch.workers import Workers
from eegmon.pipelines import build_pipeline
from eegmon.research.datasets.seizures import Span
from eegmon.research.seizure.augment import draw_clip, vary
from eegmon.research.seizure.corpus import ARMED_S, Case
from eegmon.settings import Settings
from processors.protocol import Layout, Needs, Unavailable, Window
from processors.seizure.observer import NEEDS, Observer
from processors.seizure.settings import SeizureSettings
from replay.recording import RecordingEvent
from streamer.errors import EegmonError
from streamer.values import BoolArray, Chunk, FloatArray

_MOST_VARIANTS = 6
_VARIANTS_IN_ALL = 4000
_EXCERPT_S = 1500.0
# A label's first seconds seldom show in a 2 s frame, and they hold the join of a spliced record.
_UNCLEAR_AFTER_ONSET_S = 3.0
_UNCLEAR_AFTER_END_S = 30.0
_EARLY_S = 25.0
_LATE_WEIGHT = 0.1
_SEIZURE_WEIGHT, _ORDINARY_WEIGHT = 180.0, 300.0
_ORDINARY_KEPT = 0.2


@dataclass(frozen=True, eq=False)
class Frames:
    """Frames of one recording."""

    end_s: FloatArray
    features: Sequence[FloatArray]
    """For each frame (lead, feature) of its judged leads, in half precision to save memory."""


@dataclass(frozen=True, eq=False)
class Examples:
    """A weighted sample of one recording's frames."""

    people: frozenset[str]
    """Everyone whose EEG is in it. If any of them is held out, it is not trained on."""
    features: Sequence[FloatArray]
    ictal: BoolArray
    weights: FloatArray


@dataclass(frozen=True, eq=False)
class TrainingCase:
    """All that one case teaches."""

    case: Case
    frames: Frames
    """As recorded, for choosing thresholds."""
    examples: tuple[Examples, ...]


@dataclass(frozen=True)
class _Task:
    case: Case
    seed: int
    peers: int
    """How many cases this person has in this data set."""
    variants: tuple[tuple[Case | None, Case | None], ...]
    """The lead-in and the background of each variant."""


def prepare(cases: Sequence[Case], settings: Settings, workers: Workers) -> list[TrainingCase]:
    """Read every case as recorded, and in several variations."""
    return prepare_apart([cases], settings, workers)[0]


def prepare_apart(
    groups: Sequence[Sequence[Case]], settings: Settings, workers: Workers
) -> list[list[TrainingCase]]:
    """As `prepare` for each group, with no EEG of one group in the variations of another."""
    tasks = [task for cases in groups for task in _tasks(cases)]
    training_cases = iter(
        workers.map(partial(_training_case, settings), tasks, "Measuring recordings")
    )
    return [list(islice(training_cases, len(cases))) for cases in groups]


def _tasks(cases: Sequence[Case]) -> list[_Task]:
    rng = np.random.default_rng(0)
    count = min(max(_VARIANTS_IN_ALL // len(cases), 1), _MOST_VARIANTS)
    peers = Counter((case.person, case.record.dataset) for case in cases)
    backgrounds = [case for case in cases if not case.seizures]
    tasks = []
    for seed, case in enumerate(cases):
        lead_ins = [other for other in cases if other.person == case.person and other is not case]
        variants = tuple(
            (_maybe(lead_ins, 0.5, rng), _maybe(backgrounds, 0.3, rng)) for _ in range(count)
        )
        tasks.append(_Task(case, seed, peers[case.person, case.record.dataset], variants))
    return tasks


def _maybe(cases: Sequence[Case], chance: float, rng: Generator) -> Case | None:
    return cases[int(rng.integers(len(cases)))] if cases and rng.random() < chance else None


def _training_case(settings: Settings, task: _Task) -> TrainingCase:
    case, rng = task.case, np.random.default_rng(task.seed)
    frames = _watch(_excerpts(case, settings), case.seizures, settings)
    examples = [_sample(frames, case.seizures, {case.person}, task.peers, rng)]
    for others in task.variants if frames.features else ():
        lead_in, background = (
            draw_clip(other, settings, rng) if other else None for other in others
        )
        clip = vary(draw_clip(case, settings, rng), rng, lead_in=lead_in, background=background)
        varied = _watch(clip.recording().events(), clip.seizures, settings)
        people = {other.person for other in (case, *others) if other}
        examples.append(_sample(varied, clip.seizures, people, task.peers, rng))
    return TrainingCase(case, frames, tuple(examples))


def _excerpts(case: Case, settings: Settings) -> Iterator[RecordingEvent]:
    """A short recording whole. Of a long one the minutes around each onset, or else its start."""
    spans = [(0.0, _EXCERPT_S)]
    if case.duration_s > _EXCERPT_S and case.teachable:
        spans = []
        for onset_s, _ in case.teachable:
            joined = spans and spans[-1][1] >= onset_s - _EXCERPT_S / 2
            start_s = spans.pop()[0] if joined else max(0.0, onset_s - _EXCERPT_S / 2)
            spans.append((start_s, onset_s + _EXCERPT_S / 5))
    for start_s, stop_s in spans:
        events = case.open(settings).events(start_s)
        yield from takewhile(partial(_before, stop_s), events)


def _before(stop_s: float, event: RecordingEvent) -> bool:
    return not isinstance(event, Chunk) or event.start_s < stop_s


class _Watcher:
    """Gives the features of each frame. The labels guard the baseline, as alerts do live."""

    name = "seizure"

    def __init__(self, settings: SeizureSettings, seizures: Sequence[Span]) -> None:
        self._observer = Observer(settings)
        self._seizures = seizures

    def start(self, layout: Layout) -> Needs:
        self._observer.start(layout)
        return NEEDS

    def process(self, window: Window) -> FloatArray | None:
        seen = self._observer.observe(window)
        features = self._observer.features(seen)[seen.judged] if seen.judged.any() else None
        alerted = any(a + 10 < window.end_s <= b for a, b in self._seizures)
        self._observer.settle(seen, ordinary=not alerted)
        return None if features is None else features.astype(np.float16)


def _watch(
    events: Iterable[RecordingEvent], seizures: Sequence[Span], settings: Settings
) -> Frames:
    times_s, features = [], []
    for update in build_pipeline(settings, [_Watcher(settings.seizure, seizures)]).run(events):
        if isinstance(update.result, Unavailable):
            raise EegmonError(update.result.reason)
        times_s.append(update.time_s)
        features.append(np.asarray(update.result))
    return Frames(np.array(times_s), features)


def _sample(
    frames: Frames, seizures: Sequence[Span], people: set[str], peers: int, rng: Generator
) -> Examples:
    """Keep each frame with a chance in step with its weight, and weigh up what was thinned."""
    ictal, weights = frame_weights(frames.end_s, seizures, peers)
    chance = np.minimum(1, weights * np.where(ictal, 1, _ORDINARY_KEPT))
    kept = np.flatnonzero(rng.random(len(chance)) < chance)
    features = [frames.features[frame] for frame in kept.tolist()]
    return Examples(frozenset(people), features, ictal[kept], weights[kept] / chance[kept])


def frame_weights(
    end_s: FloatArray, seizures: Sequence[Span], peers: int
) -> tuple[BoolArray, FloatArray]:
    """Which frames are ictal, and how much each counts.

    A seizure counts the same however long it is, and most near its onset. A person with many
    recordings counts for more than one with few, but far less than in proportion.
    """
    ictal, weights = np.zeros(len(end_s), bool), np.zeros(len(end_s))
    ordinary = np.ones(len(end_s), bool)
    for onset_s, stop_s in seizures:
        ordinary &= (end_s <= onset_s) | (end_s > stop_s + _UNCLEAR_AFTER_END_S)
        inside = (end_s >= onset_s + _UNCLEAR_AFTER_ONSET_S) & (end_s <= stop_s)
        if onset_s >= ARMED_S:
            shares = _LATE_WEIGHT + np.exp((onset_s - end_s[inside]) / _EARLY_S)
            weights[inside] = _SEIZURE_WEIGHT * shares / max(shares.sum(), 8) / peers**0.75
            ictal |= inside
    weights[ordinary] = _ORDINARY_WEIGHT / max(ordinary.sum(), 100) / peers**0.5
    return ictal, weights
