"""The parameters of the search for chains of wavelet extrema, and its frequencies and margins."""

import math

import numpy as np
from pydantic import Field

from processors.settings import FrozenSettings
from processors.wavelets.cwt import OMEGA0
from processors.wavelets.pyramid import WAVELET_SIGMAS, envelope_s
from streamer.errors import InputError
from streamer.values import FloatArray, IntArray

# Nearer to the Nyquist frequency a wavelet also sees a sine's mirror image, and ripples.
HIGHEST_SHARE_OF_RATE = 0.35


class ChainRules(FrozenSettings):
    """The rules for finding wavelet extrema, linking them into chains, and classifying those."""

    low_hz: float = Field(1.0, gt=0)
    """The lowest frequency searched."""
    high_hz: float = Field(45.0, gt=0)
    """The highest frequency searched. The search also stops at 0.35 of the sampling rate."""
    voices: int = Field(24, ge=24, le=96)
    """The number of frequencies in an octave. Fewer than 24 lie too far apart for a chain."""
    u: int = Field(3, ge=1, le=100)
    """The greatest distance in time, in samples, at which two extrema count as close."""
    v: float = Field(0.05, gt=0, le=0.5)
    """The greatest difference in wavelet scale, as a share of it, at which extrema are close."""
    floor: float = Field(4e-6, gt=0, lt=1)
    """The least power of an extremum, as a share of the signal's squared peak amplitude nearby."""
    steady_drift: float = Field(0.03, gt=0, lt=1)
    """A chain's drift is steady if its frequency varies by no more than this share."""
    steady_energy: float = Field(0.1, gt=0, lt=1)
    """A chain's energy is steady if its amplitude, |W|, varies by no more than this share."""

    def frequencies_hz(self, rate_hz: float) -> FloatArray:
        """Return the rising frequencies to search, which must span at least an octave."""
        high_hz = min(self.high_hz, HIGHEST_SHARE_OF_RATE * rate_hz)
        if high_hz < 2 * self.low_hz:
            raise InputError(
                f"Chains need at least an octave, and {self.low_hz:g} to {high_hz:g} Hz is less; "
                "lower low_hz, raise high_hz, or check the rate."
            )
        octaves = math.log2(high_hz / self.low_hz)
        steps = np.arange(math.floor(octaves * self.voices + 1e-9) + 1)
        return self.low_hz * 2.0 ** (steps / self.voices)

    def reach(self, rate_hz: float) -> int:
        """Return how many samples the longest wavelet reads on either side of its centre."""
        return int(edge_margins(self.frequencies_hz(rate_hz), rate_hz)[0])


def edge_margins(frequencies_hz: FloatArray, rate_hz: float) -> IntArray:
    """Return for each frequency how many samples at either end of a signal the edge distorts."""
    return np.ceil(WAVELET_SIGMAS * envelope_s(frequencies_hz, OMEGA0) * rate_hz).astype(np.int64)
