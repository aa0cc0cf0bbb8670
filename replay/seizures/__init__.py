"""The seizures that people have labelled in a recording."""
