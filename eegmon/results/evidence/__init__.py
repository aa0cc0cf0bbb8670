"""What the report draws and the logs do not hold: seizures' EEG, and the newest pictures."""
