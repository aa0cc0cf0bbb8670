"""`eegmon train depression`, `eegmon evaluate depression` and `eegmon study features`."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from eegmon.cli import options, studies
from eegmon.printing import printable


class Preset(StrEnum):
    ROBUST = "robust"
    PAPER = "paper"


Data = Annotated[
    list[Path],
    typer.Argument(help="Tables with the columns file, subject and label; or BIDS folders."),
]
_PRESET = typer.Option(help="`robust` resists a change of equipment; `paper` is as published.")
RecipeFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Changes to the preset, in TOML.")
]
_EYES_OPEN = "restEO"


def train(
    data: Data,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The new model, for `--model`.")],
    preset: Annotated[Preset, _PRESET] = Preset.ROBUST,
    recipe: RecipeFile = None,
    credit: options.Credit = None,
    task: studies.Task = _EYES_OPEN,
    workers: "options.Workers" = options.WORKERS,
    settings: "options.Settings" = options.SIGNAL_SETTINGS,
) -> None:
    """Fit a depression model on resting EEG, and cross-validate it by person."""
    from eegmon.research.depression import evaluation, tables
    from eegmon.research.job import CohortJob

    job = CohortJob(data, task, settings, workers)
    tables.show(evaluation.train(job, evaluation.choose_recipe(preset, recipe), out, credit))
    print(printable(f"Wrote {out}."))


def evaluate(
    data: Data,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The model to score; else the bundled one.")
    ] = None,
    cross_validate: Annotated[
        bool, typer.Option("--cross-validate", help="Fit a preset anew, leaving people out.")
    ] = False,
    preset: Annotated[Preset | None, _PRESET] = None,
    recipe: RecipeFile = None,
    stability: Annotated[
        bool,
        typer.Option("--stability", help="Also try another filter, reference, gain and rate."),
    ] = False,
    json: options.Json = False,
    task: studies.Task = _EYES_OPEN,
    workers: "options.Workers" = options.WORKERS,
    settings: "options.Settings" = options.SIGNAL_SETTINGS,
) -> None:
    """Score a depression model by person, and show what else in the table predicts the label."""
    refit = bool(cross_validate or preset or recipe)
    if refit and model:
        raise typer.BadParameter(
            "give either --model, or --cross-validate with a preset or recipe."
        )

    from eegmon.research.depression import evaluation, tables
    from eegmon.research.job import CohortJob

    job = CohortJob(data, task, settings.changed(depression={"model": model}), workers)
    if refit:
        chosen = evaluation.choose_recipe(preset or Preset.ROBUST, recipe)
        tables.show(evaluation.evaluate_recipe(job, chosen, stability=stability), as_json=json)
    else:
        tables.show(evaluation.evaluate_model(job, stability=stability), as_json=json)


def features(
    data: Data,
    deliver: studies.Deliver = studies.DELIVERY,
    preset: Annotated[Preset, _PRESET] = Preset.PAPER,
    recipe: RecipeFile = None,
    split: Annotated[
        bool, typer.Option("--split", help="Train on 70 % of the people and test on the rest.")
    ] = False,
    permutations: studies.Permutations = 100,
    draw: studies.Draw = None,
    task: studies.Task = _EYES_OPEN,
    workers: "options.Workers" = options.WORKERS,
    settings: "options.Settings" = options.SIGNAL_SETTINGS,
) -> None:
    """Compare the seven families of depression features, alone and added to energy."""
    from eegmon.research.depression.evaluation import choose_recipe
    from eegmon.research.job import CohortJob
    from eegmon.research.studies.features import study_features

    job, chosen = CohortJob(data, task, settings, workers), choose_recipe(preset, recipe)
    deliver(partial(study_features, job, chosen, permutations, split=split, draw=draw))
