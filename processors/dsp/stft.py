# SHIM
from processors.dsp.spectra import Periodogram as Periodogram
from processors.dsp.spectra import decibels as decibels
from processors.dsp.spectra import power_spectra as power_spectra
from processors.dsp.spectra import squared_modulus as squared
