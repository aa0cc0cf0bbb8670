# SHIM
from processors.dsp.statistics import centred as centred
from processors.dsp.statistics import centred_float32 as without_offset
from processors.dsp.statistics import masked_medians as medians
from processors.dsp.statistics import means as means
from processors.dsp.statistics import quantile as quantile
from processors.dsp.statistics import row_medians as middle
from processors.dsp.statistics import running_maximum as running_highest
from processors.dsp.statistics import running_sums as running_sums
from processors.dsp.statistics import standard_deviations as deviations
from processors.dsp.statistics import sums as sums
