"""Fits a model on everyone, writes it, and says what cross-validation expects of it."""

from pathlib import Path

from eegmon.research.depression.cohort import CohortJob, measure_cohort
from eegmon.research.depression.evaluation import CohortEvaluation, cross_validate
from eegmon.research.depression.fitting import fit_model
from eegmon.settings_file import read_toml
from processors.depression.recipe import PRESETS, Recipe
from streamer.errors import EegmonError


def choose_recipe(preset: str, changes: Path | None) -> Recipe:
    """A preset, under the keys of a TOML file."""
    return read_toml(PRESETS[preset], changes) if changes else PRESETS[preset]()


def train(job: CohortJob, recipe: Recipe, out: Path, credit: str | None) -> CohortEvaluation:
    if out.exists():
        raise EegmonError(f"{out} already exists; give a new file name for the model.")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        cohort = measure_cohort(job, recipe)
        model = fit_model(cohort.usable, recipe, job.settings.wavelet, credit)
        evaluation = cross_validate(cohort, recipe, job)
        with out.open("x", encoding="utf-8") as file:
            file.write(model.model_dump_json(indent=1) + "\n")
    except OSError as error:
        raise EegmonError(f"Cannot write {out}: {error.strerror}; choose another place.") from None
    return evaluation
