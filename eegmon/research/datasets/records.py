"""Lists the recordings of a data set, and checks the list before any long work.

A data set is a table of files and subjects, a BIDS tree, CHB-MIT, the TUH Seizure Corpus, or
recordings that were reviewed in eegmon.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from eegmon.printing import complain
from eegmon.results import files
from eegmon.results.corrections import Corrections
from eegmon.results.corrections_file import CorrectionsFile, corrected_folders, read_corrections
from eegmon.results.files import is_result_folder
from eegmon.results.origin import find_recording, missing_recording, reading_options
from eegmon.results.reading import Results
from eegmon.settings import Settings
from replay.finding import find_file, find_recordings
from replay.formats.detection import is_recording
from replay.open import open_recording
from replay.recording import Recording
from replay.sidecar_files import summaries
from replay.table import Row, Table, read_table
from streamer.decoding import Decoder
from streamer.errors import EegmonError, InputError
from streamer.wording import some

# The names that a column goes by, best first. TDBRAIN writes `participants_ID` and `indication`.
SUBJECT_NAMES = (
    *("subject", "subject_id", "participant_id", "participants_id", "participant"),
    *("patient_id", "patient", "person"),
)
LABEL_NAMES = ("label", "indication", "diagnosis", "class", "group")

_REQUIRED = {
    "file": ("file", "filename", "file_name", "path", "file_path", "recording"),
    "subject": SUBJECT_NAMES,
}
_OPTIONAL = {"label": LABEL_NAMES}
_TABLE_NAMES = ("records.tsv", "records.csv")

_SESSION_NAMES = ("session", "session_id", "sessid", "ses")
_ENTITY = re.compile(r"([a-z]+)-([^_.]+)")
_OTHER_MODALITY = re.compile(r"_(ieeg|meg|nirs|emg|physio)\.")

# The database's notes say that case chb21 is the child of chb01, recorded again later.
_SAME_CHILD = {"chb21": "chb01"}

_TUSZ_NAME = re.compile(r"([a-z0-9]+)_s\d+_t\d+", re.IGNORECASE)

_SUBJECT = re.compile(r"(?<![a-z\d])(sub-[a-z\d]+|chb\d\d)")
_NAMES_IN_A_NOTE = 5


@dataclass(frozen=True)
class Record:
    """A recording in a data set, with its subject and what the data set says about it."""

    path: Path
    """The recording's absolute path, which is known to exist."""
    name: str
    """The recording's path within its data set, as shown to the user."""
    subject: str
    dataset: str
    """The name of the recording's table or folder, unique among those loaded together."""
    place: str
    """The place where the recording is listed, to begin a message: `records.tsv, line 3`."""
    label: str = ""
    """The diagnosis or class, in lower case; empty if there is none."""
    columns: Mapping[str, str] = field(default_factory=dict, hash=False)
    """The table's other columns, in lower case and with decimal points; empty where missing."""
    events: Path | None = None
    """The file of seizure labels, where the table names one."""
    in_bids: bool = False
    """Whether the recording is from a BIDS tree, which may hold people that a study cannot use."""
    results: Path | None = None
    """The result folder that named the recording, and that holds its alerts and their review."""
    reading: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """The input settings that the result folder was made with."""

    @property
    def corrections(self) -> Corrections:
        return read_corrections(self.results or self.path)

    def open(self, settings: Settings) -> Recording:
        """Open the recording, with a reviewer's corrected markers and bad spans."""
        given = {key: value for key, value in settings.input if value is not None}
        recording = open_recording(self.path, **{**self.reading, **given})
        recording.correct_markers(self.corrections.markers_with_bad_spans)
        return recording


