"""A trained depression model as plain data: standardisation, a linear SVM and its calibration."""

import hashlib
import json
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
from streamer.values import FloatArray, IntArray

PAPER = "paper"
BUNDLED = {name: Path(__file__).with_name("models") / f"{name}.json" for name in (*LAYOUTS, PAPER)}
"""The file of each layout's robust model, and that of the paper's recipe."""
_FORMAT = 3


class Feature(FrozenSettings):
    """A feature of the model, with its mean and standard deviation in training and its weight."""

    name: str
    mean: float
    sd: float = Field(gt=0)
    weight: float
    """The SVM's weight for the standardised value. It is zero if the feature is only watched."""


class TrainingProvenance(FrozenSettings):
    """A record of the data that a model was trained on. It names no person."""

    datasets: tuple[str, ...]
    credit: str | None
    depressed: int
    healthy: int
    windows: int
    fingerprints: tuple[str, ...]
    """Digests of the recordings' samples, by which an evaluation recognises training data."""


class Norms(FrozenSettings):
    """Statistics of the healthy people in the training data, to which a site's are aligned."""

    means: tuple[float, ...]
    """The mean of each feature over the healthy people, each person counted by their median."""
    spread: float = Field(ge=0)
    """The standard deviation of the healthy people's log-odds."""


class Site(FrozenSettings):
    """A record of the healthy people at a site that a model was adapted to. It names no person."""

    credit: str | None
    scores: tuple[float, ...] = Field(min_length=1)
    """The healthy people's scores in rising order, each from a model adapted to the others."""
    fingerprints: tuple[str, ...]
    """Digests of the samples of the site's recordings."""


class DepressionModel(FrozenSettings):
    """A calibrated linear SVM that turns a window's features into a probability of depression."""

    kind: Literal["depression"] = "depression"
    format: Literal[1, 2, 3] = 3
    recipe: Recipe
    wavelet: CwtSettings
    features: tuple[Feature, ...]
    bias: float
    """The SVM's intercept."""
    slope: float
    offset: float
    """The intercept of Platt's calibration: log-odds = `slope` × the SVM's margin + `offset`."""
    training: TrainingProvenance
    norms: Norms | None = None
    """The healthy norms that adaptation needs. A format 1 model has none."""
    site: Site | None = None
    """The site that the model was adapted to, or None."""

    @model_validator(mode="after")
    def _features_follow_the_recipe(self) -> Self:
        if [f.name for f in self.features] != feature_names(self.recipe, self.recipe.measured):
            raise ValueError("the features are not those of the recipe")
        if self.norms and len(self.norms.means) != len(self.features):
            raise ValueError("the norms are not those of the features")
        return self

    def log_odds(self, windows: FloatArray) -> FloatArray:
        """Compute the log-odds of depression, given equal priors: (..., feature) -> (...)."""
        margins = self._standardised(windows) @ self._weights + self.bias
        return np.asarray(self.slope * margins + self.offset)

    def probabilities(self, windows: FloatArray) -> FloatArray:
        """Compute each window's probability of depression: (window, feature) -> (window,)."""
        return np.asarray(expit(self.log_odds(windows)))

    def changed(self, **fields: object) -> Self:
        """Return a validated copy of the model with these fields replaced.

        pydantic's `model_copy` will not do, because it keeps the cached arrays of the old features.
        """
        return self.model_validate(
            {name: getattr(self, name) for name in type(self).model_fields} | fields
        )

    def drivers(self, features: FloatArray, count: int) -> tuple[Driver, ...]:
        """Return the features that move the log-odds most, given (feature,) values.

        Each family gives up to `count`, and the strongest of all comes first.
        """
        deviations = self._standardised(features)
        pushes = self.slope * self._weights * deviations
        chosen = [
            n
            for columns in self._columns.values()
            for n in columns[np.argsort(-np.abs(pushes[columns]), kind="stable")[:count]]
        ]
        return tuple(
            Driver(self.features[n].name, float(pushes[n]), float(deviations[n]))
            for n in sorted(chosen, key=lambda n: -abs(pushes[n]))
            if pushes[n]
        )

    def distances(self, features: FloatArray) -> dict[Family, float]:
        """Measure how far each family of the (feature,) values lies from the training data.

        The distance is the root mean square of the family's standardised features.
        """
        squares = self._standardised(features) ** 2
        return {family: float(np.sqrt(squares[n].mean())) for family, n in self._columns.items()}

    @cached_property
    def features_key(self) -> str:
        """A digest of the features' definitions. Models that share it can share a set of norms."""
        recipe, wavelet = self.recipe, self.wavelet
        names = [feature.name for feature in self.features]
        facts = [names, recipe.reference, recipe.window_s, recipe.bands_hz, recipe.peak_edges_hz]
        text = json.dumps([*facts, wavelet.voices, wavelet.omega0])
        return hashlib.sha256(text.encode()).hexdigest()[:12]

    @cached_property
    def _columns(self) -> dict[Family, IntArray]:
        """The indices of each family's features."""
        families = self.recipe.measured
        stops = np.cumsum([len(feature_names(self.recipe, [family])) for family in families])
        return dict(zip(families, np.split(np.arange(stops[-1]), stops[:-1]), strict=True))

    def _standardised(self, features: FloatArray) -> FloatArray:
        means, sds, _ = self._parameters
        return np.asarray((features - means) / sds)

    @property
    def _weights(self) -> FloatArray:
        return np.asarray(self._parameters[2])

    @cached_property
    def _parameters(self) -> FloatArray:
        """The features' means, standard deviations and weights, as (3, feature)."""
        return np.transpose([(f.mean, f.sd, f.weight) for f in self.features])


def load_model(
    path: Path | None, bundled: str = "standard"
) -> tuple[DepressionModel, dict[str, object]]:
    """Load a depression model, with the name, digest and format that a result folder records.

    Without a `path`, it is the model that `BUNDLED` has under the name `bundled`.
    """
    source = path or BUNDLED[bundled]
    model, info = read_model(source, "depression", _FORMAT, DepressionModel.model_validate)
    return model, info if path else bundled_info()


def bundled_info() -> dict[str, object]:
    """Return the name, digest and format that a result folder records for the bundled models.

    One digest covers them all, because it is recorded before a stream's electrodes have chosen one.
    """
    content = b"".join(path.read_bytes() for path in BUNDLED.values())
    return {"name": "bundled", "sha256": hashlib.sha256(content).hexdigest(), "format": _FORMAT}
