# SHIM
from streamer.boards.catalogue import board_signals as board_signals
