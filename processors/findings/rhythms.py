"""Finds rhythmic slow waves, which repeat without an interval between them."""

from functools import lru_cache

import numpy as np
from scipy import fft

from processors.dsp.spectra import squared_modulus
from processors.dsp.statistics import means, standard_deviations, sums
from processors.findings.episodes import Sighting
from processors.findings.leads import Page
from streamer.values import BoolArray, FloatArray

SPAN_S, SPAN_HOP_S = 6.0, 2.0
"""The length of the spans that are searched for a rhythm, and the step between them."""
_LAG_STEP_S, _LONGEST_LAG_S = 0.016, 1.6
# Muscle lies above this, and should not hide a rhythm beneath it.
_EEG_BELOW_HZ = 14.0
# The best three leads must reach these autocorrelations.
_PERIODICITIES, _PERIODICITY_ALONE = (0.6, 0.52, 0.45), 0.7
_WEAKEST_SECOND_SHARE = 0.4
_NOISE_KURTOSIS, _PULSES_KURTOSIS = 3.0, 4.0
_SPREAD_SHARE = 0.42


def find_rhythm(
    page: Page, usable: BoolArray, before_s: float, below_hz: float = 4.0, least_uv: float = 10.0
) -> Sighting | None:
    """Find a wave that repeats throughout one span of a page, in its (lead,) usable leads.

    The span ends `before_s` before the page does. The wave must be slower than `below_hz`, have an
    RMS of `least_uv`, and make up most of the EEG of three leads, or of one if there are few.
    """
    rate_hz = page.coarse_rate_hz
    length, stop = round(SPAN_S * rate_hz), page.coarse.shape[1] - round(before_s * rate_hz)
    if stop < length:
        return None
    padded = fft.next_fast_len(length + round(_LONGEST_LAG_S * rate_hz), real=True)
    cosines = _autocorrelation_matrix(padded, rate_hz, below_hz)
    head, span = page.head, page.coarse[:, stop - length : stop]
    spectra = fft.rfft(span, padded)
    power = squared_modulus(spectra[:, : round(_EEG_BELOW_HZ * padded / rate_hz)])
    correlations = power[:, : len(cosines)] @ cosines / (sums(power)[:, None] + np.float32(1e-30))
    repeats = correlations * np.logical_or.accumulate(correlations < 0, axis=1)
    periodicity = repeats.max(axis=1) * usable
    sizes_uv = np.sqrt(2 * sums(power[:, : len(cosines)]) / (padded * length))
    # The pulse at a reference electrode is an even slow wave too, so the best lead must be a pair.
    large = periodicity * ~head.electrodes * (sizes_uv >= (least_uv if page.calibrated else 0))
    row = int(large.argmax())
    needed = _PERIODICITIES if head.shows_fields(usable) else (_PERIODICITY_ALONE,)
    if large[row] < needed[0] or np.any(np.sort(periodicity)[::-1][: len(needed)] < needed):
        return None
    # An electrode on an artery carries the pulse, which is an even slow wave in all its leads.
    if head.is_of_one_electrode(periodicity, usable, needed[-1] / periodicity.max()):
        return None
    # The filters ring after one large wave, which repeats too but dies away.
    wave = span[row]
    seconds = standard_deviations(
        wave[: length - length % round(SPAN_S)].reshape(round(SPAN_S), -1)
    )
    if seconds.min() < _WEAKEST_SECOND_SHARE * seconds.max():
        return None
    slow = spectra[:, : len(cosines)]
    cross_spectra = slow @ slow[row].conj()
    field = np.abs(cross_spectra)
    # Blinks and pops are peaked, as a rhythm is not. Their kurtosis is above that of noise.
    squares = wave.astype(float) ** 2
    kurtosis = float(means(squares**2) / means(squares) ** 2)
    if (
        kurtosis > _PULSES_KURTOSIS
        or head.is_of_the_eyes(cross_spectra.real, usable, wary=kurtosis > _NOISE_KURTOSIS)
        or head.is_of_one_electrode(field, usable, _SPREAD_SHARE)
        or head.is_opposed(cross_spectra.real, usable)
    ):
        return None
    # Two cycles may match as well as one, so the period is that of the first high peak.
    lag = int(np.argmax(repeats[row] > 0.7 * periodicity[row]))
    lag += int(repeats[row, lag : lag + lag // 2 + 1].argmax())
    end_s = page.end_s - before_s
    side = head.side_of(cross_spectra.real, usable)
    names = head.strongest(field * usable)
    return Sighting(end_s - SPAN_S, end_s, side, names, 1 / (lag * _LAG_STEP_S))


@lru_cache(maxsize=8)
def _autocorrelation_matrix(length: int, rate_hz: float, below_hz: float) -> FloatArray:
    """Return the (frequency, lag) matrix that turns a power spectrum into its autocorrelation.

    It takes only the frequencies up to `below_hz`, and corrects for the shorter overlap at longer
    lags.
    """
    hz, lags_s = np.fft.rfftfreq(length, 1 / rate_hz), np.arange(0, _LONGEST_LAG_S, _LAG_STEP_S)
    cosines = np.cos(2 * np.pi * hz[hz <= below_hz, None] * lags_s) / (1 - lags_s / SPAN_S)
    return np.asarray(cosines, np.float32)
