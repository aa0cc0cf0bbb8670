"""`eegmon study mvar` and `eegmon study chains`."""

import math
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from eegmon.cli import options

_RAW_SETTINGS = options.group(options.load_settings, without=("mains", "model", "only"))


def mvar(
    data: Annotated[
        list[Path],
        typer.Argument(help="Recordings with seizure labels, tables of them, or BIDS folders."),
    ],
    out: options.Out = None,
    flank: Annotated[
        float,
        typer.Option(metavar="X", callback=options.positive, help="A flank's length, in seizures."),
    ] = 2.0,
    longest: Annotated[
        float | None,
        typer.Option(metavar="S", callback=options.positive, help="Fit no more than this of each."),
    ] = None,
    spliced: Annotated[
        bool,
        typer.Option(
            "--spliced", help="Each seizure is spliced on behind other EEG: leave that out."
        ),
    ] = False,
    by: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Group by this, such as seizure type; else by table."),
    ] = None,
    json: options.Json = False,
    workers: "options.Workers" = options.WORKERS,
    settings: "options.Settings" = _RAW_SETTINGS,
) -> None:
    """Compare the best MVAR order before, during and after each labelled seizure."""
    from eegmon.research.studies.orders import study_orders
    from eegmon.research.studies.output import deliver
    from eegmon.research.studies.phases import Design

    design = Design(flank, spliced, longest or math.inf)
    deliver(partial(study_orders, data, by, design, settings, workers), out, as_json=json)


def chains(
    data: Annotated[
        list[Path], typer.Argument(help="Recordings, tables of them, or BIDS folders.")
    ],
    out: options.Out = None,
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="The channel; else a central one.")
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="What holds the condition; else the label, or each of two sources.",
        ),
    ] = None,
    conditions: Annotated[
        str | None, typer.Option(metavar="A,B", help="The two to compare, where there are more.")
    ] = None,
    event: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Average around the markers with this text.")
    ] = None,
    control: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="The control's markers; else the plus–minus average."),
    ] = None,
    before: Annotated[
        float,
        typer.Option(metavar="S", min=0, max=60, help="An epoch's seconds before its marker."),
    ] = 0.5,
    after: Annotated[
        float, typer.Option(metavar="S", max=60, callback=options.positive, help="And after it.")
    ] = 1.5,
    permutations: Annotated[
        int, typer.Option(min=0, max=100_000, metavar="N", help="0 leaves that test out.")
    ] = 999,
    json: options.Json = False,
    workers: "options.Workers" = options.WORKERS,
    settings: "options.Settings" = options.SIGNAL_SETTINGS,
) -> None:
    """Compare the types of wavelet extrema chains in two conditions, or in evoked averages."""
    if (by or conditions) if event else control:
        raise typer.BadParameter("give --by and --conditions, or --event and --control.")

    from eegmon.research.studies.chain_types import ChainStudy, study_conditions, study_events
    from eegmon.research.studies.counting import Locking
    from eegmon.research.studies.output import deliver

    job = ChainStudy(data, settings.changed(chains={"channel": channel}), workers, permutations)
    if event:
        study = partial(study_events, job, Locking(event, control, before, after))
    else:
        study = partial(study_conditions, job, by, options.split_list(conditions))
    deliver(study, out, as_json=json)
