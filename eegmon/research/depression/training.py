"""Writes a model: a new one from patients and controls, or one adapted to a site's controls."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from eegmon.research.datasets.labels import DepressionLabels, depression_labels
from eegmon.research.datasets.records import Record
from eegmon.research.depression.adaptation import (
    controls_of,
    require_adaptable,
    require_controls,
)
from eegmon.research.depression.cohort import Cohort, commonest_layout, measure_cohort
from eegmon.research.depression.evaluation import (
    CohortEvaluation,
    cross_validate,
    evaluation_of,
    given_model,
)
from eegmon.research.depression.fitting import fit_model
from eegmon.research.job import CohortJob
from eegmon.results.files import refuse_existing
from eegmon.settings_file import read_toml
from processors.depression.adaptation import aligned
from processors.depression.layouts import LAYOUTS
from processors.depression.model import DepressionModel, Site
from processors.depression.recipe import PRESETS, Recipe
from streamer.errors import EegmonError, InputError
from streamer.wording import count_of, some

_NAMES_SHOWN = 4


def choose_recipe(preset: str, changes: Path | None) -> Recipe:
    """Return a preset recipe, overridden by the keys of the TOML file `changes`."""
    return read_toml(PRESETS[preset], changes) if changes else PRESETS[preset]()


def recipe_for(job: CohortJob, preset: str, changes: Path | None, layout: str | None) -> Recipe:
    """Choose the recipe to train with, and give it the electrodes of a layout.

    If no layout is named, the unchanged robust preset takes the one that fits most recordings.
    """
    recipe = choose_recipe(preset, changes)
    if layout and "electrodes" in recipe.model_fields_set:
        raise InputError(f"{changes} names electrodes; give those or --layout.")
    if preset == "robust" and not changes:
        layout = layout or commonest_layout(job)
    if not layout:
        return recipe
    try:
        return Recipe.model_validate({**recipe.model_dump(), **LAYOUTS[layout]})
    except ValueError:
        raise InputError(
            f"The recipe's pairs or dmn_nodes are not in the {layout} layout; name others in a "
            "--recipe file."
        ) from None


def train(job: CohortJob, recipe: Recipe, out: Path, credit: str | None) -> CohortEvaluation:
    """Fit a model on everyone, write it, and say what cross-validation expects of it."""
    refuse_existing(out)
    cohort = measure_cohort(job, recipe)
    model = fit_model(cohort.usable, recipe, job.settings.wavelet, credit)
    evaluation = cross_validate(cohort, recipe, job)
    _write(model, out)
    return evaluation


def adapt(job: CohortJob, layout: str | None, out: Path, credit: str | None) -> CohortEvaluation:
    """Adapt a model to these healthy people, write it, and leave each out in turn to score them."""
    refuse_existing(out)
    labels = _healthy_labels(job)
    model, name, job = given_model(job, layout)
    require_adaptable(model)
    cohort = _as_one_site(measure_cohort(job, model.recipe, to_train=False, labels=labels))
    rules = job.settings.depression
    models = {person.name: model for person in cohort.people}
    evaluation = evaluation_of(name, cohort, models, rules, adapt=True)
    scores = sorted(p.probability for p in evaluation.people if p.probability is not None)
    reasons = [f" For {p.name}: {p.reason}" for p in evaluation.people if p.reason]
    require_controls(len(scores), " with a score", "".join(reasons[:1]))
    scored = (
        p for p, result in zip(cohort.people, evaluation.people, strict=True) if not result.reason
    )
    controls = controls_of(scored, model.recipe, rules)
    fingerprints = (s.fingerprint for person in cohort.people for s in person.sessions)
    site = Site(
        credit=credit, scores=tuple(scores), fingerprints=tuple(sorted(filter(None, fingerprints)))
    )
    _write(aligned(model, np.array([*controls.values()])).changed(site=site), out)
    return replace(evaluation, method=f"{name}, adapted to the other people")


def _healthy_labels(job: CohortJob) -> DepressionLabels:
    """Check that the job lists enough people, all healthy, before any recording is read."""
    records = job.records()
    loose = [record for record in records if _is_loose(record)]
    listed = [record for record in records if not _is_loose(record)]
    notes = []
    if listed and not any(record.label for record in listed):
        listed = [replace(record, label="healthy") for record in listed]
        notes.append("Nobody has a label, so everyone is taken to be healthy.")
    if loose:
        notes.append(
            f"No table lists {count_of(len(loose), 'recording')}, so each is taken to be one "
            "healthy person. Names that share a BIDS subject, such as sub-01, are one person."
        )
    records = listed + [
        replace(r, label="healthy", subject=r.name if r.subject == r.place else r.subject)
        for r in loose
    ]
    labels = depression_labels(records, both_classes=False)
    people = {r.subject: ill for r, ill in zip(labels.records, labels.depressed, strict=True)}
    patients = [name for name, ill in people.items() if ill]
    if patients:
        raise EegmonError(
            f"Adapting takes healthy people alone, but the table has patients with depression: "
            f"{some(patients, _NAMES_SHOWN)}; remove them, or train without --adapt."
        )
    require_controls(len(people))
    return replace(labels, notes=(*labels.notes, *notes))


def _is_loose(record: Record) -> bool:
    """Whether a recording was found in a plain folder, or named alone, and so is its own place."""
    return not record.in_bids and Path(record.place).absolute() == record.path


def _as_one_site(cohort: Cohort) -> Cohort:
    """Put everyone into one data set, since a site's people may be listed in several tables."""
    return replace(cohort, people=tuple(replace(p, dataset="site") for p in cohort.people))


def _write(model: DepressionModel, out: Path) -> None:
    with out.open("x", encoding="utf-8") as file:
        file.write(model.model_dump_json(indent=1) + "\n")
