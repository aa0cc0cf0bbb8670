# SHIM
from replay.text import check_encoding as check_encoding
