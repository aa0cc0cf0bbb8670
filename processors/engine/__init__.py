"""What runs the measures: the pipeline, its scheduler, the alarms and the run's state."""
