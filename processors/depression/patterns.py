"""EEG that the score cannot judge, after the ACNS terminology (Hirsch et al. 2021).

These rules only withhold a score. They are no reading of the EEG, and the first that fits is named.
"""

from collections.abc import Sequence
from enum import StrEnum
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import next_fast_len

from processors.depression.spectra import band_densities
from processors.dsp.moments import deviations, middle, quantile, running_highest, running_sums, sums
from processors.dsp.stft import power_spectra
from processors.seizure.measures import periodicity
from processors.trends.measures import suppressed
from streamer.electrodes import grid_place
from streamer.values import BoolArray, Channel, FloatArray

# One lead alone may be a loose electrode.
_FEWEST_LEADS = 2
_CYCLES = 6
_PERIODS_S = (0.25, 2.0)

_QUIET_S = 0.5
_QUIET_LIMITS_UV = (2.5, 10.0)
_SUPPRESSED_SHARE = 0.5

_SLOPE_S, _DISCHARGE_S = 0.016, 0.06
_DISCHARGE_OVER_BACKGROUND = 4.0
_INTERVAL_CHANGE = 1.5
_ROW_NEAR_THE_EYES = 3

_RHYTHM_S, _RHYTHM_HOP_S, _LAG_STEP_S = 6.0, 2.0, 0.016
_REGULAR = 0.7
_DELTA_HZ, _THETA_HZ = 4.0, 8.0
# Interference and drowsiness make theta rhythms too, but lower ones.
_HIGH_THETA_UV = 80.0

# Delta begins above drift and most eye movements here.
_BANDS_HZ = ((2.5, 4.0), (8.0, 13.0), (4.0, 13.0), (20.0, 30.0))
_DELTA_OVER_ALPHA = 8.0
# An amplifier's slope can reach the lower ratio, so there the muscle must be strong too.
_MUSCLE_OVER_EEG, _FAINT_MUSCLE_OVER_EEG = 1.5, 4.0
_STRONG_MUSCLE_UV2_PER_HZ = 10.0


class AbnormalPattern(StrEnum):
    SUPPRESSION = "suppression or burst suppression"
    PERIODIC = "periodic discharges"
    RHYTHMIC = "a rhythmic pattern"
    SLOWING = "heavy slowing"
    MUSCLE = "muscle that swamps the bands"


def find_pattern(
    samples: FloatArray, leads: Sequence[Channel], rate_hz: float
) -> AbnormalPattern | None:
    """What one window of band-passed (lead, sample) shows, if it is not for the score."""
    if _suppressed_share(samples, rate_hz) >= _SUPPRESSED_SHARE:
        return AbnormalPattern.SUPPRESSION
    # Blinks can come as regularly as discharges.
    behind = samples[[not _near_the_eyes(lead) for lead in leads]]
    if sum(_is_periodic(times_s) for times_s in _discharges(behind, rate_hz)) >= _FEWEST_LEADS:
        return AbnormalPattern.PERIODIC
    if _rhythmic(samples, rate_hz).sum(axis=0).max() >= _FEWEST_LEADS:
        return AbnormalPattern.RHYTHMIC
    delta, alpha, between, fast = band_densities(samples, rate_hz, _BANDS_HZ).T + 1e-12
    # For three quarters of the time, in a quarter of the leads: half of one hemisphere.
    if quantile(quantile((delta / alpha).T, 0.25), 0.75) > _DELTA_OVER_ALPHA:
        return AbnormalPattern.SLOWING
    ratio, density = middle(middle(np.array([fast / between, fast]).mT))
    strong = density > _STRONG_MUSCLE_UV2_PER_HZ
    if ratio > (_MUSCLE_OVER_EEG if strong else _FAINT_MUSCLE_OVER_EEG):
        return AbnormalPattern.MUSCLE
    return None


def _suppressed_share(samples: FloatArray, rate_hz: float) -> float:
    """The share of time in which most leads are nearly flat, or low and far below their bursts."""
    length = round(_QUIET_S * rate_hz)
    pieces = sliding_window_view(samples, length, axis=1)[:, ::length]
    burst_uv = quantile(middle(deviations(pieces).T), 0.9)
    quiet = suppressed(samples, float(np.clip(burst_uv / 2, *_QUIET_LIMITS_UV)), length)
    return float(np.mean(quiet.mean(axis=0) > 0.5)) if quiet.any() else 0.0


@lru_cache(maxsize=512)
def _near_the_eyes(lead: Channel) -> bool:
    ends = filter(None, (lead.electrode, lead.reference))
    return any(grid_place(end).imag >= _ROW_NEAR_THE_EYES for end in ends)


def _discharges(samples: FloatArray, rate_hz: float) -> list[FloatArray]:
    """For each lead, the times at which it is far steeper than its background."""
    step = max(1, round(_SLOPE_S * rate_hz))
    steepness = np.abs(samples[:, step:] - samples[:, :-step])
    length = round(_DISCHARGE_S * rate_hz)
    before, after = steepness[:, : length // 2], steepness[:, ::-1][:, : (length - 1) // 2]
    steepness = running_sums(np.hstack([before[:, ::-1], steepness, after]), length)
    highest = running_highest(steepness, round(2 * _PERIODS_S[0] * rate_hz))
    least = _DISCHARGE_OVER_BACKGROUND * middle(steepness)[:, None]
    return [np.flatnonzero(row) / rate_hz for row in (steepness == highest) & (steepness > least)]


def _is_periodic(times_s: FloatArray) -> bool:
    """Whether six cycles follow each other, none half as long again as the one beside it."""
    intervals_s = np.diff(times_s)
    if len(intervals_s) < _CYCLES:
        return False
    runs_s = sliding_window_view(intervals_s, _CYCLES)
    even = np.abs(np.diff(np.log(runs_s))).max(axis=1) < np.log(_INTERVAL_CHANGE)
    return bool(np.any(even & (runs_s.mean(axis=1) <= _PERIODS_S[1])))


def _rhythmic(samples: FloatArray, rate_hz: float) -> BoolArray:
    """(lead, span): whether one slow wave repeats itself, and makes up most of the lead."""
    length, hop = round(_RHYTHM_S * rate_hz), round(_RHYTHM_HOP_S * rate_hz)
    spans = sliding_window_view(samples, length, axis=1)[:, ::hop]
    padded = next_fast_len(length + hop)
    ones = np.ones(max(length, padded // 2 + 1), np.float32)
    power = power_spectra(spans, ones[:length], ones[: padded // 2 + 1], padded)
    totals = sums(power)[..., None] + 1e-12

    def regular(below_hz: float) -> BoolArray:
        cosines = _cosines(padded, rate_hz, below_hz)
        return periodicity(power[..., : len(cosines)] / totals @ cosines) > _REGULAR

    return np.asarray(
        regular(_DELTA_HZ) | regular(_THETA_HZ) & (deviations(spans) > _HIGH_THETA_UV)
    )


@lru_cache(maxsize=8)
def _cosines(length: int, rate_hz: float, below_hz: float) -> FloatArray:
    """(frequency, lag): from a spectrum's low end to its autocorrelation, without the bias."""
    hz, lags_s = np.fft.rfftfreq(length, 1 / rate_hz), np.arange(0, _RHYTHM_S / 4, _LAG_STEP_S)
    cosines = np.cos(2 * np.pi * hz[hz <= below_hz, None] * lags_s) / (1 - lags_s / _RHYTHM_S)
    return np.asarray(cosines, np.float32)
