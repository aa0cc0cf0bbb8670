"""How wrong a network's alerts are on a batch of clips, and the gradient of that.

The labels name no lead, so the leads that the network rates highest stand for a frame. Written
out by hand, the gradient lets anyone train and adapt without a deep-learning framework.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from processors.seizure.likelihood import POOLED_SMOOTHING, pooled_count
from processors.seizure.networks import (
    SMOOTHING,
    DenseLayer,
    LeadContext,
    forward,
    over,
    running_mean,
)
from streamer.values import BoolArray, FloatArray

_FEWEST_ICTAL, _FEWEST_ORDINARY = 4, 15


@dataclass(frozen=True, eq=False)
class Batch:
    """Clips padded to one shape."""

    scaled: FloatArray
    """(clip, lead, frame, feature)."""
    judged: BoolArray
    """(clip, lead, frame)."""
    context: LeadContext | None
    ictal: BoolArray
    ordinary: BoolArray
    """(clip, frame). A frame that is neither is left out."""


def loss_and_gradient(layers: Sequence[DenseLayer], batch: Batch) -> tuple[float, list[DenseLayer]]:
    """Summed over the clips, for one network."""
    by_lead, inputs = forward(layers, batch.scaled, batch.context)
    shares = _pooling(by_lead, batch.judged)
    smoothing, _ = running_mean(POOLED_SMOOTHING, by_lead.shape[2])
    pooled = (shares * by_lead).sum(axis=1) @ smoothing.T
    missed = _emphasis(pooled, batch.ictal, _FEWEST_ICTAL)
    false = _emphasis(pooled, batch.ordinary, _FEWEST_ORDINARY)
    loss = np.sum(missed * np.logaddexp(0, -pooled) + false * np.logaddexp(0, pooled))
    slope = (missed + false) * expit(pooled) - missed
    slope = (shares * (slope @ smoothing)[:, None])[..., None]
    return float(loss), _backward(layers, inputs, batch.context, slope)


def _pooling(by_lead: FloatArray, judged: BoolArray) -> FloatArray:
    """Each lead's share in its frame's log odds."""
    ranks = np.argsort(np.argsort(np.where(judged, -by_lead, np.inf), axis=1), axis=1)
    counts = np.array([pooled_count(leads) for leads in range(judged.shape[1] + 1)])
    count = counts[judged.sum(axis=1, keepdims=True)]
    return np.asarray((ranks < count) / np.maximum(count, 1), by_lead.dtype)


def _emphasis(pooled: FloatArray, frames: BoolArray, fewest: int) -> FloatArray:
    """Half of a clip's weight is spread over these frames. Half lies on the highest of them, since
    that alone decides whether there is an alert."""
    weights = frames / np.maximum(frames.sum(axis=1, keepdims=True), fewest)
    highest = np.where(frames, pooled, -np.inf).argmax(axis=1)
    weights[np.arange(len(frames)), highest] += frames.any(axis=1)
    return np.asarray(weights / 2, pooled.dtype)


def _backward(
    layers: Sequence[DenseLayer],
    inputs: Sequence[FloatArray],
    context: LeadContext | None,
    slope: FloatArray,
) -> list[DenseLayer]:
    gradients = []
    for depth in reversed(range(len(layers))):
        given, rows = inputs[depth], slope.reshape(-1, slope.shape[-1])
        weights = given.reshape(len(rows), -1).T @ rows
        gradients.append(DenseLayer(weights[None], rows.sum(axis=0)[None, None]))
        if depth:
            slope = (rows @ layers[depth].weights[0].T).reshape(given.shape)
            if context and depth == 1:
                slope = _through_context(context, slope)
            slope *= given[..., : slope.shape[-1]] > 0
    return gradients[::-1]


def _through_context(context: LeadContext, slope: FloatArray) -> FloatArray:
    """The transpose of `LeadContext.views`."""
    kinds = context.counted_links()
    now, fast, slow, *linked = np.split(slope, 1 + len(SMOOTHING) + len(kinds), axis=-1)
    for (links, count), part in zip(kinds, linked, strict=True):
        fast = fast + over(links.swapaxes(1, 2), part / count) * context.judged
    for share, part in zip(SMOOTHING, (fast, slow), strict=True):
        now = now + running_mean(share, slope.shape[2])[0].T @ part
    return np.asarray(now * context.judged)
