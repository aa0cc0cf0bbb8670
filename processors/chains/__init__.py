"""Chains of wavelet extrema, after Turovsky, Kurgalin and Semyonov."""
