"""`eegmon study chains`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from eegmon.cli import options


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
    json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    config: options.Config = None,
    mains: options.Mains = None,
    unit: options.Unit = None,
    labels: options.Labels = None,
) -> None:
    """Compare the types of wavelet extrema chains in two conditions, or in evoked averages."""
    if (by or conditions) if event else control:
        raise typer.BadParameter("give --by and --conditions, or --event and --control.")

    from eegmon.batch.workers import Workers
    from eegmon.research.studies.chain_types import Job, study_conditions, study_events
    from eegmon.research.studies.counting import Locking
    from eegmon.research.studies.output import deliver

    settings = options.load_settings(config, mains=mains, unit=unit, labels=labels)
    job = Job(
        data, settings.changed(chains={"channel": channel}), Workers(jobs, scheduler), permutations
    )
    if event:
        study = partial(study_events, job, Locking(event, control, before, after))
    else:
        study = partial(study_conditions, job, by, options.split_list(conditions))
    deliver(study, out, as_json=json)
