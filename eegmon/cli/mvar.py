"""`eegmon study mvar`."""

import math
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from eegmon.cli import options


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
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    config: options.Config = None,
    unit: options.Unit = None,
    labels: options.Labels = None,
) -> None:
    """Compare the best MVAR order before, during and after each labelled seizure."""
    from eegmon.batch.workers import Workers
    from eegmon.research.studies.orders import study_orders
    from eegmon.research.studies.output import deliver
    from eegmon.research.studies.phases import Design

    settings = options.load_settings(config, unit=unit, labels=labels)
    design, workers = Design(flank, spliced, longest or math.inf), Workers(jobs, scheduler)
    deliver(partial(study_orders, data, by, design, settings, workers), out, as_json=json)
