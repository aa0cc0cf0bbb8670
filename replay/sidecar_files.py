"""Finds and reads the sidecar files that list a recording's events and channel types.

These are the tables of BIDS and SzCORE, the annotations of TUSZ, the summaries of CHB-MIT, and
Neuracle's file of events.
"""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from replay.finding import find_file
from replay.formats.edf.file import EdfFile
from replay.numbers import parse_number
from replay.recording import Recording
from replay.seizures.wording import LabelMeaning, read_label
from replay.table import Table, read_table
from replay.text import read_text
from streamer.decoding import Decoder
from streamer.errors import EegmonError
from streamer.values import ChannelKind, Marker
from streamer.wording import count_of, some

BACKGROUND = "bckg"
"""The label that SzCORE and TUSZ give to the time between seizures."""
UNNAMED = "event"
"""The marker text for an event whose row gives only its times."""

_ONSET_COLUMNS = {"onset": ("onset", "onset_s", "start_time", "start", "start_s")}
_LENGTH_COLUMNS = {
    "duration": ("duration", "duration_s"),
    "end": ("stop_time", "end_time", "end", "end_s", "stop", "offset"),
}
# A row's text is its first cell of these that is filled in.
_TEXT_COLUMNS = (
    *("eventtype", "event_type", "trial_type", "value", "description", "type"),
    *("label", "annotation", "event", "text", "note", "comment"),
)
# Columns that BIDS, SzCORE and TUSZ define for other things than an event's name.
_OTHER_COLUMNS = (
    *_ONSET_COLUMNS["onset"],
    *_LENGTH_COLUMNS["duration"],
    *_LENGTH_COLUMNS["end"],
    *("sample", "response_time", "stim_file", "channel", "channels"),
    *("confidence", "datetime", "recordingduration"),
)
# The `trial_type` that converters give to every code of a trigger channel.
_ANY_TRIGGER = "STATUS"
_OF_SEIZURES = frozenset({LabelMeaning.SEIZURE, LabelMeaning.START, LabelMeaning.DOUBT})
# Tables round their times, so one event in a table and in the recording may differ by this much.
_SAME_TIME_S = 0.01
# The first cell of the row of sums that a spreadsheet puts below a table.
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)
_TSE_LINE = re.compile(r"\s*(\S+)\s+(\S+)\s+(\S+)")

_SUMMARY_FILE = re.compile(r"^\s*file name:\s*(.*\S)", re.IGNORECASE | re.MULTILINE)
_SUMMARY_COUNT = re.compile(r"number of seizures in file:\s*(\d+)", re.IGNORECASE)
_SUMMARY_TIME = re.compile(
    r"seizure\s*\d*\s*(start|end)\s+time:\s*([^\n]+?)\s*s(?:ec|\b)", re.IGNORECASE
)

_BIDS_KINDS = {
    **dict.fromkeys(("eeg", "ecog", "seeg", "dbs"), ChannelKind.EEG),
    **dict.fromkeys(("eog", "heog", "veog"), ChannelKind.EOG),
    **dict.fromkeys(("ecg", "ekg"), ChannelKind.ECG),
    **dict.fromkeys(("trig", "stim"), ChannelKind.TRIGGER),
    **dict.fromkeys(("accel", "gyro", "magn"), ChannelKind.MOTION),
    "emg": ChannelKind.EMG,
    "sysclock": ChannelKind.COUNTER,
}
_NAMES_IN_A_NOTE = 6


def stem_of(recording: Path) -> str:
    """A recording's name without its file ending, or the whole name of a folder."""
    return recording.name if recording.is_dir() else Path(recording.name.removesuffix(".gz")).stem


def sidecar_name(recording: Path, suffix: str) -> str:
    """The BIDS name of a recording's sidecar table with this suffix.

    The suffix `events` gives `NAME_events.tsv` for `NAME.edf` or `NAME_eeg.edf`.
    """
    return f"{stem_of(recording).removesuffix('_eeg')}_{suffix}.tsv"


