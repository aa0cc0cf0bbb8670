"""The formulas of the quantitative EEG trends, and the grouping of channels by hemisphere."""

import re
from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np

from processors.dsp.montages import HEMISPHERES, hemisphere_masks
from processors.dsp.statistics import running_maximum, running_sums
from streamer.values import BoolArray, Channel, FloatArray, IntArray

WHOLE_HEAD = ("all",)
FREQUENCIES_HZ: FloatArray = np.arange(1.0, 30.25, 0.5)
"""The frequencies of every spectrum in the trends."""
ENVELOPE_RATE_HZ = 32
"""The sampling rate of the envelope for amplitude-integrated EEG (aEEG)."""
SUPPRESSION_UV, SUPPRESSION_S = 5.0, 0.5
"""Suppressed EEG stays within plus or minus this voltage, for at least this long."""
_PEAK_BINS = 5
_ASYMMETRY_HZ = (1.0, 18.0)
_AEEG_CORNERS_HZ = (1.0, 2.0, 15.0, 18.0)
_AEEG_SLOPE = 12 / 20  # The aEEG filter's gain rises by 12 dB a decade.
_AEEG_UNITY_HZ = 10.0
_AEEG_TAPER_S = 0.25


def band_power(density: FloatArray, band_hz: tuple[float, float]) -> FloatArray:
    """Sum a spectral density over the bins in [low, high) Hz: (..., frequency) -> (...)."""
    inside = (band_hz[0] <= FREQUENCIES_HZ) & (band_hz[1] > FREQUENCIES_HZ)
    power: FloatArray = density[..., inside].sum(axis=-1)
    return power


def rhythmicity(power_db: FloatArray) -> FloatArray:
    """Compute the share of all power that stands in a narrow peak at each frequency.

    The spectrum in dB and the result are both (..., frequency). Weighting by frequency levels EEG's
    1/f slope. The background is the spectrum's morphological opening, which cuts off every peak
    narrower than 2.5 Hz. What stands above it is summed over three neighbouring bins.
    """
    level = 10 ** (power_db / 10) * FREQUENCIES_HZ.astype(power_db.dtype)
    running_lowest = -running_maximum(-level, _PEAK_BINS)
    peaks = level - running_maximum(running_lowest, _PEAK_BINS)
    gathered = running_sums(np.pad(peaks, [(0, 0)] * (peaks.ndim - 1) + [(1, 1)]), 3)
    share: FloatArray = gathered / level.sum(axis=-1, keepdims=True)
    return share


def asymmetry(left: FloatArray, right: FloatArray) -> float:
    """Compute the hemispheres' asymmetry as the mean of (R − L) / (R + L) from 1 to 18 Hz.

    The densities are (pair, frequency). The result is positive if the right side is stronger.
    """
    inside = _ASYMMETRY_HZ[1] >= FREQUENCIES_HZ
    return float(np.mean(((right - left) / (right + left))[:, inside]))


def aeeg_envelope(samples: FloatArray, length_s: float) -> FloatArray:
    """Compute the peak-to-peak envelope of amplitude-integrated EEG (aEEG), sampled at 32 Hz.

    The input and the result are (..., sample) in µV, and both span `length_s`. The aEEG filter is
    applied to the spectrum, so the first and last half second are not valid.
    """
    count = round(length_s * ENVELOPE_RATE_HZ)
    taper, gain = _aeeg_filter(samples.shape[-1], length_s, count)
    spectrum = np.fft.rfft(samples * taper, norm="forward")[..., : len(gain)]
    analytic = np.zeros((*samples.shape[:-1], count), spectrum.dtype)
    np.multiply(spectrum, gain, out=analytic[..., : len(gain)])
    envelope: FloatArray = np.abs(np.fft.ifft(analytic))
    return envelope


