"""Signals that look alive and do not come from a brain, such as a test signal or an open input.

Each test reads frames of 2 s, and gives a (frame, channel) mask. Most of these faults strike the
whole cap, and are judged by the median channel, since one channel's spectrum is uncertain in 2 s.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from processors.dsp.mains import MAINS_HZ
from processors.dsp.spectra import Periodogram, decibels, squared_modulus
from processors.dsp.statistics import (
    Spread,
    centred,
    masked_medians,
    running_sums,
    spread,
    standard_deviations,
    sums,
)
from processors.quality.states import Quality
from streamer.values import BoolArray, FloatArray

STRONG_HUM_UV = 70.0
"""The RMS of mains hum that suggests an electrode without contact."""

_MOST_CHANNELS = 0.8
_SQUARE_SHARE = 0.85
_SINE_SHARE = 0.95
# These are the shares of a common waveform that may be left over in each channel.
_IDENTICAL, _NEARLY_IDENTICAL, _SILENT_UV = 0.003, 0.05, 1.0
_COMMON_SHARE, _BRIDGED_UV = 0.2, 2.5

# These are ratios of mains to EEG amplitude. No channel of the public recordings reaches 50, not
# even in intensive care.
_MAINS_ALONE, _MAINS_OVER_NOISE = 60.0, 8.0
_AMPLIFIER_NOISE_UV = (0.1, 2.5)
# Suppressed EEG in intensive care can be nearly white, and lie under strong hum.
_WHITE_WITHIN_DB, _SURELY_WHITE_DB = 4.0, 1.5
_DRIFT_OVER_FAST, _NO_FAST_UV = 10.0, 1.0
_RANDOM_UV, _EVEN_LEVELS = 100.0, 1.3
# The range of uniform noise is 3.5 of its standard deviations, and that of Gaussian noise about 6.
_UNIFORM_RANGE = 3.8
_UNCORRELATED = 0.2

# A loose reference adds this much movement to all channels, or the lesser amount with strong hum.
_COMMON_UV, _COMMON_WITH_HUM_UV = 600.0, 250.0

_FIELD_HZ = (6.0, 30.0)
_FEWEST_FOR_A_FIELD = 4
# In independent noise, a channel's best correlation with another is 0.3 in the median.
_FIELD_CORRELATION = 0.42


@dataclass(frozen=True, eq=False)
class Frames:
    """A batch of frames, with the measures that the tests of this module share."""

    rate_hz: float
    raw: FloatArray
    """The unfiltered signal, as (frame, channel, sample)."""
    samples: FloatArray
    """The filtered signal, as (frame, channel, sample)."""
    density: FloatArray
    """The unfiltered signal's spectral density, as (frame, channel, frequency)."""
    live: BoolArray
    """Whether each channel has samples and is not stuck, as (frame, channel)."""

    @cached_property
    def raw_spread(self) -> Spread:
        return spread(self.raw)

    @cached_property
    def filtered_spread(self) -> Spread:
        return spread(self.samples)

    @cached_property
    def raw_powers(self) -> FloatArray:
        """The powers that `_bands` names, before the filters: (band, frame, channel)."""
        _, bands = _bands(self.rate_hz, self.raw.shape[2])
        return np.asarray(self.density @ bands).transpose(2, 0, 1)

    @cached_property
    def hum_uv(self) -> FloatArray:
        """The RMS of the stronger mains line, as (frame, channel)."""
        return np.asarray(np.sqrt(self.raw_powers[-len(MAINS_HZ) :].max(axis=0)))

    @cached_property
    def humming(self) -> BoolArray:
        """Whether the median live channel has strong hum, as (frame,)."""
        if self.hum_uv.max() <= STRONG_HUM_UV:
            return np.zeros(len(self.live), bool)
        return self.typical(self.hum_uv) > STRONG_HUM_UV

    def typical(self, values: FloatArray) -> FloatArray:
        """Take the median of the live channels: (frame, channel) -> (frame,); NaN without any."""
        return np.where(self.live.any(axis=1), masked_medians(values, self.live), np.nan)


def foreign_signals(frames: Frames, to_uv: FloatArray) -> dict[Quality, BoolArray]:
    """Find each kind of signal that no brain makes, in the order in which they take precedence.

    `to_uv` is the (frame,) factor that turns the samples into microvolts, if their unit is wrong.
    """
    test_signal, bridged = _common_waveforms(frames, to_uv)
    no_reference = _loose_reference(frames, to_uv)
    # Beside a large enough artefact, the EEG is too small to tell it from a test signal. Hum does.
    test_signal &= ~(no_reference & (frames.hum_uv > STRONG_HUM_UV))
    no_contact, amplifier_noise = _open_inputs(frames)
    faults = {
        Quality.TEST_SIGNAL: test_signal | _is_square_wave(frames),
        Quality.NO_REFERENCE: no_reference,
        Quality.BRIDGED: bridged,
        Quality.RANDOM: _is_random(frames, to_uv),
        Quality.NO_CONTACT: no_contact,
        Quality.AMPLIFIER_NOISE: amplifier_noise,
    }
    return {state: found & frames.live for state, found in faults.items()}


