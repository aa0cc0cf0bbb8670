"""A bed's status, and the listener that hears every bed."""
