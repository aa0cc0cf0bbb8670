"""Live signal in and out. Internal: programs import `eegmon`."""
