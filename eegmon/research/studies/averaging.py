# SHIM
from eegmon.research.studies.epochs import Locking as Locking
from eegmon.research.studies.epochs import add_epochs as add_epochs
from eegmon.research.studies.epochs import permuted_averages as permuted_averages
