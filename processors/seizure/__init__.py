"""Seizure alerting."""
