"""Options that several commands share, and the values that groups of them make.

A parameter with the default `group(make)` stands for the options of `make`, and gets what that
returns. So a parameter whose default is `ALL_SETTINGS` gives its command `--config` and the rest.
"""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamer.errors import InputError
from streamer.sites import DEVICE_SITES
from streamer.times import parse_time

if TYPE_CHECKING:
    from eegmon.batch.workers import Workers as Workers
    from eegmon.settings import Settings as Settings


class MainsHz(StrEnum):
    """The frequencies that `--mains` accepts."""

    FIFTY = "50"
    SIXTY = "60"


def positive(value: float | None) -> float | None:
    """Refuse an option's value unless it is finite and above zero. It is a Typer callback."""
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("give a number above zero.")
    return value


def time_option(
    help: str, *, metavar: str = "S", zero: bool = False, most_s: float = math.inf
) -> Any:
    """Make an option for a time, which takes `0:01:30` as well as `90`.

    The time must be above zero, or may be zero too if `zero` is set, and at most `most_s`.
    """

    def time(text: object) -> float:
        try:
            time_s = parse_time(str(text))
        except InputError as error:
            raise typer.BadParameter(str(error)) from None
        if not (0 <= time_s <= most_s and (zero or time_s)):
            limit = f", up to {most_s:g} s" if math.isfinite(most_s) else ""
            raise typer.BadParameter(f"give a time {'from' if zero else 'above'} zero{limit}.")
        return time_s

    return typer.Option(metavar=metavar, parser=time, help=help)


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
    str | None,
    typer.Option(
        metavar="A,B,...",
        help="Channel labels to use instead, in order, or a device for its default sites: "
        f"{', '.join(DEVICE_SITES)}.",
    ),
]
_FILES = "Reading files"
Stream = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="An XDF file's stream, by name or number.", rich_help_panel=_FILES
    ),
]
Encoding = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The code page of a recording's text, such as cp1251; detected otherwise.",
        rich_help_panel=_FILES,
    ),
]
Rate = Annotated[
    float | None,
    typer.Option(
        "--rate",
        metavar="HZ",
        callback=positive,
        help="The sampling rate of a table, or of an XDF stream that states none.",
        rich_help_panel=_FILES,
    ),
]
Board = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The BrainFlow board that wrote a file without a header, such as cyton.",
        rich_help_panel=_FILES,
    ),
]
Columns = Annotated[
    str | None,
    typer.Option(
        metavar="A,B,...",
        help="What each column of a table of samples holds: a channel's label, eeg, time, counter, "
        "marker, or - to skip it. `...` stands for a run of signals, as in time,...,marker.",
        rich_help_panel=_FILES,
    ),
]
SeizureLabel = Annotated[
    list[str] | None,
    typer.Option(
        metavar="TEXT",
        help="Read this label as a seizure, or with `=start`, `=end` or `=none` after it as that. "
        "`*` stands for any text. Give the option once for each label.",
    ),
]
Model = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="A seizure or depression model from `eegmon train`."),
]
Only = Annotated[str | None, typer.Option(metavar="NAME,...", help="Run only these processors.")]
Network = Annotated[
    bool,
    typer.Option(
        "--network", help="Use the lab's LSL configuration, and serve --web to other machines."
    ),
]
Screenshot = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Save a PNG of the window as the run ends.")
]
Duration = Annotated[float | None, time_option("Stop after this long: seconds, or h:mm:ss.")]
START = time_option("Begin this far in: seconds, or h:mm:ss.", metavar="T", zero=True)
Speed = Annotated[
    float,
    typer.Option(metavar="X", callback=positive, help="The speed, as a multiple of real time."),
]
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
OverTime = Annotated[
    bool,
    typer.Option("--over-time", help="Keep each window's band measures, and not only their means."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Credit = Annotated[
    str | None, typer.Option(metavar="TEXT", help="Whose data these are; kept in the model.")
]
Task = Annotated[
    str | None, typer.Option(metavar="NAME", help="The BIDS task to use, where the folder has it.")
]
Jobs = Annotated[int, typer.Option(min=1, metavar="N", help="Processes that work at once.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]


def split_list(text: str | None) -> tuple[str, ...] | None:
    """Split a comma-separated option into its items."""
    return None if text is None else tuple(item.strip() for item in text.split(","))


def load_settings(
    config: Config = None,
    mains: Mains = None,
    unit: Unit = None,
    labels: Labels = None,
    model: Model = None,
    only: Only = None,
    stream: Stream = None,
    encoding: Encoding = None,
    rate_hz: Rate = None,
    board: Board = None,
    columns: Columns = None,
) -> "Settings":
    """Load the settings file, or the defaults, and overrule them with the given options."""
    from eegmon.settings import Settings, model_kind

    settings = Settings.load(config) if config else Settings()
    return settings.changed(
        processors=split_list(only),
        input=_given_input(unit, labels, stream, encoding, rate_hz, board, columns),
        filters={"mains_hz": int(mains) if mains else None},
        **{model_kind(path): {"model": path.resolve()} for path in model or ()},
    )


def _given_input(
    unit: str | None,
    labels: str | None,
    stream: str | None,
    encoding: str | None,
    rate_hz: float | None,
    board: str | None,
    columns: str | None,
) -> dict[str, Any]:
    """Collect the options for reading a source, under the names of the `input` settings."""
    of_files = {"stream": stream, "encoding": encoding, "rate_hz": rate_hz, "board": board}
    return {"unit": unit, "labels": split_list(labels), "columns": split_list(columns), **of_files}


def _input(
    config: Config = None,
    unit: Unit = None,
    labels: Labels = None,
    stream: Stream = None,
    encoding: Encoding = None,
    rate_hz: Rate = None,
    board: Board = None,
    columns: Columns = None,
) -> dict[str, Any]:
    """Return the keyword arguments that open a recording.

    The settings are loaded only if there is a file of them, since that imports every processor.
    """
    given = _given_input(unit, labels, stream, encoding, rate_hz, board, columns)
    return dict(load_settings(config).changed(input=given).input) if config else given


def _workers(jobs: Jobs = 1, scheduler: Scheduler = None) -> "Workers":
    from eegmon.batch.workers import Workers

    return Workers(jobs, scheduler)


@dataclass(frozen=True)
class _Group:
    """A parameter's default that stands for the options of `make`, except those left out."""

    make: Callable[..., object]
    left_out: Sequence[str]


def group(make: Callable[..., object], *, without: Sequence[str] = ()) -> Any:
    """Make a parameter's default that expands to the options of `make`, less `without`."""
    return _Group(with_groups(make), without)


def with_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a command so that Typer sees each group's options in place of the group."""
    flat: list[inspect.Parameter] = []
    groups: dict[str, tuple[Callable[..., object], list[str]]] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        shared = parameter.default
        if isinstance(shared, _Group):
            inner = inspect.signature(shared.make).parameters
            groups[name] = shared.make, [key for key in inner if key not in shared.left_out]
            flat += (inner[key] for key in groups[name][1])
        else:
            flat.append(parameter)

    @wraps(command)
    def run(**given: object) -> object:
        made = {}
        for name, (make, keys) in groups.items():
            made[name] = make(**{key: given.pop(key) for key in keys})
        return command(**given, **made)

    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


WORKERS = group(_workers)
INPUT = group(_input)
ALL_SETTINGS = group(load_settings, without=("stream", "encoding", "rate_hz", "board", "columns"))
"""The group of settings options for a live stream, which has none for reading files."""
SIGNAL_SETTINGS = group(load_settings, without=("model", "only"))
"""The group of settings options for reading and filtering, with no choice of processors."""


def with_seizure_labels(shared: Any) -> Any:
    """Add `--seizure-label` to a group of settings options."""

    def overruled(settings: "Settings" = shared, seizure_label: SeizureLabel = None) -> "Settings":
        lists = settings.seizure_labels.model_dump()
        for given in seizure_label or ():
            label, equals, reading = given.rpartition("=")
            if not equals:
                label, reading = given, "seizure"
            reading = reading.strip().lower()
            if reading not in lists or not label.strip():
                raise typer.BadParameter(
                    f"write a label alone, or with one of ={', ='.join(lists)} after it.",
                    param_hint="--seizure-label",
                )
            for key, labels in lists.items():
                others = [other for other in labels if other.casefold() != label.casefold()]
                lists[key] = [*others, label] if key == reading else others
        return settings.changed(seizure_labels=lists) if seizure_label else settings

    return group(overruled)


FILE_SETTINGS = with_seizure_labels(group(load_settings))
SEIZURE_SETTINGS = with_seizure_labels(SIGNAL_SETTINGS)
