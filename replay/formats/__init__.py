"""The readers for each format of recording, and the checks and helpers that they share."""
