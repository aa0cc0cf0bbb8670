"""A trained model as plain data: standardisation, a linear SVM and its calibration."""

import hashlib
from functools import cached_property
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import expit

from processors.depression.features import feature_names
from processors.depression.layouts import LAYOUTS
from processors.depression.recipe import Family, Recipe
from processors.depression.results import Driver
from processors.model_file import read_model
from processors.settings import FrozenSettings
from processors.wavelets.cwt import CwtSettings
from streamer.values import FloatArray

BUNDLED = {name: Path(__file__).with_name("models") / f"{name}.json" for name in LAYOUTS}
_FORMAT = 2


class Feature(FrozenSettings):
    name: str
    mean: float
    sd: float = Field(gt=0)
    weight: float
    """The SVM's, for the standardised value. Zero where the feature is only watched."""


class TrainingProvenance(FrozenSettings):
    """Where the model comes from. It names no person."""

    datasets: tuple[str, ...]
    credit: str | None
    depressed: int
    healthy: int
    windows: int
    fingerprints: tuple[str, ...]
    """Of the recordings' samples, so that an evaluation can tell that the model has seen one."""


class Norms(FrozenSettings):
    """The healthy people of the training data, on whom a site's are aligned."""

    means: tuple[float, ...]
    """For each feature, the mean over people of their medians."""
    spread: float = Field(ge=0)
    """The standard deviation of their log-odds."""


class Site(FrozenSettings):
    """The healthy people that a model was adapted to. It names no person."""

    credit: str | None
    scores: tuple[float, ...] = Field(min_length=1)
    """Rising; each from the model as adapted to the others."""
    fingerprints: tuple[str, ...]


class DepressionModel(FrozenSettings):
    kind: Literal["depression"] = "depression"
    format: Literal[1, 2] = 2
    recipe: Recipe
    wavelet: CwtSettings
    features: tuple[Feature, ...]
    bias: float
    slope: float
    offset: float
    """Platt's calibration: the log-odds are `slope` times the SVM's margin, plus this."""
    training: TrainingProvenance
    norms: Norms | None = None
    """Format 1 has none, and cannot be adapted."""
    site: Site | None = None

    @model_validator(mode="after")
    def _features_follow_the_recipe(self) -> Self:
        if [f.name for f in self.features] != feature_names(self.recipe, self.recipe.measured):
            raise ValueError("the features are not those of the recipe")
        if self.norms and len(self.norms.means) != len(self.features):
            raise ValueError("the norms are not those of the features")
        return self

    def log_odds(self, windows: FloatArray) -> FloatArray:
        """(..., feature) -> (...), for equally likely classes."""
        margins = self._standardised(windows) @ self._columns[2] + self.bias
        return np.asarray(self.slope * margins + self.offset)

    def probabilities(self, windows: FloatArray) -> FloatArray:
        """(window, feature) -> (window,)."""
        return np.asarray(expit(self.log_odds(windows)))

    def changed(self, **fields: object) -> Self:
        """`model_copy` would keep what is cached of the old features."""
        return self.model_validate(
            {name: getattr(self, name) for name in type(self).model_fields} | fields
        )

    def drivers(self, features: FloatArray, count: int) -> tuple[Driver, ...]:
        pushes = self.slope * self._columns[2] * self._standardised(features)
        strongest = np.argsort(-np.abs(pushes), kind="stable")[:count]
        return tuple(
            Driver(self.features[n].name, float(pushes[n])) for n in strongest if pushes[n]
        )

    def distances(self, features: FloatArray) -> dict[Family, float]:
        """For each family, the root mean square of its standardised features."""
        families = self.recipe.measured
        stops = np.cumsum([len(feature_names(self.recipe, [family])) for family in families])
        parts = np.split(self._standardised(features), stops[:-1])
        return {f: float(np.sqrt(np.mean(z**2))) for f, z in zip(families, parts, strict=True)}

    def _standardised(self, features: FloatArray) -> FloatArray:
        return np.asarray((features - self._columns[0]) / self._columns[1])

    @cached_property
    def _columns(self) -> FloatArray:
        return np.transpose([(f.mean, f.sd, f.weight) for f in self.features])


def load_model(
    path: Path | None, layout: str = "standard"
) -> tuple[DepressionModel, dict[str, object]]:
    """The model in this file, or the layout's bundled one, and what a result folder records."""
    source = path or BUNDLED[layout]
    model, info = read_model(source, "depression", _FORMAT, DepressionModel.model_validate)
    return model, info if path else bundled_info()


def bundled_info() -> dict[str, object]:
    """It stands for all bundled models, since it is recorded before a stream has chosen one."""
    content = b"".join(path.read_bytes() for path in BUNDLED.values())
    return {"name": "bundled", "sha256": hashlib.sha256(content).hexdigest(), "format": _FORMAT}
