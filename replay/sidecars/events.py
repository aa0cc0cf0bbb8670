"""A recording's events from a file beside it: BIDS's and SzCORE's tables, TUSZ's and CHB-MIT's."""

import re
from bisect import bisect_left
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from replay.sidecars.chbmit import summaries, summary_seizures
from replay.sidecars.inheritance import beside, find_sidecar, stem_of
from replay.table import read_table
from replay.text import read_text
from streamer.errors import EegmonError
from streamer.values import Marker
from streamer.wording import count_of

BACKGROUND = "bckg"
"""What SzCORE and TUSZ call the time between seizures."""
UNNAMED = "event"
"""The text of a row that gives only its times."""

_ONSET = {"onset": ("onset", "onset_s", "start_time", "start", "start_s")}
_LENGTH = {
    "duration": ("duration", "duration_s"),
    "end": ("stop_time", "end_time", "end", "end_s", "stop", "offset"),
}
# A row's text is its first cell of these that is filled in.
_TEXTS = (
    *("eventtype", "event_type", "trial_type", "value", "description", "type"),
    *("label", "annotation", "event", "text", "note", "comment"),
)
# Tables round their times, so one event in a table and in the recording may differ by this much.
_SAME_S = 0.01
_TSE_LINE = re.compile(r"\s*(\d+\.?\d*)\s+(\d+\.?\d*)\s+(\S+)")


@dataclass(frozen=True)
class Events:
    path: Path
    markers: tuple[Marker, ...]
    """In order of onset."""
    untimed: tuple[tuple[str, str], ...] = ()
    """The place and the text of each row without an onset, which BIDS allows."""


def find_events(recording: Path) -> Events | None:
    """None if no file tells of this recording's events."""
    if path := find_sidecar(recording, "events") or _tusz_file(recording):
        return read_events(path)
    for summary in summaries(recording.parent):
        if (seizures := summary_seizures(summary, recording.name)) is not None:
            return Events(summary, _in_order(seizures))
    return None


def with_events(recording: Path, own: Iterable[Marker]) -> tuple[list[Marker], list[str]]:
    """The recording's own markers with those from beside it, each once, and notes on them.

    A table that cannot be read is a note, as the samples are still of use.
    """
    try:
        events = find_events(recording)
    except EegmonError as error:
        return list(own), [f"The events beside the recording are left out. {error}"]
    if events is None:
        return list(own), []
    listed = [marker for marker in events.markers if marker.text.casefold() != BACKGROUND]
    notes = []
    if events.untimed:
        rows = count_of(len(events.untimed), "row")
        notes.append(f"Left out of {events.path.name}, having no onset: {rows}.")
    return [*_not_among(listed, own), *listed], notes


def _not_among(listed: list[Marker], own: Iterable[Marker]) -> Iterable[Marker]:
    keys = sorted((marker.text, marker.onset_s) for marker in listed)
    for marker in own:
        after = bisect_left(keys, (marker.text, marker.onset_s - _SAME_S))
        if after == len(keys) or keys[after] > (marker.text, marker.onset_s + _SAME_S):
            yield marker


def read_events(path: Path) -> Events:
    if path.suffix.casefold() in (".tse", ".tse_bi"):
        return _read_tse(path)
    table = read_table(path, _ONSET, _LENGTH)
    times = table.only(["onset", "duration", "end"])
    markers, untimed = [], []
    for row, timed in zip(table.rows, times.rows, strict=True):
        text = next(filter(None, map(row.cells.get, _TEXTS)), UNNAMED)
        # pandas writes a column of codes as floats as soon as one is missing.
        text = re.sub(r"^(\d+)\.0$", r"\1", text)
        onset_s, duration_s = times.number(timed, "onset"), times.number(timed, "duration")
        if onset_s is None:
            untimed.append((row.place, text))
            continue
        if "duration" not in table.columns and (end_s := times.number(timed, "end")) is not None:
            duration_s = round(end_s - onset_s, 9)
        if duration_s and duration_s < 0:
            raise EegmonError(f"{row.place}: the event ends before it begins; correct its times.")
        markers.append(Marker(onset_s, text, duration_s or 0.0))
    return Events(path, _in_order(markers), tuple(untimed))


def _tusz_file(recording: Path) -> Path | None:
    stem = stem_of(recording)
    for ending in ("csv_bi", "tse_bi", "tse"):
        if path := beside(recording, f"{stem}.{ending}"):
            return path
    # A plain .csv of the same name may be anything, such as the samples again.
    if (path := beside(recording, f"{stem}.csv")) and path.is_file():
        with suppress(OSError), path.open("rb") as file:
            return path if b"version = csv_v" in file.read(64) else None
    return None


def _read_tse(path: Path) -> Events:
    """TUSZ before version 2: a start, a stop, a label and a confidence on each line."""
    markers = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if not line.strip() or line.lstrip().startswith(("version", "#")):
            continue
        if not (event := _TSE_LINE.match(line)):
            raise EegmonError(
                f"{path}, line {number} is not a start, a stop and a label; correct it."
            )
        onset_s, end_s = float(event[1]), float(event[2])
        markers.append(Marker(onset_s, event[3], round(end_s - onset_s, 9)))
    return Events(path, _in_order(markers))


def _in_order(markers: Iterable[Marker]) -> tuple[Marker, ...]:
    """Each once: TUSZ repeats an event for every channel that shows it."""
    return tuple(sorted(dict.fromkeys(markers), key=lambda marker: marker.onset_s))
