# SHIM
from replay.sidecar_files import bids_root as bids_root
from replay.sidecar_files import find_sidecar as find_sidecar
from replay.sidecar_files import sidecar_name as sidecar_name
