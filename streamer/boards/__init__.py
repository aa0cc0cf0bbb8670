"""Boards that BrainFlow drives, put on LSL."""
