"""Trains a seizure model: an ensemble of networks, with thresholds chosen on held-out people."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from eegmon.batch.workers import Workers
from eegmon.research.seizure.corpus import Case, person_folds
from eegmon.research.seizure.examples import (
    ExampleKind,
    TrainingCase,
    TrainingExample,
    prepare,
    trace_of,
)
from eegmon.research.seizure.fitting import TrainingSchedule, fit_network, new_network
from eegmon.research.seizure.scores import ScoreTrace
from eegmon.settings import Settings
from processors.seizure.features import BASELINE_AGE, CHANGE_FEATURES
from processors.seizure.model import DenseLayer, Scaler, SeizureModel
from processors.seizure.processor import model_rule
from processors.seizure.settings import SeizureSettings, Sensitivity

FEWEST_PATIENTS = 2
FOLDS = 5
THRESHOLDS: list[float] = expit(np.arange(0, 5.01, 0.05)).round(4).tolist()
_STEPS = (150, 2000)
_STEPS_AN_EXAMPLE = 0.4
_FEWEST_FRAMES_BEFORE = 12

People = frozenset[str]


class Budget(NamedTuple):
    """The wrong alerts that a level may raise on held-out people."""

    false_per_hour: float
    early_share: float


BUDGETS: Mapping[Sensitivity, Budget] = {
    "low": Budget(0.03, 0.03),
    "medium": Budget(0.08, 0.08),
    "high": Budget(0.4, 0.2),
}


@dataclass(frozen=True, eq=False)
class _Member:
    """A pair of judges in the ensemble, with its scores of the people who were left out of it."""

    model: SeizureModel
    traces: Sequence[ScoreTrace]


def fit_models(
    cases: Sequence[Case],
    plans: Mapping[People, Sequence[People]],
    settings: Settings,
    workers: Workers,
) -> dict[People, SeizureModel]:
    """Train one model for each key of `plans`: a set of people who are held out of it altogether.

    The key's plan divides the others into folds. Each fold is left out of one member, which then
    scores it for the thresholds. Models that need the same member share it.
    """
    # A variation mixes two people's EEG. Those of one fold are left out together, so few are lost.
    known = [part for case in cases for part in case.known_parts()]
    groups = [[c for c in known if c.person in fold] for fold in person_folds(cases, FOLDS)]
    training_cases = [*chain(*prepare(groups, settings, workers))]
    left_out = list(
        dict.fromkeys(held_out | fold for held_out, folds in plans.items() for fold in folds)
    )
    jobs = [
        (
            seed,
            examples_without(people, training_cases),
            [replace(each, examples=()) for each in training_cases if each.case.person in people],
        )
        for seed, people in enumerate(left_out)
    ]
    fitted = workers.map(partial(_fit_member, settings.seizure), jobs, "Training")
    members = dict(zip(left_out, fitted, strict=True))
    models = {}
    for held_out, folds in plans.items():
        traces = [
            t for fold in folds for t in members[held_out | fold].traces if t.case.person in fold
        ]
        models[held_out] = replace(
            ensemble([members[held_out | fold].model for fold in folds]),
            thresholds=choose_thresholds(traces, settings.seizure),
            training=provenance([trace.case for trace in traces]),
        )
    return models


def examples_without(
    people: People, training_cases: Iterable[TrainingCase]
) -> list[TrainingExample]:
    """Select the examples that hold no EEG of these people, not even as a background."""
    return [e for each in training_cases for e in each.examples if not e.people & people]


def _fit_member(
    settings: SeizureSettings, job: tuple[int, Sequence[TrainingExample], Sequence[TrainingCase]]
) -> _Member:
    seed, examples, left_out = job
    rng = np.random.default_rng(seed)
    judges = []
    for own, reads in ((examples, None), (_real_changes(examples), CHANGE_FEATURES)):
        schedule = TrainingSchedule(int(np.clip(_STEPS_AN_EXAMPLE * len(own), *_STEPS)))
        judges.append(fit_network(new_network(own, rng, reads), own, schedule, rng))
    member = ensemble(judges)
    return _Member(member, [trace_of(e.case, e.stretches, member, settings) for e in left_out])


def _real_changes(examples: Sequence[TrainingExample]) -> Sequence[TrainingExample]:
    """Select what the judge of change learns from: ordinary EEG, and real seizures after it.

    If no seizure begins after a baseline has been learned, all examples are kept.
    """

    def follows_a_baseline(each: TrainingExample) -> bool:
        ages = each.stretch.features[:, each.ictal, BASELINE_AGE]
        return bool(ages.mean() > 0.5 and not each.ictal[:_FEWEST_FRAMES_BEFORE].any())

    seizures = [e for e in examples if e.kind is ExampleKind.SEIZURE and follows_a_baseline(e)]
    ictal_kinds = (ExampleKind.SEIZURE, ExampleKind.SYNTHETIC_SEIZURE)
    return (
        [*seizures, *(e for e in examples if e.kind not in ictal_kinds)] if seizures else examples
    )


def ensemble(models: Sequence[SeizureModel]) -> SeizureModel:
    """Join the networks of several models into one model, which is otherwise like the first."""
    means, sds = zip(*((model.scaler.mean, model.scaler.sd) for model in models), strict=True)
    layers = tuple(
        DenseLayer(*(np.concatenate(parts) for parts in zip(*depth, strict=True)))
        for depth in zip(*(model.layers for model in models), strict=True)
    )
    return replace(models[0], scaler=Scaler(np.vstack(means), np.vstack(sds)), layers=layers)


def split(model: SeizureModel, networks: int) -> list[SeizureModel]:
    """Split a model into models of so many networks each; the inverse of `ensemble`."""
    parts = (slice(row, row + networks) for row in range(0, len(model.scaler.mean), networks))
    return [
        replace(
            model,
            scaler=Scaler(model.scaler.mean[rows], model.scaler.sd[rows]),
            layers=tuple(
                DenseLayer(weights[rows], biases[rows]) for weights, biases in model.layers
            ),
        )
        for rows in parts
    ]


def choose_thresholds(
    traces: Sequence[ScoreTrace], settings: SeizureSettings
) -> dict[Sensitivity, float]:
    """Choose for each level the lowest threshold at and above which its budget is kept."""
    resting = [trace for trace in traces if trace.case.resting]
    ictal = [trace for trace in traces if trace.case.seizures]
    hours = sum(trace.case.duration_s for trace in resting) / 3600
    chosen = dict.fromkeys(BUDGETS, THRESHOLDS[-1])
    within = dict(BUDGETS)
    for threshold in reversed(THRESHOLDS):
        rule = model_rule(threshold, settings)
        false = sum(len(trace.outcome(rule).alerts) for trace in resting)
        early = sum(trace.outcome(rule).early for trace in ictal)
        within = {
            level: budget
            for level, budget in within.items()
            if false <= budget.false_per_hour * hours and early <= budget.early_share * len(ictal)
        }
        chosen |= dict.fromkeys(within, threshold)
    return chosen


def provenance(cases: Sequence[Case]) -> dict[str, object]:
    """Count the people, seizures and hours of each data set for the model file, naming nobody."""
    data = {}
    for dataset in sorted({case.record.dataset for case in cases}):
        members = [case for case in cases if case.record.dataset == dataset]
        data[dataset] = {
            "people": len({case.person for case in members}),
            "seizures": sum(len(case.seizures) for case in members),
            "hours": round(sum(case.duration_s for case in members) / 3600, 2),
        }
    return {"data": data, "eegmon": version("eegmon")}
