"""The engine that runs the measures: the pipeline, its scheduler, alarms and the run's state."""
