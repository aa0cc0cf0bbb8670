"""The `eegmon study` commands, which run the papers' experiments on the user's data."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eegmon.cli import options
from eegmon.cli.help_layout import Panel
from eegmon.cli.models import EYES_OPEN_TASK, PRESET_OPTION, Data, Preset, RecipeFile
from eegmon.cli.options import flag, option, positive, time_option, whole_option

if TYPE_CHECKING:
    from eegmon.research.job import CohortJob
    from eegmon.research.studies.output import StudyOutput

Deliver = Callable[[Callable[[], "StudyOutput"]], None]
"""A function that runs a study, and prints or writes its output as the options ask."""
_Out = Annotated[
    Path | None,
    option(
        Panel.OUTPUT,
        "DIR",
        "Keep the figures as PNG, the tables as TSV, and study.json in this new or empty folder.",
    ),
]
_Draw = Annotated[
    str | None, option(Panel.OUTPUT, "NAME", "Draw this recording or subject as the example.")
]
_Permutations = Annotated[
    int,
    whole_option(Panel.STUDY, "The number of permutations. 0 leaves the test out.", 0, 100_000),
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


def _delivery(out: _Out = None, json: options.Json = False) -> Deliver:
    from eegmon.research.studies.output import deliver

    return partial(deliver, folder=out, as_json=json)


_JOB = _job_options(options.SIGNAL_SETTINGS)
_LABELLED_JOB = _job_options(options.SEIZURE_SETTINGS)
_DELIVERY = options.group(_delivery)


def _changed(job: "CohortJob", **changes: object) -> "CohortJob":
    """Return a job with some of its settings changed."""
    return replace(job, settings=job.settings.changed(**changes))


def seizure(
    job: "CohortJob" = _LABELLED_JOB,
    deliver: Deliver = _DELIVERY,
    start: Annotated[
        float | None,
        time_option(
            Panel.STUDY, "Draw from this time on, in place of the labelled seizures.", zero=True
        ),
    ] = None,
    duration: Annotated[
        float | None, time_option(Panel.STUDY, "The length to draw from `--start`.")
    ] = None,
) -> None:
    """Draw a seizure's traces, spectrum, spectrogram and scalogram.

    DATA is a recording, a folder or table of them, or a BIDS tree. The study draws each labelled
    seizure, or the span that you give, up to an hour. It follows the `[report]` settings, and needs
    no result folder. In `spans.tsv`, `rise_db` is the span's power at 1–13 Hz over that of the 20 s
    before it.

        eegmon study seizure night.edf --out labelled
        eegmon study seizure night.edf --start 2996 --duration 40 --out chosen
    \f
    See `docs/papers.md` for the paper and its figures.
    """
    if (start is None) != (duration is None):
        raise typer.BadParameter("give both --start and --duration, or neither.")

    from eegmon.research.studies.seizure_spans import study_spans
    from replay.seizures.spans import Span

    span = Span(start, start + duration) if start is not None and duration else None
    deliver(partial(study_spans, job, span))


def mvar(
    job: "CohortJob" = _LABELLED_JOB,
    deliver: Deliver = _DELIVERY,
    flank: Annotated[
        float,
        option(
            Panel.STUDY, "X", "Make each flank X times as long as its seizure.", callback=positive
        ),
    ] = 2.0,
    longest: Annotated[
        float | None, time_option(Panel.STUDY, "Fit at most this much of each seizure or flank.")
    ] = None,
    spliced: Annotated[
        bool,
        flag(
            Panel.STUDY,
            "--spliced",
            "Each seizure was joined on behind other EEG. Leave out that EEG, and the seizure's "
            "first 0.5 s.",
        ),
    ] = False,
    max_order: Annotated[
        int | None,
        whole_option(Panel.STUDY, "Try the orders up to this one. The default is 22.", 1, 100),
    ] = None,
    by: Annotated[
        str | None,
        option(
            Panel.STUDY,
            "COLUMN",
            "Group the recordings by this column, such as the seizure's type. By default each "
            "table is a group.",
        ),
    ] = None,
    draw: _Draw = None,
) -> None:
    """Compare the best MVAR order before, during and after seizures.

    DATA is a recording with labelled seizures, a folder or table of them, or a BIDS tree. The study
    fits each seizure and its two flanks, which are the EEG just before and just after it. It then
    tests whether their orders differ, over seizures and over people.

        eegmon study mvar patients.tsv --out orders
        eegmon study mvar patients.tsv --by type --longest 20
    \f
    A fitted span stops at an end of the recording, a gap, another seizure, or an annotation with
    the word `boundary` or `splice`. Without `--draw`, the example is the first recording in which
    the most phases were fitted.

    See `docs/methods-mvar.md` for the method, and `docs/papers.md` for the paper's figures.
    """
    from eegmon.research.studies.orders import study_orders
    from eegmon.research.studies.phases import OrderDesign

    job = _changed(job, mvar={"max_order": max_order})
    deliver(partial(study_orders, job, OrderDesign(flank, spliced, longest or math.inf), by, draw))


def chains(
    job: "CohortJob" = _JOB,
    deliver: Deliver = _DELIVERY,
    channel: Annotated[
        str | None, option(Panel.STUDY, "NAME", "The channel. By default, a central one.")
    ] = None,
    by: Annotated[
        str | None,
        option(
            Panel.STUDY,
            "COLUMN",
            "The column that holds the condition. By default it is the label, or each of two "
            "sources is a condition.",
        ),
    ] = None,
    conditions: Annotated[
        str | None, option(Panel.STUDY, "A,B", "The two conditions to compare, if there are more.")
    ] = None,
    event: Annotated[
        str | None,
        option(Panel.EVENTS, "TEXT", "Average around the markers with this text or trigger code."),
    ] = None,
    control: Annotated[
        str | None,
        option(
            Panel.EVENTS,
            "TEXT",
            "Compare with the average around these markers. By default the control is the event's "
            "average with every second epoch inverted.",
        ),
    ] = None,
    before: Annotated[
        float,
        time_option(
            Panel.EVENTS, "Begin an epoch this long before its marker.", zero=True, most_s=60
        ),
    ] = 0.5,
    after: Annotated[
        float, time_option(Panel.EVENTS, "End an epoch this long after its marker.", most_s=60)
    ] = 1.5,
    pool: Annotated[
        bool,
        flag(
            Panel.EVENTS,
            "--pool",
            "Make one average of all of a subject's recordings, as for a session in several runs.",
        ),
    ] = False,
    reject: Annotated[
        float | None,
        option(
            Panel.STUDY,
            "UV",
            "Leave out an epoch or piece that spans more microvolts than this.",
            callback=positive,
        ),
    ] = None,
    band: Annotated[
        tuple[float, float] | None,
        option(Panel.STUDY, "LOW HIGH", "The band to keep and search. The default is 1 to 45 Hz."),
    ] = None,
    resample: Annotated[
        float | None,
        option(
            Panel.STUDY,
            "HZ",
            "Work near this rate, up to the recording's own. The default is 250 Hz, or more if the "
            "band needs it.",
            callback=positive,
        ),
    ] = None,
    permutations: _Permutations = 999,
) -> None:
    """Compare the types of wavelet extrema chains in two conditions.

    DATA is a recording, a folder or table of them, or a BIDS tree. The study counts the chains in
    each 20 s piece of two kinds of recording. With `--event`, it counts those of an evoked average
    and of its control instead.

        eegmon study chains open.edf closed.edf --channel Oz --out types
        eegmon study chains people.csv --by eyes --conditions open,closed
        eegmon study chains flashes.bdf --event 7 --before 0 --after 0.4
    \f
    Without `--reject`, no piece is left out, and an epoch may span 100 µV, or three times the
    recording's median range if that is more. `--band` sets the edges of both `[filters]` and
    `[chains]`. `--resample` divides the rate by the whole number that brings it nearest. Give
    `--pool` also where the control is a recording of its own. With several averages, `--out` gets
    `average-NAME.png` for each.

    See `docs/methods-chains.md` for the method, and `docs/papers.md` for the paper's figures.
    """
    misplaced = (by or conditions) if event else (control or pool)
    if misplaced:
        raise typer.BadParameter("give --by and --conditions, or --event, --control and --pool.")
    if band and not 0 < 2 * band[0] <= band[1] < math.inf:
        raise typer.BadParameter("give --band two frequencies above zero, an octave or more apart.")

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
    data: Data,
    deliver: Deliver = _DELIVERY,
    preset: Annotated[Preset, PRESET_OPTION] = Preset.PAPER,
    recipe: RecipeFile = None,
    split: Annotated[
        bool,
        flag(
            Panel.STUDY,
            "--split",
            "Train on 70 % of each class and test on the rest, as the paper does, in place of "
            "cross-validation.",
        ),
    ] = False,
    permutations: _Permutations = 100,
    draw: _Draw = None,
    task: options.Task = EYES_OPEN_TASK,
    workers: "options.Workers" = options.WORKERS,
    settings: "options.Settings" = options.SIGNAL_SETTINGS,
) -> None:
    """Compare the seven families of depression features.

    DATA is a table of resting EEG with the columns `file`, `subject` and `label`, or a BIDS tree.
    The study tests each family alone, and each added to the wavelet energy.

        eegmon study features people.csv --out families
        eegmon study features people.csv --preset robust --split
    \f
    The study drops windows by their variance alone, and reads no findings. With `--preset robust`,
    the SVM's cost is 0.015. `--split` draws the same people in every run.

    See `docs/model-depression.md` for the families, and `docs/papers.md` for the paper's tables.
    """
    from eegmon.research.depression.training import choose_recipe
    from eegmon.research.job import CohortJob
    from eegmon.research.studies.features import study_features

    job = CohortJob(data, task, settings, workers)
    chosen = choose_recipe(preset, recipe)
    deliver(partial(study_features, job, chosen, permutations, split=split, draw=draw))
