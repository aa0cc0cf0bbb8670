"""The study of Sukholeister and Nakonechnyi: which features tell depression from health?"""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from eegmon.research.datasets.loading import load_records
from eegmon.research.datasets.record import Record
from eegmon.research.depression.cohort import AS_RECORDED, Person, measure_cohort
from eegmon.research.depression.fitting import FOLDS, examples_of
from eegmon.research.depression.trials import Trial, run_trial, with_every_family
from eegmon.research.job import CohortJob, chosen_records
from eegmon.research.studies.feature_figures import draw_accuracies, draw_window
from eegmon.research.studies.output import Row, StudyOutput, StudyTable
from processors.depression.features import feature_names
from processors.depression.recipe import FAMILY_TITLES, Family, Recipe
from processors.depression.results import CAVEAT
from processors.depression.windows import flaws
from streamer.errors import InputError


def study_features(
    job: CohortJob, recipe: Recipe, permutations: int, *, split: bool, draw: str | None = None
) -> StudyOutput:
    """Each family of features alone, then energy with each other one."""
    recipe = with_every_family(recipe)
    drawn = chosen_records(load_records(job.sources, task=job.task), draw) if draw else None
    cohort = measure_cohort(job, recipe)
    people = cohort.usable
    example = _clean_window(people, drawn, recipe)
    sets: list[tuple[Family, ...]] = [(family,) for family in FAMILY_TITLES]
    sets += [("energy", family) for family in FAMILY_TITLES if family != "energy"]
    run = partial(run_trial, people, recipe, job.settings.wavelet, permutations, split)
    trials = job.workers.map(run, sets, "Testing")
    alone, with_energy = trials[: len(FAMILY_TITLES)], trials[len(FAMILY_TITLES) :]
    titled = {"Each family alone": alone, "Energy with each other family": with_energy}
    tables = {
        name: StudyTable(title, [*map(_row, part)])
        for name, (title, part) in zip(("alone", "with_energy"), titled.items(), strict=True)
    }
    tested = examples_of(people).split()[1].tolist() if split else range(len(people))
    rows = [*_features(people, recipe, tested)]
    tables["features"] = StudyTable("Each person's median features", rows, printed=False)
    ill = sum(person.depressed for person in people)
    counts = {"depressed": ill, "healthy": len(people) - ill, "permutations": permutations}
    design = {"recipe": recipe.model_dump(), "permutations": permutations, "split": split}
    return StudyOutput(
        "features",
        job,
        design | {"draw": draw},
        tables,
        [*_notes(ill, len(people), len(tested) if split else None, permutations)],
        {
            "figure": partial(draw_accuracies, titled),
            "signal": partial(draw_window, job.settings, recipe, *example),
        },
        any(session.simulated for person in people for session in person.sessions),
        cohort.notes,
        {"notice": CAVEAT, **counts, "alone": alone, "with_energy": with_energy},
    )


def _clean_window(
    people: Sequence[Person], among: Sequence[Record] | None, recipe: Recipe
) -> tuple[Record, float]:
    """The first that the study uses, by its recording and its end."""
    for session in (session for person in people for session in person.sessions):
        windows = session.windows[AS_RECORDED]
        for window, flaw in zip(windows, flaws(windows, recipe.rejection_z), strict=True):
            if not flaw and (among is None or session.record in among):
                return session.record, window.end_s
    raise InputError("The study uses no window of what --draw names; draw another recording.")


def _row(trial: Trial) -> Row:
    metrics = trial.metrics
    return {
        "features": trial.title,
        "count": trial.features,
        **{key: getattr(metrics, key) for key in ("auc", "accuracy", "precision", "recall", "f1")},
        "p": trial.p_value,
        "paper_accuracy": trial.paper_accuracy,
        "training_accuracy": trial.training_accuracy,
        "paper_training": trial.paper_training_accuracy,
    }


def _features(people: Sequence[Person], recipe: Recipe, tested: Sequence[int]) -> Iterator[Row]:
    names = feature_names(recipe, recipe.measured)
    for number, person in enumerate(people):
        yield {
            "subject": person.name,
            "dataset": person.dataset,
            "label": "depression" if person.depressed else "healthy",
            "tested": number in tested,
            "windows": len(person.features),
            **dict(zip(names, np.median(person.features, axis=0).tolist(), strict=True)),
        }


def _notes(ill: int, people: int, tested: int | None, permutations: int) -> Iterator[str]:
    who = f"{ill} people with depression and {people - ill} healthy"
    if tested is None:
        yield f"{who}, cross-validated in up to {FOLDS} folds; --split gives the paper's 70/30."
        yield "training_accuracy is on the people whom each fold was fitted on, as the folds' mean."
    else:
        yield f"{who}, split into {people - tested} for training and {tested} for the test."
        yield "One split is much a matter of chance; without --split, everybody is tested."
    if permutations:
        yield (
            f"p is from {permutations} permutations of the labels, and is not corrected for the "
            "number of rows."
        )
    yield "The paper's accuracies are on its own sample of TDBRAIN."
    yield f"Figures are by person, with 95 % confidence intervals. {CAVEAT}"
