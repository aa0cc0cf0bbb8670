"""The Qt window. Internal: programs import `eegmon`."""
