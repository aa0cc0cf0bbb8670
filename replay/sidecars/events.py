# SHIM
from replay.sidecar_files import find_events as find_events
from replay.sidecar_files import with_events as with_events
