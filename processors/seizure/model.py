"""The trained seizure model: its ensemble of small neural networks, and its JSON file.

The networks' arithmetic is the same for one live frame and for a batch in training. Its arrays are
(stack, lead, frame, unit). The stack holds an ensemble's networks live, and one network's clips in
training.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from processors.model_file import read_model
from processors.seizure import features, format1
from processors.seizure.settings import SENSITIVITIES, Sensitivity
from streamer.values import FloatArray

KIND, FORMAT = "seizure", 3
BUNDLED = Path(__file__).with_name("model.json")
FEATURES = {1: format1.FEATURES, 2: features.FEATURES, 3: features.FEATURES}
"""The names of the features that a model reads, for each format of model file."""

SMOOTHING = (0.4, 0.12)
"""The weight of a new frame in the two running means, which look back about 2 s and 8 s."""
VIEWS = 5
"""The number of versions of the first layer's units that `LeadContext` gives the second layer."""
_LARGEST_Z = 5.0
_DECIMALS = 4


class DenseLayer(NamedTuple):
    """One fully connected layer of every network in the ensemble, without its activation."""

    weights: FloatArray
    """The layer's weights, as (network, input, output)."""
    biases: FloatArray
    """The layer's biases, as (network, 1, output)."""

    def __call__(self, inputs: FloatArray) -> FloatArray:
        """Apply the weights and biases: (stack, ..., input) -> (stack, ..., output)."""
        rows = inputs.reshape(len(inputs), -1, inputs.shape[-1]) @ self.weights
        rows += self.biases
        return rows.reshape(len(rows), *inputs.shape[1:-1], -1)


@dataclass(frozen=True, eq=False)
class Scaler:
    """Standardises the features by the statistics of each network's training data."""

    mean: FloatArray
    """Each feature's mean, as (network, feature)."""
    sd: FloatArray
    """Each feature's standard deviation, as (network, feature)."""

    def __call__(self, features: FloatArray) -> FloatArray:
        """Turn (stack, lead, frame, feature) features into z-scores.

        They are clipped, so that a value far outside the training data cannot outweigh the rest.
        """
        z: FloatArray = features - self.mean[:, None, None]
        z /= self.sd[:, None, None]
        return z.clip(-_LARGEST_Z, _LARGEST_Z, out=z)


@dataclass(frozen=True, eq=False)
class LeadContext:
    """Extends each lead's hidden units with their own recent past and with other leads' units."""

    judged: FloatArray
    """A mask that is 1 where a lead is judged and 0 elsewhere, as (stack, lead, frame, 1)."""
    links: FloatArray
    """The leads' adjacency matrices from `Leads.links`, as (stack, kind, lead, lead)."""
    means: FloatArray | None = None
    """The running means so far, as (stack, lead, smoothing, unit), which are updated in place.

    If this is None, the means start from zero.
    """

    def views(self, hidden: FloatArray) -> FloatArray:
        """Join the hidden units with their means over time and over leads, along the last axis.

        The `VIEWS` parts are the units now, their fast and slow running means, and the fast mean
        averaged over each lead's neighbours and over all leads.
        """
        hidden = hidden * self.judged
        means = []
        for index, share in enumerate(SMOOTHING):
            weights, decay = running_mean(share, hidden.shape[2])
            means.append(weights @ hidden)
            if self.means is not None:
                means[index] += decay * self.means[:, :, None, index]
                self.means[:, :, index] = means[index][:, :, -1]
        fast = means[0] * self.judged
        linked = [sum_over_links(links, fast) / count for links, count in self.counted_links()]
        return np.concatenate([hidden, *means, *linked], axis=-1)

    def counted_links(self) -> list[tuple[FloatArray, FloatArray]]:
        """Pair each adjacency matrix with the number of judged leads it reaches, at least 1."""
        kinds = self.links.swapaxes(0, 1)
        return [(links, np.maximum(sum_over_links(links, self.judged), 1)) for links in kinds]


def sum_over_links(links: FloatArray, values: FloatArray) -> FloatArray:
    """Sum, for each lead, the values of the leads that are linked to it.

    `links` is (stack, lead, lead). `values` and the result are (stack, lead, frame, unit).
    """
    return (links @ values.reshape(*values.shape[:2], -1)).reshape(values.shape)


@cache
def running_mean(share: float, frames: int) -> tuple[FloatArray, FloatArray]:
    """Express an exponential running mean, in which a new frame weighs `share`, as a matrix.

    Returns the (frame, frame) weights of the frames, and the (frame, 1) weight that the mean's
    starting value still has after each frame.
    """
    age = np.arange(frames)[:, None] - np.arange(frames)
    weights = np.tril(share * (1 - share) ** np.abs(age))
    decay = (1 - share) ** (age[:, :1] + 1)
    return np.where(weights > 1e-9, weights, 0).astype(np.float32), decay.astype(np.float32)


