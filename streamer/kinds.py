# SHIM
from streamer.channel_kinds import Label as Label
