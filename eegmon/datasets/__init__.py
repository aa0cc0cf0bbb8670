"""Users' collections of recordings, and their labels."""

from eegmon.datasets.diagnoses import DepressionLabels, depression_labels
from eegmon.datasets.folders import find_recordings
from eegmon.datasets.loading import load_records
from eegmon.datasets.record import Record
from eegmon.datasets.seizures import SeizureLabels, Span, seizure_labels

__all__ = [
    "DepressionLabels",
    "Record",
    "SeizureLabels",
    "Span",
    "depression_labels",
    "find_recordings",
    "load_records",
    "seizure_labels",
]
