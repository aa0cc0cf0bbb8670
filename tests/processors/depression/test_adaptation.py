import numpy as np
import pytest

from processors.depression.adaptation import aligned, shrunken_means
from processors.depression.model import load_model


@pytest.fixture(scope="module")
def model():
    return load_model(None)[0]


def people(model, count, sd=0.3):
    """Features of people whose mean is exactly that of the model's healthy people."""
    offsets = np.random.default_rng(0).normal(0, sd, (count, len(model.features)))
    return model.norms.means + (offsets - offsets.mean(axis=0)) * [f.sd for f in model.features]


def towards_depression(model, log_odds):
    step = np.array([f.weight * f.sd for f in model.features])
    zero = np.zeros_like(step)
    return log_odds * step / (model.log_odds(step) - model.log_odds(zero))


def test_a_site_that_does_not_differ_leaves_the_model_as_it_is(model):
    anyone = people(model, 5, sd=1)
    adapted = aligned(model, people(model, 15))
    assert adapted.log_odds(anyone) == pytest.approx(model.log_odds(anyone))


def test_a_sites_effect_goes_and_a_patients_difference_stays(model):
    controls, site = people(model, 15), towards_depression(model, 12)
    patient = controls[0] + towards_depression(model, 4)
    adapted = aligned(model, controls + site)
    assert adapted.log_odds(controls + site) == pytest.approx(model.log_odds(controls), abs=0.2)
    assert adapted.log_odds(patient + site) == pytest.approx(model.log_odds(patient), abs=0.2)


def test_a_site_that_spreads_widely_is_drawn_in_towards_the_healthy_mean(model):
    controls = model.norms.means + np.outer(np.linspace(-8, 8, 60), towards_depression(model, 1))
    log_odds = aligned(model, controls).log_odds(controls)
    assert log_odds.std() == pytest.approx(model.norms.spread, rel=0.05)
    assert log_odds.mean() == pytest.approx(model.log_odds(controls).mean())


def test_shrinkage_beats_the_plain_mean_of_few_people():
    random = np.random.default_rng(0)
    truth = random.normal(0, 0.3, 200)
    differences = truth + random.normal(0, 1, (10, 200))
    plain, shrunken = differences.mean(axis=0), shrunken_means(differences)
    assert np.mean((shrunken - truth) ** 2) < 0.7 * np.mean((plain - truth) ** 2)
