"""The parts of the window that are always in view, and those that panels share."""