def load_records(
    sources: Path | Sequence[Path], *, task: str | None = None, encoding: str | None = None
) -> list[Record]:
    """List the recordings of tables and data sets, and check the list.

    A source is a table, a folder that holds a `records.tsv`, a BIDS tree, CHB-MIT, TUSZ, or
    reviewed results. One subject in two tables is one person. `task` selects among a BIDS tree's
    recordings, if the tree has that task. `encoding` is the code page of the tables.
    """
    paths = [sources] if isinstance(sources, Path) else list(sources)
    records: list[Record] = []
    for path, dataset in zip(paths, _dataset_names(paths), strict=True):
        decoder = Decoder(encoding)
        found = _records_of(path, dataset, decoder)
        for note in decoder.notes:
            complain(note)
        if not found:
            raise EegmonError(f"{path} lists no recordings; give each a file and a subject.")
        if found[0].in_bids:
            found = [r for r in found if task and r.columns["task"] == task.casefold()] or found
        records += found
    _refuse_repeats(records)
    return _unify_subjects(records)


def _dataset_names(paths: Sequence[Path]) -> list[str]:
    """Give each source a unique name. A `records.tsv` or `records.csv` takes its folder's name."""
    names = []
    seen = Counter[str]()
    for path in (path.resolve() for path in paths):
        if path.name.casefold() in _TABLE_NAMES:
            name = path.parent.name
        elif path.is_dir():
            name = path.name
        else:
            name = path.stem
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return names


def _records_of(source: Path, dataset: str, decoder: Decoder) -> list[Record]:
    """List the recordings of one source, whatever its kind."""
    if is_result_folder(source) or (is_recording(source) and is_corrected(source)):
        return reviewed_records(source, dataset)
    if is_recording(source):
        raise EegmonError(
            f"{source} is a single recording; list it in a table with the columns file and subject."
        )
    if source.is_dir():
        tables = [path for name in _TABLE_NAMES if (path := find_file(source, name))]
        if not tables:
            return _folder_records(source, dataset, decoder)
        source = tables[0]
    table = read_table(source, _REQUIRED, _OPTIONAL, decoder)
    folder = source.absolute().parent
    return [with_recording(_row_record(table, row, folder, dataset)) for row in table.rows]


def _folder_records(folder: Path, dataset: str, decoder: Decoder) -> list[Record]:
    """List the recordings of a folder that has no table, by recognising its layout."""
    # The results of a BIDS tree look like one, but lack its description.
    if holds_result_folders(folder) and not (folder / "dataset_description.json").exists():
        return reviewed_records(folder, dataset)
    if is_bids(folder):
        return bids_records(folder.absolute(), dataset, decoder)
    if is_chbmit(folder):
        return chbmit_records(folder.absolute(), dataset)
    if is_tusz(folder):
        return tusz_records(folder.absolute(), dataset)
    raise EegmonError(
        f"{folder} is not a BIDS folder and has no records.tsv, so who is who is unknown; "
        "give a table with the columns file and subject."
    )


def _row_record(table: Table, row: Row, folder: Path, dataset: str) -> Record:
    for column in _REQUIRED:
        if not row.cells[column]:
            raise EegmonError(f"{row.place} has no {column}; fill it in or remove the row.")
    path = _existing_file(row, "file", folder)
    columns = table.comparable(row, without=["file", "subject", "events_file"])
    return Record(
        path=path,
        name=path.relative_to(folder).as_posix() if path.is_relative_to(folder) else str(path),
        subject=row.cells["subject"],
        dataset=dataset,
        place=row.place,
        label=columns.pop("label", ""),
        columns=columns,
        events=_existing_file(row, "events_file", folder) if row.cells.get("events_file") else None,
    )


def _existing_file(row: Row, column: str, folder: Path) -> Path:
    """Find the file that a table's cell names, or raise an error that names the row."""
    typed = row.cells[column]
    path = find_file(folder, typed)
    if path:
        return path
    remedy = "give its path from the table's folder"
    if not typed.isascii():
        remedy += ", and save the table as UTF-8 or name its code page with --encoding"
    raise EegmonError(f"{row.place}: {typed} does not exist; {remedy}.")


