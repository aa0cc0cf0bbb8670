"""The Typer application, which lists every command under its name and its panel in `--help`."""

from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from eegmon.cli import live, models, recordings, setup, studies
from eegmon.cli.options import with_groups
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
def _top_level_options(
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


_PANELS: dict[str, Sequence[Callable[..., object]]] = {
    "Start here": [setup.start, live.demo],
    "Live": [live.monitor, live.acquire, live.streams, live.ward],
    "Recordings": [
        recordings.info,
        recordings.replay,
        recordings.view,
        recordings.export,
        recordings.analyze,
        recordings.report,
    ],
    "Set-up": [setup.settings, setup.doctor],
}
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(with_groups(command))
train.command("seizure")(with_groups(models.train_seizure))
evaluate.command("seizure")(with_groups(models.evaluate_seizure))
train.command("depression")(with_groups(models.train_depression))
evaluate.command("depression")(with_groups(models.evaluate_depression))
study.command("features")(with_groups(studies.features))
study.command("seizure")(with_groups(studies.seizure))
study.command("mvar")(with_groups(studies.mvar))
study.command("chains")(with_groups(studies.chains))
for name, inner in {"train": train, "evaluate": evaluate, "study": study}.items():
    app.add_typer(inner, name=name, rich_help_panel="Models and studies")
