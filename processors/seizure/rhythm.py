"""How rhythmic each lead is over two frames, how its rhythm moves, and whether it has spikes."""

import numpy as np
import scipy.fft
from scipy.signal.windows import tukey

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
        self._taper = tukey(2 * length, 0.5, sym=False).astype(np.float32)
        hz = scipy.fft.rfftfreq(2 * length, 1 / rate_hz)
        hz = hz[hz <= _HIGHEST_HZ][:, None]
        self._bins = len(hz)
        self._lagged = _lagged_bands(hz).astype(np.float32)
        self._to_scale = _gaussians((hz - _SCALE_HZ) / np.hypot(0.03 * _SCALE_HZ, 0.15), hz >= 1)
        self._surround = _gaussians(np.log(_SCALE_HZ[:, None] / _SCALE_HZ) / 0.35, True)
        self._cosines = np.cos(2 * np.pi * hz * _LAGS_S).astype(np.float32)
        self._log_hz = np.log(hz[:, 0] + 0.1).astype(np.float32)
        self._spike_band = ((hz >= 1.5) & (hz <= 10)).T.astype(np.float32)
        inside = ((hz >= 1.5) & (hz <= 25)).T
        self._tilts = np.array([inside, inside * hz.T**1.5], np.float32)

    def __call__(self, leads: Leads, samples: FloatArray, judged: BoolArray) -> FloatArray:
        """The next (lead, sample) frame -> (lead, measure), in the order of `RHYTHMS`."""
        frames = self._frames.of(leads)
        joined = unit_length(np.concatenate([frames[:, -1], samples], axis=1, dtype=np.float32))
        frames[:, 1:], frames[:, 0] = frames[:, :-1], samples
        power, envelope = self._spectra(joined)
        heights = np.log(power @ self._to_scale + 1e-9)
        heights -= heights @ self._surround
        columns = [
            self._lagged_coherence(power),
            heights.reshape(len(leads), len(_CENTRES_HZ), -1).max(axis=2),
            *self._evolution(leads, unit_length(np.maximum(heights, 0) ** 2), judged),
            *self._spikes(power * self._spike_band, envelope * self._spike_band),
            periodicity(_shares(power * self._tilts) @ self._cosines).T,
        ]
        return np.column_stack(columns)

    def _spectra(self, joined: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The wave's share of power at each frequency, and the power of its steepness."""
        both = np.zeros((2, *joined.shape), np.float32)
        both[0] = joined
        steepness = np.abs(joined[:, self._step :] - joined[:, : -self._step])
        both[1, :, self._step :] = steepness / (steepness.mean(axis=1, keepdims=True) + 1e-20) - 1
        spectra = scipy.fft.rfft(both * self._taper, norm="forward")[..., : self._bins]
        power = spectra.real**2 + spectra.imag**2
        return _shares(power[0]), power[1]

    def _lagged_coherence(self, power: FloatArray) -> FloatArray:
        """How well each band predicts itself some cycles later (Fransen et al. 2015)."""
        sums = (power @ self._lagged).reshape(len(power), -1, len(_CENTRES_HZ))
        coherence: FloatArray = np.hypot(sums[:, 1::2], sums[:, 2::2]) / (sums[:, :1] + 1e-12)
        return coherence.reshape(len(power), -1)

    def _evolution(self, leads: Leads, peaks: FloatArray, judged: BoolArray) -> list[FloatArray]:
        """How well the peaks match earlier ones, as they were or shifted, and the neighbours'."""
        past, matches = self._peaks.of(leads), []
        for earlier in (past[:, back - 1] for back in _FRAMES_BACK):
            matches += [
                np.vecdot(peaks, earlier),
                np.maximum(*(np.vecdot(peaks[:, :-by], earlier[:, by:]) for by in _SHIFTS)),
                np.maximum(*(np.vecdot(peaks[:, by:], earlier[:, :-by]) for by in _SHIFTS)),
            ]
        past[:, 1:], past[:, 0] = past[:, :-1], peaks
        beside = leads.links[0] * judged
        return [*matches, np.vecdot(peaks, beside @ peaks) / np.maximum(beside.sum(axis=1), 1)]

    def _spikes(self, power: FloatArray, envelope: FloatArray) -> list[FloatArray]:
        """Spikes make the steepness pulse; in spike-and-wave, at the frequency of the wave."""
        shares = _shares(envelope)
        return [
            periodicity(shares @ self._cosines),
            np.log(envelope.sum(axis=1) + 1e-3),
            shares @ self._log_hz,
            np.sqrt(_shares(power) * shares).sum(axis=1),
        ]


def _lagged_bands(hz: FloatArray) -> FloatArray:
    """(frequency, sum × band): each band's weights, then times the cosine and sine of each lag."""
    octaves = np.abs(np.log2(np.maximum(hz, 0.01) / _CENTRES_HZ))
    weights = np.maximum(1 - octaves / _BAND_OCTAVES, 0) * hz
    phases = (2 * np.pi * hz * cycles / _CENTRES_HZ for cycles in _CYCLES)
    return np.hstack([weights, *(weights * part(p) for p in phases for part in (np.cos, np.sin))])


def _gaussians(distances: FloatArray, counted: BoolArray | bool) -> FloatArray:
    """Columns that each take a weighted mean. Tiny weights are dropped, as they slow a CPU."""
    weights = np.exp(-0.5 * distances**2) * counted * (np.abs(distances) < 6)
    return np.asarray(weights / weights.sum(axis=0), np.float32)


def _shares(power: FloatArray) -> FloatArray:
    shares: FloatArray = power / (power.sum(axis=-1, keepdims=True) + 1e-20)
    return shares