def _file_beside(recording: Path, name: str) -> Path | None:
    """Find a file of this name in the recording's folder, or return None."""
    with suppress(OSError):  # A folder may let its files be read, and not be listed.
        return find_file(recording.parent, name)
    return None


def find_sidecar(recording: Path, suffix: str) -> Path | None:
    """Find a recording's table beside it, or higher up by BIDS's inheritance principle.

    The nearest table that applies is returned, since BIDS never merges tables.
    """
    for name in (sidecar_name(recording, suffix), f"{stem_of(recording)}_{suffix}.tsv"):
        path = _file_beside(recording, name)
        if path:
            return path
    recording_entities = _entities(stem_of(recording))
    for folder in _bids_levels(recording.absolute()):
        fitting = {
            path: len(entities)
            for path in sorted(folder.glob(f"*{suffix}.tsv"))
            if (entities := _entities(path.stem)) <= recording_entities
            and path.stem.casefold().split("_")[len(entities) :] == [suffix]
        }
        closest = [path for path, count in fitting.items() if count == max(fitting.values())]
        if len(closest) > 1:
            raise EegmonError(
                f"Both {closest[0]} and {closest[1].name} apply to {recording.name}, which BIDS "
                "forbids; remove or rename one."
            )
        if closest:
            return closest[0]
    return None


def bids_root(recording: Path) -> Path | None:
    """The root folder of the BIDS data set that holds a recording, or None.

    It is the folder above the `sub-` folder that the recording's own name begins with.
    """
    subject = recording.name.casefold().split("_")[0]
    if not subject.startswith("sub-"):
        return None
    above = recording.absolute().parents[:3]
    return next((folder.parent for folder in above if folder.name.casefold() == subject), None)


def _bids_levels(recording: Path) -> Iterator[Path]:
    """The folders from a recording's own up to the root of its BIDS data set."""
    root = bids_root(recording)
    if root:
        yield from (folder for folder in recording.parents if folder.is_relative_to(root))


def _entities(stem: str) -> set[str]:
    """The BIDS entities in a file name, such as `sub-01` and `task-rest`."""
    return {part for part in stem.casefold().split("_") if "-" in part}


@dataclass(frozen=True)
class SidecarEvents:
    """The events that one sidecar file lists for a recording."""

    path: Path
    markers: tuple[Marker, ...]
    """The events that have an onset, in order of onset."""
    untimed: tuple[tuple[str, str], ...] = ()
    """The place and the text of each row without an onset, which BIDS allows."""
    notes: tuple[str, ...] = ()
    """Notes for the user on how the file was read."""


def find_events(recording: Path, decoder: Decoder | None = None) -> SidecarEvents | None:
    """Find and read a recording's sidecar events, or return None if no file lists them."""
    path = find_sidecar(recording, "events") or _tusz_file(recording) or _neuracle_file(recording)
    if path:
        return read_events(path, decoder)
    for summary in summaries(recording.parent):
        seizures = _summary_seizures(summary, recording.name, decoder)
        if seizures is not None:
            return SidecarEvents(summary, _in_order(seizures))
    return None


def add_events(recording: Recording, path: Path, encoding: str | None = None) -> None:
    """Give a recording that is being opened from `path` its sidecar events, and notes on them."""
    markers, notes = with_events(path, recording.annotations, encoding)
    if recording.runs:
        notes += _outside_notes([marker.onset_s for marker in markers], recording.duration_s)
    recording.encoding = encoding
    recording.use_markers(markers)
    recording.add_notes(notes)


def _outside_notes(onsets_s: Sequence[float], duration_s: float) -> list[str]:
    """Tell the user if events begin before the first sample or after the last."""
    outside_s = [s for s in onsets_s if not -_SAME_TIME_S <= s <= duration_s + _SAME_TIME_S]
    if not outside_s:
        return []
    furthest_s = max(outside_s, key=lambda onset_s: abs(onset_s - duration_s / 2))
    is_far = abs(furthest_s) > 2 * duration_s
    advice = "; give onsets in seconds from its first sample" if is_far else ""
    return [
        f"Events lie outside the recording, which lasts {duration_s:g} s: "
        f"{len(outside_s):,} of {len(onsets_s):,}, the furthest at {furthest_s:g} s{advice}."
    ]


