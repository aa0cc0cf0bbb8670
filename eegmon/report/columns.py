# SHIM
from eegmon.report.reported_run import batches as batches
from streamer.pooling import Columns as Columns
