"""Training, adapting and evaluating the seizure detector."""
