"""EDF, EDF+ and their 24-bit twins BDF and BDF+, a data record at a time."""
