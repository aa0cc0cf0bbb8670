# SHIM
from eegmon.research.seizure.examples import measure_frames as watch  # noqa: F401