def with_events(
    recording: Path, annotations: Iterable[Marker], encoding: str | None = None
) -> tuple[list[Marker], list[str]]:
    """Merge a recording's annotations with its sidecar events, without duplicates.

    Returns the markers, and notes for the user. A table that cannot be read only adds a note, as
    the samples are still of use.
    """
    decoder = Decoder(encoding)
    try:
        events = find_events(recording, decoder)
    except EegmonError as error:
        return list(annotations), [f"The events beside the recording are left out. {error}"]
    if events is None:
        return list(annotations), []
    listed = [marker for marker in events.markers if marker.text.casefold() != BACKGROUND]
    notes = [*decoder.notes, *events.notes]
    if events.untimed:
        rows = count_of(len(events.untimed), "row")
        notes.append(f"Left out of {events.path.name}, having no onset: {rows}.")
    return [*_not_among(listed, annotations), *listed], notes


def _not_among(listed: list[Marker], annotations: Iterable[Marker]) -> Iterable[Marker]:
    """The annotations that no listed event repeats, with the same text at about the same time.

    The event `face/5` also repeats the annotation `face`.
    """
    keys = sorted(
        {(text, m.onset_s) for m in listed for text in (m.text, m.text.rpartition("/")[0])}
    )
    for marker in annotations:
        after = bisect_left(keys, (marker.text, marker.onset_s - _SAME_TIME_S))
        if after == len(keys) or keys[after] > (marker.text, marker.onset_s + _SAME_TIME_S):
            yield marker


def read_events(path: Path, decoder: Decoder | None = None) -> SidecarEvents:
    """Read a table of events, a `.tse` file of TUSZ, or Neuracle's `evt.bdf`."""
    if path.suffix.casefold() in (".tse", ".tse_bi"):
        return _read_tse(path, decoder)
    if path.suffix.casefold() == ".bdf":
        file = EdfFile(path, decoder.encoding if decoder else None)
        # Its onsets count from the start of the samples, wherever its own first record lies.
        delay_s = file.times.origin_s
        moved = (replace(m, onset_s=round(m.onset_s + delay_s, 9)) for m in file.times.markers)
        return SidecarEvents(
            path, _in_order(moved), (), tuple(f"{path.name}: {n}" for n in file.notes)
        )
    table = read_table(path, _ONSET_COLUMNS, _LENGTH_COLUMNS, decoder)
    first = table.columns[0]
    if table.rows and first not in _TEXT_COLUMNS and _TOTAL.fullmatch(table.rows[-1].cells[first]):
        table = replace(table, rows=table.rows[:-1])
    times = table.only(["onset", "duration", "end"])
    texts, notes = _event_texts(table, path.name)
    markers, untimed = [], []
    for row, timed, text in zip(table.rows, times.rows, texts, strict=True):
        onset_s, duration_s = times.number(timed, "onset"), times.number(timed, "duration")
        if onset_s is None:
            untimed.append((row.place, text))
            continue
        if "duration" not in table.columns:
            end_s = times.number(timed, "end")
            if end_s is not None:
                duration_s = round(end_s - onset_s, 9)
        if duration_s and duration_s < 0:
            raise EegmonError(f"{row.place}: the event ends before it begins; correct its times.")
        markers.append(Marker(onset_s, text, duration_s or 0.0))
    return SidecarEvents(path, _in_order(markers), tuple(untimed), notes)


