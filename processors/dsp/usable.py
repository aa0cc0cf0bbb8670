"""Decide which channels are usable: those that can be read, and carry a signal from a head.

This is the one definition that all measures share. Every measure leaves out the channels that are
`unreadable`. The seizure detector, the depression score and the quality display go by
`channel_states`, which also refuses a signal that is not EEG. The other measures do read a test
signal, since that is how an amplifier is checked.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from processors.batch import Windows, shared
from processors.dsp.mains import MAINS_HZ
from processors.dsp.spectra import Periodogram, decibels
from processors.dsp.statistics import masked_medians, standard_deviations
from streamer.values import BoolArray, FloatArray, IntArray

_MISSING_SHARE = 0.1
_STUCK_SHARE = 0.8
_CLIPPED_SHARE = 0.1
_RAIL_WIDTH = 0.01
# A channel with fewer levels than this, such as the reference, repeats them by chance.
_MIN_LEVELS = 8
_LATEST_S = 2.0
# These are ratios of mains to EEG amplitude. No channel of the public recordings reaches 50, not
# even in intensive care.
_MAINS_ALONE, _MAINS_OVER_NOISE = 60.0, 8.0
_AMPLIFIER_NOISE_UV = (0.1, 2.5)
# Suppressed EEG in intensive care can be nearly white, and lie under strong hum.
_WHITE_WITHIN_DB, _SURELY_WHITE_DB = 4.0, 1.5
_IDENTICAL, _NEARLY_IDENTICAL, _SILENT_UV = 0.003, 0.05, 1.0
_SQUARE_SHARE = 0.85


class Quality(StrEnum):
    """The state of one channel's signal: good, or the fault or artefact that it shows."""

    GOOD = "good"
    FLAT = "flat"
    RAILED = "railed"
    MISSING = "missing"
    MAINS = "mains"
    MUSCLE = "muscle"
    MARKED_BAD = "marked bad"
    TEST_SIGNAL = "test signal"
    NO_CONTACT = "no contact"
    TONE = "tone"

    @property
    def usable(self) -> bool:
        """Whether EEG can still be read from the channel."""
        return self in _USABLE


_USABLE = frozenset({Quality.GOOD, Quality.MAINS, Quality.MUSCLE, Quality.TONE})
STATES = tuple(Quality)
"""The channel states in a fixed order. Arrays of states hold indices into it."""
USABLE: BoolArray = np.array([state.usable for state in STATES])
"""Whether each of `STATES` is usable, as an array that state numbers can index."""
_DEFAULT_REMEDY = "check the electrodes and the amplifier"
_REMEDIES = {
    Quality.TEST_SIGNAL: "switch the amplifier from its test signal to the electrodes",
    Quality.NO_CONTACT: "the electrodes have no contact, so check the cap",
    Quality.RAILED: "the amplifier is at its limit, so check the reference and the gain",
}


class Faults(NamedTuple):
    """Masks of the faults that make a channel unreadable, each as (window, channel).

    None of them depends on the amplifier's gain.
    """

    marked: BoolArray
    """The channel is marked as bad."""
    missing: BoolArray
    """More than a tenth of the channel's samples are missing."""
    stuck: BoolArray
    """The channel stays at one value: it is flat, or at the amplifier's limit (a rail)."""
    clipped: BoolArray
    """The channel spends part of the window at the amplifier's limit."""
    dropped: BoolArray
    """The channel is partly at zero, as when an amplifier blocks or a driver fills in for it."""

    @property
    def any(self) -> BoolArray:
        """A mask of the channels that have at least one fault: (window, channel)."""
        return self.marked | self.missing | self.stuck | self.clipped | self.dropped


@shared
def contact_faults(windows: Windows) -> Faults:
    """Find the channels that are marked bad, missing, stuck, clipped or dropping to zero."""
    marked = np.zeros((len(windows), len(windows.channels)), bool)
    if any(windows.marked_bad):
        marked[:] = [[name in names for name in windows.names] for names in windows.marked_bad]
    block = windows.block
    missing = windows.counts(block.missing) / windows.length > _MISSING_SHARE
    repeats = windows.counts(block.repeated) / windows.length
    stuck = repeats > _STUCK_SHARE
    clipped, dropped = np.zeros((2, *stuck.shape), bool)
    doubtful = (repeats > _CLIPPED_SHARE) & ~stuck & ~missing
    if doubtful.any():
        raw, repeated = windows.raw[doubtful], windows.stacked(block.repeated)[doubtful]
        clipped[doubtful], dropped[doubtful] = _rests_at_an_extreme(raw, repeated)
    return Faults(marked, missing, stuck, clipped, dropped)


def unreadable(windows: Windows) -> BoolArray:
    """Mark the channels that are marked bad, missing, stuck, clipped or dropping to zero.

    The result is (window, channel).
    """
    return contact_faults(windows).any


