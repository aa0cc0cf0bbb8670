"""Training, evaluation and the feature study behind the depression score."""