def _event_texts(table: Table, name: str) -> tuple[list[str], tuple[str, ...]]:
    """Word the event of each row, with a note if the table's own columns bear on that."""
    # pandas writes a column of codes as floats as soon as one is missing.
    rows = [
        {column: re.sub(r"^(\d+)\.0$", r"\1", cell) for column, cell in row.cells.items() if cell}
        for row in table.rows
    ]
    own, notes = _own_text_column([r for r in rows if r.keys().isdisjoint(_TEXT_COLUMNS)], name)
    kinds = [next(filter(None, map(row.get, (*_TEXT_COLUMNS, own))), UNNAMED) for row in rows]
    values = defaultdict(set)
    for kind, row in zip(kinds, rows, strict=True):
        values[kind].add(row.get("value", kind))
    texts = []
    for kind, row in zip(kinds, rows, strict=True):
        detail = _detail(kind, row, is_vague=len(values[kind] - {kind}) > 1)
        texts.append(f"{kind}/{detail}" if detail else kind)
    return texts, notes


def _detail(kind: str, row: Mapping[str, str], *, is_vague: bool) -> str:
    """The cell that an event's text needs after its type, as in MNE-BIDS's `face/5`, or "".

    That is a cell which speaks of a seizure where the type does not, or else the `value` of a type
    that has several. A type that is read for seizures stays whole, as only whole labels are read.
    """
    meaning = read_label(kind)
    if kind.casefold() == BACKGROUND or read_label(f"{kind}/value") is not meaning:
        return ""
    if meaning is LabelMeaning.UNKNOWN:
        for column, cell in row.items():
            if column not in _OTHER_COLUMNS and read_label(cell) in _OF_SEIZURES:
                return cell
    value = row.get("value", kind)
    return value if value != kind and (is_vague or kind.upper() == _ANY_TRIGGER) else ""


def _own_text_column(rows: Sequence[Mapping[str, str]], name: str) -> tuple[str, tuple[str, ...]]:
    """Find the table's own column that names these rows' events, or "", with a note.

    It is the only one that speaks of seizures, or else the only one that holds words.
    """
    own = list(dict.fromkeys(c for row in rows for c in row if c not in _OTHER_COLUMNS))
    words = {c: {row[c] for row in rows if row.get(c, "")[:1].isalpha()} for c in own}
    of_seizures = [c for c in own if not _OF_SEIZURES.isdisjoint(map(read_label, words[c]))]
    fitting = of_seizures or [c for c in own if words[c]]
    if len(fitting) == 1:
        return fitting[0], (f"The events of {name} are named by its column {fitting[0]}.",)
    note = (
        f"{name} does not say which column names its events; rename one of "
        f"{some(own, _NAMES_IN_A_NOTE)} to trial_type."
    )
    return "", (note,) if own else ()


def _neuracle_file(recording: Path) -> Path | None:
    """Find the `evt.bdf` that holds the events of Neuracle's `data.bdf`, if there is one."""
    prefix, ending, rest = recording.name.casefold().rpartition("data.bdf")
    return _file_beside(recording, f"{prefix}evt.bdf") if ending and not rest else None


def _tusz_file(recording: Path) -> Path | None:
    """Find the TUSZ annotation file beside a recording, if there is one."""
    stem = stem_of(recording)
    for ending in ("csv_bi", "tse_bi", "tse"):
        path = _file_beside(recording, f"{stem}.{ending}")
        if path:
            return path
    # A plain .csv of the same name may be anything, such as the samples again.
    path = _file_beside(recording, f"{stem}.csv")
    if path and path.is_file():
        with suppress(OSError), path.open("rb") as file:
            return path if b"version = csv_v" in file.read(64) else None
    return None


def _read_tse(path: Path, decoder: Decoder | None) -> SidecarEvents:
    """Read TUSZ's format before version 2: a start, stop, label and confidence on each line."""
    markers = []
    for number, line in enumerate(read_text(path, decoder).splitlines(), 1):
        if not line.strip() or line.lstrip().startswith(("version", "#")):
            continue
        event = _TSE_LINE.match(line)
        onset_s, end_s = map(parse_number, event.group(1, 2)) if event else (None, None)
        if not event or onset_s is None or end_s is None:
            raise EegmonError(
                f"{path}, line {number} is not a start, a stop and a label; correct it."
            )
        markers.append(Marker(onset_s, event[3], round(end_s - onset_s, 9)))
    return SidecarEvents(path, _in_order(markers))


