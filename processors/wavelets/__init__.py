"""The Morlet continuous wavelet transform, of a whole signal or of a live stream."""