@lru_cache(maxsize=8)
def _aeeg_filter(samples: int, length_s: float, count: int) -> tuple[FloatArray, FloatArray]:
    """Build the aEEG filter: a taper for the samples, and a gain for each frequency bin."""
    hz = np.arange(count // 2 + count // 8) / length_s
    gain = np.interp(hz, _AEEG_CORNERS_HZ, (0, 1, 1, 0)) * (hz / _AEEG_UNITY_HZ) ** _AEEG_SLOPE
    times_s = np.linspace(0, length_s, samples, dtype=np.float32)
    from_edge_s = np.minimum(times_s, length_s - times_s)
    taper = np.sin(np.pi / 2 * np.minimum(from_edge_s / _AEEG_TAPER_S, 1)) ** 2
    # The analytic signal doubles the positive frequencies, and peak to peak doubles again.
    return taper, (4 * gain * count).astype(np.float32)


def suppressed(samples: FloatArray, limit_uv: float, shortest: int) -> BoolArray:
    """Flag suppressed EEG: runs of at least `shortest` samples that stay within ±`limit_uv`.

    The input and the result are (..., sample). An even `shortest` is raised to the next odd number.
    """
    quiet = np.abs(samples) < limit_uv
    runs = np.zeros(samples.shape, bool)
    length = shortest | 1
    rows = may_hold_run(quiet, length)
    if rows.any():
        starts = running_sums(quiet[rows].astype(np.float32), length) == length
        padded = np.pad(starts.astype(np.float32), [(0, 0), (length - 1, length - 1)])
        runs[rows] = running_sums(padded, length) > 0
    return runs


def dropouts(repeated: BoolArray, length: int) -> BoolArray:
    """Flag the rows that hold one value for a block of `length`: (..., sample) -> (...).

    Such a dropout is too short for a verdict, and would pass for suppression.
    """
    rows = may_hold_run(repeated, length)
    if rows.any():
        blocks = np.arange(0, repeated.shape[-1] - length + 1, length)
        rows[rows] = np.logical_and.reduceat(repeated[rows], blocks, axis=1).any(axis=1)
    return rows


def may_hold_run(flags: BoolArray, shortest: int) -> BoolArray:
    """Screen rows quickly for a run of `shortest` true flags: (..., sample) -> (...).

    The result is True for every row that has such a run, and False for most others. It relies on
    such a run holding at least one whole block of half its length.
    """
    size = max(shortest // 16, 1)
    # For long runs, one full byte stands for eight flags, so a block is `size` bytes.
    full = (np.packbits(flags, axis=-1) == 255) if shortest >= 16 else flags
    if not full.any():
        return np.zeros(flags.shape[:-1], bool)
    blocks = full[..., : full.shape[-1] // size * size].reshape(*full.shape[:-1], -1, size)
    return np.asarray(reduce(np.logical_and, np.moveaxis(blocks, -1, 0)).any(axis=-1))


def semi_log(amplitude_uv: FloatArray) -> FloatArray:
    """Map amplitudes to the aEEG's scale: linear to 1 at 10 µV, then logarithmic to 2 at 100 µV."""
    return np.minimum(amplitude_uv, 10) / 10 + np.log10(np.maximum(amplitude_uv, 10) / 10)


def side_members(channels: Sequence[Channel]) -> dict[str, BoolArray]:
    """Group the channels by hemisphere, and return a (channel,) mask for each side.

    If most channels have no known side, all of them form the one group "all".
    """
    masks = hemisphere_masks(channels)
    if masks.sum() < max(1, sum(channel.side is None for channel in channels)):
        return dict.fromkeys(WHOLE_HEAD, np.ones(len(channels), bool))
    return dict(zip(HEMISPHERES, masks, strict=True))


def mirror_pairs(channels: Sequence[Channel]) -> IntArray:
    """Pair each left channel with its mirror image, such as F7-T7 with F8-T8, as (pair, 2) rows."""
    right = {c.name: row for row, c in enumerate(channels) if c.side == "right"}
    mirrored = ((row, _mirrored(c.name)) for row, c in enumerate(channels) if c.side == "left")
    pairs = [(row, right[name]) for row, name in mirrored if name in right]
    return np.array(pairs, int).reshape(-1, 2)


def _mirrored(left_name: str) -> str:
    """Name a left channel's mirror image, by adding 1 to each odd electrode number."""
    return re.sub(r"\d+", lambda odd: str(int(odd[0]) + 1), left_name)
