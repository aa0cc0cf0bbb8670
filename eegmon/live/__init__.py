"""A live run: the monitor, its threads and its sinks."""
