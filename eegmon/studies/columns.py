"""The column of a data set that a study splits its recordings by."""

from collections.abc import Sequence

from eegmon.datasets import Record
from eegmon.datasets.record import LABEL_NAMES
from streamer.errors import InputError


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
