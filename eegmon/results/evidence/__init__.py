"""Evidence for the report that the logs do not hold: seizures' EEG, and the newest pictures."""
