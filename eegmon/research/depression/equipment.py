# SHIM
from eegmon.research.depression.cohort import CHANGES as CHANGES
from eegmon.research.depression.cohort import SITE_CHANGES as SITE_CHANGES
