"""The Qt windows of eegmon. The package is internal: programs import `eegmon` instead."""
