"""Fits one seizure network by AdamW, to clips drawn from the training examples.

The gradient is written out by hand, so that anyone can train and adapt without a deep-learning
framework.

The networks read features, because a small convolutional network on the waveform caught far fewer
seizures. A recurrent layer, longer training and more hard ordinary EEG were no better, nor were
clips of neonates (Stevenson 2019) or of intensive care (Jing 2023). Without the judge of change
there were more false alerts, and a judge of the pattern alone caught fewer seizures.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from eegmon.research.seizure.examples import ExampleKind, TrainingExample
from processors.seizure.likelihood import POOLED_SMOOTHING, pooled_count
from processors.seizure.model import (
    SMOOTHING,
    VIEWS,
    DenseLayer,
    LeadContext,
    Scaler,
    SeizureModel,
    forward,
    running_mean,
    sum_over_links,
)
from streamer.errors import EegmonError
from streamer.values import BoolArray, FloatArray

HIDDEN = (48, 32)
SHARES: Mapping[ExampleKind, float] = {
    ExampleKind.SEIZURE: 0.35,
    ExampleKind.SYNTHETIC_SEIZURE: 0.16,
    ExampleKind.BETWEEN_SEIZURES: 0.34,
    ExampleKind.REST: 0.36,
    ExampleKind.REJECTED: 0.25,
}
"""The relative share of the training clips that is drawn from each kind of example."""
_CLIP_FRAMES = 40
_CLIPS_A_STEP = 24
_FRAMES_A_DRAW = 70
# Clips are batched with those of a like number of leads, so that little is padding.
_LEAD_CLASSES = (2, 8, 15)
# Each clip's features are shifted at random by this many SDs, as another person's would be.
_SHIFT = 0.3
_MOMENTA = (0.9, 0.999)

_FEWEST_ICTAL, _FEWEST_ORDINARY = 4, 15


@dataclass(frozen=True)
class TrainingSchedule:
    """The number of AdamW steps, the peak learning rate and the weight decay."""

    steps: int
    learning_rate: float = 0.004
    weight_decay: float = 0.15


@dataclass(frozen=True, eq=False)
class ClipBatch:
    """A batch of training clips, padded to one shape."""

    scaled: FloatArray
    """The scaled features: (clip, lead, frame, feature)."""
    judged: BoolArray
    """Whether the detector uses each lead in each frame: (clip, lead, frame)."""
    context: LeadContext | None
    ictal: BoolArray
    """Whether each frame is labelled as a seizure: (clip, frame)."""
    ordinary: BoolArray
    """Whether each frame is ordinary EEG: (clip, frame). A frame that is neither is left out."""


def new_network(
    examples: Sequence[TrainingExample], rng: Generator, reads: BoolArray | None = None
) -> SeizureModel:
    """Make an untrained network, whose scaler is fitted to a sample of one lead per example.

    `reads` is a (feature,) mask. The other features get weights of zero, which training keeps.
    """
    sampled_leads = ((each.stretch, len(each.stretch.leads) // 2) for each in examples)
    sample = np.vstack(
        [s.features[row, s.judged[row]][::7] for s, row in sampled_leads], dtype=np.float32
    )
    scaler = Scaler(sample.mean(axis=0)[None], sample.std(axis=0)[None] + 1e-2)
    layers = []
    for depth, (inputs, outputs) in enumerate(pairwise((sample.shape[1], *HIDDEN, 1))):
        if depth == 1:
            inputs *= VIEWS
        weights = rng.uniform(-1, 1, (1, inputs, outputs)) / inputs**0.5
        layers.append(DenseLayer(weights.astype(np.float32), np.zeros((1, 1, outputs), np.float32)))
    if reads is not None:
        layers[0].weights[:, ~reads] = 0
    return SeizureModel(scaler, tuple(layers))


def fit_network(
    start: SeizureModel,
    examples: Sequence[TrainingExample],
    schedule: TrainingSchedule,
    rng: Generator,
) -> SeizureModel:
    """Train a copy of the single network in `start`, by AdamW with the gradient's norm clipped."""
    chances = _draw_probabilities(examples)
    layers = tuple(DenseLayer(weights.copy(), biases.copy()) for weights, biases in start.layers)
    parameters = [array for layer in layers for array in layer]
    means, squares = ([np.zeros_like(array) for array in parameters] for _ in range(2))
    reads = layers[0].weights.any(axis=2, keepdims=True)
    for step in range(1, schedule.steps + 1):
        drawn = [examples[row] for row in rng.choice(len(examples), _CLIPS_A_STEP, p=chances)]
        parts = [loss_and_gradient(layers, batch)[1] for batch in _batches(drawn, start, rng)]
        flat = ([array for layer in part for array in layer] for part in parts)
        gradients = [np.sum(each, axis=0) / _CLIPS_A_STEP for each in zip(*flat, strict=True)]
        gradients[0] *= reads
        norm = max(float(np.sqrt(sum(np.vdot(gradient, gradient) for gradient in gradients))), 1.0)
        rate = schedule.learning_rate * _learning_rate_factor(step / schedule.steps)
        for parameter, gradient, mean, square in zip(
            parameters, gradients, means, squares, strict=True
        ):
            mean += (1 - _MOMENTA[0]) * (gradient / norm - mean)
            square += (1 - _MOMENTA[1]) * ((gradient / norm) ** 2 + 1e-20 - square)
            move = mean / (1 - _MOMENTA[0] ** step) / np.sqrt(square / (1 - _MOMENTA[1] ** step))
            parameter -= rate * (move + schedule.weight_decay * parameter)
    return replace(start, layers=layers)


