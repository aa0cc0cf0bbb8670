"""Training examples: each recording as it is, and in many variations."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import partial
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from eegmon.batch.workers import Workers
from eegmon.research.seizure.augment import VariationKind, ictal_clip, ordinary_clip, vary
from eegmon.research.seizure.corpus import Case
from eegmon.research.seizure.stretches import FrameSequence, Spans, watch
from eegmon.settings import Settings
from processors.seizure.model import FORMAT
from replay.seizures.spans import Span
from streamer.values import BoolArray, FloatArray, SourceEvent

_EXCERPT_S = 1500.0
_SHORTEST_VARIED_S = 20.0
# A label's first seconds seldom show in a 2 s frame, and they hold the join of a spliced record.
_UNCLEAR_AFTER_ONSET_S = 3.0
_UNCLEAR_AFTER_END_S = 8.0


class Kind(Enum):
    """Training draws a fixed share of its clips from each."""

    SEIZURE = auto()
    MADE_UP_SEIZURE = auto()
    BETWEEN_SEIZURES = auto()
    REST = auto()
    REJECTED = auto()
    """Ordinary EEG around an alert that a reviewer found false."""


class _Variation(NamedTuple):
    ictal: bool
    theme: VariationKind
    under_way: bool = False
    other: Case | None = None


_ICTAL = (
    *(
        _Variation(True, theme)
        for theme in (
            VariationKind.PLAIN,
            VariationKind.MIXED,
            VariationKind.JOINED,
            VariationKind.PLAIN,
        )
    ),
    *(
        _Variation(True, theme, under_way=True)
        for theme in (VariationKind.PLAIN, VariationKind.MIXED)
    ),
)
_TWICE = (
    VariationKind.ARTEFACT,
    VariationKind.RHYTHM,
    VariationKind.DISCHARGE,
    VariationKind.JOINED,
) * 2
_ORDINARY = (
    *(_Variation(False, theme) for theme in _TWICE),
    *(
        _Variation(False, theme)
        for theme in (VariationKind.ARTEFACT, VariationKind.PLAIN, VariationKind.MIXED)
    ),
    _Variation(False, VariationKind.RHYTHM),
    _Variation(False, VariationKind.DISCHARGE, under_way=True),
)
_VARIATIONS: Mapping[Kind, tuple[int, int]] = {
    Kind.SEIZURE: (2400, 20),
    Kind.BETWEEN_SEIZURES: (1100, 12),
    Kind.REST: (2200, 12),
}
"""How many there are at most: in all, and of one recording."""


@dataclass(frozen=True, eq=False)
class TrainingExample:
    people: frozenset[str]
    """Everyone whose EEG is in it. If any of them is held out, it is not trained on."""
    kind: Kind
    stretch: FrameSequence
    ictal: BoolArray
    counted: BoolArray
    """(frame,) False where the label is unclear, or no lead is judged."""
    marked: BoolArray
    """(frame,) What the example is there to teach: a seizure, or a rejected alert."""


@dataclass(frozen=True, eq=False)
class TrainingCase:
    """All that one case teaches."""

    case: Case
    stretches: Sequence[FrameSequence]
    """As recorded, for choosing thresholds."""
    examples: Sequence[TrainingExample]


def prepare(
    groups: Sequence[Sequence[Case]],
    settings: Settings,
    workers: Workers,
    model_format: int = FORMAT,
    variation_share: float = 1.0,
) -> list[list[TrainingCase]]:
    """Read each group's cases. No EEG of one group enters the variations of another."""
    rng, cases = np.random.default_rng(0), [case for group in groups for case in group]
    variations = _deal_variations(groups, variation_share, rng)
    tasks = [(seed, case, variations[id(case)]) for seed, case in enumerate(cases)]
    work = partial(_training_case, settings, model_format)
    prepared = iter(workers.map(work, tasks, "Measuring recordings"))
    return [list(islice(prepared, len(group))) for group in groups]