def forward(
    layers: Sequence[DenseLayer], scaled: FloatArray, context: LeadContext | None
) -> tuple[FloatArray, list[FloatArray]]:
    """Run the networks on standardised features, given as (stack, lead, frame, feature).

    Returns the (stack, lead, frame) log odds, and each layer's input, which training needs. The
    context is applied after the first layer. Models of format 1 have none.
    """
    inputs = [scaled]
    for depth, layer in enumerate(layers[:-1]):
        hidden = np.maximum(layer(inputs[-1]), 0)
        if context and depth == 0:
            hidden = context.views(hidden)
        inputs.append(hidden)
    return layers[-1](inputs[-1])[..., 0], inputs


@dataclass(frozen=True, eq=False)
class SeizureModel:
    """An ensemble of small networks that rate each lead, with the thresholds for alerts."""

    scaler: Scaler
    layers: tuple[DenseLayer, ...]
    thresholds: Mapping[Sensitivity, float] = field(default_factory=dict)
    """The likelihood that raises an alert, at each level of sensitivity."""
    training: Mapping[str, object] = field(default_factory=dict)
    """A record of the data that the model was trained on, for the reader of its file."""
    format: int = FORMAT
    info: Mapping[str, object] = field(default_factory=dict)
    """The details that identify the file from which the model was loaded."""

    @property
    def judges_pattern(self) -> bool:
        """Whether the model can rate a lead by its own pattern, before there is a baseline.

        Format 1 judges only the change from a baseline, and cannot start without one.
        """
        return self.format > 1

    @property
    def knows_artefacts(self) -> bool:
        """Whether the detector subtracts the ECG, and drops a baseline after a steady change.

        Formats 1 and 2 get neither, so that they give the alerts that they always gave.
        """
        return self.format > 2

    @property
    def judges(self) -> int:
        """The number of networks in a row that make one member of the ensemble.

        From format 3, a member is a judge of all features, followed by a judge of change.
        """
        return 2 if self.format > 2 else 1

    def to_json(self) -> str:
        """Write the model as JSON with one key a line, so that the head of the file can be read."""
        # In format 1 all networks share one scaler, so the file holds only its first row.
        rows = slice(None) if self.judges_pattern else 0
        document = {
            "kind": KIND,
            "format": self.format,
            "training": self.training,
            "thresholds": self.thresholds,
            "features": FEATURES[self.format],
            "mean": _to_lists(self.scaler.mean[rows]),
            "sd": _to_lists(self.scaler.sd[rows]),
            "weights": [_to_lists(layer.weights) for layer in self.layers],
            "biases": [_to_lists(layer.biases) for layer in self.layers],
        }
        lines = (
            f'"{key}":{json.dumps(value, separators=(",", ":"))}' for key, value in document.items()
        )
        return "{\n" + ",\n".join(lines) + "\n}\n"


def load_model(path: Path | None = None) -> SeizureModel:
    """Load the seizure model in this file, or the bundled model if no path is given."""
    model, info = read_model(path, KIND, FORMAT, _parse)
    return replace(model, info=info)


def _parse(document: Any) -> SeizureModel:
    """Build a model from its parsed JSON, and raise `ValueError` if its parts do not fit."""
    version, names = document["format"], tuple(document["features"])
    pairs = zip(document["weights"], document["biases"], strict=True)
    layers = tuple(DenseLayer(_to_array(weights), _to_array(biases)) for weights, biases in pairs)
    thresholds = {level: float(document["thresholds"][level]) for level in SENSITIVITIES}
    networks, width = len(layers[0].weights), len(names)
    mean = np.broadcast_to(_to_array(document["mean"]), (networks, width))
    sd = np.broadcast_to(_to_array(document["sd"]), (networks, width))
    model = SeizureModel(Scaler(mean, sd), layers, thresholds, dict(document["training"]), version)
    checks = [
        names == FEATURES[version],
        networks % model.judges == 0,
        (sd > 0).all(),
        all(0 < threshold < 1 for threshold in thresholds.values()),
    ]
    for depth, (weights, biases) in enumerate(layers):
        reads_context = model.judges_pattern and depth == 1
        inputs = width * VIEWS if reads_context else width
        width = weights.shape[-1]
        checks += [weights.shape == (networks, inputs, width), biases.shape == (networks, 1, width)]
    if not all(checks) or width != 1:
        raise ValueError("the parts of the model do not fit together")
    return model


def _to_array(listed: object) -> FloatArray:
    """Convert nested lists to a float32 array, and refuse numbers that no weight could be."""
    values = np.array(listed, np.float64)
    if not (np.abs(values) < 1e6).all():
        raise ValueError("a number is not finite, or too large for a weight")
    return values.astype(np.float32)


def _to_lists(values: FloatArray) -> object:
    """Convert an array to nested lists of rounded numbers, for the model file."""
    return values.astype(np.float64).round(_DECIMALS).tolist()