def _refuse_repeats(records: Sequence[Record]) -> None:
    """Refuse a recording that is listed twice, since it could be both trained and tested on."""
    first: dict[Path, Record] = {}
    for record in records:
        earlier = first.setdefault(record.path.resolve(), record)
        if earlier is not record:
            raise EegmonError(
                f"{record.place}: {record.name} is already listed ({earlier.place}); list it once."
            )


def _unify_subjects(records: Sequence[Record]) -> list[Record]:
    """Give each person one subject name across all sources.

    Names that differ only in letter case are one person, but each BIDS tree has its own `sub-01`.
    """
    several_trees = len({record.dataset for record in records if record.in_bids}) > 1
    spellings: dict[str, str] = {}
    named = []
    for record in records:
        apart = several_trees and record.in_bids
        subject = f"{record.dataset}/{record.subject}" if apart else record.subject
        named.append(replace(record, subject=spellings.setdefault(subject.casefold(), subject)))
    return named


def column_values(records: Sequence[Record], column: str) -> list[str]:
    """Return each record's value in a column, or an empty string where it has none.

    The column `dataset` is the name of the table that lists the record.
    """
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


def is_bids(folder: Path) -> bool:
    return any(path.is_dir() for path in folder.glob("sub-*"))


def bids_records(root: Path, dataset: str, decoder: Decoder) -> list[Record]:
    """List the EEG recordings of a BIDS tree, such as TDBRAIN, with each person's columns."""
    people = _participants(root, decoder)
    records = []
    for path in _bids_eeg_files(root):
        name = path.relative_to(root)
        entities = dict(_ENTITY.findall(path.name))
        session = entities.get("ses", "")
        columns = _person_in_session(people.get(_bare_id(name.parts[0], "sub"), []), session)
        label = columns.pop("label", "")
        columns |= {"session": session.casefold(), "task": entities.get("task", "").casefold()}
        subject = name.parts[0]
        records.append(
            Record(path, name.as_posix(), subject, dataset, str(path), label, columns, in_bids=True)
        )
    return records


def _bids_eeg_files(root: Path) -> list[Path]:
    """Find the subjects' EEG files, taking one file of a recording stored in several formats."""
    by_stem: dict[Path, Path] = {}
    for path in find_recordings([root]):
        in_subject = path.relative_to(root).parts[0].startswith("sub-")
        if in_subject and not _OTHER_MODALITY.search(path.name):
            by_stem.setdefault(path.with_suffix(""), path)
    return list(by_stem.values())


def _participants(root: Path, decoder: Decoder) -> dict[str, list[dict[str, str]]]:
    """Read the participants table into each person's rows.

    TDBRAIN has a row for each session, and its own name for the table's file.
    """
    tables = [
        path
        for path in sorted(root.iterdir())
        if re.fullmatch(r"(?![.~]).*participants.*\.[tc]sv", path.name.casefold())
    ]
    if (root / "participants.tsv") in tables:
        tables = [root / "participants.tsv"]
    if len(tables) > 1:
        raise EegmonError(
            f"{root} has several participants tables ({', '.join(t.name for t in tables)}); "
            "name the one to use participants.tsv."
        )
    people = defaultdict(list)
    for path in tables:
        optional = {"label": LABEL_NAMES, "session": _SESSION_NAMES}
        table = read_table(path, {"subject": SUBJECT_NAMES}, optional, decoder)
        for row in table.rows:
            person = _bare_id(row.cells["subject"], "sub")
            people[person].append(table.comparable(row, without=["subject"]))
    return people


def _person_in_session(rows: Sequence[dict[str, str]], session: str) -> dict[str, str]:
    """Return a person's columns for one session, or else the values that all their rows share."""
    rows = [
        r for r in rows if _bare_id(r.get("session", ""), "ses") == _bare_id(session, "ses")
    ] or rows
    if not rows:
        return {}
    return {
        column: value if all(row[column] == value for row in rows) else ""
        for column, value in rows[0].items()
    }


