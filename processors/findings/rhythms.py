"""Finds rhythmic slow waves, which repeat without an interval between them."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from processors.dsp.spectra import squared_modulus
from processors.dsp.statistics import means, standard_deviations, sums
from processors.findings.episodes import Sighting
from processors.findings.leads import Page
from streamer.values import BoolArray, ComplexArray, FloatArray

# These are the length of the spans that are searched for a rhythm, and the step between them.
_SPAN_S, _SPAN_HOP_S = 6.0, 2.0
_LAG_STEP_S, _LONGEST_LAG_S = 0.016, 1.6
# Muscle lies above this, and should not hide a rhythm beneath it.
_EEG_BELOW_HZ = 14.0
# The best three leads must reach these autocorrelations.
_PERIODICITIES, _PERIODICITY_ALONE = (0.6, 0.52, 0.45), 0.7
_WEAKEST_SECOND_SHARE = 0.4
_NOISE_KURTOSIS, _PULSES_KURTOSIS = 3.0, 4.0
_SPREAD_SHARE = 0.42
# Rhythmic delta must be slower than this frequency, and reach this RMS.
_DELTA_BELOW_HZ, _SMALLEST_UV = 4.0, 10.0


class _Span(NamedTuple):
    """One span of a page, with the measures of its slow waves."""

    samples: slice
    """The span's place among the page's coarse samples."""
    end_s: float
    slow: ComplexArray
    """The transform of the slow waves, as (lead, frequency)."""
    sizes_uv: FloatArray
    """The RMS of the slow waves, as (lead,)."""
    repeats: FloatArray
    """The slow waves' autocorrelation, as (lead, lag). It is 0 before its first zero crossing."""


def find_rhythms(page: Page, usable: Callable[[float], BoolArray]) -> Iterator[Sighting]:
    """Find a wave that repeats throughout a span, in each of a page's two newest spans.

    `usable` marks the (lead,) leads that were usable for so many last seconds. The wave must make
    up most of the EEG of three leads, or of one if there are few.
    """
    rate_hz, samples = page.coarse_rate_hz, page.coarse_inputs
    length = round(_SPAN_S * rate_hz)
    stops = {s: samples.shape[1] - round(s * rate_hz) for s in (_SPAN_HOP_S, 0.0)}
    spans = {s: slice(stop - length, stop) for s, stop in stops.items() if stop >= length}
    if not spans:
        return
    padded = fft.next_fast_len(length + round(_LONGEST_LAG_S * rate_hz), real=True)
    cosines = _autocorrelation_matrix(padded, rate_hz)
    spectra = fft.rfft(np.array([samples[:, span] for span in spans.values()]), padded)
    spectra = page.head.derive(spectra[..., : round(_EEG_BELOW_HZ * padded / rate_hz)])
    power = squared_modulus(spectra)
    slow, slow_power = spectra[..., : len(cosines)], power[..., : len(cosines)]
    correlations = slow_power @ cosines / (sums(power)[..., None] + np.float32(1e-30))
    repeats = correlations * np.logical_or.accumulate(correlations < 0, axis=2)
    for index, (before_s, span) in enumerate(spans.items()):
        if repeats[index].max() >= _PERIODICITIES[0]:
            sizes_uv = np.sqrt(2 * sums(slow_power[index]) / (padded * length))
            measured = _Span(span, page.end_s - before_s, slow[index], sizes_uv, repeats[index])
            if sighting := _examine(page, usable(_SPAN_S + before_s), measured):
                yield sighting


def _examine(page: Page, usable: BoolArray, span: _Span) -> Sighting | None:
    """Describe a span's rhythm, if it is large and even enough, and is no artefact."""
    head, (samples, end_s, slow, sizes_uv, repeats) = page.head, span
    periodicity = repeats.max(axis=1) * usable
    # The pulse at a reference electrode is an even slow wave too, so the best lead must be a pair.
    large = periodicity * ~head.electrodes * (sizes_uv >= (_SMALLEST_UV if page.calibrated else 0))
    row = int(large.argmax())
    needed = _PERIODICITIES if head.shows_fields(usable) else (_PERIODICITY_ALONE,)
    if large[row] < needed[0] or np.any(np.sort(periodicity)[::-1][: len(needed)] < needed):
        return None
    # An electrode on an artery carries the pulse, which is an even slow wave in all its leads.
    if head.is_of_one_electrode(periodicity, usable, needed[-1] / periodicity.max()):
        return None
    # The filters ring after one large wave, which repeats too but dies away.
    wave, count = page.coarse[row, samples], round(_SPAN_S)
    seconds = standard_deviations(wave[: len(wave) - len(wave) % count].reshape(count, -1))
    if seconds.min() < _WEAKEST_SECOND_SHARE * seconds.max():
        return None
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
    side = head.side_of(cross_spectra.real, usable)
    names = head.strongest(field * usable)
    return Sighting(end_s - _SPAN_S, end_s, side, names, 1 / (lag * _LAG_STEP_S))


@lru_cache(maxsize=8)
def _autocorrelation_matrix(length: int, rate_hz: float) -> FloatArray:
    """Return the (frequency, lag) matrix that turns a power spectrum into its autocorrelation.

    It takes only the frequencies of delta, and corrects for the shorter overlap at longer lags.
    """
    hz, lags_s = np.fft.rfftfreq(length, 1 / rate_hz), np.arange(0, _LONGEST_LAG_S, _LAG_STEP_S)
    cosines = np.cos(2 * np.pi * hz[hz <= _DELTA_BELOW_HZ, None] * lags_s) / (1 - lags_s / _SPAN_S)
    return np.asarray(cosines, np.float32)
