"""Finds rhythmic slow waves, which repeat without an interval between them."""

from functools import lru_cache

import numpy as np
from scipy import fft

from processors.dsp.spectra import squared_modulus
from processors.dsp.statistics import sums
from processors.findings.episodes import Sighting
from processors.findings.leads import FEWEST_FOR_A_FIELD, Page
from streamer.values import BoolArray, FloatArray

SPAN_S, SPAN_HOP_S = 6.0, 2.0
"""The length of the spans that are searched for a rhythm, and the step between them."""
_LAG_STEP_S, _LONGEST_LAG_S = 0.016, 1.6
# Muscle lies above this, and should not hide a rhythm beneath it.
_EEG_BELOW_HZ = 14.0
_PERIODICITY, _SECOND_PERIODICITY = 0.65, 0.55


def find_rhythm(
    page: Page, usable: BoolArray, before_s: float, below_hz: float = 4.0, least_uv: float = 5.0
) -> Sighting | None:
    """Find a wave that repeats throughout one span of a page, in its (lead,) usable leads.

    The span ends `before_s` before the page does. The wave must be slower than `below_hz`, have an
    RMS of `least_uv`, and make up most of the EEG of two leads.
    """
    rate_hz = page.rate_hz / page.step
    length, stop = round(SPAN_S * rate_hz), page.coarse.shape[1] - round(before_s * rate_hz)
    if stop < length:
        return None
    padded = fft.next_fast_len(length + round(_LONGEST_LAG_S * rate_hz), real=True)
    cosines = _autocorrelation_matrix(padded, rate_hz, below_hz)
    spectra = fft.rfft(page.coarse[:, stop - length : stop], padded)
    power = squared_modulus(spectra[:, : round(_EEG_BELOW_HZ * padded / rate_hz)])
    correlations = power[:, : len(cosines)] @ cosines / (sums(power)[:, None] + np.float32(1e-30))
    repeats = correlations * np.logical_or.accumulate(correlations < 0, axis=1)
    periodicity = repeats.max(axis=1) * usable
    if page.calibrated:
        periodicity *= 2 * sums(power[:, : len(cosines)]) >= least_uv**2 * padded * length
    row = int(periodicity.argmax())
    needed = 2 if usable.sum() >= FEWEST_FOR_A_FIELD else 1
    if periodicity[row] < _PERIODICITY or np.sum(periodicity >= _SECOND_PERIODICITY) < needed:
        return None
    slow = spectra[:, : len(cosines)]
    field = np.abs(slow @ slow[row].conj()) * usable
    if page.head.is_artefact(field, usable):
        return None
    # Two cycles may match as well as one, so the period is that of the first high peak.
    lag = int(np.argmax(repeats[row] > 0.7 * periodicity[row]))
    lag += int(repeats[row, lag : lag + lag // 2 + 1].argmax())
    end_s, head = page.end_s - before_s, page.head
    side = head.side_of(field, usable)
    return Sighting(end_s - SPAN_S, end_s, side, head.strongest(field), 1 / (lag * _LAG_STEP_S))


@lru_cache(maxsize=8)
def _autocorrelation_matrix(length: int, rate_hz: float, below_hz: float) -> FloatArray:
    """Return the (frequency, lag) matrix that turns a power spectrum into its autocorrelation.

    It takes only the frequencies up to `below_hz`, and corrects for the shorter overlap at longer
    lags.
    """
    hz, lags_s = np.fft.rfftfreq(length, 1 / rate_hz), np.arange(0, _LONGEST_LAG_S, _LAG_STEP_S)
    cosines = np.cos(2 * np.pi * hz[hz <= below_hz, None] * lags_s) / (1 - lags_s / SPAN_S)
    return np.asarray(cosines, np.float32)
