# SHIM
from eegmon.results.stored import ExpectedSize as Written  # noqa: F401
