"""The panels around the traces. A panel draws results, and computes no measure of the EEG."""
