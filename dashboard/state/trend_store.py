# SHIM
from processors.trends.columns import TrendStore as TrendStore
