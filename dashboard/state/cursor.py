# SHIM
from dashboard.state.marks import Cursor as Cursor
from dashboard.state.marks import TimeSelection as TimeSelection
