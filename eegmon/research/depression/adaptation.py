"""Gathers a cohort's healthy people, to which a depression model is adapted."""

from collections.abc import Iterable, Mapping

import numpy as np

from eegmon.research.depression.cohort import AS_RECORDED, Cohort, Person
from processors.depression.adaptation import aligned
from processors.depression.model import DepressionModel
from processors.depression.processor import DepressionSettings, unscorable_reason
from processors.depression.recipe import Recipe
from processors.depression.windows import clean_features
from streamer.errors import EegmonError
from streamer.values import FloatArray

MIN_CONTROLS = 8
"""The fewest healthy people to adapt to. Ten are asked for, of whom two may be unusable."""


def controls_of(
    people: Iterable[Person], recipe: Recipe, rules: DepressionSettings, change: str = AS_RECORDED
) -> dict[str, FloatArray]:
    """Return each healthy person's median features, from the recordings that could be scored."""
    medians, reasons = {}, []
    for person in (person for person in people if not person.depressed):
        kept = []
        for session in person.sessions:
            windows = session.windows[change]
            reason = session.refusal or unscorable_reason(windows, recipe, rules)
            if reason:
                reasons.append(f" For {session.record.name}: {reason}")
            else:
                kept.append(clean_features(windows, recipe.rejection_z))
        if kept:
            medians[person.name] = np.median(np.vstack(kept), axis=0)
    require_controls(len(medians), " whose EEG can be used", "".join(reasons[:1]))
    return medians


def aligned_on_others(
    cohort: Cohort, models: Mapping[str, DepressionModel], rules: DepressionSettings, change: str
) -> dict[str, DepressionModel]:
    """Adapt each person's model to the other healthy people of that person's data set."""
    recipe = next(iter(models.values())).recipe
    adapted = {}
    for dataset in {person.dataset for person in cohort.people}:
        people = [person for person in cohort.people if person.dataset == dataset]
        controls = controls_of(people, recipe, rules, change)
        for name in (person.name for person in people if person.name in models):
            others = [features for other, features in controls.items() if other != name]
            adapted[name] = aligned(models[name], np.array(others))
    return adapted


def require_controls(count: int, condition: str = "", example: str = "") -> None:
    """Refuse too few healthy people. `condition` and `example` are inserted in the message."""
    if count < MIN_CONTROLS:
        raise EegmonError(
            f"There are too few healthy people{condition} to adapt to: {count}; give ten or more, "
            f"of whom at least {MIN_CONTROLS} can be used.{example}"
        )


def require_adaptable(model: DepressionModel) -> None:
    """Refuse a model that is already adapted, or that holds no norms."""
    if model.site:
        raise EegmonError("The model is already adapted to a site; give the one that it came from.")
    if not model.norms:
        raise EegmonError("A model of format 1 holds no norms to adapt; train it again.")
