"""Recognises the heart's rhythm in the EEG, and estimates it so that it can be subtracted.

The ECG is one narrow waveform that recurs at even intervals, and reaches both sides of the head
with a fixed share in each channel. A discharge of the brain is wider, or has a slow wave that holds
most of its energy. No ECG channel is needed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.signal import find_peaks

from processors.dsp.jit import Strided, kernel
from processors.dsp.montages import hemisphere_masks
from processors.dsp.statistics import centred, dot, means, ridge_covariance
from streamer.ring import Ring
from streamer.values import BoolArray, Channel, FloatArray, IntArray

_HISTORY_S = 8.0
_INTERVALS_S = (60 / 175, 60 / 40)
_FEWEST_BEATS, _SHORTEST_RUN_S = 5, 2.5
_INTERVAL_CHANGE = 0.2
# A wave less the mean of its values this long before and after peaks sharply at an R wave.
_HALF_QRS_S = 0.02
_ENVELOPE_STEP_S, _ENVELOPE_STEPS = 0.02, 4
_PULSING = 0.3
_RIDGE = 0.05

# An R wave is at most this wide at half its height. A sharp wave of the brain is wider.
_WIDEST_R_S = 0.042
_QRS_S, _QRS_ENERGY_SHARE = 0.06, 0.5
_LIKENESS = 0.87
_R_OVER_BACKGROUND = 6.0
_AMPLITUDES_UV = (10.0, 500.0)
_OTHER_SIDE_SHARE = 0.2
# This share of the interval before each R wave belongs to its beat, and the rest follows it.
_BEFORE_R = 0.35
_REFIT_FRAMES, _KEPT_FRAMES = 4, 30


@dataclass(frozen=True, eq=False)
class Heartbeat:
    """The ECG in one frame of EEG."""

    rate_bpm: float
    field_uv: FloatArray
    """The height of the R wave in each channel, as (channel,)."""
    wave: FloatArray
    """The ECG over the frame, with R waves of height 1, as (sample,)."""

    @property
    def shows(self) -> BoolArray:
        """Whether the ECG is large enough to be seen in each channel, as (channel,)."""
        return np.abs(self.field_uv) >= _AMPLITUDES_UV[0]

    @property
    def artefact(self) -> FloatArray:
        """The ECG's part of the frame in µV, as (channel, sample)."""
        return np.outer(self.field_uv, self.wave)


@dataclass(frozen=True, eq=False)
class _Template:
    """The average beat, and the means to find it again."""

    field_uv: FloatArray
    unmixing: FloatArray
    """The (channel,) weights under which an R wave of the sharpened signal has a height of 1."""
    lags: IntArray
    """The times of `wave` from its R wave, in samples."""
    wave: FloatArray
    interval: float
    """The median time from one beat to the next, in samples."""
    age: int = 0
    """The number of frames since the template was fitted."""
    lifetime: int = _REFIT_FRAMES
    """The age at which the template is dropped. It grows whenever the heart is found again."""


