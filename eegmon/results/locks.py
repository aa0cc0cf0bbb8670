# SHIM
from eegmon.results.folder import sole_writer as sole_writer
