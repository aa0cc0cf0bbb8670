"""A trained model as plain data: standardisation, a linear SVM and its calibration."""

from functools import cached_property
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import expit

from processors.depression.features import feature_names
from processors.depression.recipe import Family, Recipe
from processors.depression.results import Driver
from processors.measure import FrozenSettings
from processors.model_file import read_model
from processors.wavelets.cwt import CwtSettings
from streamer.values import FloatArray

BUNDLED = Path(__file__).with_name("model.json")
_FORMAT = 1


class Feature(FrozenSettings):
    name: str
    mean: float
    sd: float = Field(gt=0)
    weight: float
    """The SVM's, for the standardised value. Zero where the feature is only watched."""


class Training(FrozenSettings):
    """Where the model comes from. It names no person."""

    datasets: tuple[str, ...]
    credit: str | None
    depressed: int
    healthy: int
    windows: int
    fingerprints: tuple[str, ...]
    """Of the recordings' samples, so that an evaluation can tell that the model has seen one."""


class DepressionModel(FrozenSettings):
    kind: Literal["depression"] = "depression"
    format: Literal[1] = 1
    recipe: Recipe
    wavelet: CwtSettings
    features: tuple[Feature, ...]
    bias: float
    slope: float
    offset: float
    """Platt's calibration: the log-odds are `slope` times the SVM's margin, plus this."""
    training: Training

    @model_validator(mode="after")
    def _features_follow_the_recipe(self) -> Self:
        if [f.name for f in self.features] != feature_names(self.recipe, self.recipe.measured):
            raise ValueError("the features are not those of the recipe")
        return self

    def probabilities(self, windows: FloatArray) -> FloatArray:
        """(window, feature) -> (window,), for equally likely classes."""
        margins = self._standardised(windows) @ self._columns[2] + self.bias
        return np.asarray(expit(self.slope * margins + self.offset))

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


def load_model(path: Path | None) -> tuple[DepressionModel, dict[str, object]]:
    """The model in this file, or the bundled one, and what a result folder records of it."""
    return read_model(path, "depression", _FORMAT, DepressionModel.model_validate)
