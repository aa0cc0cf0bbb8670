# SHIM
from processors.dsp.scratch import _POOL as _SPARE
from processors.dsp.scratch import scratch_arrays as borrowed
