"""Describes a recording's contents and the processors that can run on it, for `eegmon info`."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table

from eegmon.pipelines import suitability
from eegmon.printing import printable
from eegmon.settings import Settings
from replay.recording import Recording, Samples
from streamer.times import Clock
from streamer.wording import clock_time

_ROWS_SHOWN = 20
_SIGNAL_COLUMNS = {
    "label": "Signal",
    "name": "Read as",
    "kind": "Kind",
    "rate_hz": "Rate, Hz",
    "unit": "Unit",
    "sd_uv": "SD, µV",
}
_LAYOUT_COLUMNS = {
    "start_s": "From, s",
    "end_s": "To, s",
    "rate_hz": "Rate, Hz",
    "channels": "Channels",
}
_GAP_COLUMNS = {"start_s": "Gap from, s", "end_s": "To, s"}
_ANNOTATION_COLUMNS = {"onset_s": "Onset, s", "duration_s": "Lasts, s", "text": "Annotation"}


def recording_facts(recording: Recording, settings: Settings, *, stats: bool) -> dict[str, Any]:
    """The object that `info --json` prints. A processor's value is why it cannot run, or null."""
    channels: list[dict[str, Any]] = [
        {
            "label": signal.channel.label,
            "name": signal.channel.name,
            "kind": signal.channel.kind.value,
            "rate_hz": signal.rate_hz,
            "unit": signal.channel.unit,
        }
        for signal in recording.signals
    ]
    if stats:
        for channel, sd_uv in zip(channels, standard_deviations_uv(recording), strict=True):
            channel["sd_uv"] = sd_uv
    start_time_s = recording.description.start_time_s
    return {
        "name": recording.description.name,
        "origin": recording.description.origin.value,
        "start_time": None if start_time_s is None else Clock(start_time_s).text(0),
        "duration_s": recording.duration_s,
        "gaps": [asdict(gap) for gap in recording.gaps],
        "annotations": [asdict(marker) for marker in recording.markers],
        "channels": channels,
        "layouts": [
            {
                "start_s": layout.start_s,
                "end_s": layout.end_s,
                "rate_hz": layout.description.rate_hz,
                "channels": [channel.name for channel in layout.description.channels],
            }
            for layout in recording.layouts
        ],
        "notes": list(recording.description.notes),
        "processors": suitability(recording.description, settings),
    }


def print_facts(facts: dict[str, Any]) -> None:
    """Print the result of `recording_facts` as tables."""
    console = Console(markup=False, emoji=False, highlight=False)
    length = f"{clock_time(facts['duration_s'])} ({_number(facts['duration_s'])} s)"
    if facts["start_time"]:
        length += f" from {facts['start_time']}"
    origin = ", simulated" if facts["origin"] == "simulated" else ""
    console.print(f"{printable(facts['name'])}: {length}{origin}", style="bold")
    _print_table(console, facts["channels"], _SIGNAL_COLUMNS)
    if len(facts["layouts"]) > 1:
        layouts = [each | {"channels": ", ".join(each["channels"])} for each in facts["layouts"]]
        _print_events(console, layouts, _LAYOUT_COLUMNS)
    _print_events(console, facts["gaps"], _GAP_COLUMNS)
    _print_events(console, facts["annotations"], _ANNOTATION_COLUMNS)
    processors = [
        {"name": name, "runs": "yes" if reason is None else f"no: {reason}"}
        for name, reason in facts["processors"].items()
    ]
    _print_table(console, processors, {"name": "Processor", "runs": "Can run"})


def _print_events(
    console: Console, rows: Sequence[dict[str, Any]], columns: dict[str, str]
) -> None:
    """Print the first rows of a table, and say how many more there are."""
    _print_table(console, rows[:_ROWS_SHOWN], columns)
    if len(rows) > _ROWS_SHOWN:
        console.print(f"and {len(rows) - _ROWS_SHOWN:,} more, which --json lists")


def _print_table(console: Console, rows: Sequence[dict[str, Any]], columns: dict[str, str]) -> None:
    if not rows:
        return
    keys = [key for key in columns if key in rows[0]]
    table = Table(box=None, pad_edge=False)
    for key in keys:
        is_text = isinstance(rows[0][key], str)
        table.add_column(columns[key], justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*_cells(row[key] for key in keys))
    console.print("", table)


def _cells(values: Iterable[str | float | None]) -> list[str]:
    return [printable(value) if isinstance(value, str) else _number(value) for value in values]


def _number(value: float | None) -> str:
    if value is None:
        return "n/a"
    return f"{value:.3g}" if abs(value) < 1 else f"{round(value, 2):.10g}"


@dataclass
class _RunningVariance:
    """A signal's running mean and sum of squares, by Chan's update, which bears large offsets."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, piece: Samples) -> None:
        values = piece[np.isfinite(piece)].astype(np.float64)
        if not values.size:
            return
        total = self.count + values.size
        step = float(values.mean()) - self.mean
        self.squares += values.size * (float(values.var()) + step**2 * self.count / total)
        self.mean += step * values.size / total
        self.count = total


def standard_deviations_uv(recording: Recording) -> list[float | None]:
    """The standard deviation of each of `recording.signals`, unfiltered, in microvolts.

    It is None for a signal that is no voltage, or has no finite sample.
    """
    moments = [_RunningVariance() for _ in recording.signals]
    for pieces in recording.signal_blocks():
        for running, piece in zip(moments, pieces, strict=True):
            running.add(piece)
    return [
        math.sqrt(m.squares / m.count) if m.count and signal.channel.to_uv is not None else None
        for m, signal in zip(moments, recording.signals, strict=True)
    ]
