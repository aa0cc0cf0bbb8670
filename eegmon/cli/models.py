"""The `eegmon train` and `eegmon evaluate` commands, for seizure and depression models."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

from eegmon.cli import options
from eegmon.printing import printable
from streamer.wording import percent

SeizureData = Annotated[
    list[Path],
    typer.Argument(
        help="Tables with the columns file and subject, data sets, or reviewed folders."
    ),
]
SeizureModelFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="This model instead of the bundled one.")
]


def train_seizure(
    data: SeizureData,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The new model file.")],
    adapt: Annotated[
        bool, typer.Option("--adapt", help="Adapt a model to one patient's earlier seizures.")
    ] = False,
    model: SeizureModelFile = None,
    credit: options.Credit = None,
    workers: "options.Workers" = options.WORKERS,
    settings: "options.Settings" = options.SEIZURE_SETTINGS,
) -> None:
    """Train a seizure detector on labelled recordings, or adapt one to a patient."""
    from eegmon.research.seizure.commands import train_seizure as train

    settings = settings.changed(seizure={"model": model})
    trained, comparison = train(data, out, settings, workers, adapt=adapt, credit=credit)
    if comparison:
        print(comparison)
    thresholds = ", ".join(f"{level} {percent(t)}" for level, t in trained.thresholds.items())
    print(printable(f"Wrote {out}; use it with --model. Thresholds: {thresholds}."))


def evaluate_seizure(
    data: SeizureData,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the scores, the alerts and a plot here."),
    ] = None,
    model: SeizureModelFile = None,
    cross_validate: Annotated[
        bool, typer.Option("--cross-validate", help="Train anew without each fifth of the people.")
    ] = False,
    by_source: Annotated[
        bool, typer.Option("--by-source", help="Train anew without each hospital's table.")
    ] = False,
    adapt: Annotated[
        bool, typer.Option("--adapt", help="Also measure what adapting to each patient gains.")
    ] = False,
    as_json: options.Json = False,
    workers: "options.Workers" = options.WORKERS,
    settings: "options.Settings" = options.SEIZURE_SETTINGS,
) -> None:
    """Score seizure alerts against labels: caught, delay, early, false, and SzCORE's scores."""
    from eegmon.research.seizure.commands import evaluate_seizure as evaluate
    from eegmon.research.seizure.commands import to_json
    from eegmon.research.seizure.report import to_text

    hold_out: Literal["source", "person"] | None = None
    if by_source:
        hold_out = "source"
    elif cross_validate:
        hold_out = "person"
    tables = evaluate(
        data,
        out,
        settings.changed(seizure={"model": model}),
        workers,
        hold_out=hold_out,
        adapt=adapt,
    )
    print(to_json(tables) if as_json else to_text(tables))


class Preset(StrEnum):
    """The recipes for a depression model that `--preset` accepts."""

    ROBUST = "robust"
    PAPER = "paper"


class ElectrodeLayout(StrEnum):
    """The sets of electrodes that `--layout` accepts."""

    STANDARD = "standard"
    CYTON = "cyton"
    EMOTIV = "emotiv"
    NO_OCCIPITAL = "no-occipital"
    DOUBLE_BANANA = "double-banana"
    HEADBAND = "headband"


DepressionData = Annotated[
    list[Path],
    typer.Argument(help="Tables with the columns file, subject and label; or BIDS folders."),
]
PRESET_OPTION = typer.Option(
    help="`robust` resists a change of equipment; `paper` is as published."
)
RecipeFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Changes to the preset, in TOML.")
]
LayoutOption = Annotated[
    ElectrodeLayout | None,
    typer.Option(help="The electrodes to read; else those that most recordings have."),
]
EYES_OPEN_TASK = "restEO"


def train_depression(
    data: DepressionData,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The new model, for `--model`.")],
    adapt: Annotated[
        bool,
        typer.Option(
            "--adapt",
            help="Adapt a model to ten or more healthy people, in a table or a plain folder.",
        ),
    ] = False,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The model to adapt; else a bundled one.")
    ] = None,
    layout: LayoutOption = None,
    preset: Annotated[Preset, PRESET_OPTION] = Preset.ROBUST,
    recipe: RecipeFile = None,
    credit: options.Credit = None,
    task: options.Task = EYES_OPEN_TASK,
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
    _refuse_model_with_layout(model, layout)

    from eegmon.research.depression import evaluation, training
    from eegmon.research.job import CohortJob

    job = CohortJob(data, task, settings.changed(depression={"model": model}), workers)
    if adapt:
        evaluation.show_site(training.adapt(job, layout, out, credit))
    else:
        chosen = training.recipe_for(job, preset, recipe, layout)
        evaluation.show(training.train(job, chosen, out, credit))
    print(printable(f"Wrote {out}."))


def evaluate_depression(
    data: DepressionData,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The model to score; else a bundled one.")
    ] = None,
    cross_validate: Annotated[
        bool, typer.Option("--cross-validate", help="Fit a preset anew, leaving people out.")
    ] = False,
    adapt: Annotated[
        bool, typer.Option("--adapt", help="First adapt to the other healthy people of each table.")
    ] = False,
    layout: LayoutOption = None,
    preset: Annotated[Preset | None, PRESET_OPTION] = None,
    recipe: RecipeFile = None,
    stability: Annotated[
        bool,
        typer.Option("--stability", help="Also try another filter, reference, gain and rate."),
    ] = False,
    json: options.Json = False,
    task: options.Task = EYES_OPEN_TASK,
    workers: "options.Workers" = options.WORKERS,
    settings: "options.Settings" = options.SIGNAL_SETTINGS,
) -> None:
    """Score a depression model by person, and show what else in the table predicts the label."""
    refit = bool(cross_validate or preset or recipe)
    if refit and model:
        raise typer.BadParameter(
            "give either --model, or --cross-validate with a preset or recipe."
        )
    _refuse_model_with_layout(model, layout)

    from eegmon.research.depression import evaluation, training
    from eegmon.research.job import CohortJob

    job = CohortJob(data, task, settings.changed(depression={"model": model}), workers)
    if refit:
        chosen = training.recipe_for(job, preset or Preset.ROBUST, recipe, layout)
        result = evaluation.evaluate_recipe(job, chosen, stability=stability, adapt=adapt)
    else:
        result = evaluation.evaluate_model(job, stability=stability, adapt=adapt, layout=layout)
    evaluation.show(result, as_json=json)


def _refuse_model_with_layout(model: Path | None, layout: ElectrodeLayout | None) -> None:
    if model and layout:
        raise typer.BadParameter("a model has its own electrodes; give --model or --layout.")
