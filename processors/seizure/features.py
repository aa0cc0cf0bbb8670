"""The features that describe each lead in one frame to the seizure model's networks.

They fall into three groups: the lead's own pattern, its place among the other leads, and its change
from its baseline. No feature depends on gain or polarity.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.signal import get_window

from processors.dsp.jit import Strided, StridedOutput, kernel
from processors.dsp.spectra import frame_groups, write_power
from processors.dsp.statistics import dot, means, sums
from processors.quality.verdict import FRAME_S, HOP_S
from processors.seizure.leads import LeadMemory, Leads
from processors.seizure.measures import (
    BANDS_HZ,
    BROAD_NAMES,
    COLUMNS,
    ICTAL,
    LEVEL_NAMES,
    LEVELS,
    SHAPE,
    SHAPE_NAMES,
    SLOPE_S,
    SPECTRUM,
    TO_BROAD,
    autocorrelation_weights,
    correlations,
    periodicity,
)
from processors.seizure.observer import MeasuredFrames, Observation
from streamer.values import BoolArray, FloatArray, IntArray

# A band's "share" is its level in dB over the mean level of these bands.
_REFERENCE_BANDS = slice(*np.searchsorted(BANDS_HZ, [2.5, 22]))
_LARGEST_STEP_DB = 15.0
# The feature "baseline_age" reaches 1 when the baseline has this many frames.
_MATURE_FRAMES = 30
_BAND_NAMES = tuple(f"{hz:.3g}hz" for hz in BANDS_HZ)
# The coarse levels are the broad bands, the energy and the line length. Each is the mean of the
# columns from its own start up to the next one's.
_COARSE_NAMES = (*BROAD_NAMES, *LEVEL_NAMES)
_COARSE_STARTS = np.array([*TO_BROAD.argmax(axis=0), *range(LEVELS.start, LEVELS.stop + 1)])
_ICTAL_START, _ICTAL_STOP = int(ICTAL.start), int(ICTAL.stop)
_LOG_HZ = np.log(BANDS_HZ)

# Rhythms are measured in bands around these centres, at lags of so many of the centre's cycles.
_CENTRES_HZ = np.array([1.5, 2.2, 3.2, 4.7, 7, 10, 15, 22])
_BAND_OCTAVES = 0.8
_CYCLES = (1.5, 3)
# Peaks are sought on a logarithmic scale, where a change of frequency is a shift: 5.5 % a step.
_SCALE_HZ = np.geomspace(1.5, 28, 7 * len(_CENTRES_HZ))
_SHIFTS = (2, 4)
_FRAMES_BACK = (3, 6)
_HIGHEST_HZ = 32.0
_LAGS_S = np.arange(0, 0.8, 0.012)

_RHYTHM_NAMES = (
    *(f"coherence_{cycles:g}_cycles_{hz:g}hz" for cycles in _CYCLES for hz in _CENTRES_HZ),
    *(f"peak_{hz:g}hz" for hz in _CENTRES_HZ),
    *(f"{move}_since_{back}s" for back in _FRAMES_BACK for move in ("same", "slower", "faster")),
    "same_beside",
    *("spike_rhythm", "spikiness", "spike_pitch", "spike_and_wave"),
    *("long_rhythm", "long_fast_rhythm"),
)

FEATURES = (
    # These describe the lead's own pattern.
    *(f"{band}_share" for band in _BAND_NAMES),
    *SHAPE_NAMES,
    *_RHYTHM_NAMES,
    *(f"{name}_{view}" for view in ("step", "flux") for name in LEVEL_NAMES),
    # These describe its place. Its peers are all judged leads, and its mirror is the same lead on
    # the other side of the head.
    *("front", "lateral", "placed"),
    *(f"{name}_over_peers" for name in _COARSE_NAMES),
    *("mirrored", "mirror_agreement"),
    *(f"{name}_over_mirror" for name in _COARSE_NAMES),
    # These describe its change from the baseline's median ("excess") and 90th centile ("high").
    # They are all 0 while there is no baseline.
    *(f"{name}_excess" for name in (*_BAND_NAMES, *LEVEL_NAMES, *SHAPE_NAMES)),
    *(f"{name}_over_high" for name in _COARSE_NAMES),
    *("peak", "prominence", "pitch", "comb", "peak_over_high", "compared", "baseline_age"),
)
"""The features' names, in the order in which the networks read them and model files store them."""
BASELINE_AGE = FEATURES.index("baseline_age")
"""The index of the feature that grows from 0 to 1 as a lead's baseline matures."""
CHANGE_FEATURES: BoolArray = np.array(
    [
        name in SHAPE_NAMES
        or name.endswith(("_share", "_step", "_flux"))
        or index >= FEATURES.index(f"{_BAND_NAMES[0]}_excess")
        for index, name in enumerate(FEATURES)
    ]
)
"""The mask of the features that the judge of change reads: change, spectrum and waveform."""
_SAME_BESIDE = FEATURES.index("same_beside")
_FIRST_PEAK, _FIRST_MATCH = _RHYTHM_NAMES.index("peak_1.5hz"), _RHYTHM_NAMES.index("same_since_3s")
_FIRST_SPIKE, _FIRST_LONG = _RHYTHM_NAMES.index("spike_rhythm"), _RHYTHM_NAMES.index("long_rhythm")
_PLACE = slice(FEATURES.index("front"), FEATURES.index(f"{_BAND_NAMES[0]}_excess"))
_OVER_PEERS = slice(FEATURES.index("placed") + 1, FEATURES.index("mirrored"))
_AGREEMENT = slice(_OVER_PEERS.stop + 1, _OVER_PEERS.stop + 2)
_OVER_MIRROR = slice(_AGREEMENT.stop, _PLACE.stop)