def _bare_id(identifier: str, entity: str) -> str:
    """Strip a BIDS identifier of its prefix, and of the leading zeros that spreadsheets drop."""
    return identifier.casefold().removeprefix(f"{entity}-").lstrip("0")


def is_chbmit(folder: Path) -> bool:
    """Whether a folder is laid out as CHB-MIT: a folder for each case, with a seizure summary."""
    return any(summaries(case) for case in (folder, *folder.iterdir()) if case.is_dir())


def chbmit_records(root: Path, dataset: str) -> list[Record]:
    """List the recordings of the CHB-MIT database, with each child as one subject."""
    records = []
    for path in find_recordings([root]):
        named = re.match(r"chb\d+", path.name.casefold())
        case = named[0] if named else path.parent.name
        name = path.relative_to(root).as_posix()
        records.append(Record(path, name, _SAME_CHILD.get(case, case), dataset, str(path)))
    return records


def is_tusz(folder: Path) -> bool:
    """Whether a folder holds the TUH Seizure Corpus (TUSZ), judging by its label files."""
    labels = next(folder.rglob("*.[ct]s[ve]_bi"), None)
    return labels is not None and _TUSZ_NAME.search(labels.stem) is not None


def tusz_records(root: Path, dataset: str) -> list[Record]:
    """List the recordings of TUSZ, whose files are named for patient, session and part."""
    records = []
    for path in find_recordings([root]):
        named = _TUSZ_NAME.fullmatch(path.stem)
        if not named:
            raise EegmonError(
                f"{path} is not named as TUSZ's files are, so whose it is is unknown; "
                "move it away, or give a table with the columns file and subject."
            )
        name = path.relative_to(root).as_posix()
        records.append(Record(path, name, named[1], dataset, str(path)))
    return records


def holds_result_folders(path: Path) -> bool:
    return any(map(is_result_folder, path.glob("*/")))


def is_corrected(path: Path) -> bool:
    """Whether a reviewer has saved corrections for a recording or a result folder."""
    return bool(CorrectionsFile.changed_at(path))


def reviewed_records(source: Path, dataset: str) -> list[Record]:
    """List the records of a corrected recording, a reviewed result folder, or a folder of those.

    Each counts as a person of its own, unless its name gives the subject, as `sub-01_run-2` does.
    """
    is_one = is_result_folder(source) or not holds_result_folders(source)
    if not is_one:
        found = corrected_folders(source)
    elif is_corrected(source):
        found = [source]
    else:
        found = []
    if not found:
        raise EegmonError(
            f"{source} has not been reviewed; "
            f"confirm or reject its alerts in `eegmon view {source}`."
        )
    records: dict[Path, Record] = {}
    for path in found:
        record = Record(path.absolute(), path.resolve().name, "", dataset, str(path))
        record = with_recording(record)
        stored_name = Results(path).recording_name if is_result_folder(path) else None
        named = _SUBJECT.search((stored_name or record.name).casefold())
        if named:
            subject = named[0]
        elif is_one:
            subject = dataset
        else:
            subject = f"{dataset}/{record.name}"
        # Of two analyses of one recording, the one that was corrected last counts.
        records.setdefault(record.path.resolve(), replace(record, subject=subject))
    unreviewed = set() if is_one else set(files.result_folders(source)) - set(found)
    if unreviewed:
        others = sorted(folder.name for folder in unreviewed)
        complain(f"Left out, as not reviewed: {some(others, _NAMES_IN_A_NOTE)}.")
    return sorted(records.values(), key=lambda record: record.name)


def with_recording(record: Record) -> Record:
    """Point a record that names a result folder at the recording that was analysed there."""
    if not is_result_folder(record.path):
        return record
    results = Results(record.path)
    path = find_recording(results)
    if path is None:
        raise missing_recording(results)
    reading = {key: v for key, v in reading_options(results, path).items() if v is not None}
    return replace(record, path=path.absolute(), results=record.path, reading=reading)
