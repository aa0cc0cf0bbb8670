"""Evidence for the report that the logs do not hold: pages of EEG, and the newest pictures."""
