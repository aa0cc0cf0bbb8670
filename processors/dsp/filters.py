"""Causal filters for a stream: band-pass, mains notches, decimation and a hold over NaN.

Each keeps its state between calls, so the size of a chunk changes no output.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field
from scipy import signal

from processors.dsp.jit import kernel
from processors.dsp.simd import DOUBLE_LANES, fma, load, splat_for, store
from processors.settings import BandSettings
from streamer.values import BoolArray, FloatArray

ANALYSIS_RATE_HZ = 250.0
"""The sampling rate towards which faster streams are decimated."""
_BUTTERWORTH_ORDER = 4
_NOTCH_WIDTH_HZ = 2.0
# A kilovolt is no measurement, and its square would overflow the float32 sums downstream.
_MAX_PLAUSIBLE_UV = 1e9


class FilterSettings(BandSettings):
    """The causal band-pass and mains notch that are applied before any analysis."""

    low_hz: float = Field(1.0, gt=0)
    """The lower edge of the band-pass."""
    high_hz: float = Field(45.0, gt=0)
    """The upper edge of the band-pass."""
    mains_hz: Literal[50, 60] | None = None
    """The mains frequency, 50 or 60.

    If it is left out, it is detected, and both frequencies are notched so that no filter changes
    during a run.
    """

    @property
    def notches_hz(self) -> tuple[float, ...]:
        """The frequencies that the notch filters remove."""
        return notches_hz(self.mains_hz)


def notches_hz(mains_hz: float | None) -> tuple[float, ...]:
    """Return the frequencies to notch: the mains, or both 50 and 60 Hz if it is unknown."""
    return (mains_hz,) if mains_hz else (50.0, 60.0)


def design_filter(
    rate_hz: float, low_hz: float | None, high_hz: float | None, notches_hz: Sequence[float] = ()
) -> FloatArray:
    """Design Butterworth high- and low-pass filters and notches, as second-order sections.

    The result is (section, 6), as scipy's `sos`. An edge that is None is left out, and so is any
    edge or notch at or above 0.49 of the rate.
    """
    highest_hz = 0.49 * rate_hz
    sections = [
        signal.butter(_BUTTERWORTH_ORDER, edge_hz, kind, fs=rate_hz, output="sos")
        for edge_hz, kind in ((low_hz, "highpass"), (high_hz, "lowpass"))
        if edge_hz and edge_hz < highest_hz
    ]
    sections += [
        np.concatenate(signal.iirnotch(notch_hz, notch_hz / _NOTCH_WIDTH_HZ, fs=rate_hz))
        for notch_hz in notches_hz
        if notch_hz < highest_hz
    ]
    if not sections:
        return np.array([[1.0, 0, 0, 1, 0, 0]])  # This section passes the signal unchanged.
    return np.vstack(sections)


def power_gain(sos: FloatArray, frequencies_hz: FloatArray, rate_hz: float) -> FloatArray:
    """Compute the share of power that a filter passes at each frequency: (frequency,)."""
    _, response = signal.sosfreqz(sos, np.asarray(frequencies_hz, np.float64), fs=rate_hz)
    return np.asarray(np.abs(response) ** 2)


class OnlineFilter:
    """An IIR filter of second-order sections that keeps its state from chunk to chunk.

    It starts as if its first sample had always been there, so an offset causes no ringing.
    """

    def __init__(self, sos: FloatArray) -> None:
        self._sos = sos
        self._state: FloatArray | None = None

    def __call__(self, samples: FloatArray) -> FloatArray:
        """Filter the next chunk of finite samples: (channel, sample), returned in float32."""
        channels, count = samples.shape
        padded_channels = math.ceil(channels / DOUBLE_LANES) * DOUBLE_LANES
        by_time = np.zeros((count, padded_channels))
        by_time[:, :channels] = samples.T
        if count:
            if self._state is None:
                self._state = signal.sosfilt_zi(self._sos)[:, :, None] * by_time[0]
            _filter(self._sos, self._state, by_time)
        return np.array(by_time.T[:channels], np.float32, order="C")


@kernel
def _filter(sos: FloatArray, state: FloatArray, samples: FloatArray) -> None:
    """Filter (sample, channel) in place in transposed direct form II, eight channels at a time.

    It computes what `scipy.signal.sosfilt` does. The `filters` benchmark compares their speeds.
    """
    for time in range(len(samples)):
        for section in range(len(sos)):
            b0, b1 = splat_for(state, sos[section, 0]), splat_for(state, sos[section, 1])
            b2 = splat_for(state, sos[section, 2])
            a1, a2 = splat_for(state, sos[section, 4]), splat_for(state, sos[section, 5])
            for channel in range(0, samples.shape[1], DOUBLE_LANES):
                delay1, delay2 = (section, 0, channel), (section, 1, channel)
                value = load(samples, (time, channel))
                out = fma(b0, value, load(state, delay1))
                store(samples, (time, channel), out)
                store(state, delay1, fma(b1, value, load(state, delay2)) - a1 * out)
                store(state, delay2, b2 * value - a2 * out)


def decimation_factor(rate_hz: float) -> int:
    """Return the whole divisor that brings a sampling rate near to `ANALYSIS_RATE_HZ`."""
    return max(1, round(rate_hz / ANALYSIS_RATE_HZ))


class Decimator:
    """A streaming downsampler that low-passes the signal and keeps one sample in `factor`.

    The filter is a linear-phase FIR that delays by 9 output samples. Its cut-off lies on the new
    Nyquist frequency. The lower 80 % of the band is flat and free of aliases to 60 dB. The rest is
    not emptied, since an empty band would drive MVAR orders to their limit.
    """

    _SPAN = 18
    """The length of the anti-aliasing filter, in output samples."""

    def __init__(self, factor: int) -> None:
        self._factor = factor
        self.delay = 0 if factor == 1 else self._SPAN // 2
        """The delay of the anti-aliasing filter, in output samples."""
        self._pending: FloatArray | None = None
        if factor > 1:
            self._taps = signal.firwin(self._SPAN * factor + 1, 1 / factor, window=("kaiser", 5.7))

    def __call__(self, samples: FloatArray) -> FloatArray:
        """Decimate the next chunk: finite (channel, sample) -> (channel, sample / factor)."""
        if self._factor == 1 or samples.shape[1] == 0:
            return samples
        history = len(self._taps)
        if self._pending is None:
            self._pending = np.repeat(samples[:, :1], history, axis=1)
        joined = np.concatenate([self._pending, samples], axis=1)
        count = (joined.shape[1] - history) // self._factor
        self._pending = joined[:, count * self._factor :]
        if count == 0:
            return samples[:, :0]
        spans = np.lib.stride_tricks.sliding_window_view(joined.astype(np.float64), history, axis=1)
        decimated = np.einsum("cst,t->cs", spans[:, self._factor :: self._factor], self._taps)
        return np.asarray(decimated, np.float32)


class FiniteHold:
    """A sample-and-hold that replaces NaN and infinity with the channel's last finite value.

    It keeps the filters' states finite. A value of a kilovolt or more is replaced too.
    """

    def __init__(self) -> None:
        self._last: FloatArray | None = None

    def __call__(self, samples: FloatArray) -> tuple[FloatArray, BoolArray]:
        """Replace non-finite values in (channel, sample); return the result and a mask of them."""
        missing = ~(np.abs(samples) < _MAX_PLAUSIBLE_UV)
        if missing.any():
            before = np.zeros_like(samples[:, :1]) if self._last is None else self._last
            source = np.where(missing, 0, np.arange(1, samples.shape[1] + 1))
            source = np.maximum.accumulate(source, axis=1)
            samples = np.take_along_axis(np.hstack([before, samples]), source, axis=1)
        if samples.shape[1]:
            self._last = samples[:, -1:]
        return samples, missing
