"""Rules that recognise EEG which the depression score cannot judge, such as burst suppression.

The patterns follow the ACNS terminology (Hirsch et al. 2021). The rules only withhold a score, and
are no clinical reading of the EEG.
"""

from collections.abc import Sequence
from enum import StrEnum
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import next_fast_len

from processors.depression.features import band_densities
from processors.dsp.spectra import power_spectra
from processors.dsp.statistics import (
    quantile,
    row_medians,
    running_maximum,
    running_sums,
    standard_deviations,
    sums,
)
from processors.seizure.measures import periodicity
from processors.trends.measures import suppressed
from streamer.electrodes import grid_place
from streamer.values import BoolArray, Channel, FloatArray

# A pattern must show in this many leads, because one lead alone may be a loose electrode.
_MIN_LEADS = 2

# Suppression: most leads stay within an amplitude limit for at least _QUIET_S at a time.
_QUIET_S = 0.5
_QUIET_LIMITS_UV = (2.5, 10.0)
_SUPPRESSED_SHARE = 0.5

# Periodic discharges: steep transients recur at nearly even intervals.
_CYCLES = 6
_PERIODS_S = (0.25, 2.0)
_SLOPE_S, _DISCHARGE_S = 0.016, 0.06
_DISCHARGE_OVER_BACKGROUND = 4.0
_INTERVAL_CHANGE = 1.5
# This is the AF row of the 10-10 grid. It and the rows in front of it pick up blinks.
_ROW_NEAR_THE_EYES = 3

# Rhythmic patterns: the autocorrelation of a slow wave returns to a high peak.
_RHYTHM_S, _RHYTHM_HOP_S, _LAG_STEP_S = 6.0, 2.0, 0.016
_MIN_PERIODICITY = 0.7
_DELTA_HZ, _THETA_HZ = 4.0, 8.0
# Interference and drowsiness make theta rhythms too, but of lower amplitude.
_HIGH_THETA_UV = 80.0

# Slowing and muscle are ratios between these bands: delta, alpha, theta with alpha, and fast.
# Delta begins at 2.5 Hz, above drift and most eye movements.
_BANDS_HZ = ((2.5, 4.0), (8.0, 13.0), (4.0, 13.0), (20.0, 30.0))
_DELTA_OVER_ALPHA = 8.0
# An amplifier's frequency response alone can reach the lower ratio, so that ratio counts only if
# the fast activity is also strong.
_MUSCLE_OVER_EEG, _FAINT_MUSCLE_OVER_EEG = 1.5, 4.0
_STRONG_MUSCLE_UV2_PER_HZ = 10.0


class AbnormalPattern(StrEnum):
    """A kind of EEG that the depression score cannot judge. Each value is worded for messages."""

    SUPPRESSION = "suppression or burst suppression"
    PERIODIC = "periodic discharges"
    RHYTHMIC = "a rhythmic pattern"
    SLOWING = "heavy slowing"
    MUSCLE = "muscle that swamps the bands"


def find_pattern(
    samples: FloatArray, leads: Sequence[Channel], rate_hz: float
) -> AbnormalPattern | None:
    """Return the first abnormal pattern that a window shows, or None if it shows none.

    `samples` is the band-passed EEG in µV, as (lead, sample).
    """
    if _suppressed_share(samples, rate_hz) >= _SUPPRESSED_SHARE:
        return AbnormalPattern.SUPPRESSION
    # The leads near the eyes are left out, because blinks can come as regularly as discharges.
    away_from_eyes = samples[[not _near_the_eyes(lead) for lead in leads]]
    discharges_s = _discharge_times(away_from_eyes, rate_hz)
    if sum(_is_periodic(times_s) for times_s in discharges_s) >= _MIN_LEADS:
        return AbnormalPattern.PERIODIC
    if _rhythmic_spans(samples, rate_hz).sum(axis=0).max() >= _MIN_LEADS:
        return AbnormalPattern.RHYTHMIC
    delta, alpha, theta_alpha, fast = band_densities(samples, rate_hz, _BANDS_HZ).T + 1e-12
    # Slowing must last for three quarters of the time in a quarter of the leads, which is half of
    # one hemisphere.
    sustained_ratios = quantile((delta / alpha).T, 0.25)
    if quantile(sustained_ratios, 0.75) > _DELTA_OVER_ALPHA:
        return AbnormalPattern.SLOWING
    # Muscle is judged by the median over the frames, and then over the leads.
    ratio, density = row_medians(row_medians(np.array([fast / theta_alpha, fast]).mT))
    strong = density > _STRONG_MUSCLE_UV2_PER_HZ
    limit = _MUSCLE_OVER_EEG if strong else _FAINT_MUSCLE_OVER_EEG
    if ratio > limit:
        return AbnormalPattern.MUSCLE
    return None


