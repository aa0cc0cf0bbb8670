"""Recordings: readers, recorder, player and simulator. Internal: programs import `eegmon`."""
