"""Made-up EEG, added to real recordings in training. It is never scored."""
