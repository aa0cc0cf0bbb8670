"""A real-time EEG monitor. Research software, not a medical device."""
