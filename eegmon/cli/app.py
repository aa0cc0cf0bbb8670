"""Every command, by name."""

from typing import Annotated

import typer

from eegmon.cli import (
    analyze,
    chains,
    demo,
    depression,
    doctor,
    info,
    monitor,
    mvar,
    replay,
    report,
    seizure,
    settings,
    streams,
    view,
    ward,
)
from eegmon.printing import NOTICE

app = typer.Typer(
    help=f"A real-time EEG monitor on Lab Streaming Layer. {NOTICE}",
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
train = typer.Typer(help="Fit a model on a table of recordings or a BIDS folder.")
evaluate = typer.Typer(help="Score a model, person by person.")
study = typer.Typer(help="Run a paper's experiment on your data.")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"eegmon {version('eegmon')}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def _before(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    if context.invoked_subcommand is None:
        print(context.get_help())
        raise typer.Exit(2)


_LIVE, _FILES, _MODELS, _SETUP = "Live", "Recordings", "Models and studies", "Set-up"

app.command(rich_help_panel=_LIVE)(demo.demo)
app.command(rich_help_panel=_LIVE)(monitor.monitor)
app.command(rich_help_panel=_LIVE)(streams.streams)
app.command(rich_help_panel=_LIVE)(ward.ward)
app.command(rich_help_panel=_FILES)(info.info)
app.command(rich_help_panel=_FILES)(replay.replay)
app.command(rich_help_panel=_FILES)(view.view)
app.command(rich_help_panel=_FILES)(analyze.analyze)
app.command(rich_help_panel=_FILES)(report.report)
app.command(rich_help_panel=_SETUP)(settings.settings)
app.command(rich_help_panel=_SETUP)(doctor.doctor)
train.command("seizure")(seizure.train)
evaluate.command("seizure")(seizure.evaluate)
train.command("depression")(depression.train)
evaluate.command("depression")(depression.evaluate)
study.command("features")(depression.features)
study.command("mvar")(mvar.mvar)
study.command("chains")(chains.chains)
app.add_typer(train, name="train", rich_help_panel=_MODELS)
app.add_typer(evaluate, name="evaluate", rich_help_panel=_MODELS)
app.add_typer(study, name="study", rich_help_panel=_MODELS)
