"""`eegmon analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from eegmon.cli import options


def analyze(
    files: Annotated[list[Path], typer.Argument(help="Recordings, folders or BIDS trees.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Each recording gets a folder in this one.")
    ],
    only: options.Only = None,
    no_report: options.NoReport = False,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    config: options.Config = None,
    mains: options.Mains = None,
    unit: options.Unit = None,
    labels: options.Labels = None,
    model: options.Model = None,
) -> None:
    """Run the monitor's pipeline over recordings at full speed."""
    from eegmon.batch.cohort import analyze_cohort
    from eegmon.batch.workers import Workers
    from eegmon.printing import complain, printable

    settings = options.load_settings(
        config, mains=mains, unit=unit, labels=labels, model=model, only=only
    )
    outcomes = analyze_cohort(files, out, settings, Workers(jobs, scheduler), report=not no_report)
    for outcome in outcomes:
        if outcome.error:
            complain(outcome.error)
        else:
            print(printable(f"{out / outcome.job.folder.name}: {outcome.findings}"))
    if any(outcome.error for outcome in outcomes):
        raise typer.Exit(1)
