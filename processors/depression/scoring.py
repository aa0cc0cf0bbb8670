# SHIM
from processors.depression.processor import DepressionSettings as DepressionSettings
from processors.depression.processor import score as score
from processors.depression.processor import unscorable_reason as unfit
