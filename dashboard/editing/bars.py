# SHIM
from dashboard.editing.overlay import colour_of as colour_of
