"""From one person's windows to a score, or to the reason why there is none."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pydantic import Field

from processors.depression.layouts import layout_name
from processors.depression.model import DepressionModel
from processors.depression.patterns import AbnormalPattern
from processors.depression.recipe import ALL_FAMILY_TITLES, Recipe
from processors.depression.results import DepressionScore
from processors.depression.windows import Measured, flawless, flaws
from processors.dsp.moments import middle, quantile
from processors.settings import FrozenSettings
from streamer.wording import count_of, listed

_DRIVERS = 5
# The windows between those of so common a pattern are no resting EEG either.
_PATTERN_SHARE = 1 / 3


class DepressionSettings(FrozenSettings):
    """The depression-likelihood score: a research measure, not a diagnosis."""

    model: Path | None = None
    """A file from `eegmon train depression`. Left out, the bundled one that fits the electrodes."""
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
    kept = flawless(windows, found)
    counts = len(kept), len(windows) - len(kept)
    if reason := _unfit(found, model.recipe, settings):
        awaited_s = (settings.min_windows - len(kept)) * model.recipe.window_s
        return replace(
            no_score(model, *counts, reason), awaited_s=None if any(found) else awaited_s
        )
    typical = middle(kept.T)
    family, distance = max(model.distances(typical).items(), key=lambda item: item[1])
    if distance > settings.max_distance:
        reason = (
            f"The features lie far outside the training data: {ALL_FAMILY_TITLES[family]} by "
            f"{distance:.1f} standard deviations. The score needs resting scalp EEG."
        )
        return no_score(model, *counts, reason)
    probabilities = model.probabilities(kept)
    lower, median, upper = (float(quantile(probabilities, q)) for q in (0.25, 0.5, 0.75))
    return replace(
        no_score(model, *counts, None),
        probability=median,
        spread=(lower, upper),
        drivers=model.drivers(typical, _DRIVERS),
        latest=None if found[-1] else float(probabilities[-1]),
        controls_below=sum(s < median for s in model.site.scores) if model.site else None,
    )


def no_score(
    model: DepressionModel, windows: int, dropped: int, reason: str | None
) -> DepressionScore:
    """A result that still says which model it comes from."""
    return DepressionScore(
        None,
        None,
        windows,
        dropped,
        reason,
        layout=layout_name(model.recipe),
        calibrated=model.site is not None,
        controls=len(model.site.scores) if model.site else None,
    )


def unfit(windows: Sequence[Measured], recipe: Recipe, settings: DepressionSettings) -> str | None:
    """Why no model of this recipe could score these windows, if so."""
    return _unfit(flaws(windows, recipe.rejection_z), recipe, settings)


def _unfit(found: list[str | None], recipe: Recipe, settings: DepressionSettings) -> str | None:
    patterns = Counter(
        f for f in found if isinstance(f, AbnormalPattern) and f is not AbnormalPattern.MUSCLE
    )
    if patterns and patterns.total() >= _PATTERN_SHARE * len(found):
        names = listed([pattern for pattern, _ in patterns.most_common()])
        return (
            f"The score cannot judge what looks like {names}, in {patterns.total()} of "
            f"{count_of(len(found), 'window')}. It needs the EEG of an adult awake and at rest."
        )
    needed = max(settings.min_windows, math.ceil(settings.min_clean_share * len(found)))
    if found.count(None) >= needed:
        return None
    reason = (
        f"Too few windows of {recipe.window_s:g} s are clean: {found.count(None)} of "
        f"{len(found)}, and the score needs {needed}."
    )
    causes = Counter(flaw for flaw in found if flaw).most_common(1)
    return reason + "".join(f" Dropped for: {cause}." for cause, _ in causes)
