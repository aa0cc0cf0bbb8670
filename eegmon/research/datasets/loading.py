# SHIM
from eegmon.research.datasets.records import load_records as load_records
