# SHIM
from streamer.channels import as_labelled as as_labelled
