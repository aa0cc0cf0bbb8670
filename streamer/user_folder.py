# SHIM
from streamer.system import user_folder as user_folder
