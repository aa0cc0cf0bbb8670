"""The labelled seizures of a data set's recordings."""

from eegmon.research.datasets.record import Record
from replay.open import open_recording
from replay.seizures.labels import SeizureLabels, read_seizure_labels
from replay.seizures.spans import Span
from replay.sidecars.inheritance import sidecar_name
from streamer.errors import EegmonError

__all__ = ["SeizureLabels", "Span", "seizure_labels"]


def seizure_labels(record: Record) -> SeizureLabels:
    """Opens the recording, so a damaged one is found before the long work too."""
    labels = read_seizure_labels(record.path, open_recording(record.path), None, record.events)
    if not labels.seizures and "seizure" in (record.label, record.columns.get("kind")):
        raise EegmonError(
            f"{record.place}: {record.name} is listed as a seizure but none is labelled in it; "
            f"give its onset and duration in {sidecar_name(record.path, 'events')}."
        )
    return labels