def _deal_variations(
    groups: Sequence[Sequence[Case]], variation_share: float, rng: Generator
) -> dict[int, list[_Variation]]:
    """By each case's `id`. A person with many recordings gets more, but far from in proportion."""
    cases = [case for group in groups for case in group]
    ordinary = [case for case in cases if case.ordinary_s >= _SHORTEST_VARIED_S]
    others = {
        id(case): [other for other in group if other.ordinary_s >= _SHORTEST_VARIED_S]
        for group in groups
        for case in group
    }
    dealt: dict[int, list[_Variation]] = {id(case): [] for case in cases}
    for kind, sources, variations in (
        (Kind.SEIZURE, [case for case in cases if case.seizures], cycle(_ICTAL)),
        (Kind.BETWEEN_SEIZURES, [c for c in ordinary if not c.resting], cycle(_ORDINARY)),
        (Kind.REST, [case for case in ordinary if case.resting], cycle(_ORDINARY)),
    ):
        recordings = Counter(case.person for case in sources)
        shares = np.array([recordings[case.person] ** -0.7 for case in sources])
        in_all, most = _VARIATIONS[kind]
        for case, share in zip(sources, variation_share * shares / shares.sum(), strict=True):
            for variation in islice(variations, min(int(in_all * share + rng.random()), most)):
                if variation.theme in (VariationKind.MIXED, VariationKind.JOINED) and (
                    pool := others[id(case)]
                ):
                    variation = variation._replace(other=pool[rng.integers(len(pool))])
                dealt[id(case)].append(variation)
    return dealt


def _training_case(
    settings: Settings, model_format: int, task: tuple[int, Case, Sequence[_Variation]]
) -> TrainingCase:
    seed, case, variations = task
    rng = np.random.default_rng(seed)
    stretches = watch(_excerpts(case, settings), _guarded(case.seizures), settings, model_format)
    examples = [*_examples(stretches, case.seizures, {case.person}, case, made_up=False)]
    examples += _rejections(examples, case.rejected)
    for ictal, theme, under_way, other in variations if examples else ():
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
        unguided = model_format > 1 and rng.random() < (0.5 if under_way else 0.15)
        guarded = [(0.0, math.inf)] if unguided else _guarded(clip.seizures)
        varied = watch(clip.events(rng), guarded, settings, model_format)
        people = {each.person for each in (case, other) if each}
        examples += _examples(varied, clip.seizures, people, case, made_up=not ictal)
    return TrainingCase(case, stretches, examples)


def _guarded(seizures: Sequence[Span]) -> Spans:
    """When an alert would be up: soon after an onset, and late in a seizure already under way."""
    return [(onset_s + 10 if onset_s > 5 else 40, end_s + 20) for onset_s, end_s in seizures]


def _excerpts(case: Case, settings: Settings) -> Iterator[SourceEvent]:
    """A short recording whole. Of a long one the minutes around each onset, or else its start."""
    spans = [(case.start_s, case.start_s + _EXCERPT_S)]
    if case.duration_s > _EXCERPT_S and case.marked:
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
    made_up: bool,
) -> Iterator[TrainingExample]:
    for stretch in stretches:
        ictal, clear = frame_labels(stretch.end_s, seizures)
        if (counted := clear & (stretch.judged.mean(axis=0) > 0.3)).any():
            kind = Kind.REST if case.resting else Kind.BETWEEN_SEIZURES
            if (ictal & counted).any():
                kind = Kind.MADE_UP_SEIZURE if made_up else Kind.SEIZURE
            yield TrainingExample(frozenset(people), kind, stretch, ictal, counted, ictal)


def _rejections(
    examples: Sequence[TrainingExample], rejected: Sequence[Span]
) -> list[TrainingExample]:
    """Those that hold a rejected alert once more, so that it is drawn as often as a seizure."""
    again = (
        replace(each, kind=Kind.REJECTED, marked=_within(each.stretch.end_s, rejected))
        for each in examples
    )
    return [each for each in again if each.marked.any()]


def frame_labels(end_s: FloatArray, seizures: Sequence[Span]) -> tuple[BoolArray, BoolArray]:
    """Which frames are ictal, and which have a clear label."""
    near = _within(end_s, [(a, b + _UNCLEAR_AFTER_END_S) for a, b in seizures])
    ictal = np.zeros(len(end_s), bool)
    for onset_s, stop_s in seizures:
        ictal |= (end_s >= onset_s + _UNCLEAR_AFTER_ONSET_S) & (end_s <= stop_s)
    return ictal, ictal | ~near


def _within(end_s: FloatArray, spans: Spans) -> BoolArray:
    onsets_s, ends_s = np.reshape(spans, (-1, 2)).T[:, :, None]
    return np.asarray(((end_s > onsets_s) & (end_s <= ends_s)).any(axis=0))
