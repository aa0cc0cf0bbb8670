# SHIM
from eegmon.results.band_measures.values import CONNECTIVITY as CONNECTIVITY
from eegmon.results.band_measures.values import MEASURES as MEASURES
from eegmon.results.band_measures.values import MVAR as MVAR
from eegmon.results.band_measures.values import POWER as POWER
from eegmon.results.band_measures.values import BandValues as BandValues
