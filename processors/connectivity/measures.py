"""Coherence, PLV, PLI and dPLI for every pair and band, from one wavelet transform."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from processors.connectivity.kernels import COHERENCE, COSINE, SIGN, SINE
from processors.connectivity.pair import whole_map
from processors.connectivity.pairing import pairing
from processors.connectivity.results import PAIR_MEASURES, Connectivity
from processors.connectivity.smoothing import smoothers
from processors.dsp.arrays import checked_rate, checked_signals
from processors.dsp.bands import BANDS_HZ, band_members
from processors.wavelets.coefficients import Coefficients
from processors.wavelets.cwt import CwtSettings, cwt
from streamer.errors import InputError
from streamer.values import BoolArray, FloatArray

Bands = Mapping[str, tuple[float, float]]

# The middle half of this holds at least one smoothed value of the lowest frequency.
_MIN_PERIODS = 4


def connectivity(
    x: ArrayLike, rate_hz: float, *, bands_hz: Bands = BANDS_HZ, pair: tuple[int, int] | None = None
) -> Connectivity:
    """Coherence, PLV, PLI and dPLI between all channels of (channel, sample).

    Each is found for every frequency, twelve an octave, from the coefficients that no edge has
    touched, and then averaged over each band. `bands_hz` maps a name to its edges. With `pair`,
    two row numbers, the result also holds their time–frequency map.
    """
    rate_hz = checked_rate(rate_hz)
    frequencies_hz = _span(bands_hz).frequencies_hz(rate_hz)
    signals = checked_signals(
        x,
        min_samples=math.ceil(_MIN_PERIODS * rate_hz / frequencies_hz[0]),
        min_channels=2,
        purpose=f"connectivity from {frequencies_hz[0]:g} Hz",
    )
    if pair is not None and not (len(set(pair)) == 2 and set(pair) <= set(range(len(signals)))):
        raise InputError(f"The pair must be two different rows from 0 to {len(signals) - 1}.")
    # No measure depends on a channel's gain, and float32 then holds the squares in any unit.
    ranges = np.ptp(signals, axis=1, keepdims=True)
    scaled = np.ldexp(signals, -np.frexp(ranges)[1])
    wavelet = cwt(scaled, rate_hz, frequencies_hz)
    result = without(measure(wavelet, bands_hz), ranges[:, 0] == 0)
    return result if pair is None else replace(result, pair_map=whole_map(wavelet, pair))


def measure(
    wavelet: Coefficients, bands_hz: Bands, measures: Collection[str] = PAIR_MEASURES
) -> Connectivity:
    """The measures over a transform's interior. Those not asked for are NaN."""
    channels = np.arange(wavelet.n_channels)
    means = np.empty((4, len(wavelet), pairing(len(channels)).width), np.float32)
    for smoother in smoothers(wavelet):
        limits = smoother.interior(wavelet)
        sums = smoother.sums(wavelet, channels, limits, measures)
        with np.errstate(invalid="ignore"):
            means[:, smoother.rows] = sums / np.diff(limits, axis=0).T
    result = by_band(means, wavelet.frequencies_hz, bands_hz, tuple(map(str, channels)))
    for name in set(PAIR_MEASURES) - set(measures):
        getattr(result, name)[:] = np.nan
    return result


def by_band(
    means: FloatArray, frequencies_hz: FloatArray, bands_hz: Bands, names: tuple[str, ...]
) -> Connectivity:
    """From the kernels' means over time, (what, frequency, lane), to the four measures.

    PLV is that of Lachaux et al. (1999), PLI of Stam et al. (2007), and dPLI of Stam and van
    Straaten (2012). A frequency that has no mean yet is NaN, and is left out of its band.
    """
    dealt = pairing(len(names))
    means, first, second = means[..., dealt.lanes], dealt.first, dealt.second
    plv = np.sqrt(means[COSINE] ** 2 + means[SINE] ** 2)
    values = np.array([means[COHERENCE], plv, np.abs(means[SIGN]), (1 + means[SIGN]) / 2])
    known = ~np.isnan(means[SIGN, :, 0])
    members = band_members(frequencies_hz[known], bands_hz).astype(np.float32)
    with np.errstate(invalid="ignore"):
        pairs = (members @ values[:, known] / members.sum(axis=1, keepdims=True)).clip(0, 1)
    out = np.empty((4, len(bands_hz), len(names), len(names)))
    out[:] = np.reshape([1, 1, 0, 0.5], (4, 1, 1, 1))
    out[:, ~members.any(axis=1)] = np.nan
    out[..., first, second] = out[..., second, first] = pairs
    out[3][:, second, first] = 1 - out[3][:, first, second]
    return Connectivity(tuple(bands_hz), names, out[0], out[1], out[2], out[3])


def without(result: Connectivity, unusable: BoolArray) -> Connectivity:
    """With NaN for every pair that holds an unusable channel."""
    blank = np.where(unusable[:, None] | unusable, np.nan, 0)
    return replace(result, **{name: getattr(result, name) + blank for name in PAIR_MEASURES})


def _span(bands_hz: Bands) -> CwtSettings:
    try:
        if all(low < high for low, high in bands_hz.values()):
            lows, highs = zip(*bands_hz.values(), strict=True)
            return CwtSettings(low_hz=min(lows), high_hz=max(highs))
    except (AttributeError, TypeError, ValueError):
        pass
    raise InputError(
        "Each band must be a name with a lower and a higher edge, from 0.05 Hz up, "
        "as in {'alpha': (8, 13)}."
    )