def _learning_rate_factor(progress: float) -> float:
    """Return the learning rate's factor at a progress of 0 to 1: a warm-up, then cosine decay."""
    return float(min(10 * progress, 1) * np.cos(progress * np.pi / 2) ** 2)


def _draw_probabilities(examples: Sequence[TrainingExample]) -> list[float]:
    """Return the probability with which each example is drawn.

    A seizure counts the same however long it is, and ordinary EEG counts by its length.
    """
    kinds = np.array([each.kind.value for each in examples])
    ordinary = np.array([np.sum(each.counted & ~each.ictal) for each in examples])
    if (
        not np.isin(kinds, [ExampleKind.SEIZURE.value, ExampleKind.REJECTED.value]).any()
        or not ordinary.any()
    ):
        raise EegmonError(
            "The usable EEG holds a single class; give recordings with seizures of some seconds, "
            "ordinary EEG before them, and channels that are not flat."
        )
    onsets = np.array([np.sum(np.diff(e.marked, prepend=False) & e.marked) for e in examples])
    weights = np.where(onsets > 0, onsets, ordinary / _FRAMES_A_DRAW)
    shares = dict(SHARES)
    if ExampleKind.SEIZURE.value not in kinds:
        shares[ExampleKind.SYNTHETIC_SEIZURE] += shares[ExampleKind.SEIZURE]
    for kind, share in shares.items():
        weights[kinds == kind.value] *= share / max(weights[kinds == kind.value].sum(), 1e-9)
    return list(weights / weights.sum())


def _batches(
    drawn: Sequence[TrainingExample], model: SeizureModel, rng: Generator
) -> Iterator[ClipBatch]:
    """Group the drawn examples into batches with similar numbers of leads."""
    classes = np.searchsorted(_LEAD_CLASSES, [len(each.stretch.leads) for each in drawn])
    for kept in np.unique(classes):
        yield _batch([*compress(drawn, classes == kept)], model, rng)


def _batch(drawn: Sequence[TrainingExample], model: SeizureModel, rng: Generator) -> ClipBatch:
    """Cut a clip from each example, pad the clips to one shape, and scale their features."""
    clips = len(drawn)
    most_leads = max(len(each.stretch.leads) for each in drawn)
    width = drawn[0].stretch.features.shape[2]
    features = np.zeros((clips, most_leads, _CLIP_FRAMES, width), np.float32)
    judged = np.zeros(features.shape[:3], bool)
    links = np.zeros((clips, 2, most_leads, most_leads), np.float32)
    ictal, counted = np.zeros((2, clips, _CLIP_FRAMES), bool)
    for clip, each in enumerate(drawn):
        cut = _random_clip(each, rng)
        stretch = each.stretch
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
    return ClipBatch(scaled, judged, context, ictal & counted, ~ictal & counted)


