"""Finds periodic discharges: one brief waveform that recurs evenly, with intervals between.

The peaks of an envelope give the times of possible discharges. Blunt ones are sought in each side's
leads, and sharp ones in spatially filtered sources. Those that are evenly spaced are then aligned
and averaged, and the average must have the shape and the field of a discharge.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from itertools import chain, islice, pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.signal import find_peaks, peak_widths

from processors.dsp.statistics import centred, means, quantile, standard_deviations
from processors.findings.episodes import Sighting
from processors.findings.leads import Page
from processors.findings.sources import beamformed, peaked_sources
from processors.quality.heart import Heartbeat
from streamer.values import BoolArray, ComplexArray, FloatArray, IntArray

# The guideline asks for six cycles, at intervals that mostly change by under a half.
_CYCLES = 6
_INTERVAL_CHANGE, _EVEN_SHARE = 1.5, 0.75
_SLOWEST_HZ = 0.4
# Blunt discharges stand out below the alpha rhythm, and sharp ones above delta. Each band rises
# between its first two corners, and falls between the last two.
_BLUNT_HZ, _SHARP_HZ = (1.0, 3.5, 6.0, 8.5), (3.0, 7.0, 14.0, 20.0)
_HIGHEST_ENVELOPE, _COMPARED_LEADS = 10.0, 4
# Blinks and an ECG may take the first two sources.
_SOURCES = 3
_CLOSEST_S = 0.2
_PROMINENCE_SHARE, _PROMINENCE_RANKS = 0.45, (5, 15)
_OVER_INTERVAL = 1.6
# A sine wave is above half its height for a third of each cycle.
_CYCLE_SHARE = 0.3
# Waves with little interval between them are rhythmic delta, unless they are very much alike.
_BLUNT_CYCLE_SHARE, _CLEAR_INTERVAL, _CLOSE_LIKENESS = 0.17, 2.2, 0.9
_HALF_WAVE_S, _SHIFT_S, _HALF_AVERAGE_S = 0.2, 0.08, 0.25
_LIKENESS, _BROADBAND_LIKENESS = 0.7, 0.8
_CHANGE_PER_CYCLE, _FLAT_INTERVAL = 0.025, 9.0
# Waves that are slower than this rate, and wider than the first width, may be blinks.
_FASTEST_BLINKS_HZ, _NARROWEST_BLINK_S, _USUAL_BLINK_S = 1.6, 0.035, 0.05
_SMALLEST_UV = 35.0
_MOST_PHASES = 4
_SPREAD_SHARE, _CLARITY_SHARE = 0.3, 0.6
# These are widths at half height. An R wave is narrower, and a K-complex or a blink is wider.
_R_WAVE_S, _WIDEST_S, _SHARP_S = 0.028, 0.15, 0.07
# A pop rises far more steeply than it falls. Less is enough if it rises suddenly.
_POP_SLOPE_RATIO, _SUDDEN_SLOPE_RATIO, _SUDDEN_S = 3.0, 1.1, 0.015
_QRS_S, _QRS_ENERGY_SHARE, _PLAIN_SPIKE = 0.06, 0.65, 0.75
_LARGE_BEAT_UV = 50.0


class _View(NamedTuple):
    """A filtered form of a page, in which discharges may stand out."""

    traces: Callable[[], FloatArray]
    """A function that gives the (trace, sample) signals at the coarse rate, the clearest first."""
    envelope: FloatArray
    """The (sample,) envelope, at half that rate."""


class _Run(NamedTuple):
    """Evenly spaced waves of one form."""

    places: IntArray
    """The waves' places, in coarse samples."""
    frequency_hz: float
    contrast: float
    """The waves' height over the envelope between them."""
    likeness: float
    """The correlation with their average that two thirds of them reach."""


def find_discharges(page: Page, usable: BoolArray) -> Sighting | None:
    """Find a run of periodic discharges in a page's (lead,) usable leads, if there is one."""
    for view in chain(_side_views(page, usable), _source_views(page, usable)):
        run = _find_run(view, page.coarse_rate_hz)
        sighting = run and _examine(page, usable, view.traces()[0], run)
        if sighting:
            return sighting
    return None


