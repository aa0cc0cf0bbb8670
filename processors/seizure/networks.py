"""The networks' arithmetic, the same for one live frame and for a batch in training.

Arrays are (stack, lead, frame, unit). The stack holds an ensemble's networks live, and one
network's clips in training.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from streamer.values import FloatArray

SMOOTHING = (0.4, 0.12)
"""The share of each new frame in the two running means: they look back about 2 s and 8 s."""
VIEWS = 5
_LARGEST_Z = 5.0


class DenseLayer(NamedTuple):
    weights: FloatArray
    """(network, input, output)."""
    biases: FloatArray
    """(network, 1, output)."""

    def __call__(self, inputs: FloatArray) -> FloatArray:
        rows = inputs.reshape(len(inputs), -1, inputs.shape[-1]) @ self.weights
        rows += self.biases
        return rows.reshape(len(rows), *inputs.shape[1:-1], -1)


@dataclass(frozen=True, eq=False)
class Scaler:
    mean: FloatArray
    """(network, feature)."""
    sd: FloatArray

    def __call__(self, features: FloatArray) -> FloatArray:
        """Z-scores, clipped so that nothing unheard of outweighs the rest."""
        z: FloatArray = features - self.mean[:, None, None]
        z /= self.sd[:, None, None]
        return z.clip(-_LARGEST_Z, _LARGEST_Z, out=z)


@dataclass(frozen=True, eq=False)
class LeadContext:
    """Sets each lead's hidden units beside their own past and beside those of other leads."""

    judged: FloatArray
    """(stack, lead, frame, 1), as 0 and 1."""
    links: FloatArray
    """(stack, kind, lead, lead), as `Leads.links`."""
    means: FloatArray | None = None
    """(stack, lead, smoothing, unit): the running means so far. They are updated in place."""

    def views(self, hidden: FloatArray) -> FloatArray:
        """The units now, their two running means, and the faster mean over each kind of link."""
        hidden, means = hidden * self.judged, []
        for index, share in enumerate(SMOOTHING):
            weights, left = running_mean(share, hidden.shape[2])
            means.append(weights @ hidden)
            if self.means is not None:
                means[index] += left * self.means[:, :, None, index]
                self.means[:, :, index] = means[index][:, :, -1]
        fast = means[0] * self.judged
        linked = [over(links, fast) / count for links, count in self.counted_links()]
        return np.concatenate([hidden, *means, *linked], axis=-1)

    def counted_links(self) -> list[tuple[FloatArray, FloatArray]]:
        """Each kind of link, and how many judged leads it reaches, or 1 if none."""
        kinds = self.links.swapaxes(0, 1)
        return [(links, np.maximum(over(links, self.judged), 1)) for links in kinds]


def over(links: FloatArray, values: FloatArray) -> FloatArray:
    """Each lead's sum of the linked leads' values."""
    return (links @ values.reshape(*values.shape[:2], -1)).reshape(values.shape)


@cache
def running_mean(share: float, frames: int) -> tuple[FloatArray, FloatArray]:
    """An exponential mean as (frame, frame) weights, and (frame, 1) what is left of its start."""
    age = np.arange(frames)[:, None] - np.arange(frames)
    weights = np.tril(share * (1 - share) ** np.abs(age))
    left = (1 - share) ** (age[:, :1] + 1)
    return np.where(weights > 1e-9, weights, 0).astype(np.float32), left.astype(np.float32)


def forward(
    layers: Sequence[DenseLayer], scaled: FloatArray, context: LeadContext | None
) -> tuple[FloatArray, list[FloatArray]]:
    """The (stack, lead, frame) log odds, and each layer's input. Format 1 has no context."""
    inputs = [scaled]
    for layer in layers[:-1]:
        hidden = np.maximum(layer(inputs[-1]), 0)
        inputs.append(context.views(hidden) if context and len(inputs) == 1 else hidden)
    return layers[-1](inputs[-1])[..., 0], inputs
