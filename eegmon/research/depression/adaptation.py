"""Adapts a depression model to a site, by aligning its healthy people with the model's norms."""

from collections.abc import Iterable, Mapping

import numpy as np

from eegmon.research.depression.cohort import AS_RECORDED, Cohort, Person
from processors.depression.model import DepressionModel
from processors.depression.processor import DepressionSettings, unscorable_reason
from processors.depression.recipe import Recipe
from processors.depression.windows import clean_features
from streamer.errors import EegmonError
from streamer.values import FloatArray

MIN_CONTROLS = 8
"""The fewest healthy people to adapt to. Ten are asked for, of whom two may be unusable."""
# The training data's spread counts as much as this many of the site's people.
_PRIOR_PEOPLE = 4


def aligned(model: DepressionModel, controls: FloatArray) -> DepressionModel:
    """Adapt a model to a site whose healthy people have the (person, feature) array `controls`.

    Their features are moved onto the model's norms. If their log-odds spread more widely than the
    norms', all log-odds are drawn in towards the healthy mean. They are never stretched.
    """
    assert model.norms is not None
    norms = np.array(model.norms.means)
    sd = np.array([feature.sd for feature in model.features])
    shifts = sd * shrunken_means((controls - norms) / sd)
    features = [
        feature.model_copy(update={"mean": feature.mean + shift})
        for feature, shift in zip(model.features, shifts.tolist(), strict=True)
    ]
    centre = float(model.log_odds(norms))
    log_odds = model.log_odds(controls) - centre
    # Shrinking leaves part of each feature's shift uncorrected, and these parts add up. The shift
    # of the log-odds is estimated more precisely, so the offset takes up the remainder.
    remainder = shrunken_means(log_odds[:, None])[0] - (model.log_odds(norms + shifts) - centre)
    norm_variance = model.norms.spread**2
    weights = (len(controls) - 1, _PRIOR_PEOPLE)
    variance = np.average([log_odds.var(ddof=1), norm_variance], weights=weights)
    scale = float(np.sqrt(norm_variance / variance)) if variance > norm_variance else 1.0
    offset = scale * (model.offset - remainder) + (1 - scale) * centre
    return model.changed(features=features, slope=scale * model.slope, offset=offset)


def shrunken_means(differences: FloatArray) -> FloatArray:
    """Estimate each feature's mean by empirical Bayes: (person, feature) -> (feature,).

    The means are drawn towards zero. Their variance beyond their standard errors is taken as the
    site's true effect. So few people move a model less than many, and a site that does not differ
    leaves it as it is.
    """
    means = differences.mean(axis=0)
    errors = differences.var(axis=0, ddof=1) / len(differences)
    effect = np.mean(means**2 - errors)
    return np.asarray(means * effect / (effect + errors)) if effect > 0 else np.zeros_like(means)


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
