"""From examples to a model: networks, and thresholds chosen on people whom they never saw."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from importlib.metadata import version
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from eegmon.batch.workers import Workers
from eegmon.research.seizure.corpus import Case, person_folds
from eegmon.research.seizure.examples import Examples, TrainingCase
from eegmon.research.seizure.networks import Bags, ensemble, fit_network, fit_scaler, tune_networks
from eegmon.research.seizure.outcomes import Trace
from processors.seizure.model import Layer, Likelihood, Scaler, SeizureModel
from processors.seizure.processor import model_rule
from processors.seizure.settings import SeizureSettings, Sensitivity
from streamer.errors import EegmonError

FEWEST_PATIENTS = 2
THRESHOLDS: list[float] = expit(np.arange(0, 4.01, 0.05)).round(4).tolist()
_FOLDS = 5
_NETWORKS_A_FOLD = 2
_ADAPTING_RATE = 0.0005
# A monitor sees rest nearly all the time, and a table of seizures seldom.
_REST_WEIGHT = 3.0


class Budget(NamedTuple):
    """The wrong alerts that a level may raise on held-out people."""

    false_per_hour: float
    early_share: float


BUDGETS: Mapping[Sensitivity, Budget] = {
    "low": Budget(0.0, 0.02),
    "medium": Budget(0.25, 0.06),
    "high": Budget(1.0, 0.2),
}


def fit_model(
    training_cases: Sequence[TrainingCase],
    settings: SeizureSettings,
    workers: Workers,
    description: str = "Training",
) -> SeizureModel:
    """Each fold of people is left out of some networks, which then score it; all are kept."""
    cases = [prepared.case for prepared in training_cases]
    everyone = frozenset(case.person for case in cases)
    scaler = fit_scaler(_examples(training_cases, everyone))
    folds = person_folds(cases, _FOLDS)
    jobs = [(seed, _examples(training_cases, everyone - fold)) for seed, fold in enumerate(folds)]
    members = workers.map(partial(_fit_members, scaler), jobs, description)
    traces = [
        _trace(prepared, SeizureModel(scaler, layers, {}, {}), settings)
        for fold, layers in zip(folds, members, strict=True)
        for prepared in training_cases
        if prepared.case.person in fold
    ]
    thresholds = choose_thresholds(traces, settings)
    return SeizureModel(scaler, ensemble(members), thresholds, _provenance(cases))


def adapt_model(model: SeizureModel, training_cases: Sequence[TrainingCase]) -> SeizureModel:
    """The model, moved a little towards one patient's EEG. The thresholds stay."""
    cases = [prepared.case for prepared in training_cases]
    bags = Bags.of(
        _examples(training_cases, frozenset(case.person for case in cases)), model.scaler
    )
    training = {**model.training, "adapted_on": _provenance(cases)["data"]}
    layers = tune_networks(model.layers, bags, _ADAPTING_RATE)
    return replace(model, layers=layers, training=training, info={})


def choose_thresholds(
    traces: Sequence[Trace], settings: SeizureSettings
) -> dict[Sensitivity, float]:
    """For each level, the lowest threshold from which upwards its budget is kept."""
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


def _examples(training_cases: Iterable[TrainingCase], people: frozenset[str]) -> list[Examples]:
    """The examples that hold nobody else's EEG."""
    chosen = [
        replace(each, weights=each.weights * (_REST_WEIGHT if prepared.case.resting else 1))
        for prepared in training_cases
        for each in prepared.examples
        if each.people <= people
    ]
    if len({bool(ictal) for each in chosen for ictal in np.unique(each.ictal)}) < 2:
        raise EegmonError(
            "The usable EEG holds a single class; give recordings with seizures of some seconds, "
            "ordinary EEG before them, and channels that are not flat."
        )
    return chosen


def _fit_members(scaler: Scaler, job: tuple[int, Sequence[Examples]]) -> tuple[Layer, ...]:
    fold, examples = job
    bags = Bags.of(examples, scaler)
    seeds = range(fold * _NETWORKS_A_FOLD, (fold + 1) * _NETWORKS_A_FOLD)
    return ensemble([fit_network(bags, seed) for seed in seeds])


def _trace(prepared: TrainingCase, model: SeizureModel, settings: SeizureSettings) -> Trace:
    frames, likelihood, scores = prepared.frames, Likelihood(), []
    if frames.features:
        by_lead = model.log_odds(np.vstack(frames.features))
        ends = np.cumsum([len(leads) for leads in frames.features])
        scores = [likelihood.update(leads) for leads in np.split(by_lead, ends[:-1])]
    return Trace(prepared.case, frames.end_s, np.array(scores, float), settings.short_gap_s)


def _provenance(cases: Sequence[Case]) -> dict[str, object]:
    """Counts for each data set. It names no person."""
    data = {}
    for dataset in dict.fromkeys(case.record.dataset for case in cases):
        own = [case for case in cases if case.record.dataset == dataset]
        data[dataset] = {
            "people": len({case.person for case in own}),
            "seizures": sum(len(case.teachable) for case in own),
            "hours": round(sum(case.duration_s for case in own) / 3600, 2),
        }
    return {"data": data, "eegmon": version("eegmon"), "scikit-learn": version("scikit-learn")}
