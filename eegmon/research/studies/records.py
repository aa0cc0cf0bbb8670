"""The recordings of a study, and the column that it splits them by."""

from collections.abc import Sequence
from pathlib import Path

from eegmon.research.datasets import Record, load_records
from eegmon.research.datasets.record import LABEL_NAMES
from replay.formats.detection import is_recording
from streamer.errors import InputError


def study_records(sources: Sequence[Path], dataset: str | None = None) -> list[Record]:
    """Of tables, folders and single recordings.

    A single recording stands for one subject. It belongs to `dataset`, or else is its own.
    """
    files = [path for path in dict.fromkeys(sources) if is_recording(path)]
    tables = [path for path in sources if path not in files]
    single = [Record(p.absolute(), p.name, str(p), dataset or str(p), str(p)) for p in files]
    return single + (load_records(tables) if tables else [])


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