def channel_states(windows: Windows, *, marks: bool = True) -> IntArray:
    """Classify each channel as good or by its fault: (window, channel) indices of `STATES`.

    A stuck channel counts as flat. With `marks=False`, a channel that is marked bad is judged by
    its signal like any other.
    """
    if marks and any(windows.marked_bad):
        return _states(windows, contact_faults(windows).marked)
    return _unmarked_states(windows)


def first_state(tests: Mapping[Quality, BoolArray]) -> IntArray:
    """Give each channel the first state whose mask is true, or `GOOD`, as an index of `STATES`."""
    states = np.full(next(iter(tests.values())).shape, STATES.index(Quality.GOOD))
    for state, holds in reversed([*tests.items()]):
        states[holds] = STATES.index(state)
    return states


@shared
def raw_density(windows: Windows) -> FloatArray:
    """Compute the spectral density of each window's last two seconds, before the filters.

    The result is (window, channel, frequency), in µV²/Hz.
    """
    raw = _last_seconds(windows, windows.raw)
    periodogram, _ = _contact_bands(windows.rate_hz, raw.shape[2])
    return periodogram(raw)


def unusable_among(states: Mapping[str, Quality]) -> list[str]:
    """List the names of the channels whose state is not usable."""
    return [name for name, state in states.items() if state not in _USABLE]


def remedy(states: Iterable[Quality]) -> str:
    """Return advice on the commonest channel fault, as a clause to follow a semicolon."""
    commonest = Counter(state for state in states if not state.usable).most_common(1)
    if not commonest:
        return _DEFAULT_REMEDY
    state, _ = commonest[0]
    return _REMEDIES.get(state, _DEFAULT_REMEDY)


def _last_seconds(windows: Windows, values: FloatArray) -> FloatArray:
    """Cut (..., sample) down to the last `_LATEST_S` seconds of each window."""
    return values[..., -round(_LATEST_S * windows.rate_hz) :]


@shared
def _unmarked_states(windows: Windows) -> IntArray:
    """Classify each channel by its signal alone, as if none were marked bad."""
    return _states(windows, np.zeros((len(windows), len(windows.channels)), bool))


def _states(windows: Windows, marked: BoolArray) -> IntArray:
    """Classify each channel, given a mask of those marked bad. Both are (window, channel)."""
    faults, raw = contact_faults(windows), _last_seconds(windows, windows.raw)
    raw_uv = standard_deviations(raw)
    present = ~(marked | faults.missing)
    test_signal = _is_square_wave(raw, raw_uv) | _shares_one_waveform(
        _last_seconds(windows, windows.samples)
    )
    return first_state(
        {
            Quality.MARKED_BAD: marked,
            Quality.MISSING: faults.missing,
            Quality.TEST_SIGNAL: present & test_signal,
            Quality.FLAT: faults.stuck | faults.dropped,
            Quality.RAILED: faults.clipped,
            Quality.NO_CONTACT: _without_contact(windows, raw_uv, present & ~faults.stuck),
        }
    )


def _rests_at_an_extreme(raw: FloatArray, repeated: BoolArray) -> tuple[BoolArray, BoolArray]:
    """Find the rows in which many samples rest at one level near the top or bottom of their range.

    The inputs are (row, sample). The results are two (row,) masks: resting on a rail, and resting
    at zero. The level need not be the extreme itself, since decimation overshoots a rail.
    """
    low, high = raw.min(axis=1, keepdims=True), raw.max(axis=1, keepdims=True)
    span, min_count = high - low, _CLIPPED_SHARE * raw.shape[1]
    sides = np.array([raw > high - 0.1 * span, raw < low + 0.1 * span]) & repeated
    on_rail, at_zero = np.zeros((2, len(raw)), int)
    for row in np.flatnonzero(np.count_nonzero(sides, axis=(0, 2)) > min_count):
        if span[row, 0] < _MIN_LEVELS * _SILENT_UV and len(np.unique(raw[row])) < _MIN_LEVELS:
            continue
        width = _RAIL_WIDTH * span[row, 0]
        for side in sides[:, row]:
            held = raw[row, side]
            if len(held):
                level = np.median(held)
                counts = at_zero if abs(level) <= width else on_rail
                counts[row] += np.sum(np.abs(held - level) <= width)
    return on_rail > min_count, at_zero > min_count


