"""Finds periodic discharges: one brief waveform that recurs evenly, with intervals between.

Each side's envelope gives the times of possible discharges. Those that are evenly spaced are then
aligned and averaged, and the average must have the shape and the field of a discharge.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.signal import find_peaks

from processors.dsp.statistics import centred, means
from processors.findings.episodes import Sighting
from processors.findings.leads import Page
from streamer.values import BoolArray, FloatArray, IntArray

_CYCLES = 6
_INTERVAL_CHANGE, _EVEN_SHARE = 1.5, 0.75
_SLOWEST_HZ = 0.4
# Blunt discharges stand out below the alpha rhythm, and sharp ones above delta. Each band rises
# between its first two corners, and falls between the last two.
_BANDS_HZ = ((1.0, 3.5, 6.0, 8.5), (2.0, 9.0, 18.0, 28.0))
_CLOSEST_S = 0.2
_HIGHEST_ENVELOPE = 10.0
_PROMINENCE_SHARE = 0.45
_OVER_INTERVAL = 2.0
_COMPARED_LEADS = 4
_HALF_WAVE_S, _SHIFT_S = 0.2, 0.08
_LIKENESS = 0.7
_SMALLEST_UV = 20.0
_MOST_PHASES = 4
# These are widths at half height. An R wave is narrower, and a K-complex or a blink is wider.
_R_WAVE_S, _WIDEST_S, _SHARP_S = 0.033, 0.17, 0.07
_POP_SLOPE_RATIO = 3.0


class _Train(NamedTuple):
    """Evenly spaced peaks of an envelope."""

    contrast: float
    """The peaks' height over the envelope between them."""
    band: int
    rows: IntArray
    """The leads in which the peaks stand out most."""
    peaks: IntArray
    """The peaks' places, in samples of the envelope."""