class HeartTracker:
    """Follows the heart through the successive frames of one segment."""

    def __init__(self, channels: Sequence[Channel], rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._half = max(round(_HALF_QRS_S * rate_hz), 1)
        self._step = max(round(_ENVELOPE_STEP_S * rate_hz), 1)
        self._samples = Ring(len(channels), round(_HISTORY_S * rate_hz), np.float32)
        self._envelope = Ring((), round(_HISTORY_S * rate_hz / self._step * 0.75), np.float32)
        self._sides = hemisphere_masks(channels)
        self._template: _Template | None = None

    def follow(self, frame: FloatArray, fresh: int, usable: BoolArray) -> Heartbeat | None:
        """Take a filtered (channel, sample) frame with `fresh` new samples, and return its ECG.

        The result is None while no heart is recognised. A template is kept for a while after it
        can no longer be fitted, so that a seizure does not bring the ECG back.
        """
        self._samples.write(frame[:, -fresh:])
        self._extend_envelope(frame[usable, -fresh - 2 * self._half :])
        template = self._template
        if template:
            template = replace(template, age=template.age + 1)
            if template.age > template.lifetime or template.field_uv[~usable].any():
                template = None
        if usable.any() and (not template or template.age % _REFIT_FRAMES == 0):
            interval = template.interval if template else self._pulse_interval()
            if interval:
                fitted = self._fit(interval, usable)
                if fitted and template:
                    lifetime = min(template.lifetime + _REFIT_FRAMES, _KEPT_FRAMES)
                    fitted = replace(fitted, lifetime=lifetime)
                template = fitted or template
        self._template = template
        return self._heartbeat(template, frame.shape[1]) if template else None

    def _sharpened(self, samples: FloatArray) -> FloatArray:
        """Keep the narrow peaks of (..., sample), which gets shorter by half a QRS at each end."""
        half = self._half
        return samples[..., half:-half] - (samples[..., : -2 * half] + samples[..., 2 * half :]) / 2

    def _extend_envelope(self, samples: FloatArray) -> None:
        """Add the sharpness of new (channel, sample) samples, each channel against its own mean."""
        if samples.shape[1] >= 2 * self._half + self._step:
            power = self._sharpened(samples) ** 2
            total = (1 / (means(power) + 1e-30)) @ power
            # The last step takes in what is left over, so that the steps keep time with the frames.
            count = round(len(total) / self._step)
            edges = np.arange(count) * len(total) // count
            self._envelope.write(np.sqrt(np.add.reduceat(total, edges)))

    def _pulse_interval(self) -> float | None:
        """Return the interval in samples at which the EEG's sharpness pulses, if it does.

        This cheap test spares most frames the search for beats.
        """
        step_s = self._step / self._rate_hz
        if len(self._envelope) * step_s < _SHORTEST_RUN_S:
            return None
        shortest, longest = (round(interval_s / step_s) for interval_s in _INTERVALS_S)
        by_lag = np.empty(longest + 2, np.float32)
        _autocorrelate(self._envelope.latest(len(self._envelope)), by_lag)
        lags = by_lag[shortest - 1 :]
        if not lags.max() > _PULSING * by_lag[0]:
            return None
        peaks, _ = find_peaks(lags, height=0.7 * lags.max())
        pulses = len(peaks) and by_lag[:shortest].min() < 0
        return float((shortest - 1 + peaks[0]) * self._step) if pulses else None

    def _fit(self, interval: float, usable: BoolArray) -> _Template | None:
        """Average the beats of the last seconds, and return the result if it is an ECG."""
        samples = self._samples.latest(len(self._samples))[usable].astype(float)
        sharp = self._sharpened(samples)
        unmixing = self._unmix(sharp, interval)
        source = unmixing @ sharp
        beats = self._regular_beats(source, interval)
        if beats is None:
            return None
        interval = float(np.median(np.diff(beats)))
        lags = np.arange(-round(_BEFORE_R * interval), round((1 - _BEFORE_R) * interval) + 1)
        whole = beats[(beats + lags[0] >= 0) & (beats + lags[-1] < len(source) - 1)]
        qrs = np.abs(lags) <= _QRS_S * self._rate_hz
        complexes = _around(source, whole, lags[qrs])
        mean = complexes.mean(axis=0)
        likeness = complexes @ mean / (np.linalg.norm(complexes, axis=1) * np.linalg.norm(mean))
        height = mean[lags[qrs] == 0].item()
        between = np.median(np.abs(source[int(beats[0]) :]))
        if np.median(likeness) < _LIKENESS or height < _R_OVER_BACKGROUND * between:
            return None
        field = _around(sharp, whole, lags[qrs]).mean(axis=1) @ mean / (mean @ mean)
        if self._has_slow_wave(_around(field @ samples, whole + self._half, lags), qrs):
            return None
        # These weights pass that field, and as little as possible of the EEG (a beamformer).
        weights = np.linalg.solve(ridge_covariance(samples, _RIDGE), field)
        wave = _around(weights @ samples, whole + self._half, lags).mean(axis=0)
        wave -= np.median(wave)
        wave /= wave[lags == 0]
        sharp_wave = np.pad(self._sharpened(wave), self._half)[qrs]
        field_uv, all_unmixing = np.zeros((2, len(usable)), np.float32)
        field_uv[usable] = field * (mean @ sharp_wave) / (sharp_wave @ sharp_wave)
        all_unmixing[usable] = unmixing / height
        narrow = np.count_nonzero(wave[qrs] > 0.5) <= max(_WIDEST_R_S * self._rate_hz, 1)
        if (
            narrow
            and wave[qrs] @ wave[qrs] >= _QRS_ENERGY_SHARE * wave @ wave
            and self._is_far_field(np.abs(field_uv), usable)
        ):
            return _Template(field_uv, all_unmixing, lags, wave, interval)
        return None

    def _unmix(self, sharp: FloatArray, interval: float) -> FloatArray:
        """Find the (channel,) weights that best bring out the sharpest moments, as upward peaks."""
        scales = 1 / (means(np.abs(sharp)) + 1e-30)
        scaled = sharp * scales[:, None]
        peaks, _ = find_peaks(np.vecdot(scaled.T, scaled.T), distance=0.7 * interval)
        # Each moment counts alike, so that one large artefact does not take the weights.
        moments = scaled[:, peaks] / (np.linalg.norm(scaled[:, peaks], axis=0) + 1e-30)
        _, vectors = linalg.eigh(moments @ moments.T, ridge_covariance(scaled, 1.0))
        signs = np.sign(vectors[:, -1] @ moments)
        field = moments @ (signs * (np.sign(signs.sum()) or 1))
        return np.asarray(np.linalg.solve(ridge_covariance(scaled, _RIDGE), field) * scales)

    def _regular_beats(self, source: FloatArray, interval: float) -> FloatArray | None:
        """Return the times of the even run of beats that leads up to now, or None without one."""
        peaks, _ = find_peaks(source, distance=0.6 * interval)
        if len(peaks) < _FEWEST_BEATS:
            return None
        height = np.median(source[peaks[-_FEWEST_BEATS:]])
        beats = _refined(source, peaks[source[peaks] > height / 2])
        if len(beats) < _FEWEST_BEATS:
            return None
        intervals = np.diff(beats)
        usual = np.median(intervals[1 - _FEWEST_BEATS :])
        (uneven,) = np.nonzero(np.abs(intervals - usual) > _INTERVAL_CHANGE * usual)
        beats = beats[uneven[-1] + 1 :] if len(uneven) else beats
        if (
            len(beats) >= _FEWEST_BEATS
            and beats[-1] - beats[0] >= _SHORTEST_RUN_S * self._rate_hz
            and len(source) - beats[-1] < 1.5 * usual
            and _INTERVALS_S[0] <= usual / self._rate_hz <= _INTERVALS_S[1]
        ):
            return beats
        return None

    @staticmethod
    def _has_slow_wave(beats: FloatArray, qrs: BoolArray) -> bool:
        """Whether most of what recurs in (beat, lag) lies outside the QRS, as in spike and wave.

        The even beats are multiplied with the odd ones, so that what does not recur averages out.
        """
        even, odd = (centred(beats[first::2].mean(axis=0)) for first in (0, 1))
        return bool(even[qrs] @ odd[qrs] < _QRS_ENERGY_SHARE * even @ odd)

    def _is_far_field(self, heights_uv: FloatArray, usable: BoolArray) -> bool:
        """Whether R waves of these (channel,) heights are of an ECG's size, and on both sides."""
        sides = self._sides & usable
        by_side = (sides * heights_uv).max(axis=1)
        one_sided = sides.any(axis=1).all() and by_side.min() < _OTHER_SIDE_SHARE * by_side.max()
        return bool(_AMPLITUDES_UV[0] <= heights_uv.max() <= _AMPLITUDES_UV[1] and not one_sided)

    def _heartbeat(self, template: _Template, length: int) -> Heartbeat | None:
        """Place the average beat at each R wave in the newest `length` samples."""
        count = min(length + round(template.interval), len(self._samples))
        signal = template.unmixing @ self._samples.latest(count)
        # The edge is held, so that an R wave at the very end of the frame is still found.
        source = self._sharpened(np.pad(signal, self._half, "edge"))
        peaks, _ = find_peaks(source, height=(0.4, 2.5), distance=0.6 * template.interval)
        if not len(peaks):
            return None
        beats, times = _refined(source, peaks), np.arange(count - length, count)
        nearest = np.searchsorted(beats[1:] - _BEFORE_R * np.diff(beats), times)
        wave = np.interp(times - beats[nearest], template.lags, template.wave, left=0, right=0)
        rate_bpm = 60 * self._rate_hz / template.interval
        return Heartbeat(rate_bpm, template.field_uv, wave.astype(np.float32))


@kernel
def _autocorrelate(envelope: Strided, out: FloatArray) -> None:
    """Smooth a (step,) envelope, centre it, and write its autocorrelation into (lag,) `out`."""
    smooth = np.zeros(len(envelope) - _ENVELOPE_STEPS + 1, np.float32)
    total = 0.0
    for index in range(len(smooth)):
        for step in range(_ENVELOPE_STEPS):
            smooth[index] += envelope[index + step]
        total += smooth[index]
    for index in range(len(smooth)):
        smooth[index] -= total / len(smooth)
    for lag in range(len(out)):
        out[lag] = dot(smooth[lag:], smooth)


def _refined(source: FloatArray, peaks: IntArray) -> FloatArray:
    """Place each peak between the samples, at the top of the parabola through its three."""
    before, top, after = source[peaks - 1], source[peaks], source[peaks + 1]
    return np.asarray(peaks + 0.5 * (before - after) / (before - 2 * top + after - 1e-30))


def _around(signal: FloatArray, beats: FloatArray, lags: IntArray) -> FloatArray:
    """Read a signal at these lags from each beat: (..., sample) -> (..., beat, lag)."""
    whole, part = np.divmod(beats[:, None] + lags, 1)
    at = whole.astype(int)
    return np.asarray(signal[..., at] * (1 - part) + signal[..., at + 1] * part)
