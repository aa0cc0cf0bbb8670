"""CHB-MIT as PhysioNet lays it out: a folder a case, with a summary that times the seizures."""

import re
from pathlib import Path

from eegmon.research.datasets.record import Record
from replay.finding import find_recordings
from replay.sidecars.chbmit import summaries

# The database's notes say that case chb21 is the child of chb01, recorded again later.
_SAME_CHILD = {"chb21": "chb01"}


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
