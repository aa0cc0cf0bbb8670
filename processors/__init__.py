"""The mathematics, and the pipeline that runs it. Internal: programs import `eegmon`."""
