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
from scipy.signal import find_peaks, peak_widths

from processors.dsp.statistics import centred, means, quantile, standard_deviations
from processors.findings.episodes import Sighting
from processors.findings.leads import FEWEST_FOR_A_FIELD, Page
from processors.quality.heart import Heartbeat
from streamer.values import BoolArray, FloatArray, IntArray

_CYCLES = 6
_INTERVAL_CHANGE, _EVEN_SHARE = 1.5, 0.75
_SLOWEST_HZ = 0.4
# Blunt discharges stand out below the alpha rhythm, and sharp ones above delta. Each band rises
# between its first two corners, and falls between the last two.
_BANDS_HZ = ((1.0, 3.5, 6.0, 8.5), (2.0, 9.0, 18.0, 28.0))
_CLOSEST_S = 0.2
_HIGHEST_ENVELOPE = 10.0
_PROMINENCE_SHARE, _PROMINENCE_RANKS = 0.45, (5, 15)
_OVER_INTERVAL = 1.6
# A sine wave is above half its height for a third of each cycle.
_CYCLE_SHARE = 0.3
# Waves with little interval between them are rhythmic delta, unless they are very much alike.
_BLUNT_CYCLE_SHARE, _CLEAR_INTERVAL, _CLOSE_LIKENESS = 0.17, 2.2, 0.9
_COMPARED_LEADS = 4
_HALF_WAVE_S, _SHIFT_S = 0.2, 0.08
_LIKENESS = 0.7
_FIELD_LEADS, _FIELD_LIKENESS = 5, 0.55
_CHANGE_PER_CYCLE, _FLAT_INTERVAL = 0.025, 9.0
_FASTEST_BLINKS_HZ = 1.6
_SMALLEST_UV = 35.0
_MOST_PHASES = 4
_SPREAD_SHARE, _CLARITY_SHARE = 0.3, 0.6
# These are widths at half height. An R wave is narrower, and a K-complex or a blink is wider.
_R_WAVE_S, _WIDEST_S, _SHARP_S = 0.028, 0.15, 0.07
# A pop rises far more steeply than it falls. Less is enough if it rises suddenly.
_POP_SLOPE_RATIO, _SUDDEN_SLOPE_RATIO, _SUDDEN_S = 3.0, 1.6, 0.015
_QRS_S, _QRS_ENERGY_SHARE = 0.06, 0.55
_LARGE_BEAT_UV = 50.0


class _Train(NamedTuple):
    """Evenly spaced peaks of an envelope."""

    contrast: float
    """The peaks' height over the envelope between them."""
    band: int
    rows: IntArray
    """The leads in which the peaks stand out most."""
    peaks: IntArray
    """The peaks' places, in samples of the envelope."""


class _Run(NamedTuple):
    """Evenly spaced waves of one form."""

    places: IntArray
    """The waves' places, in samples of the page."""
    row: int
    """A lead that shows them well."""
    contrast: float
    likeness: float
    """The correlation with their average that two thirds of them reach."""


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
        places, likeness = _aligned(filtered, 2 * train.peaks, page.rate_hz / page.step)
        if likeness >= _LIKENESS and len(places) > _CYCLES:
            run = _Run(places * page.step, rows[train.rows[0]], train.contrast, likeness)
            sighting = _examine(page, usable, run)
            if sighting:
                return sighting
    return None


def may_be_discharges(heart: Heartbeat, rate_hz: float) -> bool:
    """Whether what was recognised as an ECG is too wide and large to be subtracted unexamined."""
    peak = int(heart.wave.argmax())
    if heart.wave[peak] < 0.5 or np.abs(heart.field_uv).max() < _LARGE_BEAT_UV:
        return False
    return _width(heart.wave, peak) > _R_WAVE_S * rate_hz


@lru_cache(maxsize=16)
def _band_gains(bins: int, rate_hz: float) -> FloatArray:
    """Give the gain of each of `_BANDS_HZ` up to half the rate, as (band, 1, frequency)."""
    hz = np.arange(bins) * rate_hz / (2 * bins)
    return np.array([[np.interp(hz, corners, (0, 1, 1, 0))] for corners in _BANDS_HZ], np.float32)


