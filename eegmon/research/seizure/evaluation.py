"""Runs the monitor's own processor over labelled recordings, with models that never saw them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from eegmon.batch.workers import Workers
from eegmon.pipelines import build_pipeline
from eegmon.research.seizure.corpus import Case, require_patients
from eegmon.research.seizure.examples import TrainingCase, prepare, prepare_apart
from eegmon.research.seizure.outcomes import Outcome, Trace
from eegmon.research.seizure.training import FEWEST_PATIENTS, adapt_model, fit_model
from eegmon.settings import Settings
from processors.protocol import Unavailable
from processors.seizure.model import SeizureModel
from processors.seizure.processor import SeizureProcessor, energy_rule, model_rule
from processors.seizure.results import SeizureState
from processors.seizure.settings import SENSITIVITIES
from streamer.errors import EegmonError

ENERGY_RULE = "energy rule"


@dataclass(frozen=True, eq=False)
class DetectorRun:
    """One recording through one detector."""

    trace: Trace
    thresholds: Mapping[str, float]
    """By sensitivity level; empty under the energy rule."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    runs: Sequence[DetectorRun]
    settings: Settings

    @property
    def level(self) -> str:
        """The one that the settings choose."""
        seizure = self.settings.seizure
        return ENERGY_RULE if seizure.detector == "energy" else seizure.sensitivity

    @property
    def levels(self) -> tuple[str, ...]:
        return (ENERGY_RULE,) if self.level == ENERGY_RULE else SENSITIVITIES

    def outcomes(self, level: str | float | None = None) -> list[Outcome]:
        """At a level, at one likelihood threshold for all models, or as the settings say."""
        level, settings = level or self.level, self.settings.seizure
        if level == ENERGY_RULE:
            return [run.trace.outcome(energy_rule(settings)) for run in self.runs]
        return [
            run.trace.outcome(
                model_rule(run.thresholds[level] if isinstance(level, str) else level, settings)
            )
            for run in self.runs
        ]


def evaluate(
    cases: Sequence[Case], models: Mapping[str, SeizureModel], settings: Settings, workers: Workers
) -> Evaluation:
    """Run each case with its person's model; the energy rule needs none."""
    jobs = [(case, models.get(case.person)) for case in cases]
    return Evaluation(workers.map(partial(_run, settings), jobs, "Scoring recordings"), settings)


def held_out_models(
    cases: Sequence[Case], folds: Sequence[frozenset[str]], settings: Settings, workers: Workers
) -> dict[str, SeizureModel]:
    """For each person a model trained, thresholds and all, without that person's fold."""
    for fold in folds:
        require_patients([case for case in cases if case.person not in fold], FEWEST_PATIENTS)
    training_cases = prepare(cases, settings, workers)
    models: dict[str, SeizureModel] = {}
    for number, fold in enumerate(folds, 1):
        others = [prepared for prepared in training_cases if prepared.case.person not in fold]
        description = f"Training fold {number} of {len(folds)}"
        models |= dict.fromkeys(fold, fit_model(others, settings.seizure, workers, description))
    return models


def split_in_time(cases: Sequence[Case]) -> list[tuple[list[Case], list[Case]]]:
    """Each patient's earlier and later half of the seizure recordings, in the order listed.

    Only a person's first data set is used, since another may hold the same seizures again.
    """
    halves = []
    for person in dict.fromkeys(case.person for case in cases):
        own = [case for case in cases if case.person == person and case.teachable]
        own = [case for case in own if case.record.dataset == own[0].record.dataset]
        if len(own) >= 2:
            halves.append((own[: len(own) // 2], own[len(own) // 2 :]))
    if not halves:
        raise EegmonError(
            "--adapt needs a person with seizures in at least two recordings, the earlier first."
        )
    return halves


def evaluate_adaptation(
    general: Evaluation, models: Mapping[str, SeizureModel], workers: Workers
) -> tuple[Evaluation, Evaluation]:
    """The later recordings under the general models, and under ones adapted to the earlier."""
    settings = general.settings
    halves = split_in_time([run.trace.case for run in general.runs])
    training_cases = prepare_apart([earlier for earlier, _ in halves], settings, workers)
    jobs = [(models[own[0].case.person], own) for own in training_cases]
    tuned = workers.map(_adapt, jobs, "Adapting")
    adapted = {own[0].case.person: model for own, model in zip(training_cases, tuned, strict=True)}
    later = [case for _, own in halves for case in own]
    before = replace(general, runs=[run for run in general.runs if run.trace.case in later])
    return before, evaluate(later, adapted, settings, workers)


def _adapt(job: tuple[SeizureModel, Sequence[TrainingCase]]) -> SeizureModel:
    return adapt_model(*job)


def _run(settings: Settings, job: tuple[Case, SeizureModel | None]) -> DetectorRun:
    case, model = job
    pipeline = build_pipeline(settings, [SeizureProcessor(settings.seizure, model)])
    end_s, scores = [], []
    for update in pipeline.run(case.open(settings).events()):
        if isinstance(state := update.result, Unavailable):
            raise EegmonError(f"{case.record.name} cannot be scored. {state.reason}")
        if isinstance(state, SeizureState):
            end_s.append(update.time_s)
            scores.append(state.likelihood if model else state.energy_db)
    trace = Trace(case, np.array(end_s), np.array(scores, float), settings.seizure.short_gap_s)
    return DetectorRun(
        trace, {str(level): t for level, t in model.thresholds.items()} if model else {}
    )