class FeatureMeter:
    """Computes every lead's features for each successive frame of one segment of EEG.

    The features that need no baseline are computed for a whole batch of frames at once.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rhythm_meter = _RhythmMeter(rate_hz)
        self._last_values = LeadMemory(COLUMNS)
        self._last_excess = LeadMemory(COLUMNS)

    def features(self, observation: Observation) -> FloatArray:
        """Return the next frame's features as (lead, feature), in the order of `FEATURES`."""
        new_batch = observation.frame_index == 0
        if new_batch:
            self._fill_pattern(observation.frames)
        if new_batch or observation.judged.tobytes() != self._judged_bytes:
            self._fill_place(observation)
        features: FloatArray = self._features[observation.frame_index]
        _fill_change(
            observation.values,
            observation.excess,
            self._last_excess.rows_for(observation.leads),
            observation.baseline.high,
            observation.baseline.counts,
            observation.compared,
            features[:, _PLACE.stop :],
        )
        return features

    def _fill_pattern(self, frames: MeasuredFrames) -> None:
        """Start a batch of frames, and compute the features of each lead's own pattern in them."""
        values = frames.values
        last_values = self._last_values.rows_for(frames.leads)
        before = np.concatenate([last_values[None], values[:-1]])
        last_values[:] = values[-1]
        # A new lead has no earlier frame, so its step is zero.
        has_before = before.any(axis=2, keepdims=True)
        step = (values[..., LEVELS] - before[..., LEVELS]) * has_before
        step = step.clip(-_LARGEST_STEP_DB, _LARGEST_STEP_DB)
        rhythms, self._peak_matches = self._rhythm_meter(frames.leads, frames.samples)
        shares = values[..., SPECTRUM] - means(values[..., _REFERENCE_BANDS])[..., None]
        self._features = np.empty((*values.shape[:2], len(FEATURES)), np.float32)
        pattern = shares, values[..., SHAPE], rhythms, step, np.abs(step)
        np.concatenate(pattern, axis=2, out=self._features[..., : _PLACE.start])

        broad_bands = values[..., SPECTRUM] @ TO_BROAD
        self._coarse_levels = np.concatenate([broad_bands, values[..., LEVELS]], axis=2)
        self._mirror_agreement = correlations(frames.samples, frames.leads.mirrors[:, None])

    def _fill_place(self, observation: Observation) -> None:
        """Compute where each lead lies, and how it differs from the others and from its mirror.

        The rest of the batch is filled in too, and holds until the set of judged leads changes.
        """
        leads, judged = observation.leads, observation.judged
        self._judged_bytes = judged.tobytes()
        rest = slice(observation.frame_index, None)
        features, levels = self._features[rest], self._coarse_levels[rest]

        peers = _peers(leads, self._judged_bytes)
        features[..., _SAME_BESIDE] = np.vecdot(self._peak_matches[rest], peers.neighbours)
        features[..., _PLACE] = peers.place
        features[..., _OVER_PEERS] = levels - peers.shares @ levels
        features[..., _AGREEMENT] = self._mirror_agreement[rest] * peers.mirrored
        features[..., _OVER_MIRROR] = (levels - levels[:, leads.mirrors]) * peers.mirrored


