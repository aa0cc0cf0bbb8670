"""The `eegmon train` and `eegmon evaluate` commands, for seizure and depression models."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Literal

import typer

from eegmon.cli import options
from eegmon.cli.help_layout import Panel
from eegmon.cli.options import argument, flag, option
from eegmon.printing import printable
from streamer.wording import percent

Data = Annotated[list[Path], argument("DATA...")]
_NewModel = Annotated[
    Path, option(Panel.OUTPUT, "FILE", "Write the model to this new file, for `--model`.")
]
_Credit = Annotated[
    str | None, option(Panel.OUTPUT, "TEXT", "Say whose data these are. The model keeps the text.")
]
_ModelToAdapt = Annotated[
    Path | None, option(Panel.MODEL, "FILE", "Adapt this model, in place of the bundled one.")
]
_ModelToScore = Annotated[
    Path | None, option(Panel.MODEL, "FILE", "Score this model, in place of the bundled one.")
]


def train_seizure(
    data: Data,
    out: _NewModel,
    adapt: Annotated[
        bool, flag(Panel.MODEL, "--adapt", "Adapt a model to one patient's earlier recordings.")
    ] = False,
    model: _ModelToAdapt = None,
    credit: _Credit = None,
    workers: "options.Workers" = options.WORKERS,
    settings: "options.Settings" = options.SEIZURE_SETTINGS,
) -> None:
    """Train a seizure detector, or adapt one to a patient.

    DATA is a table with the columns `file` and `subject`, a BIDS tree, CHB-MIT, TUSZ, or reviewed
    result folders. Training needs two people with seizures. Include people without seizures too,
    because only they show how often a threshold alerts falsely.

    For `--adapt`, give plenty of the patient's ordinary EEG as well as the seizures. The command
    compares the two models, and keeps the general one unless the adapted one is better.

        eegmon train seizure patients.tsv --out mine.json
        eegmon train seizure results/night --adapt --out patient.json
    \f
    See `docs/labels.md` for the tables and the labels, and `docs/model-seizure.md` for the method.
    """
    from eegmon.research.seizure.commands import train_seizure as train

    settings = settings.changed(seizure={"model": model})
    trained, comparison = train(data, out, settings, workers, adapt=adapt, credit=credit)
    if comparison:
        print(comparison)
    thresholds = ", ".join(f"{level} {percent(t)}" for level, t in trained.thresholds.items())
    print(printable(f"Wrote {out}; use it with --model. Thresholds: {thresholds}."))


def evaluate_seizure(
    data: Data,
    out: Annotated[
        Path | None,
        option(Panel.OUTPUT, "DIR", "Write evaluation.json, alerts.tsv and a plot to this folder."),
    ] = None,
    model: _ModelToScore = None,
    cross_validate: Annotated[
        bool,
        flag(
            Panel.MODEL,
            "--cross-validate",
            "Train new models, leaving out each fifth of the people in turn. It needs three people "
            "with seizures.",
        ),
    ] = False,
    by_source: Annotated[
        bool,
        flag(
            Panel.MODEL,
            "--by-source",
            "Train new models, leaving out each hospital's table in turn.",
        ),
    ] = False,
    adapt: Annotated[
        bool,
        flag(
            Panel.MODEL,
            "--adapt",
            "Also measure what adapting to each patient gains on their later seizures.",
        ),
    ] = False,
    as_json: options.Json = False,
    workers: "options.Workers" = options.WORKERS,
    settings: "options.Settings" = options.SEIZURE_SETTINGS,
) -> None:
    """Score a seizure detector's alerts against labelled seizures.

    DATA is a table with the columns `file` and `subject`, a BIDS tree, CHB-MIT, TUSZ, or reviewed
    result folders. You will see the seizures caught, the delay, the wrong alerts and SzCORE's
    scores, by person, data set and sensitivity.

    In a review, a confirmed alert keeps the detector's own onset unless you move it, which makes
    the delay look short. To score the energy rule, choose it in `--config`.

        eegmon evaluate seizure patients.tsv --out scores
        eegmon evaluate seizure patients.tsv --cross-validate --jobs 4
    \f
    See `docs/labels.md` for the tables and the labels, and `docs/model-seizure.md` for the scores.
    """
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


PRESET_OPTION = option(
    Panel.MODEL,
    "NAME",
    "The recipe: `robust` resists a change of equipment, and `paper` is as published.",
)
RecipeFile = Annotated[
    Path | None,
    option(
        Panel.MODEL, "FILE", "Change the preset by this TOML file. `docs/settings.md` has the keys."
    ),
]
_Layout = Annotated[
    ElectrodeLayout | None,
    option(
        Panel.MODEL,
        "NAME",
        f"The electrodes to read: {', '.join(ElectrodeLayout)}. By default, those that most "
        "recordings have.",
    ),
]
EYES_OPEN_TASK = "restEO"


def train_depression(
    data: Data,
    out: _NewModel,
    adapt: Annotated[
        bool,
        flag(Panel.MODEL, "--adapt", "Adapt a model to ten or more of your own healthy people."),
    ] = False,
    model: _ModelToAdapt = None,
    layout: _Layout = None,
    preset: Annotated[Preset, PRESET_OPTION] = Preset.ROBUST,
    recipe: RecipeFile = None,
    credit: _Credit = None,
    task: options.Task = EYES_OPEN_TASK,
    workers: "options.Workers" = options.WORKERS,
    settings: "options.Settings" = options.SIGNAL_SETTINGS,
) -> None:
    """Train a depression model, or adapt one to a site's healthy people.

    DATA is a table of resting EEG with the columns `file`, `subject` and `label`, or a BIDS tree.
    Training prints cross-validated scores. It needs three people in each class, and far more to
    mean anything. Record both classes in the same way, or the model learns the lab.

    For `--adapt`, DATA may be a plain folder with one file for each healthy person. The command
    prints each person's score, from a model that was adapted to the others.

        eegmon train depression people.csv --out mine.json --jobs 4
        eegmon train depression healthy --adapt --out site.json
    \f
    A new model counts as uncalibrated until you adapt it. Adapting stops if a table holds a
    patient, or if fewer than 8 people can be scored. If far more than one in ten of the healthy
    people score above 0.5, look for recordings that were made differently. The adapted file is a
    whole model, which scores any recording with its electrodes, whatever the device.

    See `docs/labels.md` for the tables, and `docs/model-depression.md` for the method.
    """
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
    data: Data,
    model: _ModelToScore = None,
    cross_validate: Annotated[
        bool,
        flag(
            Panel.MODEL,
            "--cross-validate",
            "Fit the recipe anew, and score each person by a model that has not seen them. "
            "`--preset` and `--recipe` switch this on.",
        ),
    ] = False,
    adapt: Annotated[
        bool,
        flag(
            Panel.MODEL,
            "--adapt",
            "First adapt each person's model to the other healthy people of their table.",
        ),
    ] = False,
    layout: _Layout = None,
    preset: Annotated[Preset | None, PRESET_OPTION] = None,
    recipe: RecipeFile = None,
    stability: Annotated[
        bool,
        flag(
            Panel.MODEL,
            "--stability",
            "Also score each recording with another filter, reference, gain and rate.",
        ),
    ] = False,
    json: options.Json = False,
    task: options.Task = EYES_OPEN_TASK,
    workers: "options.Workers" = options.WORKERS,
    settings: "options.Settings" = options.SIGNAL_SETTINGS,
) -> None:
    """Score a depression model, person by person.

    DATA is a table of resting EEG with the columns `file`, `subject` and `label`, or a BIDS tree.
    You will see the AUC, the accuracy and related measures, and a warning if the model was trained
    on these recordings. `--json` adds each person's score.

    The command also shows how well each other column predicts the label without any EEG. This
    reveals confounds, so add what you know to the table, such as the site, amplifier and age.

        eegmon evaluate depression people.csv
        eegmon evaluate depression people.csv --adapt --stability
    \f
    With `--adapt`, `--stability` also tries a tilted spectrum, muscle noise and a gentle filter.
    See `docs/labels.md` for the tables, and `docs/model-depression.md` for the bundled models.
    """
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
