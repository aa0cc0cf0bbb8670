"""The clinical traces: which rows, their filtered samples, their ink, and the page."""
