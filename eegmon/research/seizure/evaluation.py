"""Runs the monitor's own processor over labelled recordings, with models that never saw them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from eegmon.batch.workers import Workers
from eegmon.pipelines import build_pipeline
from eegmon.research.seizure.adaptation import adapt_model
from eegmon.research.seizure.corpus import Case, person_folds, require_patients
from eegmon.research.seizure.scores import Outcome, ScoreTrace
from eegmon.research.seizure.training import FEWEST_PATIENTS, FOLDS, People, fit_models
from eegmon.settings import Settings
from processors.protocol import Unavailable
from processors.seizure.model import SeizureModel
from processors.seizure.processor import SeizureProcessor, energy_rule, model_rule
from processors.seizure.results import SeizureState
from processors.seizure.settings import SENSITIVITIES
from streamer.errors import EegmonError

ENERGY_RULE = "energy rule"
LATE_START_S, SHORTEST_UNDER_WAY_S = 10.0, 55.0


@dataclass(frozen=True, eq=False)
class DetectorRun:
    """A detector's scores over one recording, with its model's thresholds."""

    trace: ScoreTrace
    thresholds: Mapping[str, float]
    """The model's threshold at each sensitivity level; empty under the energy rule."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The detector's runs over all recordings, from which alerts at any level can be derived."""

    runs: Sequence[DetectorRun]
    settings: Settings
    under_way: Sequence[DetectorRun] = ()
    """The long seizures again, each with the detector started inside it."""

    @property
    def level(self) -> str:
        """The sensitivity level that the settings choose, or `ENERGY_RULE`."""
        seizure = self.settings.seizure
        return ENERGY_RULE if seizure.detector == "energy" else seizure.sensitivity

    @property
    def levels(self) -> tuple[str, ...]:
        return (ENERGY_RULE,) if self.level == ENERGY_RULE else SENSITIVITIES

    def outcomes(
        self, level: str | float | None = None, *, under_way: bool = False
    ) -> list[Outcome]:
        """Derive each recording's alerts at a sensitivity level.

        `level` may also be one likelihood threshold for all models. It defaults to the settings'
        level.
        """
        level = level or self.level
        settings = self.settings.seizure
        runs = self.under_way if under_way else self.runs
        if level == ENERGY_RULE:
            return [run.trace.outcome(energy_rule(settings)) for run in runs]
        return [
            run.trace.outcome(
                model_rule(run.thresholds[level] if isinstance(level, str) else level, settings)
            )
            for run in runs
        ]


def evaluate(
    cases: Sequence[Case], models: Mapping[str, SeizureModel], settings: Settings, workers: Workers
) -> Evaluation:
    """Run each case with its person's model; the energy rule needs none."""
    late = [
        case.part(onset_s + LATE_START_S, end_s)
        for case in cases
        for onset_s, end_s in case.seizures
        if end_s - onset_s >= SHORTEST_UNDER_WAY_S
    ]
    jobs = [(case, models.get(case.person)) for case in (*cases, *late)]
    runs = workers.map(partial(_run, settings), jobs, "Scoring recordings")
    return Evaluation(runs[: len(cases)], settings, runs[len(cases) :])


def held_out_models(
    cases: Sequence[Case], folds: Sequence[People], settings: Settings, workers: Workers
) -> dict[str, SeizureModel]:
    """Train a model for each person, and choose its thresholds, without that person's fold."""
    plans = {}
    for fold in folds:
        others = [case for case in cases if case.person not in fold]
        require_patients(others, FEWEST_PATIENTS)
        rest = [other for other in folds if other != fold]
        plans[fold] = rest if len(folds) >= FOLDS else person_folds(others, FOLDS)
    models = fit_models(cases, plans, settings, workers)
    return {person: model for fold, model in models.items() for person in fold}


def split_in_time(cases: Sequence[Case]) -> list[tuple[list[Case], list[Case]]]:
    """Split each patient's seizure recordings into an earlier and a later half, as listed.

    Only a person's first data set is used, since another may hold the same seizures again.
    """
    halves = []
    for person in dict.fromkeys(case.person for case in cases):
        ictal = [case for case in cases if case.person == person and case.has_onset]
        ictal = [case for case in ictal if case.record.dataset == ictal[0].record.dataset]
        if len(ictal) >= 2:
            halves.append((ictal[: len(ictal) // 2], ictal[len(ictal) // 2 :]))
    if not halves:
        raise EegmonError(
            "--adapt needs a person with seizures in at least two recordings, the earlier first."
        )
    return halves


def evaluate_adaptation(
    general: Evaluation, models: Mapping[str, SeizureModel], workers: Workers
) -> tuple[Evaluation, Evaluation]:
    """Score the later recordings with the general models, and with ones adapted to the earlier."""
    settings = general.settings
    halves = split_in_time([run.trace.case for run in general.runs])
    adapted = {
        earlier[0].person: adapt_model(models[earlier[0].person], earlier, settings, workers)[0]
        for earlier, _ in halves
    }
    later = [case for _, half in halves for case in half]
    before = [run for run in general.runs if run.trace.case in later]
    after = evaluate(later, adapted, settings, workers).runs
    return Evaluation(before, settings), Evaluation(after, settings)


def _run(settings: Settings, job: tuple[Case, SeizureModel | None]) -> DetectorRun:
    case, model = job
    pipeline = build_pipeline(settings, [SeizureProcessor(settings.seizure, model)])
    end_s, scores = [], []
    for update in pipeline.run(case.events(settings)):
        state = update.result
        if isinstance(state, Unavailable):
            raise EegmonError(f"{case.record.name} cannot be scored. {state.reason}")
        if isinstance(state, SeizureState):
            end_s.append(update.time_s)
            scores.append(state.likelihood if model else state.energy_db)
    trace = ScoreTrace(case, np.array(end_s), np.array(scores, float), settings.seizure.short_gap_s)
    return DetectorRun(
        trace, {str(level): t for level, t in model.thresholds.items()} if model else {}
    )
