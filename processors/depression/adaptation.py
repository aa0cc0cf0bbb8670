"""Adapts a depression model to a site, by aligning its healthy people with the model's norms."""

import numpy as np

from processors.depression.model import DepressionModel, Site
from streamer.values import FloatArray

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


def adapted(model: DepressionModel, controls: FloatArray) -> DepressionModel:
    """Align a model with (person, feature) `controls`, and keep each one's score among the rest."""
    scores = (
        float(aligned(model, np.delete(controls, person, axis=0)).probabilities(features))
        for person, features in enumerate(controls)
    )
    site = Site(credit=None, scores=tuple(sorted(scores)), fingerprints=())
    return aligned(model, controls).changed(site=site)
