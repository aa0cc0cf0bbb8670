# SHIM
from processors.dsp.spectra import MeanSpectrum as MeanSpectrum
from processors.dsp.spectra import mean_spectrum as mean_spectrum
