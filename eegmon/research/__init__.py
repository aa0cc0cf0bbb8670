"""Data sets, training, evaluation and the papers' studies."""
