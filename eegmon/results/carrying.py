# SHIM
from eegmon.results.corrections_file import corrected_folders as corrected_folders
