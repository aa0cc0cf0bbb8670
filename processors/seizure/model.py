"""The trained detector: its arithmetic, and its file."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from processors.model_file import read_model
from processors.seizure.backstop import with_backstop
from processors.seizure.features import FEATURES
from processors.seizure.settings import SENSITIVITIES, Sensitivity
from streamer.values import FloatArray

KIND, FORMAT = "seizure", 1
BUNDLED = Path(__file__).with_name("model.json")

POOLED_SHARE = 0.35
_FEWEST_POOLED = 2
_FOCAL_HANDICAP = 3.0
_SMOOTHING = 0.7
_LARGEST_Z = 5.0
_DECIMALS = 4


class Layer(NamedTuple):
    weights: FloatArray
    """(network, input, output)."""
    biases: FloatArray
    """(network, 1, output)."""


@dataclass(frozen=True, eq=False)
class Scaler:
    mean: FloatArray
    sd: FloatArray

    def __call__(self, features: FloatArray) -> FloatArray:
        """Z-scores, clipped so that nothing unheard of outweighs the rest."""
        z: FloatArray = (features - self.mean) / self.sd
        return np.clip(z, -_LARGEST_Z, _LARGEST_Z, out=z)


def log_odds(layers: Sequence[Layer], scaled: FloatArray) -> FloatArray:
    """The mean over ReLU networks of one shape: (..., feature) -> (...)."""
    activity = scaled.reshape(-1, scaled.shape[-1])
    for weights, biases in layers[:-1]:
        activity = np.maximum(activity @ weights + biases, 0)
    each: FloatArray = activity @ layers[-1].weights + layers[-1].biases
    return np.asarray(each.mean(axis=0)).reshape(scaled.shape[:-1])


class Likelihood:
    """The mean log odds of the highest third of the leads, lightly smoothed, from 0 to 1.

    The highest two decide by themselves if they are far surer, as in a focal seizure. No lead is
    required.
    """

    def __init__(self) -> None:
        self._log_odds: float | None = None

    def update(self, by_lead: FloatArray) -> float | None:
        """Take the judged leads' log odds in the next frame. None if there is no such lead."""
        if not len(by_lead):
            self._log_odds = None
            return None
        count = max(_FEWEST_POOLED, round(POOLED_SHARE * len(by_lead)))
        ranked = np.sort(by_lead)
        focal = float(ranked[-_FEWEST_POOLED:].mean()) - _FOCAL_HANDICAP
        pooled = max(float(ranked[-count:].mean()), focal)
        before = min(pooled, 0.0) if self._log_odds is None else self._log_odds
        self._log_odds = before + _SMOOTHING * (pooled - before)
        return float(expit(self._log_odds))


@dataclass(frozen=True, eq=False)
class SeizureModel:
    """Small networks that judge one lead at a time, and the thresholds on their pooled verdict."""

    scaler: Scaler
    layers: tuple[Layer, ...]
    thresholds: Mapping[Sensitivity, float]
    training: Mapping[str, object]
    """What it was trained on, for the reader of the file."""
    info: Mapping[str, object] = field(default_factory=dict)
    """Which file it came from."""

    def log_odds(self, features: FloatArray) -> FloatArray:
        """(lead, feature) -> (lead,)."""
        return with_backstop(log_odds(self.layers, self.scaler(features)), features)

    def to_json(self) -> str:
        """One key a line, so that the head of the file can be read."""
        document = {
            "kind": KIND,
            "format": FORMAT,
            "training": self.training,
            "thresholds": self.thresholds,
            "features": FEATURES,
            "mean": _listed(self.scaler.mean),
            "sd": _listed(self.scaler.sd),
            "weights": [_listed(layer.weights) for layer in self.layers],
            "biases": [_listed(layer.biases) for layer in self.layers],
        }
        lines = (f'"{k}":{json.dumps(v, separators=(",", ":"))}' for k, v in document.items())
        return "{\n" + ",\n".join(lines) + "\n}\n"


def load_model(path: Path | None = None) -> SeizureModel:
    """The model in this file, or the bundled one."""
    model, info = read_model(path, KIND, FORMAT, _parse)
    return replace(model, info=info)


def _parse(document: Any) -> SeizureModel:
    scaler = Scaler(_array(document["mean"]), _array(document["sd"]))
    pairs = zip(document["weights"], document["biases"], strict=True)
    layers = tuple(Layer(_array(weights), _array(biases)) for weights, biases in pairs)
    thresholds = {level: float(document["thresholds"][level]) for level in SENSITIVITIES}
    networks, width = len(layers[0].weights), len(FEATURES)
    sound = [
        (document["format"], tuple(document["features"])) == (FORMAT, FEATURES),
        scaler.mean.shape == scaler.sd.shape == (width,) and (scaler.sd > 0).all(),
        all(0 < threshold < 1 for threshold in thresholds.values()),
    ]
    for weights, biases in layers:
        inputs, width = width, weights.shape[-1]
        sound += [weights.shape == (networks, inputs, width), biases.shape == (networks, 1, width)]
    if not all(sound) or width != 1:
        raise ValueError("the parts of the model do not fit together")
    return SeizureModel(scaler, layers, thresholds, dict(document["training"]))


def _array(listed: object) -> FloatArray:
    values = np.array(listed, np.float64)
    if not (np.abs(values) < 1e6).all():
        raise ValueError("a number is not finite, or too large for a weight")
    return values.astype(np.float32)


def _listed(values: FloatArray) -> object:
    return values.astype(np.float64).round(_DECIMALS).tolist()
