# SHIM
from eegmon.research.seizure.report import measure_cells as measure_cells
from eegmon.research.seizure.report import to_text as to_text
