"""The trained detector and its file."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from processors.model_file import read_model
from processors.seizure import features
from processors.seizure.format1 import features as features_1
from processors.seizure.networks import VIEWS, DenseLayer, Scaler
from processors.seizure.settings import SENSITIVITIES, Sensitivity
from streamer.values import FloatArray

KIND, FORMAT = "seizure", 2
BUNDLED = Path(__file__).with_name("model.json")
FEATURES = {1: features_1.FEATURES, 2: features.FEATURES}
"""By the model's format."""

_DECIMALS = 4


@dataclass(frozen=True, eq=False)
class SeizureModel:
    """Small networks that rate each lead, and the thresholds on their pooled verdict."""

    scaler: Scaler
    layers: tuple[DenseLayer, ...]
    thresholds: Mapping[Sensitivity, float] = field(default_factory=dict)
    training: Mapping[str, object] = field(default_factory=dict)
    """What it was trained on, for the reader of the file."""
    format: int = FORMAT
    info: Mapping[str, object] = field(default_factory=dict)
    """Which file it came from."""

    @property
    def judges_pattern(self) -> bool:
        """Format 1 judges only the change from a baseline, and cannot start without one."""
        return self.format > 1

    def to_json(self) -> str:
        """One key a line, so that the head of the file can be read."""
        rows = slice(None) if self.judges_pattern else 0
        document = {
            "kind": KIND,
            "format": self.format,
            "training": self.training,
            "thresholds": self.thresholds,
            "features": FEATURES[self.format],
            "mean": _listed(self.scaler.mean[rows]),
            "sd": _listed(self.scaler.sd[rows]),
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
    version, names = document["format"], tuple(document["features"])
    pairs = zip(document["weights"], document["biases"], strict=True)
    layers = tuple(DenseLayer(_array(weights), _array(biases)) for weights, biases in pairs)
    thresholds = {level: float(document["thresholds"][level]) for level in SENSITIVITIES}
    networks, width = len(layers[0].weights), len(names)
    mean, sd = (np.broadcast_to(_array(document[k]), (networks, width)) for k in ("mean", "sd"))
    model = SeizureModel(Scaler(mean, sd), layers, thresholds, dict(document["training"]), version)
    sound = [
        names == FEATURES[version],
        (sd > 0).all(),
        all(0 < threshold < 1 for threshold in thresholds.values()),
    ]
    for depth, (weights, biases) in enumerate(layers):
        inputs = width * (VIEWS if model.judges_pattern and depth == 1 else 1)
        width = weights.shape[-1]
        sound += [weights.shape == (networks, inputs, width), biases.shape == (networks, 1, width)]
    if not all(sound) or width != 1:
        raise ValueError("the parts of the model do not fit together")
    return model


def _array(listed: object) -> FloatArray:
    values = np.array(listed, np.float64)
    if not (np.abs(values) < 1e6).all():
        raise ValueError("a number is not finite, or too large for a weight")
    return values.astype(np.float32)


def _listed(values: FloatArray) -> object:
    return values.astype(np.float64).round(_DECIMALS).tolist()
