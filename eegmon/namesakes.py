# SHIM
from eegmon.shadowing import PACKAGES as PACKAGES