def _trains(envelopes: FloatArray, groups: BoolArray, rate_hz: float) -> Iterator[_Train]:
    """Find even peaks in (band, lead, sample) envelopes, pooled over each (group, lead) mask.

    A lead counts by its size, and by how far its envelope's upper tenth stands above the rest.
    """
    ordered = np.sort(envelopes[..., ::2])
    usual = ordered[..., ordered.shape[2] // 3] + np.float32(1e-20)
    relative = np.minimum(envelopes / usual[..., None], _HIGHEST_ENVELOPE)
    upper = np.minimum(means(ordered[..., -ordered.shape[2] // 10 :]) / usual, _HIGHEST_ENVELOPE)
    weights = groups * (upper**3 * usual / usual.max())[:, None]
    for band, pooled in enumerate(weights @ relative):
        for group, envelope in enumerate(pooled):
            envelope = envelope[:-2] + 2 * envelope[1:-1] + envelope[2:]
            peaks = _even_peaks(envelope, rate_hz)
            if peaks is None:
                continue
            between = np.sort(envelope[peaks[0] : peaks[-1]])
            contrast = np.sort(envelope[peaks])[len(peaks) // 2] / between[len(between) // 4]
            if contrast >= _OVER_INTERVAL:
                heights = means(relative[band][:, peaks + 1]) * weights[band, group] ** 0.25
                order = np.argsort(-heights, kind="stable")[:_COMPARED_LEADS]
                rows = order[heights[order] >= 0.6 * heights.max()]
                yield _Train(float(contrast), band, rows, peaks + 1)


def _even_peaks(envelope: FloatArray, rate_hz: float) -> IntArray | None:
    """Return a run of an envelope's prominent peaks that has six even cycles or more.

    Slow discharges need a high threshold, and fast ones beside an artefact need a low one.
    """
    peaks, found = find_peaks(envelope, distance=_CLOSEST_S * rate_hz, prominence=0)
    prominences = found["prominences"]
    ranked = np.sort(prominences)[::-1]
    runs = (
        _even_run(peaks[prominences >= _PROMINENCE_SHARE * ranked[rank]], rate_hz)
        for rank in _PROMINENCE_RANKS
        if rank < len(peaks)
    )
    return max((run for run in runs if run is not None), key=np.ptp, default=None)


def _even_run(peaks: IntArray, rate_hz: float) -> IntArray | None:
    """Return the latest run of these peaks that has six even cycles or more."""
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


def _aligned(filtered: FloatArray, places: IntArray, rate_hz: float) -> tuple[IntArray, float]:
    """Shift each place until the (lead, sample) waves match, and say how alike they then are."""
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
    likeness = _likeness(waves[each, shifts])
    # Peaks of the background may precede or follow the discharges at a fitting distance.
    alike = likeness >= _LIKENESS
    inside = slice(alike.argmax(), len(alike) - alike[::-1].argmax())
    return (places + shifts - reach)[inside], float(np.sort(likeness)[len(likeness) // 3])


def _examine(page: Page, usable: BoolArray, run: _Run) -> Sighting | None:
    """Average a run of waves, and describe them if they are discharges."""
    places = run.places
    frequency_hz = _frequency_hz(np.diff(places) / page.rate_hz, run.contrast)
    if not frequency_hz:
        return None
    head, half = page.head, round(1.25 * _HALF_WAVE_S * page.rate_hz)
    reach = page.step
    whole = places[(places >= half + reach) & (places < page.samples.shape[1] - half - reach)]
    pieces = sliding_window_view(page.samples, 2 * half + 1, axis=1)
    # Aligned to the sample, the average keeps the steep edge of a pop and the width of an R wave.
    shifted = pieces[run.row, (whole - half)[:, None] + np.arange(-reach, reach + 1)]
    shifts = (shifted @ shifted[:, reach].mean(axis=0)).argmax(axis=1) - reach
    waves = pieces[:, whole - half + shifts]
    average = centred(waves.mean(axis=1))
    heights_uv = np.ptp(average, axis=1) * usable
    if page.calibrated and heights_uv.max() < _SMALLEST_UV:
        return None
    # The waveform must also recur in the unfiltered leads around it, which chance does not manage.
    sizes = standard_deviations(page.coarse) + np.float32(1e-20)
    clarity = standard_deviations(average) / sizes * usable
    rows = np.argsort(-clarity, kind="stable")[: min(_FIELD_LEADS, max(usable.sum() // 3, 1))]
    beats = (waves[rows] / sizes[rows, None, None]).transpose(1, 0, 2).reshape(len(whole), -1)
    if quantile(_likeness(beats), 1 / 3) < _FIELD_LIKENESS:
        return None
    # Projected on one waveform, the background that is left in the average counts for little.
    wave = (average @ average[run.row] * usable) @ average
    signed_field = average @ wave
    field = np.abs(signed_field)
    side = head.side_of(field, usable)
    if (
        head.is_of_the_eyes(field, usable, wary=frequency_hz < _FASTEST_BLINKS_HZ)
        or head.is_of_one_electrode(field, usable, _SPREAD_SHARE)
        or head.is_of_one_electrode(clarity, usable, _CLARITY_SHARE)
        or head.is_opposed(signed_field, usable)
    ):
        return None
    width_s = _discharge_width_s(wave, page.rate_hz)
    stereotyped = run.likeness >= _CLOSE_LIKENESS
    cycle_share = _CYCLE_SHARE if stereotyped else _BLUNT_CYCLE_SHARE
    widest_s = min(_WIDEST_S if head.tells_eyes else _SHARP_S, cycle_share / frequency_hz)
    if width_s <= _R_WAVE_S and side not in ("left", "right") and _is_brief(wave, page.rate_hz):
        return None
    has_field = usable.sum() >= FEWEST_FOR_A_FIELD
    convincing = stereotyped or (has_field and run.contrast >= _CLEAR_INTERVAL)
    if not (convincing and width_s <= widest_s):
        return None
    first_s, last_s = (page.start_s + places[[0, -1]] / page.rate_hz).tolist()
    return Sighting(first_s, last_s, side, head.strongest(heights_uv), frequency_hz)


def _frequency_hz(intervals_s: FloatArray, contrast: float) -> float | None:
    """Give the rate of the usual intervals, or None if they change too much from one to the next.

    A short run must be more even than the guideline asks, since chance makes many of those, unless
    the EEG is nearly flat between the waves.
    """
    change = quantile(np.abs(np.diff(np.log(intervals_s))), 0.5)
    by_chance = change > _CHANGE_PER_CYCLE * len(intervals_s) and contrast < _FLAT_INTERVAL
    if by_chance or change > np.log(_INTERVAL_CHANGE):
        return None
    usual_s = np.sort(intervals_s)[len(intervals_s) // 2]
    even = np.abs(np.log(intervals_s / usual_s)) <= np.log(_INTERVAL_CHANGE)
    return float(1 / intervals_s[even].mean())


def _likeness(waves: FloatArray) -> FloatArray:
    """Correlate each of (wave, value) with the mean of the others, as (wave,)."""
    waves = waves / (np.linalg.norm(waves, axis=1, keepdims=True) + 1e-20)
    others = waves.sum(axis=0) - waves
    return np.asarray(np.vecdot(waves, others) / (np.linalg.norm(others, axis=1) + 1e-20))


def _discharge_width_s(wave: FloatArray, rate_hz: float) -> float:
    """Measure a (sample,) wave's width. That of a spindle or a pop is infinite."""
    tall = np.sign(wave) * (np.abs(wave) > np.abs(wave).max() / 2)
    phases = 1 + np.count_nonzero(np.diff(tall[tall != 0]))
    slopes = np.diff(wave)
    gentler, steeper = sorted((slopes.max(), -slopes.min()))
    sudden = steeper * _SUDDEN_S * rate_hz > np.abs(wave).max()
    if (
        phases > _MOST_PHASES
        or steeper > (_SUDDEN_SLOPE_RATIO if sudden else _POP_SLOPE_RATIO) * gentler
    ):
        return np.inf
    # The sharpest of the tall phases counts, since a slow wave may be the larger.
    upright = np.concatenate([wave, -wave])
    peaks, _ = find_peaks(upright, height=0.6 * upright.max(), prominence=0.6 * upright.max())
    return min((_width(upright, peak) for peak in peaks), default=np.inf) / rate_hz


def _is_brief(wave: FloatArray, rate_hz: float) -> bool:
    """Whether most of a (sample,) wave's energy is near its peak, as in an ECG and no slow wave."""
    peak, reach = int(np.abs(wave).argmax()), round(_QRS_S * rate_hz)
    squares = wave.astype(float) ** 2
    return bool(
        squares[max(peak - reach, 0) : peak + reach].sum() > _QRS_ENERGY_SHARE * squares.sum()
    )


def _width(wave: FloatArray, peak: int) -> float:
    """Measure the width of a wave's peak at half its height over zero, in samples."""
    bases = np.array([0]), np.array([len(wave) - 1])
    widths, *_ = peak_widths(wave, [peak], prominence_data=(wave[[peak]].astype(float), *bases))
    return float(widths[0])
