# SHIM
from streamer.system import release_freed_memory as release_freed_memory
