"""The recordings of a study that have labelled seizures."""

from collections.abc import Sequence

from eegmon.research.datasets.labels import read_labels
from eegmon.research.datasets.records import Record
from eegmon.settings import Settings
from replay.seizures.spans import Span
from streamer.errors import EegmonError
from streamer.wording import count_of


def labelled_records(
    records: Sequence[Record], settings: Settings, otherwise: str = ""
) -> tuple[dict[Record, Sequence[Span]], list[str]]:
    """Find the records with labelled seizures, and note the labels and records left out.

    If there are none it raises an error, which `otherwise` ends with a second remedy.
    """
    read, notes = read_labels(records, settings)
    labels = dict(zip(records, read, strict=True))
    found: dict[Record, Sequence[Span]] = {r: v.seizures for r, v in labels.items() if v.seizures}
    if not found:
        raise EegmonError(
            "No recording has a labelled seizure; give each its onsets and durations in "
            f"NAME_events.tsv{otherwise}."
        )
    unlabelled = sum(label.source is None for label in read)
    if unlabelled:
        notes.append(f"Left out, having no labels: {count_of(unlabelled, 'recording')}.")
    return found, notes
