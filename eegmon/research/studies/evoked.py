# SHIM
from eegmon.research.studies.chain_types import study_events as study_events
