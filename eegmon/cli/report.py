"""`eegmon report`."""

from pathlib import Path
from typing import Annotated

import typer

from eegmon.cli import options


def report(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Result folders, or folders of them.")
    ],
    seizures: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Draw this many seizures.")
    ] = None,
    config: options.Config = None,
) -> None:
    """Write report.html anew from a result folder, also one left by a crash."""
    from eegmon.printing import complain, printable
    from eegmon.report import write_report
    from eegmon.results.files import SUMMARY
    from streamer.errors import EegmonError

    changes = options.load_settings(config).report.model_dump(exclude_unset=True) if config else {}
    changes |= {} if seizures is None else {"seizures": seizures}
    failed = False
    for given in folders:
        found = [given / SUMMARY] if (given / SUMMARY).exists() else given.glob(f"*/{SUMMARY}")
        for folder in sorted(summary.parent for summary in found) or [given]:
            try:
                print(printable(str(write_report(folder, **changes))))
            except EegmonError as error:
                complain(str(error))
                failed = True
    if failed:
        raise typer.Exit(1)
