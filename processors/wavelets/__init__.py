"""The continuous wavelet transform: whole, sliding, and its coefficients."""
