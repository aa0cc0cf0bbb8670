# SHIM
from replay.recording import ArrayRecording as ArrayRecording
