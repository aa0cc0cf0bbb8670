"""`eegmon monitor`."""

from typing import Annotated

import typer

from eegmon.cli import options


def monitor(
    name: Annotated[
        str | None, typer.Argument(help="The stream's name; `eegmon streams` lists them.")
    ] = None,
    headless: options.Headless = False,
    duration: options.Duration = None,
    out: options.Out = None,
    record: options.Record = False,
    publish: options.Publish = False,
    bed: options.Bed = None,
    only: options.Only = None,
    no_report: options.NoReport = False,
    screenshot: options.Screenshot = None,
    config: options.Config = None,
    mains: options.Mains = None,
    unit: options.Unit = None,
    labels: options.Labels = None,
    model: options.Model = None,
    network: options.Network = False,
) -> None:
    """Watch a live stream, in a window or in the terminal."""
    from eegmon.live.bedside import attend
    from eegmon.live.monitor import AttendedMonitor

    settings = options.load_settings(
        config, mains=mains, unit=unit, labels=labels, model=model, only=only
    )
    watcher = AttendedMonitor(
        name,
        settings=settings,
        duration_s=duration,
        out=out,
        record=record,
        report=not no_report,
        publish=bed or publish,
        network=network,
    )
    attend(watcher, headless=headless, screenshot=screenshot)
