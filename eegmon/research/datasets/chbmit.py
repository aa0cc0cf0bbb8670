"""CHB-MIT as PhysioNet lays it out: a folder a case, with a summary that times the seizures."""

import re
from pathlib import Path

from eegmon.research.datasets.record import Record
from eegmon.text import read_text
from replay.finding import find_recordings
from streamer.errors import EegmonError

_FILE = re.compile(r"^\s*file name:\s*(.*\S)", re.IGNORECASE | re.MULTILINE)
_COUNT = re.compile(r"number of seizures in file:\s*(\d+)", re.IGNORECASE)
_TIME = re.compile(
    r"seizure\s*\d*\s*(start|end)\s+time:\s*(\d+(?:[.,]\d+)?)\s*s(?:ec|\b)", re.IGNORECASE
)
# The database's notes say that case chb21 is the child of chb01, recorded again later.
_SAME_CHILD = {"chb21": "chb01"}


def summaries(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*-summary.txt") if not path.name.startswith("."))


def is_chbmit(folder: Path) -> bool:
    return any(summaries(case) for case in (folder, *folder.iterdir()) if case.is_dir())


def chbmit_records(root: Path, dataset: str) -> list[Record]:
    records = []
    for path in find_recordings([root]):
        named = re.match(r"chb\d+", path.name.casefold())
        case = named[0] if named else path.parent.name
        name = path.relative_to(root).as_posix()
        records.append(Record(path, name, _SAME_CHILD.get(case, case), dataset, str(path)))
    return records


def summary_seizures(summary: Path, file_name: str) -> list[tuple[float, float]] | None:
    """Onsets and ends in seconds; None if the summary does not list the file."""
    _, *parts = _FILE.split(read_text(summary))
    entries = {name.casefold(): text for name, text in zip(parts[::2], parts[1::2], strict=True)}
    entry = entries.get(file_name.casefold())
    if entry is None:
        return None
    times = _TIME.findall(entry)
    count = _COUNT.search(entry)
    expected = ["start", "end"] * (int(count[1][:4]) if count else len(times) // 2)
    if [edge.casefold() for edge, _ in times] != expected:
        raise EegmonError(
            f"{summary} does not give a start and an end, in seconds, for each seizure of "
            f"{file_name}; correct that entry."
        )
    seconds = [float(value.replace(",", ".")) for _, value in times]
    return list(zip(seconds[::2], seconds[1::2], strict=True))