def _random_clip(example: TrainingExample, rng: Generator) -> slice:
    """Choose the frames of a random clip, mostly around an onset if the example has one."""
    frames = len(example.ictal)
    onsets = np.flatnonzero(np.diff(example.marked.astype(int)) > 0)
    if len(onsets) and rng.random() < 0.8:
        start = rng.choice(onsets) - rng.integers(7, 28)
    else:
        start = rng.integers(-_CLIP_FRAMES // 4, max(frames - _CLIP_FRAMES * 3 // 4, 0))
    start = max(min(start, frames - _CLIP_FRAMES), 0)
    return slice(start, start + _CLIP_FRAMES)


def loss_and_gradient(
    layers: Sequence[DenseLayer], batch: ClipBatch
) -> tuple[float, list[DenseLayer]]:
    """Compute one network's cross-entropy loss and its gradient, summed over a batch's clips.

    The labels name no lead, so the leads that the network rates highest stand for a frame.
    """
    by_lead, inputs = forward(layers, batch.scaled, batch.context)
    shares = _pooling_weights(by_lead, batch.judged)
    smoothing, _ = running_mean(POOLED_SMOOTHING, by_lead.shape[2])
    pooled = (shares * by_lead).sum(axis=1) @ smoothing.T
    missed = _frame_weights(pooled, batch.ictal, _FEWEST_ICTAL)
    false = _frame_weights(pooled, batch.ordinary, _FEWEST_ORDINARY)
    loss = np.sum(missed * np.logaddexp(0, -pooled) + false * np.logaddexp(0, pooled))
    gradient = (missed + false) * expit(pooled) - missed
    gradient = (shares * (gradient @ smoothing)[:, None])[..., None]
    return float(loss), _backward(layers, inputs, batch.context, gradient)


def _pooling_weights(by_lead: FloatArray, judged: BoolArray) -> FloatArray:
    """Return each lead's share in its frame's log odds: (clip, lead, frame)."""
    ranks = np.argsort(np.argsort(np.where(judged, -by_lead, np.inf), axis=1), axis=1)
    counts = np.array([pooled_count(leads) for leads in range(judged.shape[1] + 1)])
    count = counts[judged.sum(axis=1, keepdims=True)]
    return np.asarray((ranks < count) / np.maximum(count, 1), by_lead.dtype)


def _frame_weights(pooled: FloatArray, frames: BoolArray, fewest: int) -> FloatArray:
    """Weight the selected frames for the loss: (clip, frame).

    Half of a clip's weight is spread over these frames. The other half lies on the highest of them,
    since that alone decides whether there is an alert.
    """
    weights = frames / np.maximum(frames.sum(axis=1, keepdims=True), fewest)
    highest = np.where(frames, pooled, -np.inf).argmax(axis=1)
    weights[np.arange(len(frames)), highest] += frames.any(axis=1)
    return np.asarray(weights / 2, pooled.dtype)


def _backward(
    layers: Sequence[DenseLayer],
    inputs: Sequence[FloatArray],
    context: LeadContext | None,
    gradient: FloatArray,
) -> list[DenseLayer]:
    """Back-propagate the gradient of the leads' log odds to each layer's weights and biases."""
    gradients = []
    for depth in reversed(range(len(layers))):
        layer_input = inputs[depth]
        rows = gradient.reshape(-1, gradient.shape[-1])
        weights = layer_input.reshape(len(rows), -1).T @ rows
        gradients.append(DenseLayer(weights[None], rows.sum(axis=0)[None, None]))
        if depth:
            gradient = (rows @ layers[depth].weights[0].T).reshape(layer_input.shape)
            if context and depth == 1:
                gradient = _through_context(context, gradient)
            gradient *= layer_input[..., : gradient.shape[-1]] > 0
    return gradients[::-1]


def _through_context(context: LeadContext, gradient: FloatArray) -> FloatArray:
    """Back-propagate a gradient through `LeadContext.views`, by applying its transpose."""
    kinds = context.counted_links()
    now, fast, slow, *linked = np.split(gradient, 1 + len(SMOOTHING) + len(kinds), axis=-1)
    for (links, count), part in zip(kinds, linked, strict=True):
        fast = fast + sum_over_links(links.swapaxes(1, 2), part / count) * context.judged
    for share, part in zip(SMOOTHING, (fast, slow), strict=True):
        now = now + running_mean(share, gradient.shape[2])[0].T @ part
    return np.asarray(now * context.judged)
