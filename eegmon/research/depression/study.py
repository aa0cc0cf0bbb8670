"""The paper's experiment: each family of features alone, then energy with each other one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from eegmon.research.depression.cohort import CohortJob, Person, measure_cohort
from eegmon.research.depression.fitting import (
    LabelledWindows,
    examples_of,
    held_out_margins,
    held_out_models,
)
from eegmon.research.depression.metrics import Metrics, metrics
from eegmon.research.statistics import auc
from processors.depression.features import feature_names
from processors.depression.recipe import FAMILY_TITLES, Family, Recipe
from processors.wavelets.cwt import CwtSettings
from streamer.errors import InputError

# Test accuracy on 28 people of TDBRAIN, from Sukholeister and Nakonechnyi (2025): alone, and added.
_PAPER: dict[Family, tuple[float, float | None]] = {
    "energy": (0.762, None),
    "pairs": (0.671, 0.833),
    "dmn": (0.720, 0.785),
    "graph": (0.561, 0.815),
    "graph_integrated": (0.622, 0.819),
    "plv": (0.634, 0.780),
    "pli": (0.591, 0.820),
}


@dataclass(frozen=True)
class Trial:
    families: tuple[Family, ...]
    features: int
    metrics: Metrics
    p_value: float | None
    """How often labels shuffled among people reach this AUC. Not corrected for the other trials."""
    paper_accuracy: float | None


@dataclass(frozen=True)
class Study:
    depressed: int
    healthy: int
    permutations: int
    alone: tuple[Trial, ...]
    with_energy: tuple[Trial, ...]
    notes: tuple[str, ...]


def study_features(job: CohortJob, recipe: Recipe, permutations: int) -> Study:
    try:
        recipe = Recipe.model_validate({**recipe.model_dump(), "families": tuple(FAMILY_TITLES)})
    except ValueError:
        raise InputError(
            "The study measures every family; give the recipe pairs and dmn_nodes that are among "
            "its electrodes."
        ) from None
    cohort = measure_cohort(job, recipe)
    people = cohort.usable
    sets: list[tuple[Family, ...]] = [(family,) for family in FAMILY_TITLES]
    sets += [("energy", family) for family in FAMILY_TITLES if family != "energy"]
    run = partial(_trial, people, recipe, job.settings.wavelet, permutations)
    trials = tuple(job.workers.map(run, sets, "Cross-validating"))
    ill, split = sum(person.depressed for person in people), len(FAMILY_TITLES)
    return Study(ill, len(people) - ill, permutations, trials[:split], trials[split:], cohort.notes)


def _trial(
    people: Sequence[Person],
    whole: Recipe,
    wavelet: CwtSettings,
    permutations: int,
    families: tuple[Family, ...],
) -> Trial:
    recipe = whole.model_copy(update={"families": families, "watched": ()})
    columns = np.isin(feature_names(whole, whole.measured), feature_names(whole, families))
    people = [replace(person, features=person.features[:, columns]) for person in people]
    models, examples = held_out_models(people, recipe, wavelet), examples_of(people)
    scores = np.array([np.median(models[p.name].probabilities(p.features)) for p in people])
    p_value = permutation_p(examples, recipe, permutations) if permutations else None
    paper = _PAPER[families[-1]][len(families) - 1]
    return Trial(families, int(columns.sum()), metrics(scores, examples.depressed), p_value, paper)


def permutation_p(examples: LabelledWindows, recipe: Recipe, permutations: int) -> float:
    """The test of Ojala and Garriga (2010), on the AUC of each person's median held-out margin."""

    def area(labelled: LabelledWindows) -> float:
        medians = np.array([np.median(margins) for margins in held_out_margins(labelled, recipe)])
        return float(auc(medians[labelled.depressed], medians[~labelled.depressed]))

    random, observed = np.random.default_rng(0), area(examples)
    shuffles = (random.permutation(examples.depressed) for _ in range(permutations))
    reached = sum(area(replace(examples, depressed=labels)) >= observed for labels in shuffles)
    return (1 + reached) / (1 + permutations)
