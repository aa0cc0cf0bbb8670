"""The work of `eegmon train seizure` and `eegmon evaluate seizure`, which check inputs first."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Literal

from eegmon.batch.workers import Workers
from eegmon.printing import complain, tsv
from eegmon.research.seizure.adaptation import AdaptationOutcome, adapt_model
from eegmon.research.seizure.corpus import (
    Case,
    load_cases,
    person_folds,
    require_one_patient,
    require_patients,
    source_folds,
)
from eegmon.research.seizure.evaluation import (
    Evaluation,
    evaluate,
    evaluate_adaptation,
    held_out_models,
    split_in_time,
)
from eegmon.research.seizure.report import ScoreTables, save_plot, score_tables
from eegmon.research.seizure.training import FEWEST_PATIENTS, FOLDS, THRESHOLDS, People, fit_models
from eegmon.results.files import refuse_existing
from eegmon.settings import Settings
from processors.seizure.model import SeizureModel, load_model
from streamer.errors import InputError

SCORES, ALERTS, PLOT = "evaluation.json", "alerts.tsv", "caught_against_false.png"


def train_seizure(
    sources: Sequence[Path],
    out: Path,
    settings: Settings,
    workers: Workers,
    *,
    adapt: bool = False,
    credit: str | None = None,
) -> tuple[SeizureModel, AdaptationOutcome | None]:
    """Train a model, or adapt the settings' model to one patient, and write it to a new file.

    Return the model and, if it was adapted, what adapting has gained and cost.
    """
    if settings.seizure.model and not adapt:
        raise InputError("A model is given, but training starts afresh; add --adapt, or drop it.")
    general = load_model(settings.seizure.model) if adapt else None
    cases, notes = load_cases(sources, settings)
    if adapt:
        require_one_patient(cases)
    else:
        require_patients(cases, FEWEST_PATIENTS)
    refuse_existing(out)
    if not adapt and not any(case.resting for case in cases):
        notes.append("Nobody here is free of seizures, so only early alerts set the thresholds.")
    for note in notes:
        complain(note)
    if general:
        model, comparison = adapt_model(general, cases, settings, workers)
    else:
        plans = {People(): person_folds(cases, FOLDS)}
        comparison = None
        (model,) = fit_models(cases, plans, settings, workers).values()
    if THRESHOLDS[-1] in model.thresholds.values():
        complain(
            "These recordings needed the highest threshold there is, so the model may miss most "
            "seizures; add recordings, and check their labels."
        )
    if credit:
        model = replace(model, training={**model.training, "credit": credit})
    with out.open("x", encoding="utf-8", newline="\n") as file:
        file.write(model.to_json())
    return model, comparison


def evaluate_seizure(
    sources: Sequence[Path],
    out: Path | None,
    settings: Settings,
    workers: Workers,
    *,
    hold_out: Literal["person", "source"] | None = None,
    adapt: bool = False,
) -> ScoreTables:
    """Score the settings' detector; or, with `hold_out`, models trained on the other people."""
    learned = settings.seizure.detector == "model"
    if not learned and (hold_out or adapt):
        raise InputError(
            'The energy rule learns nothing; score it as it is, or set detector = "model".'
        )
    if hold_out and settings.seizure.model:
        raise InputError("Holding people out trains new models; leave out --model.")
    model = load_model(settings.seizure.model) if learned and not hold_out else None
    cases, notes = load_cases(sources, settings)
    folds = _folds(cases, hold_out)
    if adapt:
        split_in_time(cases)
    if out:
        for name in (SCORES, ALERTS, PLOT):
            refuse_existing(out / name)
    models = held_out_models(cases, folds, settings, workers) if folds else {}
    if model:
        models = {case.person: model for case in cases}
        notes += _overlap_warnings(model, cases)
    evaluation = evaluate(cases, models, settings, workers)
    adaptation = evaluate_adaptation(evaluation, models, workers) if adapt else ()
    tables = score_tables(
        evaluation, _method(model, hold_out, len(folds)), notes, adaptation, folds
    )
    if out:
        (out / SCORES).write_text(to_json(tables) + "\n", encoding="utf-8")
        (out / ALERTS).write_text(_alert_table(evaluation), encoding="utf-8")
        save_plot(evaluation, out / PLOT)
    return tables


def to_json(tables: ScoreTables) -> str:
    return json.dumps(asdict(tables), indent=1, allow_nan=False)


def _folds(cases: Sequence[Case], hold_out: str | None) -> list[frozenset[str]]:
    if hold_out is None:
        return []
    require_patients(cases, FEWEST_PATIENTS + 1)
    return person_folds(cases, FOLDS) if hold_out == "person" else source_folds(cases)


def _method(model: SeizureModel | None, hold_out: str | None, folds: int) -> str:
    """Describe in a sentence how the scores were obtained."""
    if hold_out:
        return f"Cross-validated by {hold_out} in {folds} folds; thresholds chosen within training."
    return f"Model: {model.info['name']}." if model else "The energy rule."


def _overlap_warnings(model: SeizureModel, cases: Sequence[Case]) -> list[str]:
    """Write a warning if the model was trained on a data set with the name of one of these."""
    lists = (model.training.get(key) for key in ("data", "adapted_on"))
    trained = {name for names in lists if isinstance(names, dict) for name in names}
    shared = sorted(trained & {case.record.dataset for case in cases})
    if not shared:
        return []
    return [
        f"The model was trained on data named {', '.join(shared)}. If these are the same people, "
        "the scores flatter it; use --cross-validate."
    ]


def _alert_table(evaluation: Evaluation) -> str:
    rows: list[Sequence[str]] = [("dataset", "file", "subject", "onset_s", "raised_s", "end_s")]
    for outcome in evaluation.outcomes():
        record = outcome.case.record
        for alert in outcome.alerts:
            times = (f"{time_s:.2f}" for time_s in (alert.onset_s, alert.raised_s, alert.last_s))
            rows.append((record.dataset, record.name, record.subject, *times))
    return tsv(rows)
