"""Coherence, PLV, PLI and dPLI for every pair and band, from one wavelet transform."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from processors.connectivity.kernels import SIGN
from processors.connectivity.pair import whole_map
from processors.connectivity.pairing import pairing
from processors.connectivity.results import PAIR_MEASURES, Connectivity
from processors.connectivity.smoothing import smoothing_of
from processors.dsp.arrays import checked_rate, checked_signals
from processors.dsp.bands import BANDS_HZ, band_members
from processors.dsp.threads import in_turn
from processors.wavelets.coefficients import Coefficients
from processors.wavelets.cwt import CwtSettings, cwt
from streamer.errors import InputError
from streamer.values import BoolArray, FloatArray

Bands = Mapping[str, tuple[float, float]]

# The middle half of this holds at least one smoothed value of the lowest frequency.
_MIN_PERIODS = 4
# So many of the highest octave's times are smoothed together.
_TILE_TIMES = 64
# The phases alone need far less room.
_PHASES_LONGER = 5


def connectivity(
    x: ArrayLike,
    rate_hz: float,
    *,
    bands_hz: Bands = BANDS_HZ,
    pair: tuple[int, int] | None = None,
    threads: int = 1,
) -> Connectivity:
    """Coherence, PLV, PLI and dPLI between all channels of (channel, sample).

    Each is found for every frequency, twelve an octave, from the coefficients that no edge has
    touched, and then averaged over each band. `bands_hz` maps a name to its edges. With `pair`,
    two row numbers, the result also holds their time–frequency map. It works on up to `threads`
    threads.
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
    wavelet = cwt(scaled, rate_hz, frequencies_hz, threads=threads)
    result = without(measure(wavelet, bands_hz, threads=threads), ranges[:, 0] == 0)
    return result if pair is None else replace(result, pair_map=whole_map(wavelet, pair))


def measure(
    wavelet: Coefficients,
    bands_hz: Bands,
    measures: Collection[str] = PAIR_MEASURES,
    threads: int = 1,
) -> Connectivity:
    """The measures over a transform's interior. Those not asked for are NaN."""
    channels, smoothing = np.arange(wavelet.n_channels), smoothing_of(wavelet)
    limits, steps = smoothing.interior(wavelet), smoothing.steps
    length = _TILE_TIMES * int(steps.min()) * (1 if "coherence" in measures else _PHASES_LONGER)

    def sums(start: int) -> FloatArray:
        within = limits.clip(-(-start // steps), -(-(start + length) // steps))
        return smoothing.sums(wavelet, channels, within, measures)

    starts = range(int((limits[0] * steps).min()), int((limits[1] * steps).max()), length)
    means = np.zeros((4, len(wavelet), len(pairing(len(channels)).lanes)), np.float32)
    for part in in_turn(sums, starts, threads):
        means += part
    with np.errstate(invalid="ignore"):
        means /= np.diff(limits, axis=0).T.astype(np.float32)
    members = band_members(wavelet.frequencies_hz, bands_hz)
    values = by_band(means, members, len(channels))
    values[[name not in measures for name in PAIR_MEASURES]] = np.nan
    return Connectivity(tuple(bands_hz), tuple(map(str, channels)), *values)


def by_band(means: FloatArray, members: BoolArray, channels: int) -> FloatArray:
    """From the kernels' means, (what, frequency, pair), to (measure, band, channel, channel).

    PLV is that of Lachaux et al. (1999), PLI of Stam et al. (2007), and dPLI of Stam and van
    Straaten (2012). A frequency that has no mean yet is NaN, and is left out of its band.
    """
    dealt = pairing(channels)
    first, second = dealt.first, dealt.second
    if not (known := ~np.isnan(means[SIGN, :, 0])).all():
        means, members = means[:, known], members[:, known]
    coherence, cosine, sine, sign = means
    each = coherence, np.sqrt(cosine**2 + sine**2), np.abs(sign), sign
    with np.errstate(invalid="ignore"):
        weights = members / members.sum(axis=1, keepdims=True, dtype=np.float32)
    pairs = np.array([weights @ values for values in each])
    pairs[3] = (1 + pairs[3]) / 2
    out = np.empty((4, len(members), channels, channels))
    out[:] = np.reshape([1, 1, 0, 0.5], (4, 1, 1, 1))
    out[..., first, second] = out[..., second, first] = pairs.clip(0, 1)
    out[3][:, second, first] = 1 - out[3][:, first, second]
    out[:, ~members.any(axis=1)] = np.nan
    return out


def without(result: Connectivity, unusable: BoolArray) -> Connectivity:
    """Put NaN in every pair that holds an unusable channel."""
    for name in PAIR_MEASURES if unusable.any() else ():
        getattr(result, name)[:, unusable[:, None] | unusable] = np.nan
    return result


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
