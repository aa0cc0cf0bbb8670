# SHIM
from dashboard.editing.tools import ReviewBar as ReviewBar
