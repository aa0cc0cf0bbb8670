"""Evaluates a depression model, or a recipe by cross-validation, and prints the result.

People are scored by the rules that the monitor applies.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eegmon.printing import complain, table
from eegmon.research.depression.adaptation import aligned_on_others, require_adaptable
from eegmon.research.depression.cohort import (
    AS_RECORDED,
    CHANGES,
    SITE_CHANGES,
    Cohort,
    Person,
    commonest_layout,
    measure_cohort,
)
from eegmon.research.depression.fitting import FOLDS, held_out_models
from eegmon.research.depression.metrics import Confound, Metrics, confounds, metrics
from eegmon.research.job import CohortJob
from eegmon.research.statistics import wilson
from eegmon.results.rows import plain
from processors.depression.layouts import layout_name
from processors.depression.model import PAPER, DepressionModel, load_model
from processors.depression.processor import DepressionSettings, score
from processors.depression.recipe import Recipe
from processors.depression.results import CAVEAT
from processors.depression.windows import clean_features
from streamer.errors import EegmonError, InputError

_METRICS = ("AUC", "Accuracy", "Precision", "Recall", "F1")
_INTERVALS = "Figures are by person, with 95 % confidence intervals."


@dataclass(frozen=True)
class PersonScore:
    """A person's label and depression score, or the reason why there is no score."""

    name: str
    dataset: str
    depressed: bool
    probability: float | None
    """The median probability over the clean windows of the recordings that get a score."""
    windows: int
    reason: str | None


@dataclass(frozen=True)
class GroupMetrics:
    """The metrics of one data set, or of all people."""

    name: str
    people: int
    scored: int
    metrics: Metrics


@dataclass(frozen=True)
class ScoreShift:
    """The distance that a data set's scores move under a change of equipment."""

    change: str
    median: float | None
    largest: float | None
    group: GroupMetrics


@dataclass(frozen=True)
class CohortEvaluation:
    """The whole result of evaluating a depression model or recipe on a cohort."""

    method: str
    groups: tuple[GroupMetrics, ...]
    shifts: tuple[ScoreShift, ...]
    confounds: tuple[Confound, ...]
    people: tuple[PersonScore, ...]
    notes: tuple[str, ...]


def evaluate_model(
    job: CohortJob, *, stability: bool, adapt: bool = False, layout: str | None = None
) -> CohortEvaluation:
    """Evaluate the model that the settings name, or else a bundled one."""
    model, name, job = given_model(job, layout)
    if adapt:
        require_adaptable(model)
    changes = _changes(stability, adapt)
    cohort = measure_cohort(job, model.recipe, changes=changes, to_train=False)
    sessions = [session for person in cohort.people for session in person.sessions]
    known = set(model.training.fingerprints)
    if model.site:
        known.update(model.site.fingerprints)
    seen = sum(session.fingerprint in known for session in sessions)
    if seen:
        remedy = "--adapt without the model" if model.site else "--cross-validate"
        warning = (
            f"The model was trained on {seen} of these {len(sessions)} recordings, so the figures "
            f"flatter it; use {remedy}, or other people."
        )
        cohort = replace(cohort, notes=(*cohort.notes, warning))
    models = {person.name: model for person in cohort.people}
    return evaluation_of(name, cohort, models, job.settings.depression, changes, adapt=adapt)


def evaluate_recipe(
    job: CohortJob, recipe: Recipe, *, stability: bool, adapt: bool = False
) -> CohortEvaluation:
    """Measure a cohort, and cross-validate a recipe on it."""
    changes = _changes(stability, adapt)
    cohort = measure_cohort(job, recipe, changes=changes)
    return cross_validate(cohort, recipe, job, changes, adapt=adapt)


def cross_validate(
    cohort: Cohort,
    recipe: Recipe,
    job: CohortJob,
    changes: Sequence[str] = (),
    *,
    adapt: bool = False,
) -> CohortEvaluation:
    """Score each person with a model that was fitted and calibrated without them."""
    models = held_out_models(cohort.usable, recipe, job.settings.wavelet)
    method = f"cross-validation by person in up to {FOLDS} folds ({layout_name(recipe)} layout)"
    return evaluation_of(method, cohort, models, job.settings.depression, changes, adapt=adapt)


def given_model(job: CohortJob, layout: str | None) -> tuple[DepressionModel, str, CohortJob]:
    """Load the model that the settings name, or else a bundled one.

    Return the model, its description for the tables, and the job with the wavelet that the model
    was trained with.
    """
    path = job.settings.depression.model
    if path:
        model, info = load_model(path)
    elif job.settings.depression.recipe == PAPER:
        if layout not in (None, "standard"):
            raise InputError("The paper's recipe is bundled for the standard layout alone.")
        model, info = load_model(None, PAPER)
    else:
        model, info = load_model(None, layout or commonest_layout(job))
    name = f"the model {info['name']}" if path else "the bundled model"
    name += f" ({layout_name(model.recipe)} layout)"
    settings = job.settings.model_copy(update={"wavelet": model.wavelet})
    return model, name, replace(job, settings=settings)


def _changes(stability: bool, adapt: bool) -> tuple[str, ...]:
    """Name the changes of equipment under which to score the cohort again."""
    if not stability:
        return ()
    return (*CHANGES, *SITE_CHANGES) if adapt else tuple(CHANGES)


