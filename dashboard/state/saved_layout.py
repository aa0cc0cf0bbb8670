# SHIM
from dashboard.state.choices import Arrangement as Arrangement
from dashboard.state.choices import layout_path as layout_path
from dashboard.state.choices import load_layout as load_layout
