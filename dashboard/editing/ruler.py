# SHIM
from dashboard.editing.selection import row_of as row_of
