"""The ward: one tile for each monitor that publishes. It only displays."""
