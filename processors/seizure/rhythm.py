"""How rhythmic each lead is over two frames, how its rhythm moves, and whether it has spikes."""

from functools import reduce

import numpy as np
from scipy.signal import get_window

from processors.dsp.moments import means, sums
from processors.dsp.stft import power_spectra
from processors.seizure.leads import LeadMemory, Leads
from processors.seizure.measures import FRAME_S, HOP_S, SLOPE_S, periodicity, unit_length
from streamer.values import BoolArray, FloatArray

_CENTRES_HZ = np.array([1.5, 2.2, 3.2, 4.7, 7, 10, 15, 22])
_BAND_OCTAVES = 0.8
_CYCLES = (1.5, 3)
# Peaks are sought on a logarithmic scale, where a change of frequency is a shift: 5.5 % a step.
_SCALE_HZ = np.geomspace(1.5, 28, 7 * len(_CENTRES_HZ))
_SHIFTS = (2, 4)
_FRAMES_BACK = (3, 6)
_HIGHEST_HZ = 32.0
_LAGS_S = np.arange(0, 0.8, 0.012)

RHYTHMS = (
    *(f"coherence_{cycles:g}_cycles_{hz:g}hz" for cycles in _CYCLES for hz in _CENTRES_HZ),
    *(f"peak_{hz:g}hz" for hz in _CENTRES_HZ),
    *(f"{move}_since_{back}s" for back in _FRAMES_BACK for move in ("same", "slower", "faster")),
    "same_beside",
    *("spike_rhythm", "spikiness", "spike_pitch", "spike_and_wave"),
    *("long_rhythm", "long_fast_rhythm"),
)


