# SHIM
from replay.seizures.spans import SeizureLabels as SeizureLabels
from replay.seizures.spans import read_seizure_labels as read_seizure_labels
