# SHIM
from eegmon.results.evidence.excerpts import cut_excerpt as cut_excerpt
