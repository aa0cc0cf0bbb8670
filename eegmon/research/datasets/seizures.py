# SHIM
from eegmon.research.datasets.labels import read_labels as read_labels
from eegmon.research.datasets.labels import seizure_labels as seizure_labels
