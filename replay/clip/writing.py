# SHIM
from replay.clips import ExportedClip as ExportedClip
from replay.clips import write_clip as write_clip