class _Peers(NamedTuple):
    """The weights and masks that compare each lead with the other judged leads, and its place."""

    neighbours: FloatArray
    """The (lead, lead) weights that average each lead's judged neighbours."""
    shares: FloatArray
    """The (1, lead) weights that average all judged leads."""
    mirrored: BoolArray
    """Whether each lead's mirror is judged, as (lead, 1)."""
    place: FloatArray
    """The (lead, feature) features of place, with 0 for those that depend on the signal."""


@lru_cache(maxsize=16)
def _peers(leads: Leads, judged_bytes: bytes) -> _Peers:
    """Relate the leads to each other, given the bytes of the (lead,) mask of the judged ones."""
    judged = np.frombuffer(judged_bytes, bool)
    neighbours = leads.links[0] * judged
    neighbours /= np.maximum(neighbours.sum(axis=1, keepdims=True), 1)
    mirrored = judged[leads.mirrors] & (leads.mirrors != np.arange(len(leads)))
    features = np.zeros((len(leads), len(FEATURES)), np.float32)
    features[:, FEATURES.index("mirrored")] = mirrored
    if leads.centres is not None:
        features[:, FEATURES.index("front")] = leads.centres.imag / 4
        features[:, FEATURES.index("lateral")] = np.abs(leads.centres.real) / 4
        features[:, FEATURES.index("placed")] = 1
    shares = judged[None] / np.float32(max(judged.sum(), 1))
    return _Peers(neighbours, shares, mirrored[:, None], features[:, _PLACE])


@kernel
def _fill_change(
    values: FloatArray,
    excess: FloatArray,
    last_excess: FloatArray,
    high: Strided,
    counts: IntArray,
    compared: BoolArray,
    out: StridedOutput,
) -> None:
    """Write the features of each lead's change from its baseline into (lead, feature) `out`.

    The baseline depends on the verdict on the last frame, so these features come frame by frame.
    `values`, `excess`, `last_excess` and `high` are (lead, column). `last_excess` is overwritten
    with `excess`, ready for the next frame.

    Four features describe the mean of those two excesses over the `ICTAL` bands:

    - "peak" is its maximum, and "prominence" is that maximum less its mean.
    - "pitch" is the log frequency at which it is greatest, as a soft maximum.
    - "comb" is how far bands stand out from those two bands away, as harmonics do.
    """
    bands = _ICTAL_STOP - _ICTAL_START
    for lead in range(len(values)):
        recent = last_excess[lead]
        peak, total, peak_over_high = -math.inf, 0.0, -math.inf
        for band in range(_ICTAL_START, _ICTAL_STOP):
            recent[band] = (recent[band] + excess[lead, band]) / 2
            peak = max(peak, recent[band])
            total += recent[band]
            peak_over_high = max(peak_over_high, values[lead, band] - high[lead, band])

        weights = pitch = comb = 0.0
        for band in range(_ICTAL_START, _ICTAL_STOP):
            weight = math.exp(np.float32(0.5 * (recent[band] - peak)))
            weights += weight
            pitch += weight * _LOG_HZ[band]
            if _ICTAL_START + 2 <= band < _ICTAL_STOP - 2:
                comb += abs(recent[band] - (recent[band - 2] + recent[band + 2]) / 2)

        for column in range(COLUMNS):
            out[lead, column] = recent[column] = excess[lead, column]
        for coarse in range(len(_COARSE_STARTS) - 1):
            start, stop = _COARSE_STARTS[coarse], _COARSE_STARTS[coarse + 1]
            over_high = 0.0
            for column in range(start, stop):
                over_high += values[lead, column] - high[lead, column]
            out[lead, COLUMNS + coarse] = over_high / (stop - start) * compared[lead]

        prominence = peak - total / bands
        age = min(counts[lead] / _MATURE_FRAMES, 1.0)
        summary = peak, prominence, pitch / weights, comb / (bands - 4), peak_over_high, 1.0, age
        for index in range(len(summary)):
            out[lead, out.shape[1] - len(summary) + index] = summary[index] * compared[lead]


