"""The TUH Seizure Corpus, whose files are named for the patient, the session and the part."""

import re
from pathlib import Path

from eegmon.research.datasets.record import Record
from replay.finding import find_recordings
from streamer.errors import EegmonError

_NAME = re.compile(r"([a-z0-9]+)_s\d+_t\d+", re.IGNORECASE)


def is_tusz(folder: Path) -> bool:
    labels = next(folder.rglob("*.[ct]s[ve]_bi"), None)
    return labels is not None and _NAME.search(labels.stem) is not None


def tusz_records(root: Path, dataset: str) -> list[Record]:
    records = []
    for path in find_recordings([root]):
        if not (named := _NAME.fullmatch(path.stem)):
            raise EegmonError(
                f"{path} is not named as TUSZ's files are, so whose it is is unknown; "
                "move it away, or give a table with the columns file and subject."
            )
        name = path.relative_to(root).as_posix()
        records.append(Record(path, name, named[1], dataset, str(path)))
    return records
