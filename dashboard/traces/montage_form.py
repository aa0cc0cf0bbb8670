# SHIM
from dashboard.traces.toolbar import MontageForm as MontageForm
