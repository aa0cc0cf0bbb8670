# SHIM
from streamer.boards.catalogue import PacketCounter as PacketCounter
from streamer.boards.catalogue import counter_of as counter_of
