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


class ElectrodeLayout(StrEnum):
    STANDARD = "standard"
    CYTON = "cyton"
    EMOTIV = "emotiv"
    NO_OCCIPITAL = "no-occipital"
    DOUBLE_BANANA = "double-banana"
    HEADBAND = "headband"


Data = Annotated[
    list[Path],
    typer.Argument(help="Tables with the columns file, subject and label; or BIDS folders."),
]
_PRESET = typer.Option(help="`robust` resists a change of equipment; `paper` is as published.")
RecipeFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Changes to the preset, in TOML.")
]
LayoutName = Annotated[
    ElectrodeLayout | None,
    typer.Option(help="The electrodes to read; else those that most recordings have."),
]
_EYES_OPEN = "restEO"


def train(
    data: Data,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The new model, for `--model`.")],
    adapt: Annotated[
        bool,
        typer.Option("--adapt", help="Adapt a model to a site, from ten or more healthy people."),
    ] = False,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The model to adapt; else a bundled one.")
    ] = None,
    layout: LayoutName = None,
    preset: Annotated[Preset, _PRESET] = Preset.ROBUST,
    recipe: RecipeFile = None,
    credit: options.Credit = None,
    task: studies.Task = _EYES_OPEN,
    workers: "options.Workers" = options.WORKERS,
    settings: "options.Settings" = options.SIGNAL_SETTINGS,
) -> None:
    """Fit a depression model on resting EEG, or adapt one to a site's healthy people."""
    if adapt and (recipe or preset is not Preset.ROBUST):
        raise typer.BadParameter(
            "--adapt keeps a model's recipe; train with yours first, and adapt that with --model."
        )
    if model and not adapt:
        raise typer.BadParameter("--model names the model to adapt; give --adapt too.")
    _refuse_both(model, layout)

    from eegmon.research.depression import tables, training
    from eegmon.research.job import CohortJob

    job = CohortJob(data, task, settings.changed(depression={"model": model}), workers)
    if adapt:
        tables.show_site(training.adapt(job, layout, out, credit))
    else:
        chosen = training.recipe_for(job, preset, recipe, layout)
        tables.show(training.train(job, chosen, out, credit))
    print(printable(f"Wrote {out}."))


def evaluate(
    data: Data,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The model to score; else a bundled one.")
    ] = None,
    cross_validate: Annotated[
        bool, typer.Option("--cross-validate", help="Fit a preset anew, leaving people out.")
    ] = False,
    adapt: Annotated[
        bool, typer.Option("--adapt", help="First adapt to the other healthy people of each table.")
    ] = False,
    layout: LayoutName = None,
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
    _refuse_both(model, layout)

    from eegmon.research.depression import evaluation, tables, training
    from eegmon.research.job import CohortJob

    job = CohortJob(data, task, settings.changed(depression={"model": model}), workers)
    if refit:
        chosen = training.recipe_for(job, preset or Preset.ROBUST, recipe, layout)
        result = evaluation.evaluate_recipe(job, chosen, stability=stability, adapt=adapt)
    else:
        result = evaluation.evaluate_model(job, stability=stability, adapt=adapt, layout=layout)
    tables.show(result, as_json=json)


def _refuse_both(model: Path | None, layout: ElectrodeLayout | None) -> None:
    if model and layout:
        raise typer.BadParameter("a model has its own electrodes; give --model or --layout.")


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
    from eegmon.research.depression.training import choose_recipe
    from eegmon.research.job import CohortJob
    from eegmon.research.studies.features import study_features

    job, chosen = CohortJob(data, task, settings, workers), choose_recipe(preset, recipe)
    deliver(partial(study_features, job, chosen, permutations, split=split, draw=draw))
