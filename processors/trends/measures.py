"""Each trend as a pure function, and the channels that make up each hemisphere."""

import re
from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np

from processors.dsp.moments import running_highest, running_sums
from streamer.values import BoolArray, Channel, FloatArray, IntArray

HEMISPHERES = ("left", "right")
WHOLE_HEAD = ("all",)
FREQUENCIES_HZ: FloatArray = np.arange(1.0, 30.25, 0.5)
ENVELOPE_RATE_HZ = 32
_PEAK_BINS = 5
_ASYMMETRY_HZ = (1.0, 18.0)
_AEEG_CORNERS_HZ = (1.0, 2.0, 15.0, 18.0)
_AEEG_SLOPE = 12 / 20  # 12 dB a decade
_AEEG_UNITY_HZ = 10.0


def band_power(density: FloatArray, band_hz: tuple[float, float]) -> FloatArray:
    """(..., frequency) -> (...): the sum of the bins in [low, high)."""
    inside = (band_hz[0] <= FREQUENCIES_HZ) & (band_hz[1] > FREQUENCIES_HZ)
    power: FloatArray = density[..., inside].sum(axis=-1)
    return power


def rhythmicity(power_db: FloatArray) -> FloatArray:
    """(..., frequency): the share of all power that stands in a narrow peak at each frequency.

    Weighting by frequency levels EEG's 1/f slope. The opening is the spectrum with every peak
    narrower than 2.5 Hz cut off.
    """
    level = 10 ** (power_db / 10) * FREQUENCIES_HZ.astype(power_db.dtype)
    peaks = level - running_highest(-running_highest(-level, _PEAK_BINS), _PEAK_BINS)
    gathered = running_sums(np.pad(peaks, [(0, 0)] * (peaks.ndim - 1) + [(1, 1)]), 3)
    share: FloatArray = gathered / level.sum(axis=-1, keepdims=True)
    return share


def asymmetry(left: FloatArray, right: FloatArray) -> float:
    """The mean of (R − L) / (R + L) over (pair, frequency) densities, from 1 to 18 Hz."""
    inside = _ASYMMETRY_HZ[1] >= FREQUENCIES_HZ
    return float(np.mean(((right - left) / (right + left))[:, inside]))


def aeeg_envelope(samples: FloatArray, length_s: float) -> FloatArray:
    """(..., sample) -> the peak-to-peak amplitude after the aEEG filter, at 32 Hz.

    The filter is applied to the spectrum, so the first and last half second are not valid.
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
    hz = np.arange(count // 2 + count // 8) / length_s
    gain = np.interp(hz, _AEEG_CORNERS_HZ, (0, 1, 1, 0)) * (hz / _AEEG_UNITY_HZ) ** _AEEG_SLOPE
    times_s = np.linspace(0, length_s, samples, dtype=np.float32)
    taper = np.sin(np.pi / 2 * np.minimum(np.minimum(times_s, length_s - times_s) / 0.25, 1)) ** 2
    # The analytic signal doubles the positive frequencies, and peak to peak doubles again.
    return taper, (4 * gain * count).astype(np.float32)


def suppressed(samples: FloatArray, limit_uv: float, shortest: int) -> BoolArray:
    """(..., sample): the runs of at least `shortest` samples that stay within ±`limit_uv`."""
    quiet, runs = np.abs(samples) < limit_uv, np.zeros(samples.shape, bool)
    if (rows := may_hold_run(quiet, length := shortest | 1)).any():
        starts = running_sums(quiet[rows].astype(np.float32), length) == length
        padded = np.pad(starts.astype(np.float32), [(0, 0), (length - 1, length - 1)])
        runs[rows] = running_sums(padded, length) > 0
    return runs


def may_hold_run(flags: BoolArray, shortest: int) -> BoolArray:
    """(..., sample) -> (...): quickly False for most rows without so many flags in a row.

    Such a run holds at least one whole block of half its length.
    """
    size = max(shortest // 16, 1)
    full = np.packbits(flags, axis=-1) == 255 if shortest >= 16 else flags
    blocks = full[..., : full.shape[-1] // size * size].reshape(*full.shape[:-1], -1, size)
    return np.asarray(reduce(np.logical_and, np.moveaxis(blocks, -1, 0)).any(axis=-1))


def semi_log(amplitude_uv: FloatArray) -> FloatArray:
    """The aEEG's display scale: linear up to 1 at 10 µV, then logarithmic up to 2 at 100 µV."""
    return np.minimum(amplitude_uv, 10) / 10 + np.log10(np.maximum(amplitude_uv, 10) / 10)


def side_members(channels: Sequence[Channel]) -> dict[str, BoolArray]:
    """Each side's channels. Where most have no known side, all make one group."""
    members = {side: np.array([c.side == side for c in channels]) for side in HEMISPHERES}
    sided = sum(int(member.sum()) for member in members.values())
    if sided < max(1, sum(channel.side is None for channel in channels)):
        return dict.fromkeys(WHOLE_HEAD, np.ones(len(channels), bool))
    return members


def mirror_pairs(channels: Sequence[Channel]) -> IntArray:
    """(pair, 2): the row of a left channel and of its mirror image, as F7-T7 and F8-T8."""
    right = {c.name: row for row, c in enumerate(channels) if c.side == "right"}
    mirrored = ((row, _mirrored(c.name)) for row, c in enumerate(channels) if c.side == "left")
    pairs = [(row, right[name]) for row, name in mirrored if name in right]
    return np.array(pairs, int).reshape(-1, 2)


def _mirrored(left_name: str) -> str:
    return re.sub(r"\d+", lambda odd: str(int(odd[0]) + 1), left_name)
