# SHIM
from eegmon.research.datasets.records import Record as Record
