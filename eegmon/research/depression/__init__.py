"""Training, adapting and evaluating the depression score."""
