# SHIM
from eegmon.research.studies.epochs import ChannelOrigin as ChannelOrigin
from eegmon.research.studies.epochs import FilteredChannel as FilteredChannel
from eegmon.research.studies.epochs import zero_phase as zero_phase
