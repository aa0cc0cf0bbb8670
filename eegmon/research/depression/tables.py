# SHIM
from eegmon.research.depression.evaluation import show as show
from eegmon.research.depression.evaluation import show_site as show_site
