"""The Typer application, which lists every command under its name and its panel in `--help`."""

from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from eegmon.cli import live, models, recordings, setup, studies
from eegmon.cli.help_layout import Command, CommandGroup
from eegmon.cli.options import with_groups
from eegmon.printing import NOTICE

app = typer.Typer(
    cls=CommandGroup,
    help=f"A real-time EEG monitor on Lab Streaming Layer (LSL).\n\n{NOTICE}",
    epilog="Try `eegmon demo` first. `eegmon COMMAND --help` explains each command.",
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)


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


_TASKS: dict[str, Sequence[Callable[..., object]]] = {
    "Get started": [setup.start, live.demo, setup.doctor, setup.settings],
    "Watch live EEG": [live.streams, live.monitor, live.acquire, live.ward],
    "Work with recordings": [
        recordings.info,
        recordings.view,
        recordings.analyze,
        recordings.report,
        recordings.export,
        recordings.replay,
    ],
}
for task, commands in _TASKS.items():
    for command in commands:
        app.command(cls=Command, rich_help_panel=task)(with_groups(command))


def _add_group(name: str, help: str, **commands: Callable[..., object]) -> None:
    """Add a command that has subcommands, such as `train`."""
    group = typer.Typer(cls=CommandGroup, help=help)
    for word, command in commands.items():
        group.command(word, cls=Command)(with_groups(command))
    app.add_typer(group, name=name, rich_help_panel="Train models and run studies")


_add_group(
    "train",
    "Train a seizure or depression model, or adapt one.",
    seizure=models.train_seizure,
    depression=models.train_depression,
)
_add_group(
    "evaluate",
    "Score a model on your labelled recordings.",
    seizure=models.evaluate_seizure,
    depression=models.evaluate_depression,
)
_add_group(
    "study",
    "Repeat a paper's experiment on your recordings.\n\n"
    "A recording that no table lists counts as a person of its own, unless its name holds a "
    "subject, as `sub-01_run-2.edf` does. `--json` prints what `study.json` holds.",
    features=studies.features,
    seizure=studies.seizure,
    mvar=studies.mvar,
    chains=studies.chains,
)