def _in_order(markers: Iterable[Marker]) -> tuple[Marker, ...]:
    """Sort markers by onset and drop duplicates, as TUSZ repeats an event for each channel."""
    return tuple(sorted(dict.fromkeys(markers), key=lambda marker: marker.onset_s))


def summaries(folder: Path) -> list[Path]:
    """List the CHB-MIT summary files in a folder, which give the times of a case's seizures."""
    return sorted(path for path in folder.glob("*-summary.txt") if not path.name.startswith("."))


def _summary_seizures(
    summary: Path, file_name: str, decoder: Decoder | None
) -> list[Marker] | None:
    """Read one file's seizures from a CHB-MIT summary; None if the summary does not list it."""
    _, *parts = _SUMMARY_FILE.split(read_text(summary, decoder))
    entries = {name.casefold(): text for name, text in zip(parts[::2], parts[1::2], strict=True)}
    entry = entries.get(file_name.casefold())
    if entry is None:
        return None
    times = _SUMMARY_TIME.findall(entry)
    count = _SUMMARY_COUNT.search(entry)
    expected = ["start", "end"] * (int(count[1][:4]) if count else len(times) // 2)
    # CHB-MIT gives whole seconds, so a comma before three digits groups thousands.
    seconds = [s for _, value in times if (s := parse_number(value, ".")) is not None]
    if [edge.casefold() for edge, _ in times] != expected or len(seconds) < len(times):
        raise EegmonError(
            f"{summary} does not give a start and an end, in seconds, for each seizure of "
            f"{file_name}; correct that entry."
        )
    spans = zip(seconds[::2], seconds[1::2], strict=True)
    return [Marker(onset_s, "seizure", end_s - onset_s) for onset_s, end_s in spans]


def with_channel_table(
    recording: Path,
    labels: Sequence[str],
    kinds: Sequence[str] | None = None,
    encoding: str | None = None,
) -> tuple[list[str], list[str]]:
    """Merge the channel types and bad channels of BIDS's `channels.tsv` into a file's `kinds`.

    Returns the kind of each channel, and notes for the user. The table overrules the file's own
    types. A table that cannot be read only adds a note.
    """
    file_kinds = list(kinds or [""] * len(labels))
    decoder = Decoder(encoding)
    try:
        path = find_sidecar(recording, "channels")
        stated = _read_channel_kinds(path, decoder) if path else {}
    except EegmonError as error:
        return file_kinds, [f"The table of channels is not used. {error}"]
    by_name = {_channel_key(name): kind for name, kind in stated.items()}
    names = [_channel_key(label) for label in labels]
    notes = list(decoder.notes)
    absent = [name for name in stated if _channel_key(name) not in names]
    if path and absent:
        notes.append(
            f"{path.name} lists channels that the recording lacks: "
            f"{some(absent, _NAMES_IN_A_NOTE)}."
        )
    return [by_name.get(name) or kind for name, kind in zip(names, file_kinds, strict=True)], notes


def _read_channel_kinds(path: Path, decoder: Decoder) -> dict[str, str]:
    """Read each channel's kind from `channels.tsv`, by name. It is empty where no type is given."""
    kinds: dict[str, str] = {}
    for row in read_table(path, {"name": ("name",)}, decoder=decoder).rows:
        stated = row.cells.get("type", "").casefold().rstrip(".")
        kind = _BIDS_KINDS.get(stated, ChannelKind.OTHER) if stated else ""
        is_bad = row.cells.get("status", "").casefold().startswith("bad")
        name = row.cells["name"]
        if name:
            kinds[name] = ChannelKind.BAD if is_bad and kind in ("", ChannelKind.EEG) else kind
    return kinds


def _channel_key(name: str) -> str:
    """Normalise a channel name for matching, as converters drop EDF's padding and `EEG` prefix."""
    return name.casefold().strip(". \0").removeprefix("eeg ").strip()
