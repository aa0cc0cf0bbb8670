"""Artefacts, and the one verdict on each channel and second that the other measures read."""
