"""Fits one network to clips drawn from the examples, by AdamW."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np
from numpy.random import Generator

from eegmon.research.seizure.examples import Kind, TrainingExample
from eegmon.research.seizure.gradients import Batch, loss_and_gradient
from processors.seizure.model import SeizureModel
from processors.seizure.networks import VIEWS, DenseLayer, LeadContext, Scaler
from streamer.errors import EegmonError

HIDDEN = (48, 32)
SHARES: Mapping[Kind, float] = {
    Kind.SEIZURE: 0.35,
    Kind.MADE_UP_SEIZURE: 0.16,
    Kind.BETWEEN_SEIZURES: 0.34,
    Kind.REST: 0.36,
    Kind.REJECTED: 0.25,
}
_CLIP_FRAMES = 40
_CLIPS_A_STEP = 24
_FRAMES_A_DRAW = 70
# Clips are batched with those of a like number of leads, so that little is padding.
_LEAD_CLASSES = (2, 8, 15)
# Each clip's features are shifted at random by this many SDs, as another person's would be.
_SHIFT = 0.3
_MOMENTA = (0.9, 0.999)


@dataclass(frozen=True)
class TrainingSchedule:
    steps: int
    learning_rate: float = 0.004
    weight_decay: float = 0.15


def new_network(examples: Sequence[TrainingExample], rng: Generator) -> SeizureModel:
    """Untrained, with its features scaled by a sample of each example's middle lead."""
    middles = ((each.stretch, len(each.stretch.leads) // 2) for each in examples)
    sample = np.vstack(
        [s.features[row, s.judged[row]][::7] for s, row in middles], dtype=np.float32
    )
    scaler = Scaler(sample.mean(axis=0)[None], sample.std(axis=0)[None] + 1e-2)
    layers = []
    for depth, (inputs, outputs) in enumerate(pairwise((sample.shape[1], *HIDDEN, 1))):
        inputs *= VIEWS if depth == 1 else 1
        weights = rng.uniform(-1, 1, (1, inputs, outputs)) / inputs**0.5
        layers.append(DenseLayer(weights.astype(np.float32), np.zeros((1, 1, outputs), np.float32)))
    return SeizureModel(scaler, tuple(layers))


def fit_network(
    start: SeizureModel,
    examples: Sequence[TrainingExample],
    schedule: TrainingSchedule,
    rng: Generator,
) -> SeizureModel:
    """`start` holds one network."""
    chances = _chances(examples)
    layers = tuple(DenseLayer(weights.copy(), biases.copy()) for weights, biases in start.layers)
    values = [array for layer in layers for array in layer]
    means, squares = ([np.zeros_like(array) for array in values] for _ in range(2))
    for step in range(1, schedule.steps + 1):
        drawn = [examples[row] for row in rng.choice(len(examples), _CLIPS_A_STEP, p=chances)]
        parts = [loss_and_gradient(layers, batch)[1] for batch in _batches(drawn, start, rng)]
        flat = ([array for layer in part for array in layer] for part in parts)
        slopes = [np.sum(each, axis=0) / _CLIPS_A_STEP for each in zip(*flat, strict=True)]
        length = max(float(np.sqrt(sum(np.vdot(slope, slope) for slope in slopes))), 1.0)
        rate = schedule.learning_rate * _warm_then_cool(step / schedule.steps)
        for value, slope, mean, square in zip(values, slopes, means, squares, strict=True):
            mean += (1 - _MOMENTA[0]) * (slope / length - mean)
            square += (1 - _MOMENTA[1]) * ((slope / length) ** 2 + 1e-20 - square)
            move = mean / (1 - _MOMENTA[0] ** step) / np.sqrt(square / (1 - _MOMENTA[1] ** step))
            value -= rate * (move + schedule.weight_decay * value)
    return replace(start, layers=layers)


def _warm_then_cool(progress: float) -> float:
    return float(min(10 * progress, 1) * np.cos(progress * np.pi / 2) ** 2)


def _chances(examples: Sequence[TrainingExample]) -> list[float]:
    """A seizure counts the same however long it is, and ordinary EEG by its length."""
    kinds = np.array([each.kind.value for each in examples])
    ordinary = np.array([np.sum(each.counted & ~each.ictal) for each in examples])
    if not np.isin(kinds, [Kind.SEIZURE.value, Kind.REJECTED.value]).any() or not ordinary.any():
        raise EegmonError(
            "The usable EEG holds a single class; give recordings with seizures of some seconds, "
            "ordinary EEG before them, and channels that are not flat."
        )
    onsets = np.array([np.sum(np.diff(e.marked, prepend=False) & e.marked) for e in examples])
    weights = np.maximum(onsets, (onsets == 0) * ordinary / _FRAMES_A_DRAW)
    shares = dict(SHARES)
    if Kind.SEIZURE.value not in kinds:
        shares[Kind.MADE_UP_SEIZURE] += shares[Kind.SEIZURE]
    for kind, share in shares.items():
        weights[kinds == kind.value] *= share / max(weights[kinds == kind.value].sum(), 1e-9)
    return list(weights / weights.sum())


def _batches(
    drawn: Sequence[TrainingExample], model: SeizureModel, rng: Generator
) -> Iterator[Batch]:
    classes = np.searchsorted(_LEAD_CLASSES, [len(each.stretch.leads) for each in drawn])
    for kept in np.unique(classes):
        yield _batch([*compress(drawn, classes == kept)], model, rng)


def _batch(drawn: Sequence[TrainingExample], model: SeizureModel, rng: Generator) -> Batch:
    clips, most = len(drawn), max(len(each.stretch.leads) for each in drawn)
    width = drawn[0].stretch.features.shape[2]
    features = np.zeros((clips, most, _CLIP_FRAMES, width), np.float32)
    judged = np.zeros(features.shape[:3], bool)
    links = np.zeros((clips, 2, most, most), np.float32)
    ictal, counted = np.zeros((2, clips, _CLIP_FRAMES), bool)
    for clip, each in enumerate(drawn):
        cut, stretch = _cut(each, rng), each.stretch
        leads, frames = stretch.judged[:, cut].shape
        features[clip, :leads, :frames] = stretch.features[:, cut]
        judged[clip, :leads, :frames] = stretch.judged[:, cut]
        links[clip, :, :leads, :leads] = stretch.leads.links
        ictal[clip, :frames], counted[clip, :frames] = each.ictal[cut], each.counted[cut]
    scaled = model.scaler(features)
    scaled += _SHIFT * rng.standard_normal((clips, 1, 1, width), np.float32)
    context = (
        LeadContext(judged[..., None].astype(np.float32), links) if model.judges_pattern else None
    )
    return Batch(scaled, judged, context, ictal & counted, ~ictal & counted)


def _cut(example: TrainingExample, rng: Generator) -> slice:
    """Mostly around an onset, if there is one."""
    frames, onsets = len(example.ictal), np.flatnonzero(np.diff(example.marked.astype(int)) > 0)
    if len(onsets) and rng.random() < 0.8:
        start = rng.choice(onsets) - rng.integers(7, 28)
    else:
        start = rng.integers(-_CLIP_FRAMES // 4, max(frames - _CLIP_FRAMES * 3 // 4, 0))
    start = max(min(start, frames - _CLIP_FRAMES), 0)
    return slice(start, start + _CLIP_FRAMES)
