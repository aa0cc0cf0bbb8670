"""Lists the recordings of tables and folders, and checks the list before any long work."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eegmon.research.datasets.bids import bids_records, is_bids
from eegmon.research.datasets.chbmit import chbmit_records, is_chbmit
from eegmon.research.datasets.record import LABEL_NAMES, SUBJECT_NAMES, Record
from eegmon.research.datasets.reviewed import (
    holds_result_folders,
    is_corrected,
    reviewed_records,
    with_recording,
)
from eegmon.research.datasets.tusz import is_tusz, tusz_records
from eegmon.results.files import is_result_folder
from replay.finding import find_file
from replay.formats.detection import is_recording
from replay.table import Row, Table, read_table
from streamer.errors import EegmonError, InputError

_REQUIRED = {
    "file": ("file", "filename", "file_name", "path", "file_path", "recording"),
    "subject": SUBJECT_NAMES,
}
_OPTIONAL = {"label": LABEL_NAMES}
_TABLE_NAMES = ("records.tsv", "records.csv")


def load_records(sources: Path | Sequence[Path], *, task: str | None = None) -> list[Record]:
    """Of tables, folders that hold a `records.tsv`, BIDS trees, CHB-MIT, TUSZ and reviews.

    One subject in two tables is one person. `task` picks among a BIDS tree's tasks, if it is one.
    """
    paths = [sources] if isinstance(sources, Path) else list(sources)
    records: list[Record] = []
    for path, dataset in zip(paths, _dataset_names(paths), strict=True):
        found = _records_of(path, dataset)
        if not found:
            raise EegmonError(f"{path} lists no recordings; give each a file and a subject.")
        if found[0].in_bids:
            found = [r for r in found if task and r.columns["task"] == task.casefold()] or found
        records += found
    _refuse_repeats(records)
    return _name_people(records)


def _dataset_names(paths: Sequence[Path]) -> list[str]:
    """A table that has the usual name goes by its folder's."""
    names, seen = [], Counter[str]()
    for path in (path.resolve() for path in paths):
        usual = path.name.casefold() in _TABLE_NAMES
        name = path.parent.name if usual else path.name if path.is_dir() else path.stem
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return names


def _records_of(source: Path, dataset: str) -> list[Record]:
    if is_result_folder(source) or (is_recording(source) and is_corrected(source)):
        return reviewed_records(source, dataset)
    if is_recording(source):
        raise EegmonError(
            f"{source} is a single recording; list it in a table with the columns file and subject."
        )
    if source.is_dir():
        tables = [path for name in _TABLE_NAMES if (path := find_file(source, name))]
        if not tables:
            return _folder_records(source, dataset)
        source = tables[0]
    table = read_table(source, _REQUIRED, _OPTIONAL)
    folder = source.absolute().parent
    return [with_recording(_record(table, row, folder, dataset)) for row in table.rows]


def _folder_records(folder: Path, dataset: str) -> list[Record]:
    # The results of a BIDS tree look like one, but lack its description.
    if holds_result_folders(folder) and not (folder / "dataset_description.json").exists():
        return reviewed_records(folder, dataset)
    if is_bids(folder):
        return bids_records(folder.absolute(), dataset)
    if is_chbmit(folder):
        return chbmit_records(folder.absolute(), dataset)
    if is_tusz(folder):
        return tusz_records(folder.absolute(), dataset)
    raise EegmonError(
        f"{folder} is not a BIDS folder and has no records.tsv, so who is who is unknown; "
        "give a table with the columns file and subject."
    )


def _record(table: Table, row: Row, folder: Path, dataset: str) -> Record:
    for column in _REQUIRED:
        if not row.cells[column]:
            raise EegmonError(f"{row.place} has no {column}; fill it in or remove the row.")
    path = _existing(row, "file", folder)
    columns = table.comparable(row, without=["file", "subject", "events_file"])
    return Record(
        path=path,
        name=path.relative_to(folder).as_posix() if path.is_relative_to(folder) else str(path),
        subject=row.cells["subject"],
        dataset=dataset,
        place=row.place,
        label=columns.pop("label", ""),
        columns=columns,
        events=_existing(row, "events_file", folder) if row.cells.get("events_file") else None,
    )


def _existing(row: Row, column: str, folder: Path) -> Path:
    typed = row.cells[column]
    if path := find_file(folder, typed):
        return path
    remedy = "give its path from the table's folder"
    if not typed.isascii():
        remedy += ", and save the table as UTF-8"
    raise EegmonError(f"{row.place}: {typed} does not exist; {remedy}.")


def _refuse_repeats(records: Sequence[Record]) -> None:
    """A recording listed twice could be both trained and tested on."""
    first: dict[Path, Record] = {}
    for record in records:
        earlier = first.setdefault(record.path.resolve(), record)
        if earlier is not record:
            raise EegmonError(
                f"{record.place}: {record.name} is already listed ({earlier.place}); list it once."
            )


def _name_people(records: Sequence[Record]) -> list[Record]:
    """Letter case makes no second person, but each BIDS tree has its own `sub-01`."""
    several_trees = len({record.dataset for record in records if record.in_bids}) > 1
    spellings: dict[str, str] = {}
    named = []
    for record in records:
        apart = several_trees and record.in_bids
        subject = f"{record.dataset}/{record.subject}" if apart else record.subject
        named.append(replace(record, subject=spellings.setdefault(subject.casefold(), subject)))
    return named


def column_values(records: Sequence[Record], column: str) -> list[str]:
    """Each record's value, empty where it has none. `dataset` is the table that lists it."""
    known = [
        {"dataset": r.dataset, "subject": r.subject, "label": r.label, **r.columns} for r in records
    ]
    name = column.casefold()
    if name in LABEL_NAMES and not any(values.get(name) for values in known):
        name = "label"
    if not any(values.get(name) for values in known):
        names = sorted({name for values in known for name, value in values.items() if value})
        raise InputError(f"No recording has a {column}; give --by one of {', '.join(names)}.")
    return [values.get(name, "") for values in known]
