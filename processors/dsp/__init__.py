"""Signal processing that several measures share."""
