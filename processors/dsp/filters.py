"""Causal filters that keep their state, so that the size of a chunk changes no output."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from pydantic import Field
from scipy import signal

from processors.dsp.jit import kernel
from processors.dsp.simd import DOUBLES, fma, load, splat_for, store
from processors.settings import BandSettings
from streamer.values import BoolArray, FloatArray

ANALYSIS_RATE_HZ = 250.0
_BUTTERWORTH_ORDER = 4
_NOTCH_WIDTH_HZ = 2.0
# A kilovolt is no measurement, and its square would overflow the float32 sums downstream.
_LARGEST_UV = 1e9


class FilterSettings(BandSettings):
    """The causal filters ahead of the processors."""

    low_hz: float = Field(1.0, gt=0)
    """The lower edge of the band-pass."""
    high_hz: float = Field(45.0, gt=0)
    """The upper edge of the band-pass."""
    mains_hz: Literal[50, 60] | None = None
    """50 or 60. Left out, it is detected, and both are notched: no filter changes mid-run."""

    @property
    def notches_hz(self) -> tuple[float, ...]:
        return notches_hz(self.mains_hz)


def notches_hz(mains_hz: float | None) -> tuple[float, ...]:
    return (mains_hz,) if mains_hz else (50.0, 60.0)


def design_filter(
    rate_hz: float, low_hz: float | None, high_hz: float | None, notches_hz: Sequence[float] = ()
) -> FloatArray:
    """Butterworth edges and notches as (section, 6). What the rate cannot hold is left out."""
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
    return np.vstack(sections or [np.array([1.0, 0, 0, 1, 0, 0])])


def power_gain(sos: FloatArray, frequencies_hz: FloatArray, rate_hz: float) -> FloatArray:
    """(frequency,): the share of the power that these sections let through."""
    _, response = signal.sosfreqz(sos, np.asarray(frequencies_hz, np.float64), fs=rate_hz)
    return np.asarray(np.abs(response) ** 2)


class OnlineFilter:
    """An IIR filter that starts as if its first sample had always been there: no offset rings."""

    def __init__(self, sos: FloatArray) -> None:
        self._sos = sos
        self._state: FloatArray | None = None

    def __call__(self, samples: FloatArray) -> FloatArray:
        """Finite (channel, sample) -> (channel, sample) in float32."""
        channels, count = samples.shape
        by_time = np.zeros((count, -(-channels // DOUBLES) * DOUBLES))
        by_time[:, :channels] = samples.T
        if count:
            if self._state is None:
                self._state = signal.sosfilt_zi(self._sos)[:, :, None] * by_time[0]
            _filter(self._sos, self._state, by_time)
        return np.array(by_time.T[:channels], np.float32, order="C")


@kernel
def _filter(sos: FloatArray, state: FloatArray, samples: FloatArray) -> None:
    """Transposed direct form II on (sample, channel), in place, eight channels at a time.

    It computes what `scipy.signal.sosfilt` does. The `filters` benchmark compares their speeds.
    """
    for time in range(len(samples)):
        for section in range(len(sos)):
            b0, b1 = splat_for(state, sos[section, 0]), splat_for(state, sos[section, 1])
            b2 = splat_for(state, sos[section, 2])
            a1, a2 = splat_for(state, sos[section, 4]), splat_for(state, sos[section, 5])
            for channel in range(0, samples.shape[1], DOUBLES):
                near, far = (section, 0, channel), (section, 1, channel)
                value = load(samples, (time, channel))
                out = fma(b0, value, load(state, near))
                store(samples, (time, channel), out)
                store(state, near, fma(b1, value, load(state, far)) - a1 * out)
                store(state, far, b2 * value - a2 * out)


def decimation_factor(rate_hz: float) -> int:
    """The whole number that brings a rate nearest to the analysis rate."""
    return max(1, round(rate_hz / ANALYSIS_RATE_HZ))


class Decimator:
    """One sample for each `factor`, through a linear-phase FIR that delays by 9 output samples.

    The cut-off lies on the new Nyquist frequency. The lower 80 % of the band is flat and free of
    aliases to 60 dB, and the rest is not emptied, which would drive MVAR orders to their limit.
    """

    _SPAN = 18

    def __init__(self, factor: int) -> None:
        self._factor = factor
        self.delay = 0 if factor == 1 else self._SPAN // 2
        """In output samples."""
        self._pending: FloatArray | None = None
        if factor > 1:
            self._taps = signal.firwin(self._SPAN * factor + 1, 1 / factor, window=("kaiser", 5.7))

    def __call__(self, samples: FloatArray) -> FloatArray:
        """Finite (channel, sample) -> (channel, sample / factor)."""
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
    """Repeats a channel's last finite value over NaN and infinity, so filter states stay finite."""

    def __init__(self) -> None:
        self._last: FloatArray | None = None

    def __call__(self, samples: FloatArray) -> tuple[FloatArray, BoolArray]:
        """(channel, sample) -> the finite samples, and where they were not."""
        missing = ~(np.abs(samples) < _LARGEST_UV)
        if missing.any():
            before = np.zeros_like(samples[:, :1]) if self._last is None else self._last
            source = np.where(missing, 0, np.arange(1, samples.shape[1] + 1))
            source = np.maximum.accumulate(source, axis=1)
            samples = np.take_along_axis(np.hstack([before, samples]), source, axis=1)
        if samples.shape[1]:
            self._last = samples[:, -1:]
        return samples, missing
