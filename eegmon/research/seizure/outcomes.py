# SHIM
from eegmon.research.seizure.scores import CAUGHT_UNTIL_S as CAUGHT_UNTIL_S
