"""The clinical traces: which rows, their filtered samples, their pixels, and the page."""
