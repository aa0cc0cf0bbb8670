"""The `eegmon study` commands, which run the papers' experiments on the user's data."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eegmon.cli import options
from eegmon.cli.models import EYES_OPEN_TASK, PRESET_OPTION, DepressionData, Preset, RecipeFile

if TYPE_CHECKING:
    from eegmon.research.job import CohortJob
    from eegmon.research.studies.output import StudyOutput

Deliver = Callable[[Callable[[], "StudyOutput"]], None]
"""A function that runs a study, and prints or writes its output as the options ask."""
Data = Annotated[
    list[Path], typer.Argument(help="Recordings, folders or tables of them, or BIDS folders.")
]
Draw = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The recording or subject that is drawn as the example."),
]
Permutations = Annotated[
    int,
    typer.Option(
        min=0,
        max=100_000,
        metavar="N",
        help="The number of permutations to test with; 0 leaves the test out.",
    ),
]


def _job_options(settings_group: Any) -> Any:
    """Make the group of options that says which recordings a study reads, and how."""

    def job(
        data: Data,
        task: options.Task = None,
        workers: "options.Workers" = options.WORKERS,
        settings: "options.Settings" = settings_group,
    ) -> "CohortJob":
        from eegmon.research.job import CohortJob

        return CohortJob(data, task, settings, workers)

    return options.group(job)


def _delivery(out: options.Out = None, json: options.Json = False) -> Deliver:
    from eegmon.research.studies.output import deliver

    return partial(deliver, folder=out, as_json=json)


_JOB = _job_options(options.SIGNAL_SETTINGS)
_LABELLED_JOB = _job_options(options.SEIZURE_SETTINGS)
DELIVERY = options.group(_delivery)


def _changed(job: "CohortJob", **changes: object) -> "CohortJob":
    """Return a job with some of its settings changed."""
    return replace(job, settings=job.settings.changed(**changes))


def seizure(
    job: "CohortJob" = _LABELLED_JOB,
    deliver: Deliver = DELIVERY,
    start: Annotated[
        float | None,
        options.time_option(
            "Draw from this time on; else each labelled seizure.", metavar="T", zero=True
        ),
    ] = None,
    duration: Annotated[
        float | None, options.time_option("The length to draw from --start.")
    ] = None,
) -> None:
    """Draw the traces, spectrum, spectrogram and scalogram of labelled seizures, or of a span."""
    if (start is None) != (duration is None) or not math.isfinite(start or 0):
        raise typer.BadParameter("give both --start and --duration in seconds, or neither.")

    from eegmon.research.studies.seizure_spans import study_spans
    from replay.seizures.spans import Span

    span = Span(start, start + duration) if start is not None and duration else None
    deliver(partial(study_spans, job, span))


def mvar(
    job: "CohortJob" = _LABELLED_JOB,
    deliver: Deliver = DELIVERY,
    flank: Annotated[
        float,
        typer.Option(
            metavar="X",
            callback=options.positive,
            help="The span before and after a seizure, in lengths of that seizure.",
        ),
    ] = 2.0,
    longest: Annotated[
        float | None, options.time_option("The longest span to fit before, in and after a seizure.")
    ] = None,
    spliced: Annotated[
        bool,
        typer.Option(
            "--spliced", help="Each seizure is spliced on behind other EEG: leave that out."
        ),
    ] = False,
    max_order: Annotated[
        int | None, typer.Option(min=1, max=100, metavar="N", help="The highest order; else 22.")
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Group by this, such as seizure type; else by table."),
    ] = None,
    draw: Draw = None,
) -> None:
    """Compare the best MVAR order before, during and after each labelled seizure."""
    from eegmon.research.studies.orders import study_orders
    from eegmon.research.studies.phases import OrderDesign

    job = _changed(job, mvar={"max_order": max_order})
    deliver(partial(study_orders, job, OrderDesign(flank, spliced, longest or math.inf), by, draw))


def chains(
    job: "CohortJob" = _JOB,
    deliver: Deliver = DELIVERY,
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="The channel; else a central one.")
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="The column that holds the condition; else the label, or each of two sources.",
        ),
    ] = None,
    conditions: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="The two conditions to compare, where there are more."),
    ] = None,
    event: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="Average around the markers with this text or code."),
    ] = None,
    control: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="The control's markers; else the plus–minus average."),
    ] = None,
    before: Annotated[
        float, options.time_option("An epoch's seconds before its marker.", zero=True, most_s=60)
    ] = 0.5,
    after: Annotated[
        float, options.time_option("An epoch's seconds after its marker.", most_s=60)
    ] = 1.5,
    pool: Annotated[
        bool, typer.Option("--pool", help="Make one average of all of a subject's recordings.")
    ] = False,
    reject: Annotated[
        float | None,
        typer.Option(
            metavar="UV", callback=options.positive, help="Leave out epochs with a larger range."
        ),
    ] = None,
    band: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="The hertz to keep and search; else 1 to 45."),
    ] = None,
    resample: Annotated[
        float | None,
        typer.Option(
            metavar="HZ",
            callback=options.positive,
            help="The rate to work near, up to the recording's own; else 250.",
        ),
    ] = None,
    permutations: Permutations = 999,
) -> None:
    """Compare the types of wavelet extrema chains in two conditions, or in evoked averages."""
    misplaced = (by or conditions) if event else (control or pool)
    if misplaced:
        raise typer.BadParameter("give --by and --conditions, or --event, --control and --pool.")
    if band and not 0 < 2 * band[0] <= band[1] < math.inf:
        raise typer.BadParameter("give --band two frequencies above zero, an octave or more apart.")
    if math.isnan(before):
        raise typer.BadParameter("give --before a number of seconds.")

    from eegmon.research.studies.chain_types import study_conditions, study_events
    from eegmon.research.studies.counting import ChainOptions
    from eegmon.research.studies.epochs import EpochDesign

    edges = {"low_hz": band[0], "high_hz": band[1]} if band else {}
    job = _changed(job, filters=edges, chains={"channel": channel, **edges})
    counting = ChainOptions(permutations, resample, reject)
    if event:
        deliver(
            partial(study_events, job, counting, EpochDesign(event, control, before, after, pool))
        )
    else:
        deliver(partial(study_conditions, job, counting, by, options.split_list(conditions)))


def features(
    data: DepressionData,
    deliver: Deliver = DELIVERY,
    preset: Annotated[Preset, PRESET_OPTION] = Preset.PAPER,
    recipe: RecipeFile = None,
    split: Annotated[
        bool, typer.Option("--split", help="Train on 70 % of the people and test on the rest.")
    ] = False,
    permutations: Permutations = 100,
    draw: Draw = None,
    task: options.Task = EYES_OPEN_TASK,
    workers: "options.Workers" = options.WORKERS,
    settings: "options.Settings" = options.SIGNAL_SETTINGS,
) -> None:
    """Compare the seven families of depression features, alone and added to energy."""
    from eegmon.research.depression.training import choose_recipe
    from eegmon.research.job import CohortJob
    from eegmon.research.studies.features import study_features

    job = CohortJob(data, task, settings, workers)
    chosen = choose_recipe(preset, recipe)
    deliver(partial(study_features, job, chosen, permutations, split=split, draw=draw))