def is_sine(wave: FloatArray) -> bool:
    """Whether nearly all the power of a (sample,) wave lies in one spectral line."""
    power = squared_modulus(fft.rfft(wave * np.hanning(len(wave)))[: len(wave) // 2])
    line = int(power.argmax())
    return bool(power[max(line - 2, 0) : line + 3].sum() > _SINE_SHARE * sums(power))


def _is_square_wave(frames: Frames) -> BoolArray:
    """Mark the channels with a square wave: two levels, with abrupt steps at even intervals."""
    square, ranges = np.zeros_like(frames.live), frames.raw_spread.range
    # A square wave has the least range that its variance allows, and EEG about three times that.
    for index in zip(*np.nonzero(ranges < 3 * frames.raw_spread.sd), strict=True):
        wave = frames.raw[index]
        if not np.abs(np.diff(wave)).max() > 0.35 * ranges[index]:
            continue
        low, high = np.quantile(wave, [0.2, 0.8])
        distance = np.minimum(np.abs(wave - low), np.abs(wave - high))
        steps = np.flatnonzero(np.diff(wave > (low + high) / 2))
        if len(steps) >= 3 and np.mean(distance < 0.04 * (high - low)) > _SQUARE_SHARE:
            square[index] = np.ptp(np.diff(steps)) <= 2
    return square


def _common_waveforms(frames: Frames, to_uv: FloatArray) -> BoolArray:
    """Mark a test signal and bridged electrodes, as (fault, frame, channel).

    In both, the channels carry one waveform and nothing of their own. At least three channels, and
    half of all, must share it, since a few alike may be a small salt bridge. It is a bridge if the
    waveform is no sine, and is equally large in all.
    """
    samples, found = frames.samples, np.zeros((2, *frames.live.shape), bool)
    power, channels = np.vecdot(samples, samples), samples.shape[1]
    median_channel = np.arange(len(samples)), power.argsort()[:, channels // 2]
    typical = samples[median_channel]
    products = np.vecdot(samples, typical[:, None])
    explained = products * (products / (power[median_channel][:, None] + 1e-30))
    alike = frames.live & (explained > (1 - _COMMON_SHARE**2) * power)
    for frame in np.flatnonzero(alike.sum(axis=1) >= max(3, channels / 2)):
        rows, wave = alike[frame], typical[frame].astype(float)
        group = samples[frame, rows].astype(float)
        total_uv = np.median(group.std(axis=1))
        own_uv = np.median((group - np.outer(group @ wave / (wave @ wave), wave)).std(axis=1))
        apart_uv = np.median((group - wave).std(axis=1))
        identical = (
            own_uv < _IDENTICAL * total_uv or own_uv < _SILENT_UV < _NEARLY_IDENTICAL * total_uv
        )
        most = rows.sum() >= _MOST_CHANNELS * frames.live[frame].sum()
        equal = apart_uv < min(_COMMON_SHARE * total_uv, _BRIDGED_UV / to_uv[frame])
        if (most or identical) and equal and not is_sine(wave):
            found[1, frame] = rows | most
        elif identical:
            found[0, frame] = rows
    return found


def _loose_reference(frames: Frames, to_uv: FloatArray) -> BoolArray:
    """Mark the frames in which one very large, slow artefact is the same in nearly all channels."""
    found = np.zeros_like(frames.live)
    # Such an artefact can make the samples look like nanovolts, so they are never scaled down.
    scale = np.maximum(to_uv, 1)
    if np.sqrt(frames.raw_powers[0].max()) * scale.max() <= _COMMON_WITH_HUM_UV:
        return found
    humming = frames.typical(frames.hum_uv) * scale > STRONG_HUM_UV
    movement_uv = frames.typical(np.sqrt(frames.raw_powers[0])) * scale
    large = movement_uv > np.where(humming, _COMMON_WITH_HUM_UV, _COMMON_UV)
    for frame in np.flatnonzero(large & (frames.live.sum(axis=1) >= np.where(humming, 2, 3))):
        # A sum over a tenth of a second takes out both mains frequencies.
        raw = centred(frames.raw[frame, frames.live[frame]])
        slow = running_sums(raw, round(frames.rate_hz / 10))
        common = np.median(slow, axis=0)
        alike = standard_deviations(slow - common) < _COMMON_SHARE * common.std()
        found[frame] = alike.mean() >= _MOST_CHANNELS
    return found


def _is_random(frames: Frames, to_uv: FloatArray) -> BoolArray:
    """Mark the channels that hold white noise which is far larger than EEG.

    The muscle of a tonic seizure can be as large and as white. But it does not fill a range evenly,
    and it differs over the head.
    """
    _, eeg, slow, middle, fast, *_ = frames.raw_powers
    large: BoolArray = eeg > _RANDOM_UV**2
    if not large.any():
        return large
    tilts_db = decibels(slow) - decibels(np.array([middle, fast]))
    uniform = frames.raw_spread.range < _UNIFORM_RANGE * frames.raw_spread.sd
    found: BoolArray = large & uniform
    noise = centred(frames.raw[found])
    found[found] = np.abs(np.vecdot(noise[:, 1:], noise[:, :-1])) < _UNCORRELATED * sums(noise**2)
    white = np.abs([frames.typical(tilt_db) for tilt_db in tilts_db]).max(axis=0) < _WHITE_WITHIN_DB
    # Larger values still may be EEG in nanovolts.
    for frame in np.flatnonzero(white & (frames.typical(eeg) > _RANDOM_UV**2) & (to_uv == 1)):
        live = frames.live[frame]
        low, high = np.quantile(frames.raw_spread.sd[frame, live], [0.1, 0.9])
        field = _has_field(frames.samples[frame, live], frames.rate_hz)
        found[frame] |= field is False and high < _EVEN_LEVELS * low
    return found


def _open_inputs(frames: Frames) -> BoolArray:
    """Mark electrodes without contact, and bare amplifier noise, as (fault, frame, channel).

    An open input holds mains hum, white noise and perhaps a slow drift. It lacks the fast activity
    of EEG, which has a field. White noise as large as EEG is not marked, since muscle can look the
    same.
    """
    found = np.zeros((2, *frames.live.shape), bool)
    humming, filtered_uv = frames.humming, frames.filtered_spread.sd
    suspect = (frames.raw_spread.sd > 3 * filtered_uv) | (filtered_uv < 2 * _AMPLIFIER_NOISE_UV[1])
    chosen = np.flatnonzero(humming | (frames.live & suspect).any(axis=1))
    if not len(chosen):
        return found
    live, hum_uv = frames.live[chosen], frames.hum_uv[chosen]
    periodogram, bands = _bands(frames.rate_hz, frames.raw.shape[2])
    _, eeg, slow, middle, *_ = (periodogram(frames.samples[chosen]) @ bands).transpose(2, 0, 1)
    eeg_uv, drifts_uv = np.sqrt(eeg), np.sqrt(frames.raw_powers[0, chosen])
    slopes_db = decibels(slow) - decibels(middle)
    excess_hum_uv = hum_uv - _MAINS_OVER_NOISE * eeg_uv
    measures = np.array([eeg_uv, np.sqrt(13 * middle), drifts_uv, slopes_db, excess_hum_uv])
    typical_uv, fast_uv, drift_uv, slope_db, typical_excess_uv = masked_medians(measures, live)
    slope_db, hum_dominates = np.abs(slope_db), typical_excess_uv > 0
    faint = (_AMPLIFIER_NOISE_UV[0] < typical_uv) & (typical_uv < _AMPLIFIER_NOISE_UV[1])
    white = (faint & (slope_db < _WHITE_WITHIN_DB)) | (
        hum_dominates & (slope_db < _SURELY_WHITE_DB)
    )
    drifting = humming[chosen] & (drift_uv > _DRIFT_OVER_FAST * fast_uv)
    found[0, chosen] = hum_uv > _MAINS_ALONE * eeg_uv
    for index in np.flatnonzero(white | drifting):
        frame = chosen[index]
        field = _has_field(frames.samples[frame, live[index]], frames.rate_hz)
        if white[index] and not field:
            found[0 if hum_dominates[index] else 1, frame] = True
        elif drifting[index] and (field is False or fast_uv[index] < _NO_FAST_UV):
            found[0, frame] = True
    return found


def _has_field(samples: FloatArray, rate_hz: float) -> bool | None:
    """Whether the fast activity of (channel, sample) is shared between channels, as a brain's is.

    The result is None if there are too few channels to tell.
    """
    channels, length = samples.shape
    if channels < _FEWEST_FOR_A_FIELD:
        return None
    low, high = (round(hz * length / rate_hz) for hz in _FIELD_HZ)
    spectra = fft.rfft(samples * np.hanning(length))[:, low:high]
    # Every frequency is given the same weight, or a steep spectrum would leave few that count.
    spectra /= np.linalg.norm(spectra, axis=0) + 1e-30
    spectra /= np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-30
    correlations = np.abs((spectra @ spectra.conj().T).real) - np.eye(channels)
    return bool(np.median(correlations.max(axis=1)) > _FIELD_CORRELATION)


@lru_cache(maxsize=8)
def _bands(rate_hz: float, length: int) -> tuple[Periodogram, FloatArray]:
    """Build the periodogram, and the (frequency, band) weights that the tests apply to it.

    The columns give the power below 6 Hz and in 1–30 Hz, the mean density in 2–8 Hz, 15–28 Hz and
    30–40 Hz, and the power at each mains frequency.
    """
    periodogram = Periodogram(rate_hz, length)
    lines = [(mains_hz - 1.25, mains_hz + 1.25) for mains_hz in MAINS_HZ]
    weights = periodogram.band_weights([(0, 6), (1, 30), (2, 8), (15, 28), (30, 40), *lines])
    return periodogram, np.asarray(weights / [1, 1, 6, 13, 10, 1, 1], np.float32)
