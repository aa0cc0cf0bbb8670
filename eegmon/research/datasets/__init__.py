"""Users' collections of recordings, and their labels."""

from eegmon.research.datasets.diagnoses import DepressionLabels, depression_labels
from eegmon.research.datasets.loading import load_records
from eegmon.research.datasets.record import Record
from eegmon.research.datasets.seizures import SeizureLabels, Span, seizure_labels

__all__ = [
    "DepressionLabels",
    "Record",
    "SeizureLabels",
    "Span",
    "depression_labels",
    "load_records",
    "seizure_labels",
]
