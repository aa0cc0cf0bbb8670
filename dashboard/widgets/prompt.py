# SHIM
from dashboard.widgets.dialogs import Prompt as Prompt