def find_discharges(page: Page, usable: BoolArray) -> Sighting | None:
    """Find the clearest run of periodic discharges in a page's (lead,) usable leads, if any."""
    head = page.head
    rows = np.flatnonzero(usable & ~head.near_eyes if head.tells_eyes else usable)
    if not len(rows):
        return None
    count = page.coarse.shape[1]
    half = fft.next_fast_len((count + 1) // 2)
    spectra = fft.rfft(page.coarse[rows], 2 * half)[:, :half]
    spectra = spectra * _band_gains(half, page.rate_hz / page.step)
    # The positive frequencies alone give the analytic signal, at half the rate.
    envelopes = np.abs(fft.ifft(spectra)[..., : count // 2])
    groups = ~head.halves[::-1, rows] if len(head.halves) > 1 else head.halves[:, rows]
    trains = _trains(envelopes, groups, page.rate_hz / page.step / 2)
    for train in sorted(trains, key=lambda train: -train.contrast):
        filtered = fft.irfft(spectra[train.band, train.rows], 2 * half)[:, :count]
        places = _aligned(filtered, 2 * train.peaks, page.rate_hz / page.step)
        if places is not None:
            sighting = _examine(page, usable, places * page.step, rows[train.rows[0]])
            if sighting:
                return sighting
    return None


@lru_cache(maxsize=16)
def _band_gains(bins: int, rate_hz: float) -> FloatArray:
    """Give the gain of each of `_BANDS_HZ` up to half the rate, as (band, 1, frequency)."""
    hz = np.arange(bins) * rate_hz / (2 * bins)
    return np.array([[np.interp(hz, corners, (0, 1, 1, 0))] for corners in _BANDS_HZ], np.float32)


def _trains(envelopes: FloatArray, groups: BoolArray, rate_hz: float) -> Iterator[_Train]:
    """Find even peaks in (band, lead, sample) envelopes, pooled over each (group, lead) mask.

    A lead counts by how far its envelope's upper tenth stands above its usual level.
    """
    ordered = np.sort(envelopes[..., ::2])
    usual = ordered[..., ordered.shape[2] // 3] + np.float32(1e-20)
    relative = np.minimum(envelopes / usual[..., None], _HIGHEST_ENVELOPE)
    upper = np.minimum(means(ordered[..., -ordered.shape[2] // 10 :]) / usual, _HIGHEST_ENVELOPE)
    weights = groups * upper[:, None] ** 4
    for band, pooled in enumerate(weights @ relative):
        for group, envelope in enumerate(pooled):
            envelope = envelope[:-2] + envelope[1:-1] + envelope[2:]
            peaks = _even_peaks(envelope, rate_hz)
            if peaks is None:
                continue
            between = np.sort(envelope[peaks[0] : peaks[-1]])
            contrast = np.sort(envelope[peaks])[len(peaks) // 2] / between[len(between) // 4]
            if contrast >= _OVER_INTERVAL:
                heights = means(relative[band][:, peaks + 1]) * groups[group]
                order = np.argsort(-heights, kind="stable")[:_COMPARED_LEADS]
                rows = order[heights[order] >= 0.6 * heights.max()]
                yield _Train(float(contrast), band, rows, peaks + 1)


def _even_peaks(envelope: FloatArray, rate_hz: float) -> IntArray | None:
    """Return the latest run of an envelope's prominent peaks that has six even cycles or more."""
    peaks, found = find_peaks(envelope, distance=_CLOSEST_S * rate_hz, prominence=0)
    if len(peaks) <= _CYCLES:
        return None
    prominences = found["prominences"]
    peaks = peaks[prominences >= _PROMINENCE_SHARE * np.sort(prominences)[-_CYCLES]]
    intervals = (peaks[1:] - peaks[:-1]).tolist()
    usual = sorted(intervals)[len(intervals) // 2]
    if usual > rate_hz / _SLOWEST_HZ:
        return None
    # A missed or an extra discharge makes one or two odd intervals, which do not end the run.
    runs: list[list[int]] = []
    for index, interval in enumerate(intervals):
        if usual / _INTERVAL_CHANGE <= interval <= usual * _INTERVAL_CHANGE:
            if not runs or peaks[index] - peaks[runs[-1][-1] + 1] > 2.5 * usual:
                runs.append([])
            runs[-1].append(index)
    for run in reversed(runs):
        if len(run) >= max(_CYCLES, _EVEN_SHARE * (run[-1] + 1 - run[0])):
            return np.asarray(peaks[run[0] : run[-1] + 2])
    return None


def _aligned(filtered: FloatArray, places: IntArray, rate_hz: float) -> IntArray | None:
    """Shift each place until the (lead, sample) waves match; None if they are not one waveform."""
    half, reach = round(_HALF_WAVE_S * rate_hz), round(_SHIFT_S * rate_hz)
    padded = np.zeros((len(filtered), filtered.shape[1] + 2 * (half + reach)), np.float32)
    padded[:, half + reach : -half - reach] = filtered
    starts = places[:, None] + np.arange(2 * reach + 1)
    waves = sliding_window_view(padded.T, 2 * half + 1, axis=0)[starts].reshape(*starts.shape, -1)
    waves /= np.sqrt(np.vecdot(waves, waves))[..., None] + np.float32(1e-20)
    unshifted, each = waves[:, reach], np.arange(len(places))
    template = unshifted[(waves @ unshifted.T).max(axis=1).sum(axis=0).argmax()]
    for _ in range(2):
        shifts = (waves @ template).argmax(axis=1)
        template = waves[each, shifts].sum(axis=0)
    others = template - waves[each, shifts]
    likeness = np.vecdot(waves[each, shifts], others) / (np.linalg.norm(others, axis=1) + 1e-20)
    if np.sort(likeness)[len(likeness) // 3] < _LIKENESS:
        return None
    # Peaks of the background may precede or follow the discharges at a fitting distance.
    first, last = np.flatnonzero(likeness >= _LIKENESS)[[0, -1]]
    return (places + shifts - reach)[first : last + 1] if last - first >= _CYCLES else None


def _examine(page: Page, usable: BoolArray, places: IntArray, row: int) -> Sighting | None:
    """Average the discharges at these samples, and describe them unless they are an artefact.

    `row` is a lead that shows them well.
    """
    head, half = page.head, round(1.25 * _HALF_WAVE_S * page.rate_hz)
    whole = places[(places >= half) & (places < page.samples.shape[1] - half)]
    waves = sliding_window_view(page.samples, 2 * half + 1, axis=1)[:, whole - half]
    average = centred(waves.mean(axis=1)) * usable[:, None]
    heights_uv = np.ptp(average, axis=1)
    if page.calibrated and heights_uv.max() < _SMALLEST_UV:
        return None
    # Projected on one waveform, the background that is left in the average counts for little.
    wave = average[row] @ average.T @ average
    field = np.abs(average @ wave)
    side = head.side_of(heights_uv, usable)
    if head.is_artefact(field, usable) or not _is_discharge(wave, page, side in ("left", "right")):
        return None
    intervals_s = np.diff(places) / page.rate_hz
    usual_s = np.sort(intervals_s)[len(intervals_s) // 2]
    even = (intervals_s >= usual_s / _INTERVAL_CHANGE) & (intervals_s <= usual_s * _INTERVAL_CHANGE)
    first_s, last_s = (page.start_s + places[[0, -1]] / page.rate_hz).tolist()
    frequency_hz = float(1 / intervals_s[even].mean())
    return Sighting(first_s, last_s, side, head.strongest(heights_uv), frequency_hz)


def _is_discharge(wave: FloatArray, page: Page, one_sided: bool) -> bool:
    """Whether an average (sample,) wave is a discharge, and no spindle, pop, R wave or slow wave."""
    tall = np.sign(wave) * (np.abs(wave) > np.abs(wave).max() / 2)
    phases = 1 + np.count_nonzero(np.diff(tall[tall != 0]))
    slopes = np.diff(wave)
    gentler, steeper = sorted((slopes.max(), -slopes.min()))
    if phases > _MOST_PHASES or steeper > _POP_SLOPE_RATIO * gentler:
        return False
    # A Gaussian's steepest rise and fall lie 0.85 of its width at half height apart.
    width_s = abs(int(slopes.argmax()) - int(slopes.argmin())) / page.rate_hz / 0.85
    widest_s = _WIDEST_S if page.head.tells_eyes else _SHARP_S
    return width_s <= widest_s and (one_sided or width_s > _R_WAVE_S)
