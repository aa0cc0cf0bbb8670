# SHIM
from processors.chains.extrema import wavelet_power as wavelet_power
