# SHIM
from eegmon.batch.overview import cohort_rows as cohort_rows
