# SHIM
from replay.sidecar_files import summaries as summaries
