"""Reads EDF, EDF+ and their 24-bit forms BDF and BDF+, a data record at a time."""
