"""BIDS trees, TDBRAIN's among them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from eegmon.research.datasets.record import LABEL_NAMES, SUBJECT_NAMES, Record
from replay.finding import find_recordings
from replay.table import read_table
from streamer.errors import EegmonError

_SESSION_NAMES = ("session", "session_id", "sessid", "ses")
_ENTITY = re.compile(r"([a-z]+)-([^_.]+)")
_OTHER_MODALITY = re.compile(r"_(ieeg|meg|nirs|emg|physio)\.")


def is_bids(folder: Path) -> bool:
    return any(path.is_dir() for path in folder.glob("sub-*"))


def bids_records(root: Path, dataset: str) -> list[Record]:
    people = _participants(root)
    records = []
    for path in _eeg_files(root):
        name = path.relative_to(root)
        entities = dict(_ENTITY.findall(path.name))
        session = entities.get("ses", "")
        columns = _person_in_session(people.get(_bare(name.parts[0], "sub"), []), session)
        label = columns.pop("label", "")
        columns |= {"session": session.casefold(), "task": entities.get("task", "").casefold()}
        subject = name.parts[0]
        records.append(
            Record(path, name.as_posix(), subject, dataset, str(path), label, columns, in_bids=True)
        )
    return records


def _eeg_files(root: Path) -> list[Path]:
    """One file for each recording, where it is stored in several formats."""
    by_stem: dict[Path, Path] = {}
    for path in find_recordings([root]):
        in_subject = path.relative_to(root).parts[0].startswith("sub-")
        if in_subject and not _OTHER_MODALITY.search(path.name):
            by_stem.setdefault(path.with_suffix(""), path)
    return list(by_stem.values())


def _participants(root: Path) -> dict[str, list[dict[str, str]]]:
    """Each person's rows. TDBRAIN has one for each session, and its own name for the file."""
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
        table = read_table(path, {"subject": SUBJECT_NAMES}, optional)
        for row in table.rows:
            person = _bare(row.cells["subject"], "sub")
            people[person].append(table.comparable(row, without=["subject"]))
    return people


def _person_in_session(rows: Sequence[dict[str, str]], session: str) -> dict[str, str]:
    """The row of that session, failing that what all the person's rows agree on."""
    rows = [r for r in rows if _bare(r.get("session", ""), "ses") == _bare(session, "ses")] or rows
    return {
        column: value if all(row[column] == value for row in rows) else ""
        for column, value in (rows[0].items() if rows else ())
    }


def _bare(identifier: str, entity: str) -> str:
    """A spreadsheet drops the zeros of `01`."""
    return identifier.casefold().removeprefix(f"{entity}-").lstrip("0")