def evaluation_of(
    method: str,
    cohort: Cohort,
    models: Mapping[str, DepressionModel],
    rules: DepressionSettings,
    changes: Sequence[str] = (),
    *,
    adapt: bool = False,
) -> CohortEvaluation:
    """Score each person with their model, and gather the metrics, shifts and confounds.

    With `adapt`, each person's model is first aligned on the others in their data set.
    """
    if adapt:
        method += ", adapted to the other healthy people of each data set"

    def scored(change: str) -> list[PersonScore]:
        used = aligned_on_others(cohort, models, rules, change) if adapt else models
        return [
            person_score(person, used.get(person.name), rules, change) for person in cohort.people
        ]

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


def person_score(
    person: Person,
    model: DepressionModel | None,
    rules: DepressionSettings,
    change: str = AS_RECORDED,
) -> PersonScore:
    """Score one person by the monitor's rules, pooling the clean windows of their recordings."""
    probabilities: list[float] = []
    reason: str | None = "No window is clean."
    for session in person.sessions:
        windows = session.windows[change]
        if session.refusal or model is None:
            reason = session.refusal or reason
            continue
        result = score(windows, model, rules)
        if result.probability is None:
            reason = result.reason
        else:
            kept = clean_features(windows, model.recipe.rejection_z)
            probabilities += model.probabilities(kept).tolist()
    who = person.name, person.dataset, person.depressed
    if not probabilities:
        return PersonScore(*who, None, 0, reason)
    return PersonScore(*who, float(np.median(probabilities)), len(probabilities), None)


def _group(name: str, people: Sequence[PersonScore]) -> GroupMetrics:
    scored = [person for person in people if person.probability is not None]
    scores = np.array([person.probability for person in scored], float)
    labels = np.array([person.depressed for person in scored], bool)
    return GroupMetrics(name, len(people), len(scored), metrics(scores, labels))


def _shift(
    change: str, dataset: str, before: Mapping[str, float], after: Sequence[PersonScore]
) -> ScoreShift:
    moves = [
        abs(person.probability - before[person.name])
        for person in after
        if person.probability is not None and person.name in before
    ]
    median = float(np.median(moves)) if moves else None
    return ScoreShift(change, median, max(moves, default=None), _group(dataset, after))


def show(result: CohortEvaluation, *, as_json: bool = False) -> None:
    """Print an evaluation as tables or as JSON, with its notes on stderr."""
    for note in result.notes:
        complain(note)
    if as_json:
        print(json.dumps({"format": 1, "notice": CAVEAT, **plain(result)}, indent=1))
    else:
        print(*_evaluation_tables(result), f"{_INTERVALS} {CAVEAT}", sep="\n\n")


def show_site(result: CohortEvaluation) -> None:
    """Print the scores of a site's healthy people, each under the norms of the others."""
    for note in result.notes:
        complain(note)
    rows = [(person.name, person.probability, person.reason) for person in result.people]
    scores = [person.probability for person in result.people if person.probability is not None]
    high = sum(score > 0.5 for score in scores)
    print(
        table(f"Scores from {result.method}", ("Person", "Score", "Why there is none"), rows),
        f"Leaving one person out at a time, {high} of {len(scores)} healthy people score above "
        f"0.5: a share of {wilson(high / len(scores), len(scores))}, with its 95 % interval.",
        f"Healthy people cannot show how many patients it would find here. {CAVEAT}",
        sep="\n\n",
    )


def _evaluation_tables(evaluation: CohortEvaluation) -> Iterator[str]:
    """Yield the evaluation's tables as text, leaving out the empty ones."""
    yield table(
        f"Scores from {evaluation.method}",
        ("People", "Scored", *_METRICS, "Healthy above 0.5"),
        [
            (
                g.name,
                f"{g.scored} of {g.people}",
                *_metric_cells(g.metrics),
                g.metrics.healthy_called_depressed,
            )
            for g in evaluation.groups
        ],
    )
    unscored = [(p.name, p.reason) for p in evaluation.people if p.reason]
    if unscored:
        yield table("No score", ("Person", "Reason"), unscored)
    if evaluation.shifts:
        yield table(
            "The same people with other equipment",
            ("People", "Change", "Scored", "Median shift", "Largest shift", "AUC", "Recall"),
            [
                (
                    s.group.name,
                    s.change,
                    s.group.scored,
                    *map(_three_decimals, (s.median, s.largest)),
                    s.group.metrics.auc,
                    s.group.metrics.recall,
                )
                for s in evaluation.shifts
            ],
        )
    if evaluation.confounds:
        yield table(
            "Confounds: the label predicted from another column, without EEG",
            ("Column", "Accuracy", "Chance"),
            [(c.column, c.accuracy, c.chance) for c in evaluation.confounds],
        )
    levels = [(c.column, level) for c in evaluation.confounds for level in c.levels]
    if levels:
        yield table(
            "Scores by the other columns",
            ("Column", "Value", "Healthy", "Their median", "Depressed", "Their median"),
            [
                (
                    column,
                    v.value or None,
                    v.healthy,
                    v.healthy_median,
                    v.depressed,
                    v.depressed_median,
                )
                for column, v in levels
            ],
        )


def _metric_cells(metrics: Metrics) -> tuple[object, ...]:
    return metrics.auc, metrics.accuracy, metrics.precision, metrics.recall, metrics.f1


def _three_decimals(value: float | None) -> str | None:
    return None if value is None else f"{value:.3f}"