def _is_square_wave(raw: FloatArray, raw_uv: FloatArray) -> BoolArray:
    """Mark the channels that carry a square wave: two levels, with abrupt steps at even intervals.

    `raw` is (window, channel, sample). Its standard deviations `raw_uv` and the result are (window,
    channel).
    """
    square = np.zeros(raw_uv.shape, bool)
    # A square wave has the least range that its variance allows, and EEG about three times that.
    ranges = np.ptp(raw, axis=2)
    for index in zip(*np.nonzero(ranges < 3 * raw_uv), strict=True):
        wave = raw[index]
        if not np.abs(np.diff(wave)).max() > 0.35 * ranges[index]:
            continue
        low, high = np.quantile(wave, [0.2, 0.8])
        distance = np.minimum(np.abs(wave - low), np.abs(wave - high))
        steps = np.flatnonzero(np.diff(wave > (low + high) / 2))
        if len(steps) >= 3 and np.mean(distance < 0.04 * (high - low)) > _SQUARE_SHARE:
            square[index] = np.ptp(np.diff(steps)) <= 2
    return square


def _shares_one_waveform(samples: FloatArray) -> BoolArray:
    """Mark the channels that carry one common waveform and nothing else, as a test signal does.

    The shapes are (window, channel, sample) -> (window, channel). At least three channels, and half
    of all, must share the waveform, since a few alike may be a salt bridge.
    """
    power, channels = np.vecdot(samples, samples), samples.shape[1]
    median_channel = np.arange(len(samples)), np.argsort(power)[:, channels // 2]
    typical = samples[median_channel]
    products = np.vecdot(samples, typical[:, None])
    alike: BoolArray = (
        products * (products / (power[median_channel][:, None] + 1e-30)) > 0.99 * power
    )
    found = alike.sum(axis=1) >= max(3, channels / 2)
    for window in np.flatnonzero(found):
        group, wave = samples[window, alike[window]].astype(float), typical[window].astype(float)
        residual = group - np.outer(group @ wave / (wave @ wave), wave)
        residual_uv, total_uv = np.median(residual.std(axis=1)), np.median(group.std(axis=1))
        identical = residual_uv < _IDENTICAL * total_uv
        nearly_identical = residual_uv < _SILENT_UV < _NEARLY_IDENTICAL * total_uv
        found[window] = identical or nearly_identical
    return np.asarray(alike & found[:, None])


def _without_contact(windows: Windows, raw_uv: FloatArray, live: BoolArray) -> BoolArray:
    """Mark the `live` channels whose electrodes have no contact: (window, channel).

    An open input holds mains hum and the amplifier's white noise, and lacks the falling spectrum of
    EEG. White noise as large as EEG is not marked, since muscle can look the same.
    """
    samples, no_contact = _last_seconds(windows, windows.samples), np.zeros_like(live)
    filtered_uv = standard_deviations(samples)
    suspect = (raw_uv > 3 * filtered_uv) | (filtered_uv < 2 * _AMPLIFIER_NOISE_UV[1])
    suspect_windows = np.flatnonzero(live.any(axis=1) & suspect.any(axis=1))
    if not len(suspect_windows):
        return no_contact
    periodogram, bands = _contact_bands(windows.rate_hz, samples.shape[2])
    eeg, slow, fast = np.moveaxis(periodogram(samples[suspect_windows]) @ bands[:, :3], 2, 0)
    eeg_uv, live = np.sqrt(eeg), live[suspect_windows]
    typical_uv = masked_medians(eeg_uv, live)
    faint = (_AMPLIFIER_NOISE_UV[0] < typical_uv) & (typical_uv < _AMPLIFIER_NOISE_UV[1])
    # Under the taper, no line reaches twice a channel's standard deviation. If that bound rules
    # out strong hum, the raw spectrum need not be computed.
    if not faint.any() and (2 * raw_uv[suspect_windows] < _MAINS_OVER_NOISE * eeg_uv)[live].all():
        return no_contact
    mains_uv = np.sqrt((raw_density(windows)[suspect_windows] @ bands[:, 3:]).max(axis=2))
    # One channel's slope is too uncertain in two seconds, so the median over channels is used.
    slope_db = np.abs(masked_medians(decibels(slow) - decibels(fast), live))
    hum_dominates = masked_medians(mains_uv - _MAINS_OVER_NOISE * eeg_uv, live) > 0
    white = (faint & (slope_db < _WHITE_WITHIN_DB)) | (
        hum_dominates & (slope_db < _SURELY_WHITE_DB)
    )
    no_contact[suspect_windows] = live & (white[:, None] | (mains_uv > _MAINS_ALONE * eeg_uv))
    return no_contact


@lru_cache(maxsize=8)
def _contact_bands(rate_hz: float, length: int) -> tuple[Periodogram, FloatArray]:
    """Build the periodogram and the (frequency, band) weights for the test of electrode contact.

    The five columns give the power in 1–30 Hz, the mean density in 2–8 Hz and in 15–28 Hz, and the
    power at each mains frequency.
    """
    periodogram = Periodogram(rate_hz, length)
    lines = [(mains_hz - 1.25, mains_hz + 1.25) for mains_hz in MAINS_HZ]
    weights = periodogram.band_weights([(1, 30), (2, 8), (15, 28), *lines])
    return periodogram, np.asarray(weights / [1, 6, 13, 1, 1], np.float32)
