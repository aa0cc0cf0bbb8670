"""Puts EEG boards that BrainFlow drives on LSL."""
