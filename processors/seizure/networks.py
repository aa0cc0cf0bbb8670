# SHIM
from processors.seizure.model import SMOOTHING as SMOOTHING
from processors.seizure.model import VIEWS as VIEWS
from processors.seizure.model import DenseLayer as DenseLayer
from processors.seizure.model import LeadContext as LeadContext
from processors.seizure.model import Scaler as Scaler
from processors.seizure.model import forward as forward
from processors.seizure.model import running_mean as running_mean
from processors.seizure.model import sum_over_links as over
