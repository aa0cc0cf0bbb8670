"""Reads text tables of samples: those that headsets' programs save, and plain ones."""