class RhythmMeter:
    """Joins each frame to the one that ended where it begins. Nothing here needs a baseline."""

    def __init__(self, rate_hz: float) -> None:
        length = round(FRAME_S * rate_hz)
        self._frames = LeadMemory(round(FRAME_S / HOP_S), length)
        self._peaks = LeadMemory(max(_FRAMES_BACK), len(_SCALE_HZ))
        self._step = max(1, round(SLOPE_S * rate_hz))
        self._taper = (get_window(("tukey", 0.5), 2 * length) / (2 * length)).astype(np.float32)
        hz = np.fft.rfftfreq(2 * length, 1 / rate_hz)
        hz = hz[hz <= _HIGHEST_HZ][:, None]
        self._ones = np.ones(len(hz), np.float32)
        self._lagged = _lagged_bands(hz).astype(np.float32)
        self._to_scale = _gaussians((hz - _SCALE_HZ) / np.hypot(0.03 * _SCALE_HZ, 0.15), hz >= 1)
        self._surround = _gaussians(np.log(_SCALE_HZ[:, None] / _SCALE_HZ) / 0.35, True)
        self._cosines = np.cos(2 * np.pi * hz * _LAGS_S).astype(np.float32)
        self._log_hz = np.log(hz[:, 0] + 0.1).astype(np.float32)
        self._spike_band = ((hz >= 1.5) & (hz <= 10)).T.astype(np.float32)
        inside = ((hz >= 1.5) & (hz <= 25)).T
        self._tilts = np.array([inside, inside * hz.T**1.5], np.float32)

    def __call__(self, leads: Leads, samples: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The next (frame, lead, sample) -> (frame, lead, measure), in the order of `RHYTHMS`.

        `same_beside` depends on which leads are judged, and is left at zero. The second array is
        for that: (frame, lead, lead), how well the peaks of any two leads match.
        """
        power, envelope = self._spectra(self._frames.of(leads), samples)
        heights = np.log(power @ self._to_scale + 1e-9)
        heights -= heights @ self._surround
        peaks = unit_length(np.maximum(heights, 0) ** 2)
        by_band = heights.reshape(*heights.shape[:2], len(_CENTRES_HZ), -1)
        columns = [
            *self._evolution(self._peaks.of(leads), peaks),
            np.zeros(peaks.shape[:2], np.float32),
            *self._spikes(power * self._spike_band, envelope * self._spike_band),
            *periodicity(_shares(power * self._tilts[:, None]) @ self._cosines),
        ]
        highest = reduce(np.maximum, np.moveaxis(by_band, 3, 0))
        blocks = self._lagged_coherence(power), highest, np.stack(columns, axis=2)
        return np.concatenate(blocks, axis=2), peaks @ peaks.mT

    def _spectra(self, memory: FloatArray, samples: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The wave's share of power at each frequency, and the power of its steepness."""
        count, leads, length = samples.shape
        joined = np.empty((count, leads, 2 * length), np.float32)
        back = min(memory.shape[1], count)
        joined[:back, :, :length] = memory.swapaxes(0, 1)[:back]
        joined[back:, :, :length], joined[..., length:] = samples[: count - back], samples
        _remember(memory, samples[-back:])
        squares = np.vecdot(joined, joined)[..., None] + 1e-30
        wave = power_spectra(joined, self._taper, self._ones)
        steepness = np.abs(joined[..., self._step :] - joined[..., : -self._step])
        typical = means(steepness)[..., None] + 1e-20 * np.sqrt(squares)
        taper = self._taper[self._step :]
        pulses = power_spectra(steepness, taper, self._ones, 2 * length, centre=True)
        return _shares(wave / squares), pulses / (typical**2 + 1e-30)

    def _lagged_coherence(self, power: FloatArray) -> FloatArray:
        """How well each band predicts itself some cycles later (Fransen et al. 2015)."""
        plain, cosines, sines = np.split(power @ self._lagged, 3, axis=2)
        return np.asarray(np.sqrt(cosines**2 + sines**2) / (plain + 1e-12))

    def _evolution(self, memory: FloatArray, peaks: FloatArray) -> list[FloatArray]:
        """How well the peaks match earlier ones, as they were or shifted."""
        past, matches = np.concatenate([memory.swapaxes(0, 1), peaks]), []
        _remember(memory, peaks)
        for earlier in (past[-back - len(peaks) : -back] for back in _FRAMES_BACK):
            matches += [
                np.vecdot(peaks, earlier),
                np.maximum(*(np.vecdot(peaks[..., :-by], earlier[..., by:]) for by in _SHIFTS)),
                np.maximum(*(np.vecdot(peaks[..., by:], earlier[..., :-by]) for by in _SHIFTS)),
            ]
        return matches

    def _spikes(self, power: FloatArray, envelope: FloatArray) -> list[FloatArray]:
        """Spikes make the steepness pulse; in spike-and-wave, at the frequency of the wave."""
        shares = _shares(envelope)
        return [
            periodicity(shares @ self._cosines),
            np.log(sums(envelope) + 1e-3),
            np.vecdot(shares, self._log_hz),
            sums(np.sqrt(_shares(power) * shares)),
        ]


def _remember(memory: FloatArray, frames: FloatArray) -> None:
    """Move (frame, lead, value) into the end of (lead, frame, value)."""
    kept = np.concatenate([memory, frames[-memory.shape[1] :].swapaxes(0, 1)], axis=1)
    memory[:] = kept[:, -memory.shape[1] :]


def _lagged_bands(hz: FloatArray) -> FloatArray:
    """(frequency, 3 × lag × band): each band's weights, plain, times a cosine and times a sine."""
    octaves = np.abs(np.log2(np.maximum(hz, 0.01) / _CENTRES_HZ))
    weights = np.maximum(1 - octaves / _BAND_OCTAVES, 0) * hz
    weights = np.tile(weights, len(_CYCLES))
    phases = np.hstack([2 * np.pi * hz * cycles / _CENTRES_HZ for cycles in _CYCLES])
    return np.hstack([weights, weights * np.cos(phases), weights * np.sin(phases)])


def _gaussians(distances: FloatArray, counted: BoolArray | bool) -> FloatArray:
    """Columns that each take a weighted mean. Tiny weights are dropped, as they slow a CPU."""
    weights = np.exp(-0.5 * distances**2) * counted * (np.abs(distances) < 6)
    return np.asarray(weights / weights.sum(axis=0), np.float32)


def _shares(power: FloatArray) -> FloatArray:
    shares: FloatArray = power / (sums(power)[..., None] + 1e-20)
    return shares
