"""The numbers that define chains and areas."""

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
    """What is searched, and how extrema are linked and typed."""

    low_hz: float = Field(1.0, gt=0)
    """The lowest frequency."""
    high_hz: float = Field(45.0, gt=0)
    """No frequency lies above this, or above 0.35 of the rate."""
    voices: int = Field(24, ge=24, le=96)
    """Frequencies in an octave."""
    u: int = Field(3, ge=1, le=100)
    """How many samples apart two points may be and still count as close."""
    v: float = Field(0.05, gt=0, le=0.5)
    """The same in scale, as a share of the scale."""
    floor: float = Field(4e-6, gt=0, lt=1)
    """Power below this share of the signal's nearby peak, squared, makes no extremum."""
    steady_drift: float = Field(0.03, gt=0, lt=1)
    """A chain whose frequency varies by no more than this share is steady."""
    steady_energy: float = Field(0.1, gt=0, lt=1)
    """The same for its amplitude, |W|."""

    def frequencies_hz(self, rate_hz: float) -> FloatArray:
        """The rising frequencies to search, an octave or more."""
        high_hz = min(self.high_hz, HIGHEST_SHARE_OF_RATE * rate_hz)
        if high_hz < 2 * self.low_hz:
            raise InputError(
                f"Chains need at least an octave, and {self.low_hz:g} to {high_hz:g} Hz is less; "
                "lower low_hz, raise high_hz, or check the rate."
            )
        steps = np.arange(math.floor(math.log2(high_hz / self.low_hz) * self.voices + 1e-9) + 1)
        return self.low_hz * 2.0 ** (steps / self.voices)

    def reach(self, rate_hz: float) -> int:
        """How many samples the longest wavelet reads on either side."""
        return int(edge_margins(self.frequencies_hz(rate_hz), rate_hz)[0])


def edge_margins(frequencies_hz: FloatArray, rate_hz: float) -> IntArray:
    """How many samples at either end each wavelet cannot read without passing the end."""
    return np.ceil(WAVELET_SIGMAS * envelope_s(frequencies_hz, OMEGA0) * rate_hz).astype(np.int64)
