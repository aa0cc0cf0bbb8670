"""Wavelet coherence and phase synchrony between all pairs of channels."""
