"""`eegmon view`."""

from pathlib import Path
from typing import Annotated

import typer

from eegmon.cli import options


def view(
    file: Annotated[Path, typer.Argument(help="A recording, or a result folder.")],
    start: Annotated[
        float | None, typer.Option(metavar="S", help="Begin this many seconds in.")
    ] = None,
    speed: options.Speed = 1.0,
    duration: options.Duration = None,
    eeg: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The recording that a result folder was made from."),
    ] = None,
    only: options.Only = None,
    screenshot: options.Screenshot = None,
    config: options.Config = None,
    mains: options.Mains = None,
    unit: options.Unit = None,
    labels: options.Labels = None,
    model: options.Model = None,
) -> None:
    """Review a recording or a result folder in the window, with pause, seek and speed."""
    from eegmon.review import viewer

    settings = options.load_settings(
        config, mains=mains, unit=unit, labels=labels, model=model, only=only
    )
    viewer.view(
        file,
        settings,
        eeg=eeg,
        start_s=start,
        speed=speed,
        duration_s=duration,
        screenshot=screenshot,
    )
