"""From one person's windows to a score, or to the reason why there is none."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from pydantic import Field

from processors.depression.model import DepressionModel
from processors.depression.recipe import FAMILY_TITLES
from processors.depression.results import DepressionScore
from processors.depression.windows import Measured, flaws, kept_features
from processors.measure import FrozenSettings

_DRIVERS = 5


class DepressionSettings(FrozenSettings):
    """The depression-likelihood score: a research measure, not a diagnosis."""

    model: Path | None = None
    """A file from `eegmon train depression`. Left out, the bundled model."""
    min_windows: int = Field(2, ge=1, le=100)
    """There is no score before this many windows are clean."""
    min_clean_share: float = Field(0.25, ge=0, le=1)
    """Nor is there one when less than this share of the windows is clean."""
    max_distance: float = Field(3.0, gt=0)
    """Nor when a family of features lies this many standard deviations from the training data."""
    memory_windows: int = Field(180, ge=100, le=10_000)
    """The median runs over at most this many of the newest windows."""


def score(
    windows: Sequence[Measured], model: DepressionModel, settings: DepressionSettings
) -> DepressionScore:
    """The median probability of the clean windows."""
    found = flaws(windows, model.recipe.rejection_z)
    kept = kept_features(windows, model.recipe.rejection_z)
    counts = len(kept), len(windows) - len(kept)
    needed = max(settings.min_windows, math.ceil(settings.min_clean_share * len(windows)))
    if len(kept) < needed:
        return DepressionScore(None, None, *counts, _too_few(found, needed, model.recipe.window_s))
    typical = np.median(kept, axis=0)
    family, distance = max(model.distances(typical).items(), key=lambda item: item[1])
    if distance > settings.max_distance:
        reason = (
            f"The features lie far outside the training data: {FAMILY_TITLES[family]} by "
            f"{distance:.1f} standard deviations. The score needs resting scalp EEG."
        )
        return DepressionScore(None, None, *counts, reason)
    probabilities = model.probabilities(kept)
    lower, median, upper = np.quantile(probabilities, [0.25, 0.5, 0.75]).tolist()
    latest = None if found[-1] else float(probabilities[-1])
    drivers = model.drivers(typical, _DRIVERS)
    return DepressionScore(median, (lower, upper), *counts, None, drivers, latest)


def _too_few(found: Sequence[str | None], needed: int, window_s: float) -> str:
    reason = (
        f"Too few windows of {window_s:g} s are clean: {found.count(None)} of "
        f"{len(found)}, and the score needs {needed}."
    )
    causes = Counter(flaw for flaw in found if flaw).most_common(1)
    return reason + "".join(f" Dropped for: {cause}." for cause, _ in causes)
