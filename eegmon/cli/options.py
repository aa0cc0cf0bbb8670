"""Options that several commands share."""

import math
from collections.abc import Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from eegmon.settings import Settings


class MainsHz(StrEnum):
    FIFTY = "50"
    SIXTY = "60"


def positive(value: float | None) -> float | None:
    """A callback for options that must be finite and above zero."""
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("give a number above zero.")
    return value


Config = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Settings in TOML; `eegmon settings` prints the defaults."),
]
Mains = Annotated[MainsHz | None, typer.Option(help="The mains frequency; detected otherwise.")]
Unit = Annotated[
    str | None,
    typer.Option(help="The EEG's true unit (V, mV, uV or nV), where its source is wrong."),
]
Labels = Annotated[
    str | None, typer.Option(metavar="A,B,...", help="Channel labels to use instead, in order.")
]
Model = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="A seizure or depression model from `eegmon train`."),
]
Only = Annotated[str | None, typer.Option(metavar="NAME,...", help="Run only these processors.")]
Network = Annotated[
    bool, typer.Option("--network", help="Use the lab's LSL configuration, not only this machine.")
]
Screenshot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Save a PNG of the window as the run ends.")
]
Duration = Annotated[
    float | None,
    typer.Option(metavar="S", callback=positive, help="Stop after this many seconds."),
]
Speed = Annotated[float, typer.Option(metavar="X", callback=positive, help="Times real time.")]
Headless = Annotated[bool, typer.Option("--headless", help="Use the terminal, not a window.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the results to this folder.")]
Record = Annotated[bool, typer.Option("--record", help="Keep the raw stream in the --out folder.")]
Publish = Annotated[
    bool, typer.Option("--publish", help="Publish scores and alarms as LSL streams, for the ward.")
]
Bed = Annotated[
    str | None, typer.Option(metavar="NAME", help="Publish under this name, not the stream's.")
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out report.html.")]
Jobs = Annotated[int, typer.Option(min=1, metavar="N", help="Processes that work at once.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]


def split_list(text: str | None) -> tuple[str, ...] | None:
    """A comma-separated option's items."""
    return None if text is None else tuple(item.strip() for item in text.split(","))


def load_settings(
    config: Path | None = None,
    *,
    mains: MainsHz | None = None,
    unit: str | None = None,
    labels: str | None = None,
    model: Sequence[Path] | None = None,
    only: str | None = None,
) -> "Settings":
    """The settings file, or the defaults, under the options that were given."""
    from eegmon.settings import Settings, model_kind

    settings = Settings.load(config) if config else Settings()
    return settings.changed(
        processors=split_list(only),
        input={"unit": unit, "labels": split_list(labels)},
        filters={"mains_hz": mains and int(mains)},
        **{model_kind(path): {"model": path.resolve()} for path in model or ()},
    )
