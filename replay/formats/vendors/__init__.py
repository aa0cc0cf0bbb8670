"""What some formats need before mne can read them."""