def may_be_discharges(heart: Heartbeat, rate_hz: float) -> bool:
    """Whether what was recognised as an ECG is large, and is wide or has a slow wave."""
    half = round(_HALF_AVERAGE_S * rate_hz)
    start = int(heart.wave[half:-half].argmax())
    beat = heart.wave[start : start + 2 * half + 1]
    if beat[half] < 0.5 or np.abs(heart.field_uv).max() < _LARGE_BEAT_UV:
        return False
    return _width(beat, half) > _R_WAVE_S * rate_hz or not _is_brief(beat, rate_hz)


def _side_views(page: Page, usable: BoolArray) -> Iterator[_View]:
    """Pool the blunt band's envelopes over each side, with the midline.

    A lead counts by its size, and by how far its envelope's upper tenth stands above the rest.
    """
    head = page.head
    rows = np.flatnonzero(usable & ~head.near_eyes if head.tells_eyes else usable)
    if not len(rows):
        return
    spectra = _band_spectra(page, rows, _BLUNT_HZ)
    envelopes = _envelopes(spectra, page.padded_length)
    ordered = np.sort(envelopes[:, ::2])
    usual = ordered[:, ordered.shape[1] // 3] + np.float32(1e-20)
    upper = np.minimum(means(ordered[:, -ordered.shape[1] // 10 :]) / usual, _HIGHEST_ENVELOPE)
    np.minimum(envelopes, _HIGHEST_ENVELOPE * usual[:, None], out=envelopes)
    groups = ~head.halves[::-1, rows] if len(head.halves) > 1 else head.halves[:, rows]
    weights = groups * (upper**3 * usual / usual.max())
    best = np.argsort(-weights, kind="stable")[:, :_COMPARED_LEADS]
    for leads, envelope in zip(best, (weights / usual) @ envelopes, strict=True):
        yield _View(partial(fft.irfft, spectra[leads], page.padded_length), envelope)


def _source_views(page: Page, usable: BoolArray) -> Iterator[_View]:
    """Unmix the sharp band's most peaked sources, which a large background may hide in any lead."""
    rows = np.flatnonzero(usable & page.head.recorded)
    if not len(rows):
        return
    length = page.padded_length
    filtered = fft.irfft(_band_spectra(page, rows, _SHARP_HZ), length)
    sources = np.array([*islice(peaked_sources(filtered), _SOURCES)])
    if len(sources):
        for source, envelope in zip(sources, _envelopes(fft.rfft(sources), length), strict=True):
            yield _View(partial(np.atleast_2d, source), envelope)


def _band_spectra(page: Page, rows: IntArray, corners_hz: tuple[float, ...]) -> ComplexArray:
    """Keep one band of these leads' spectra, which end where the band does."""
    gains = _band_gains(page.padded_length, page.coarse_rate_hz, corners_hz)
    return page.head.derive(page.spectra[:, : len(gains)] * gains, rows)


@lru_cache(maxsize=16)
def _band_gains(length: int, rate_hz: float, corners_hz: tuple[float, ...]) -> FloatArray:
    hz = fft.rfftfreq(length, 1 / rate_hz)
    return np.asarray(np.interp(hz[hz < corners_hz[-1]], corners_hz, (0, 1, 1, 0)), np.float32)


def _envelopes(spectra: ComplexArray, length: int) -> FloatArray:
    """Compute the envelopes of `length` samples at half the rate, from their analytic signal."""
    return np.asarray(np.abs(fft.ifft(spectra, length // 2)))


def _find_run(view: _View, rate_hz: float) -> _Run | None:
    """Find peaks in a view that are evenly spaced, stand clear and have one form."""
    envelope = np.convolve(view.envelope, (1, 2, 1), "same")
    peaks = _even_peaks(envelope, rate_hz / 2)
    if peaks is None:
        return None
    between = np.sort(envelope[peaks[0] : peaks[-1]])
    contrast = float(np.sort(envelope[peaks])[len(peaks) // 2] / between[len(between) // 4])
    if contrast < _OVER_INTERVAL:
        return None
    places, likeness = _aligned(view.traces(), 2 * peaks, rate_hz)
    if likeness < _LIKENESS or len(places) <= _CYCLES:
        return None
    frequency_hz = _frequency_hz(np.diff(places) / rate_hz, contrast)
    return _Run(places, frequency_hz, contrast, likeness) if frequency_hz else None


def _even_peaks(envelope: FloatArray, rate_hz: float) -> IntArray | None:
    """Return a run of an envelope's prominent peaks that has six even cycles or more.

    Slow discharges need a high threshold, and fast ones beside an artefact need a low one.
    """
    peaks, found = find_peaks(envelope, distance=_CLOSEST_S * rate_hz, prominence=0)
    prominences = found["prominences"]
    ranked = sorted(prominences.tolist(), reverse=True)
    runs = (
        _even_run(peaks[prominences >= _PROMINENCE_SHARE * ranked[rank]].tolist(), rate_hz)
        for rank in _PROMINENCE_RANKS
        if rank < len(peaks)
    )
    longest = max(filter(None, runs), key=lambda run: run[-1] - run[0], default=None)
    return np.array(longest) if longest else None


def _even_run(peaks: list[int], rate_hz: float) -> list[int] | None:
    """Return the latest run of these peaks that has six even cycles or more."""
    intervals = [later - earlier for earlier, later in pairwise(peaks)]
    usual = sorted(intervals)[len(intervals) // 2]
    if usual > rate_hz / _SLOWEST_HZ:
        return None
    shortest, longest = usual / _INTERVAL_CHANGE, usual * _INTERVAL_CHANGE
    # A missed or an extra discharge makes one or two odd intervals, which do not end the run.
    runs: list[list[int]] = []
    for index, interval in enumerate(intervals):
        if shortest <= interval <= longest:
            if not runs or peaks[index] - peaks[runs[-1][-1] + 1] > 2.5 * usual:
                runs.append([])
            runs[-1].append(index)
    for run in reversed(runs):
        if len(run) >= max(_CYCLES, _EVEN_SHARE * (run[-1] + 1 - run[0])):
            return peaks[run[0] : run[-1] + 2]
    return None


def _aligned(filtered: FloatArray, places: IntArray, rate_hz: float) -> tuple[IntArray, float]:
    """Shift each place until the (lead, sample) waves match, and say how alike they then are."""
    half, reach = round(_HALF_WAVE_S * rate_hz), round(_SHIFT_S * rate_hz)
    leads, length = filtered.shape
    padded = np.zeros((length + 2 * (half + reach), leads), np.float32)
    padded[half + reach : -half - reach] = filtered.T
    starts = places[:, None] + np.arange(2 * reach + 1)
    waves = sliding_window_view(padded.ravel(), (2 * half + 1) * leads)[starts * leads]
    waves *= 1 / (np.sqrt(np.vecdot(waves, waves))[..., None] + np.float32(1e-20))
    unshifted, each = waves[:, reach], np.arange(len(places))
    matches = (waves.reshape(starts.size, -1) @ unshifted.T).reshape(*starts.shape, -1)
    template = unshifted[matches.max(axis=1).sum(axis=0).argmax()]
    for _ in range(2):
        shifts = (waves @ template).argmax(axis=1)
        template = waves[each, shifts].sum(axis=0)
    likeness = _likeness(waves[each, shifts])
    # Peaks of the background may precede or follow the discharges at a fitting distance.
    alike = likeness >= _LIKENESS
    inside = slice(alike.argmax(), len(alike) - alike[::-1].argmax())
    return (places + shifts - reach)[inside], float(np.sort(likeness)[len(likeness) // 3])


def _examine(page: Page, usable: BoolArray, trace: FloatArray, run: _Run) -> Sighting | None:
    """Average a run of waves that was found in a (sample,) trace, and describe any discharges."""
    head, half = page.head, round(_HALF_AVERAGE_S * page.coarse_rate_hz)
    whole = run.places[(run.places > half) & (run.places < page.coarse.shape[1] - half - 1)]
    around = whole[:, None] + np.arange(-half, half + 1)
    average = centred(page.coarse[:, around].mean(axis=1))
    heights_uv = np.ptp(average, axis=1) * usable
    if page.calibrated and heights_uv.max() < _SMALLEST_UV:
        return None
    # Projected on one waveform, the background that is left in the average counts for little.
    signed_field = average @ trace[around].mean(axis=0)
    # The waveform must also recur outside the band that found it, which chance does not manage.
    recorded = usable & head.recorded
    source = beamformed(page.coarse[recorded], signed_field[recorded])
    if quantile(_likeness(centred(source[around])), 1 / 3) < _BROADBAND_LIKENESS:
        return None
    field = np.abs(signed_field)
    clarity = standard_deviations(average) / (standard_deviations(page.coarse) + 1e-20)
    weights = (signed_field / field.max() * usable) @ head.mixing
    wave = _fine_average(weights @ page.samples, around, page.step)
    width_s = _discharge_width_s(wave, page.rate_hz)
    may_be_blinks = run.frequency_hz < _FASTEST_BLINKS_HZ and width_s > _NARROWEST_BLINK_S
    like_blinks = may_be_blinks and width_s > _USUAL_BLINK_S
    if (
        head.is_of_the_eyes(signed_field, usable, wary=like_blinks)
        or (may_be_blinks and head.may_hide_blinks(signed_field, usable))
        or head.is_of_one_electrode(field, usable, _SPREAD_SHARE)
        or head.is_of_one_electrode(clarity, usable, _CLARITY_SHARE)
        or head.is_opposed(signed_field, usable)
    ):
        return None
    # A wave as narrow as an R wave must be plain in some lead, and unlike an ECG in another way.
    unlike_ecg = head.spares_a_side(field, recorded) or not _is_brief(wave, page.rate_hz)
    if width_s <= _R_WAVE_S and not (unlike_ecg and clarity[usable].max() >= _PLAIN_SPIKE):
        return None
    stereotyped = run.likeness >= _CLOSE_LIKENESS
    cycle_share = _CYCLE_SHARE if stereotyped else _BLUNT_CYCLE_SHARE
    widest_s = min(_WIDEST_S if head.tells_eyes else _SHARP_S, cycle_share / run.frequency_hz)
    convincing = stereotyped or (head.shows_fields(usable) and run.contrast >= _CLEAR_INTERVAL)
    if not (convincing and width_s <= widest_s):
        return None
    first_s, last_s = (page.start_s + run.places[[0, -1]] / page.coarse_rate_hz).tolist()
    side = head.side_of(signed_field, usable)
    return Sighting(first_s, last_s, side, head.strongest(heights_uv), run.frequency_hz)


def _fine_average(trace: FloatArray, around: IntArray, step: int) -> FloatArray:
    """Average a full-rate (sample,) trace over the coarse (wave, lag) places.

    Aligned to the sample, the average keeps the steep edge of a pop and the width of an R wave.
    """
    starts = step * around[:, :1] + np.arange(-step, step + 1)
    shifted = sliding_window_view(trace, step * around.shape[1])[starts]
    shifts = (shifted @ shifted[:, step].mean(axis=0)).argmax(axis=1)
    return centred(shifted[np.arange(len(shifts)), shifts].mean(axis=0))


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
    waves = waves / (np.sqrt(np.vecdot(waves, waves))[:, None] + 1e-20)
    others = waves.sum(axis=0) - waves
    return np.asarray(np.vecdot(waves, others) / (np.sqrt(np.vecdot(others, others)) + 1e-20))


def _discharge_width_s(wave: FloatArray, rate_hz: float) -> float:
    """Measure a (sample,) wave's width. That of a spindle or a pop is infinite."""
    tall = np.sign(wave) * (np.abs(wave) > np.abs(wave).max() / 2)
    phases = 1 + np.count_nonzero(np.diff(tall[tall != 0]))
    slopes = np.diff(wave)
    rise, fall = np.abs(slopes[sorted((slopes.argmax(), slopes.argmin()))])
    sudden = rise * _SUDDEN_S * rate_hz > np.abs(wave).max()
    if phases > _MOST_PHASES or rise > (_SUDDEN_SLOPE_RATIO if sudden else _POP_SLOPE_RATIO) * fall:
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
