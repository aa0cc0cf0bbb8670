"""One file a panel. A panel draws results; it computes no measure of the EEG."""
