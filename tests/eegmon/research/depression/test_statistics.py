import numpy as np
import pytest
from sklearn import metrics as reference
from statsmodels.stats.proportion import proportion_confint

from eegmon.research.datasets.records import Record
from eegmon.research.depression.cohort import MeasuredRecording, Person
from eegmon.research.depression.fitting import examples_of, fit_model, held_out_models
from eegmon.research.depression.metrics import metrics
from eegmon.research.studies.features import permutation_p, run_trial
from processors.depression.recipe import Recipe
from processors.wavelets.cwt import CwtSettings

RECIPE = Recipe(families=("pairs",))


def people(count, effect, seed=0):
    """People with strong individual signatures, whose first feature carries the effect."""
    random = np.random.default_rng(seed)
    made = []
    for n in range(count):
        offsets = random.normal(size=15) + effect * (n % 2) * np.eye(15)[0]
        session = MeasuredRecording(Record(None, f"{n}.edf", str(n), "made", "here"), {})
        windows = offsets + random.normal(0, 0.05, (5, 15))
        made.append(Person(str(n), bool(n % 2), (session,), windows, "made"))
    return made


def test_metrics_are_those_of_scikit_learn_with_wilson_intervals():
    random = np.random.default_rng(0)
    truth = random.random(60) < 0.4
    scores = (0.3 * truth + 0.7 * random.random(60)).round(1)
    got, called = metrics(scores, truth), scores > 0.5
    assert got.auc.value == pytest.approx(reference.roc_auc_score(truth, scores))
    for name in ("accuracy", "precision", "recall", "f1"):
        expected = getattr(reference, f"{name}_score")(truth, called)
        assert getattr(got, name).value == pytest.approx(expected)
    interval = proportion_confint((called == truth).sum(), 60, method="wilson")
    assert (got.accuracy.low, got.accuracy.high) == pytest.approx(interval)
    assert got.auc.low < got.auc.value < got.auc.high


def test_one_class_has_no_auc():
    got = metrics(np.array([0.2, 0.7, 0.1, 0.3]), np.zeros(4, bool))
    assert (got.auc, got.recall, got.precision) == (None, None, None)
    assert got.healthy_called_depressed.value == 0.25


def test_a_persons_signature_cannot_leak_into_their_own_score():
    cohort = people(20, effect=0)
    truth = [person.depressed for person in cohort]

    def area(models):
        scores = [np.median(models[p.name].probabilities(p.features)) for p in cohort]
        return reference.roc_auc_score(truth, scores)

    fitted_on_all = fit_model(cohort, RECIPE, CwtSettings())
    assert area({person.name: fitted_on_all for person in cohort}) > 0.95
    assert area(held_out_models(cohort, RECIPE, CwtSettings())) < 0.7


def test_probabilities_are_those_of_bayes_rule():
    model = fit_model(people(600, effect=2), RECIPE, CwtSettings())
    values = np.array([-0.5, 0.5, 1.0, 1.5, 2.5])
    bayes = 1 / (1 + np.exp(-2 * (values - 1)))
    got = model.probabilities(np.outer(values, np.eye(15)[0]))
    np.testing.assert_allclose(got, bayes, atol=0.08)


def test_the_permutation_test_tells_an_effect_from_none():
    assert permutation_p(examples_of(people(30, effect=8)), RECIPE, 39) == 1 / 40
    assert permutation_p(examples_of(people(30, effect=0)), RECIPE, 39) > 0.05


@pytest.mark.parametrize(("count", "tested"), [(93, 28), (6, 2)])
def test_the_papers_split_keeps_people_apart_and_both_classes_on_each_side(count, tested):
    examples = examples_of(people(count, effect=0))
    train, test = examples.split()
    assert len(test) == tested
    assert sorted([*train, *test]) == list(range(count))
    assert examples.depressed[test].mean() == 0.5


@pytest.mark.parametrize("split", [False, True])
def test_a_model_that_only_remembers_people_is_right_in_training_alone(split):
    trial = run_trial(people(20, effect=0), RECIPE, CwtSettings(), 0, split, ("pairs",))
    assert trial.training_accuracy > 0.9
    assert trial.metrics.accuracy.value < 0.7