class _RhythmMeter:
    """Measures how rhythmic each lead is, how its rhythm evolves, and whether it has spikes.

    It joins each frame to the one that ended where it begins, and so reads 4 s. It needs no
    baseline.
    """

    def __init__(self, rate_hz: float) -> None:
        length = round(FRAME_S * rate_hz)
        self._past_frames = LeadMemory(round(FRAME_S / HOP_S), length)
        self._past_peaks = LeadMemory(max(_FRAMES_BACK), len(_SCALE_HZ))
        self._step = max(1, round(SLOPE_S * rate_hz))
        self._taper = (get_window(("tukey", 0.5), 2 * length) / (2 * length)).astype(np.float32)
        hz = np.fft.rfftfreq(2 * length, 1 / rate_hz)
        hz = hz[hz <= _HIGHEST_HZ][:, None]
        self._ones = np.ones(len(hz), np.float32)
        self._lagged_bands = _lagged_band_weights(hz).astype(np.float32)
        widths_hz = np.hypot(0.03 * _SCALE_HZ, 0.15)
        self._to_log_scale = _gaussian_weights((hz - _SCALE_HZ) / widths_hz, hz >= 1)
        self._to_background = _gaussian_weights(np.log(_SCALE_HZ[:, None] / _SCALE_HZ) / 0.35, True)
        spike_band = (hz >= 1.5) & (hz <= 10)
        self._spike_band = spike_band[:, 0].astype(np.float32)
        self._to_pulse_rhythm = autocorrelation_weights(hz, spike_band.T, _LAGS_S)
        self._spike_log_hz = (np.log(hz + 0.1) * spike_band)[:, 0].astype(np.float32)
        # The second row is tilted against 1/f, which would hide a fast rhythm under delta.
        inside = (hz >= 1.5) & (hz <= 25)
        tilts = np.hstack([inside, inside * hz**1.5]).T
        self._to_long_rhythms = autocorrelation_weights(hz, tilts, _LAGS_S)

    def __call__(self, leads: Leads, samples: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Measure the rhythms in the next frames, whose samples are (frame, lead, sample).

        The first result is (frame, lead, measure), in the order of `_RHYTHM_NAMES`. Its
        "same_beside" depends on which leads are judged, and is left at zero. The caller computes
        it from the second result, (frame, lead, lead): how well any two leads' peaks match.
        """
        power, envelope = self._spectra(self._past_frames.rows_for(leads), samples)
        heights = np.log(power @ self._to_log_scale + 1e-9)
        heights -= heights @ self._to_background
        peaks = _unit_length(np.maximum(heights, 0) ** 2)
        rhythms = np.zeros((*samples.shape[:2], len(_RHYTHM_NAMES)), np.float32)
        history = _after_memory(self._past_peaks.rows_for(leads), peaks)
        _fill_peaks(power @ self._lagged_bands, heights, history, rhythms)
        _fill_repeats(
            power,
            envelope,
            power @ self._to_long_rhythms,
            envelope @ self._to_pulse_rhythm,
            self._spike_band,
            self._spike_log_hz,
            rhythms,
        )
        return rhythms, peaks @ peaks.mT

    def _spectra(self, memory: FloatArray, samples: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Compute the spectra of the wave and of its steepness, each as (frame, lead, frequency).

        The wave's spectrum sums to 1. The steepness is the absolute slope, and its power is
        relative to the square of its mean. `memory` holds the last frames, and is moved on.
        """
        count, leads, length = samples.shape
        earlier = _after_memory(memory, samples)[:count]
        power = np.empty((count, 2 * leads, len(self._ones)), np.float32)
        for group in frame_groups(count, 2 * leads, 2 * length):
            tapered = np.empty((len(earlier[group]), 2 * leads, 2 * length), np.float32)
            _taper_joined(earlier[group], samples[group], self._step, self._taper, tapered)
            write_power(tapered, self._ones, power[group])
        return _shares(power[:, :leads]), power[:, leads:].copy()


def _after_memory(memory: FloatArray, frames: FloatArray) -> FloatArray:
    """Return (frame, lead, value) frames behind those of a (lead, frame, value) memory.

    The memory is moved on to hold the last of them.
    """
    remembered = memory.shape[1]
    history = np.empty((remembered + len(frames), *frames.shape[1:]), np.float32)
    history[:remembered], history[remembered:] = memory.swapaxes(0, 1), frames
    memory[:] = history[-remembered:].swapaxes(0, 1)
    return history


@kernel
def _taper_joined(
    earlier: FloatArray, later: FloatArray, step: int, taper: FloatArray, out: FloatArray
) -> None:
    """Join two (frame, lead, sample) frames, and write the tapered wave and steepness into `out`.

    `out` is (frame, 2 × lead, 2 × sample), with the waves first. A wave is scaled to an energy of
    1. Its steepness is given as the relative departure from its mean, and is padded with zeros.
    """
    leads, length = later.shape[1:]
    late_taper = taper[step:]
    for frame in range(len(later)):
        for lead in range(leads):
            wave, steepness = out[frame, lead], out[frame, leads + lead]
            second_half, ahead = wave[length:], wave[step:]
            for index in range(length):
                wave[index] = earlier[frame, lead, index]
                second_half[index] = later[frame, lead, index]
            for index in range(len(ahead)):
                steepness[index] = abs(ahead[index] - wave[index])
            mean, size = np.float32(0), math.sqrt(dot(wave, wave) + 1e-30)
            for index in range(len(ahead)):
                mean += steepness[index]
            mean /= np.float32(len(ahead))
            gain = np.float32(1 / math.sqrt((mean + 1e-20 * size) ** 2 + 1e-30))
            for index in range(len(ahead)):
                steepness[index] = (steepness[index] - mean) * gain * late_taper[index]
            for index in range(len(ahead), len(wave)):
                steepness[index] = 0
            gain = np.float32(1 / size)
            for index in range(len(wave)):
                wave[index] *= gain * taper[index]


@kernel
def _fill_peaks(
    lagged: FloatArray, heights: FloatArray, history: FloatArray, out: FloatArray
) -> None:
    """Write each band's coherence and highest peak, and how the peaks evolve, into `out`.

    Every array is (frame, lead, ...). `lagged` holds the sums of `_lagged_band_weights`, which say
    how well each band predicts itself some cycles later (Fransen et al. 2015). `history` holds the
    peaks of some earlier frames and then of these. They are matched unshifted, slower and faster.
    """
    bands = len(_CENTRES_HZ)
    width = heights.shape[2] // bands
    for frame in range(len(out)):
        now = len(history) - len(out) + frame
        for lead in range(out.shape[1]):
            row, sums = out[frame, lead], lagged[frame, lead]
            for column in range(_FIRST_PEAK):
                cosine, sine = sums[_FIRST_PEAK + column], sums[2 * _FIRST_PEAK + column]
                row[column] = math.sqrt(cosine**2 + sine**2) / (sums[column] + np.float32(1e-12))
            for band in range(bands):
                highest = heights[frame, lead, band * width]
                for line in range(band * width + 1, (band + 1) * width):
                    highest = max(highest, heights[frame, lead, line])
                row[_FIRST_PEAK + band] = highest
            peaks, column = history[now, lead], _FIRST_MATCH
            for back in _FRAMES_BACK:
                earlier = history[now - back, lead]
                row[column] = dot(peaks, earlier)
                for shift in _SHIFTS:
                    row[column + 1] = max(row[column + 1], dot(earlier[shift:], peaks))
                    row[column + 2] = max(row[column + 2], dot(peaks[shift:], earlier))
                column += 3


@kernel
def _fill_repeats(
    power: FloatArray,
    envelope: FloatArray,
    long_rhythms: FloatArray,
    pulse_rhythm: FloatArray,
    spike_band: FloatArray,
    spike_log_hz: FloatArray,
    out: FloatArray,
) -> None:
    """Write the four spike features and the two long rhythms into (frame, lead, measure) `out`.

    Spikes make the steepness pulse. The features say how regularly, how strongly and how fast it
    pulses, and whether it does so at the wave's own frequency, as in spike-and-wave. `power` and
    `envelope` are the spectra of wave and steepness, and the next two are their autocorrelations.
    """
    lags = pulse_rhythm.shape[2]
    for frame in range(len(out)):
        for lead in range(out.shape[1]):
            row, wave, pulses = out[frame, lead], power[frame, lead], envelope[frame, lead]
            pulsing, overlap = dot(pulses, spike_band) + 1e-20, np.float32(0)
            for line in range(len(wave)):
                overlap += math.sqrt(wave[line] * pulses[line]) * spike_band[line]
            row[_FIRST_SPIKE] = periodicity(pulse_rhythm[frame, lead]) / pulsing
            row[_FIRST_SPIKE + 1] = math.log(pulsing + 1e-3)
            row[_FIRST_SPIKE + 2] = dot(pulses, spike_log_hz) / pulsing
            row[_FIRST_SPIKE + 3] = overlap / math.sqrt((dot(wave, spike_band) + 1e-20) * pulsing)
            for tilt in range(2):
                rhythm = long_rhythms[frame, lead, tilt * lags : (tilt + 1) * lags]
                row[_FIRST_LONG + tilt] = periodicity(rhythm) / (rhythm[0] + 1e-20)


def _lagged_band_weights(hz: FloatArray) -> FloatArray:
    """Build the weights that turn a power spectrum into the sums for lagged coherence.

    The result is (frequency, 3 × lag × band): each band's weights alone, times the cosine of the
    lag's phase, and times its sine.
    """
    octaves = np.abs(np.log2(np.maximum(hz, 0.01) / _CENTRES_HZ))
    weights = np.maximum(1 - octaves / _BAND_OCTAVES, 0) * hz
    weights = np.tile(weights, len(_CYCLES))
    phases = np.hstack([2 * np.pi * hz * cycles / _CENTRES_HZ for cycles in _CYCLES])
    return np.hstack([weights, weights * np.cos(phases), weights * np.sin(phases)])


def _gaussian_weights(distances: FloatArray, counted: BoolArray | bool) -> FloatArray:
    """Build a matrix whose columns each take a Gaussian-weighted mean of the counted rows.

    `distances` are in standard deviations. Tiny weights are dropped, since they slow a CPU.
    """
    weights = np.exp(-0.5 * distances**2) * counted * (np.abs(distances) < 6)
    return np.asarray(weights / weights.sum(axis=0), np.float32)


def _shares(power: FloatArray) -> FloatArray:
    """Scale each spectrum to a sum of 1 along the last axis."""
    shares: FloatArray = power / (sums(power)[..., None] + 1e-20)
    return shares


def _unit_length(x: FloatArray) -> FloatArray:
    """Scale each vector along the last axis to a Euclidean length of 1."""
    unit: FloatArray = x / np.sqrt(np.vecdot(x, x) + 1e-30)[..., None]
    return unit
