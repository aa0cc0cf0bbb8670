"""Samples in text: what the programs of headsets save, and plain tables."""
