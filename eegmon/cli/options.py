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

from eegmon.cli.help_layout import Panel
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


def argument(metavar: str) -> Any:
    """Make an argument, which the usage line names and the command's docstring explains."""
    return typer.Argument(metavar=metavar, hidden=True)


def option(panel: Panel, metavar: str, help: str, *names: str, **more: Any) -> Any:
    """Make an option that takes a value. Without `names`, it is named after its parameter."""
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel=panel, **more)


def flag(panel: Panel, name: str, help: str) -> Any:
    """Make an option that takes no value."""
    return option(panel, "", help, name)


def whole_option(
    panel: Panel, help: str, least: int, most: float = math.inf, *, metavar: str = "N"
) -> Any:
    """Make an option for a whole number from `least` to `most`.

    Typer's own `min` and `max` would add a formula such as `[1<=x<=16]` to the help.
    """

    def within(value: int | None) -> int | None:
        if value is not None and not least <= value <= most:
            limit = f"to {most}" if math.isfinite(most) else "upwards"
            raise typer.BadParameter(f"give a number from {least} {limit}.")
        return value

    return option(panel, metavar, help, callback=within)


def time_option(panel: Panel, help: str, *, zero: bool = False, most_s: float = math.inf) -> Any:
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

    return option(panel, "TIME", help, parser=time)


Config = Annotated[
    Path | None,
    option(Panel.ANALYSIS, "FILE", "Read settings from this TOML file. Options overrule it."),
]
Mains = Annotated[
    MainsHz | None,
    option(
        Panel.ANALYSIS,
        "50|60",
        "Notch only this mains frequency. By default both are notched, and the one that is present "
        "is reported.",
    ),
]
Model = Annotated[
    list[Path] | None,
    option(
        Panel.ANALYSIS,
        "FILE",
        "Use a seizure or depression model from `eegmon train`. Repeat the option to load both.",
    ),
]
Only = Annotated[
    str | None,
    option(
        Panel.ANALYSIS,
        "NAME,...",
        "Run only these processors: quality, seizure, findings, spectrogram, scalogram, trends, "
        "connectivity, depression, mvar, chains or a plug-in.",
    ),
]
Unit = Annotated[
    str | None,
    option(Panel.INPUT, "V|mV|uV|nV", "The EEG's true unit, if its source is wrong."),
]
Labels = Annotated[
    str | None,
    option(
        Panel.INPUT,
        "A,B,...",
        "Replace the labels of all channels, or of the EEG alone, in order. Or name a device, for "
        f"its default sites: {', '.join(DEVICE_SITES)}.",
    ),
]
Stream = Annotated[
    str | None,
    option(
        Panel.INPUT, "NAME", "An XDF file's stream, by name or number, in place of its largest EEG."
    ),
]
Encoding = Annotated[
    str | None,
    option(
        Panel.INPUT,
        "NAME",
        "The code page of text that is not Unicode, such as cp1251. The default is Windows-1252.",
    ),
]
Rate = Annotated[
    float | None,
    option(
        Panel.INPUT,
        "HZ",
        "The sampling rate of a table of samples, or of an XDF stream that declares none.",
        "--rate",
        callback=positive,
    ),
]
Board = Annotated[
    str | None,
    option(Panel.INPUT, "NAME", "The BrainFlow board that wrote a table, such as cyton."),
]
Columns = Annotated[
    str | None,
    option(
        Panel.INPUT,
        "A,B,...",
        "What each column of a table of samples holds: a channel's label, eeg, time, counter, "
        "marker, or `-` to skip it. `...` stands for a run of signals, as in `time,...,marker`.",
    ),
]
SeizureLabel = Annotated[
    list[str] | None,
    option(
        Panel.INPUT,
        "TEXT",
        "Read this label as a seizure. Add `=start`, `=end` or `=none` for another reading. "
        "Case does not matter, and `*` stands for any text. It can be repeated.",
    ),
]
Task = Annotated[
    str | None,
    option(Panel.INPUT, "NAME", "Use only this task of a BIDS tree, if the tree has it."),
]
Network = Annotated[
    bool,
    flag(
        Panel.LSL,
        "--network",
        "Reach other machines, with the lab's LSL configuration. By default LSL sends only to this "
        "one.",
    ),
]
START = time_option(Panel.TIME, "Begin this far in: seconds, or h:mm:ss.", zero=True)
Speed = Annotated[
    float, option(Panel.TIME, "X", "The speed, as a multiple of real time.", callback=positive)
]
NoReport = Annotated[bool, flag(Panel.OUTPUT, "--no-report", "Leave out report.html.")]
OverTime = Annotated[
    bool,
    flag(
        Panel.OUTPUT,
        "--over-time",
        "Keep each window's band power and connectivity, and not only their means.",
    ),
]
Json = Annotated[bool, flag(Panel.OUTPUT, "--json", "Print JSON in place of the tables.")]
Jobs = Annotated[
    int, whole_option(Panel.PARALLEL, "Work in this many processes. The results do not change.", 1)
]
Scheduler = Annotated[
    str | None,
    option(
        Panel.PARALLEL,
        "ADDRESS",
        "Work on the cluster of this Dask scheduler. It needs the extra `[cluster]`, and the same "
        "paths and software on every machine.",
    ),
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
