"""Scores a model, or a recipe by cross-validation, by the rules that the monitor applies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from eegmon.research.depression.cohort import AS_RECORDED, Cohort, Person, measure_cohort
from eegmon.research.depression.confounds import Confound, confounds
from eegmon.research.depression.equipment import CHANGES
from eegmon.research.depression.fitting import FOLDS, fit_model, held_out_models
from eegmon.research.depression.metrics import Metrics, metrics
from eegmon.research.job import CohortJob
from eegmon.results.files import refuse_existing
from eegmon.settings_file import read_toml
from processors.depression.model import DepressionModel, load_model
from processors.depression.recipe import PRESETS, Recipe
from processors.depression.scoring import DepressionSettings, score
from processors.depression.windows import kept_features
from streamer.errors import EegmonError


@dataclass(frozen=True)
class PersonScore:
    name: str
    dataset: str
    depressed: bool
    probability: float | None
    """The median over the clean windows of those recordings that get a score."""
    windows: int
    reason: str | None


@dataclass(frozen=True)
class Group:
    """A data set, or all people."""

    name: str
    people: int
    scored: int
    metrics: Metrics


@dataclass(frozen=True)
class Shift:
    """How far a data set's scores move under a change of equipment."""

    change: str
    median: float | None
    largest: float | None
    group: Group


@dataclass(frozen=True)
class CohortEvaluation:
    method: str
    groups: tuple[Group, ...]
    shifts: tuple[Shift, ...]
    confounds: tuple[Confound, ...]
    people: tuple[PersonScore, ...]
    notes: tuple[str, ...]


def evaluate_model(job: CohortJob, *, stability: bool) -> CohortEvaluation:
    """The model that the settings name, as it is."""
    model, info = load_model(job.settings.depression.model)
    job = replace(job, settings=job.settings.model_copy(update={"wavelet": model.wavelet}))
    changes = tuple(CHANGES) if stability else ()
    cohort = measure_cohort(job, model.recipe, changes=changes, to_train=False)
    sessions = [session for person in cohort.people for session in person.sessions]
    if seen := sum(session.fingerprint in model.training.fingerprints for session in sessions):
        warning = (
            f"The model was trained on {seen} of these {len(sessions)} recordings, so the figures "
            "flatter it; use --cross-validate, or other people."
        )
        cohort = replace(cohort, notes=(*cohort.notes, warning))
    models = {person.name: model for person in cohort.people}
    return _evaluation(
        f"the model {info['name']}", cohort, models, job.settings.depression, changes
    )


def evaluate_recipe(job: CohortJob, recipe: Recipe, *, stability: bool) -> CohortEvaluation:
    """Each person is scored by a model that was fitted and calibrated without them."""
    changes = tuple(CHANGES) if stability else ()
    cohort = measure_cohort(job, recipe, changes=changes)
    return cross_validate(cohort, recipe, job, changes)


def cross_validate(
    cohort: Cohort, recipe: Recipe, job: CohortJob, changes: Sequence[str] = ()
) -> CohortEvaluation:
    models = held_out_models(cohort.usable, recipe, job.settings.wavelet)
    method = f"cross-validation by person in up to {FOLDS} folds"
    return _evaluation(method, cohort, models, job.settings.depression, changes)


def _evaluation(
    method: str,
    cohort: Cohort,
    models: Mapping[str, DepressionModel],
    rules: DepressionSettings,
    changes: Sequence[str],
) -> CohortEvaluation:
    def scored(change: str) -> list[PersonScore]:
        return [_person(person, models.get(person.name), rules, change) for person in cohort.people]

    people = scored(AS_RECORDED)
    known = {p.name: p.probability for p in people if p.probability is not None}
    if not known:
        raise EegmonError(f"Nobody gets a score. For {people[0].name}: {people[0].reason}")
    datasets = sorted({person.dataset for person in people})
    groups = [_group(name, [p for p in people if p.dataset == name]) for name in datasets]
    if len(datasets) > 1:
        groups.append(_group("all", people))
    after = {change: scored(change) for change in changes}
    shifts = [
        _shift(change, name, known, [p for p in after[change] if p.dataset == name])
        for name in datasets
        for change in changes
    ]
    found = tuple(confounds(cohort.people, known))
    return CohortEvaluation(
        method, tuple(groups), tuple(shifts), found, tuple(people), cohort.notes
    )


def _person(
    person: Person, model: DepressionModel | None, rules: DepressionSettings, change: str
) -> PersonScore:
    probabilities: list[float] = []
    reason: str | None = "No window is clean."
    for session in person.sessions:
        windows = session.windows[change]
        if session.refusal or model is None:
            reason = session.refusal or reason
        elif (result := score(windows, model, rules)).probability is None:
            reason = result.reason
        else:
            kept = kept_features(windows, model.recipe.rejection_z)
            probabilities += model.probabilities(kept).tolist()
    who = person.name, person.dataset, person.depressed
    if not probabilities:
        return PersonScore(*who, None, 0, reason)
    return PersonScore(*who, float(np.median(probabilities)), len(probabilities), None)


def _group(name: str, people: Sequence[PersonScore]) -> Group:
    scored = [person for person in people if person.probability is not None]
    scores = np.array([person.probability for person in scored], float)
    labels = np.array([person.depressed for person in scored], bool)
    return Group(name, len(people), len(scored), metrics(scores, labels))


def _shift(
    change: str, dataset: str, before: Mapping[str, float], after: Sequence[PersonScore]
) -> Shift:
    moves = [
        abs(person.probability - before[person.name])
        for person in after
        if person.probability is not None and person.name in before
    ]
    median = float(np.median(moves)) if moves else None
    return Shift(change, median, max(moves, default=None), _group(dataset, after))


def choose_recipe(preset: str, changes: Path | None) -> Recipe:
    """A preset, under the keys of a TOML file."""
    return read_toml(PRESETS[preset], changes) if changes else PRESETS[preset]()


def train(job: CohortJob, recipe: Recipe, out: Path, credit: str | None) -> CohortEvaluation:
    """Fit a model on everyone, write it, and say what cross-validation expects of it."""
    refuse_existing(out)
    cohort = measure_cohort(job, recipe)
    model = fit_model(cohort.usable, recipe, job.settings.wavelet, credit)
    evaluation = cross_validate(cohort, recipe, job)
    with out.open("x", encoding="utf-8") as file:
        file.write(model.model_dump_json(indent=1) + "\n")
    return evaluation