def _suppressed_share(samples: FloatArray, rate_hz: float) -> float:
    """Compute the share of time in which most leads are flat, or low and far below their bursts."""
    length = round(_QUIET_S * rate_hz)
    pieces = sliding_window_view(samples, length, axis=1)[:, ::length]
    burst_uv = quantile(row_medians(standard_deviations(pieces).T), 0.9)
    limit_uv = float(np.clip(burst_uv / 2, *_QUIET_LIMITS_UV))
    quiet = suppressed(samples, limit_uv, length)
    if not quiet.any():
        return 0.0
    return float(np.mean(quiet.mean(axis=0) > 0.5))


@lru_cache(maxsize=512)
def _near_the_eyes(lead: Channel) -> bool:
    ends = filter(None, (lead.electrode, lead.reference))
    return any(grid_place(end).imag >= _ROW_NEAR_THE_EYES for end in ends)


def _discharge_times(samples: FloatArray, rate_hz: float) -> list[FloatArray]:
    """Find for each lead the times, in seconds, at which it is far steeper than its background."""
    step = max(1, round(_SLOPE_S * rate_hz))
    steepness = np.abs(samples[:, step:] - samples[:, :-step])
    length = round(_DISCHARGE_S * rate_hz)
    # The ends are mirrored, so that the running sum is centred and keeps its length.
    before, after = steepness[:, : length // 2], steepness[:, ::-1][:, : (length - 1) // 2]
    steepness = running_sums(np.hstack([before[:, ::-1], steepness, after]), length)
    highest = running_maximum(steepness, round(2 * _PERIODS_S[0] * rate_hz))
    threshold = _DISCHARGE_OVER_BACKGROUND * row_medians(steepness)[:, None]
    is_discharge = (steepness == highest) & (steepness > threshold)
    return [np.flatnonzero(row) / rate_hz for row in is_discharge]


def _is_periodic(times_s: FloatArray) -> bool:
    """Tell whether discharges at these times recur evenly for six cycles in a row.

    No interval may be 1.5 times as long as its neighbour, and their mean must be at most 2 s.
    """
    intervals_s = np.diff(times_s)
    if len(intervals_s) < _CYCLES:
        return False
    runs_s = sliding_window_view(intervals_s, _CYCLES)
    even = np.abs(np.diff(np.log(runs_s))).max(axis=1) < np.log(_INTERVAL_CHANGE)
    return bool(np.any(even & (runs_s.mean(axis=1) <= _PERIODS_S[1])))


def _rhythmic_spans(samples: FloatArray, rate_hz: float) -> BoolArray:
    """Mark the 6 s spans in which one repeating slow wave dominates a lead, as (lead, span)."""
    length, hop = round(_RHYTHM_S * rate_hz), round(_RHYTHM_HOP_S * rate_hz)
    spans = sliding_window_view(samples, length, axis=1)[:, ::hop]
    padded = next_fast_len(length + hop)
    ones = np.ones(max(length, padded // 2 + 1), np.float32)
    power = power_spectra(spans, ones[:length], ones[: padded // 2 + 1], padded)
    totals = sums(power)[..., None] + 1e-12

    def regular(below_hz: float) -> BoolArray:
        cosines = _autocorrelation_matrix(padded, rate_hz, below_hz)
        return periodicity(power[..., : len(cosines)] / totals @ cosines) > _MIN_PERIODICITY

    high_theta = regular(_THETA_HZ) & (standard_deviations(spans) > _HIGH_THETA_UV)
    return np.asarray(regular(_DELTA_HZ) | high_theta)


@lru_cache(maxsize=8)
def _autocorrelation_matrix(length: int, rate_hz: float, below_hz: float) -> FloatArray:
    """Return the (frequency, lag) matrix that turns a power spectrum into its autocorrelation.

    It takes only the frequencies up to `below_hz`, and corrects for the shorter overlap at longer
    lags.
    """
    hz, lags_s = np.fft.rfftfreq(length, 1 / rate_hz), np.arange(0, _RHYTHM_S / 4, _LAG_STEP_S)
    cosines = np.cos(2 * np.pi * hz[hz <= below_hz, None] * lags_s) / (1 - lags_s / _RHYTHM_S)
    return np.asarray(cosines, np.float32)
