"""The seizure detector's measures of one lead in one frame: spectrum, energy and waveform.

They need no baseline and no history. A lead's measures form one row of `COLUMNS` values, and the
slices defined here pick that row's parts.
"""

import math
from typing import NamedTuple

import numpy as np

from processors.dsp.jit import Strided, kernel, kernel_helper
from processors.dsp.spectra import Periodogram, decibels
from processors.dsp.statistics import dot
from processors.quality.verdict import FRAME_S
from streamer.values import BoolArray, FloatArray, IntArray

ENERGY_BAND_HZ = (3.0, 20.0)

# The bands are triangles that each reach to their neighbours' centres. The centres are 0.5 Hz apart
# up to 4 Hz, and about 14 % apart above that.
_KNOTS_HZ = np.concatenate([np.arange(1, 4, 0.5), np.geomspace(4, 45, 19)])
BANDS_HZ = _KNOTS_HZ[1:-1]
"""The centre frequencies of the narrow bands in which a frame's spectrum is measured."""
LEVEL_NAMES = ("energy", "line_length")
SHAPE_NAMES = (
    *("kurtosis", "slope_kurtosis", "skew", "slope_skew", "unevenness", "slope_unevenness"),
    *("rhythm", "fast_rhythm", "peakedness", "fast_peakedness", "agreement", "mean_agreement"),
)
"""The names of the measures of a lead's waveform. They come in pairs, and have no unit."""

# These are the columns of a lead's row. The spectrum and the levels are in dB, so that a gain only
# shifts them.
SPECTRUM = slice(0, len(BANDS_HZ))
ENERGY, LINE_LENGTH = len(BANDS_HZ), len(BANDS_HZ) + 1
LEVELS = slice(ENERGY, LINE_LENGTH + 1)
SHAPE = slice(LINE_LENGTH + 1, LINE_LENGTH + 1 + len(SHAPE_NAMES))
COLUMNS = SHAPE.stop

_BROAD_EDGES_HZ = (1, 2.6, 4.1, 6.2, 8.5, 13, 20, 30, 45)
BROAD_NAMES = tuple(f"{low}hz" for low in _BROAD_EDGES_HZ[:-1])
TO_BROAD = np.eye(len(BROAD_NAMES), dtype=np.float32)[np.digitize(BANDS_HZ, _BROAD_EDGES_HZ) - 1]
"""The (narrow band, broad band) matrix that averages the narrow bands into broad ones."""
TO_BROAD /= TO_BROAD.sum(axis=0)
ICTAL = slice(*np.searchsorted(BANDS_HZ, [2, 28]))
"""The bands in which seizure discharges are sought.

They lie above drift and blinks, and below most muscle and any low-pass filter.
"""

SLOPE_S = 0.008
"""The time step over which a wave's slope is taken, so that no sampling rate changes it."""
_LAGS_S = np.arange(0, 0.7, 0.008)
_RHYTHM_HZ = (1.5, 25.0)
_TINY = 1e-30
_FIRST_SHAPE = int(SHAPE.start)


class FrameMeasures(NamedTuple):
    """The measures and the power spectra of the leads, in one frame or in several."""

    values: FloatArray
    """Each lead's row of measures, as (..., lead, column)."""
    density: FloatArray
    """The power spectral density in µV²/Hz up to the highest band, as (..., lead, frequency)."""


class FrameMeter:
    """Measures the spectrum, energy and waveform of each lead in frames of one sampling rate."""

    def __init__(self, rate_hz: float) -> None:
        self._periodogram = Periodogram(rate_hz, round(FRAME_S * rate_hz), _KNOTS_HZ[-1])
        self.frequencies_hz = hz = self._periodogram.frequencies_hz
        triangles = np.array([np.interp(hz, _KNOTS_HZ, peak) for peak in np.eye(len(_KNOTS_HZ))])
        bands = triangles[1:-1].T / triangles[1:-1].sum(axis=1)
        energy = self._periodogram.band_weights([ENERGY_BAND_HZ])
        self._bands = np.hstack([bands, energy]).astype(np.float32)
        self._step = max(1, round(SLOPE_S * rate_hz))
        # Rhythms are sought in the spectrum as it is, and again with it tilted against 1/f, which
        # would hide a fast rhythm under delta.
        inside = (hz >= _RHYTHM_HZ[0]) & (hz < _RHYTHM_HZ[1])
        tilts = np.array([inside, inside * hz**1.5])
        self._tilts = tilts.astype(np.float32)
        self._to_autocorrelations = autocorrelation_weights(hz, tilts, _LAGS_S)

    def __call__(self, leads: FloatArray, neighbours: IntArray, usable: BoolArray) -> FrameMeasures:
        """Measure band-passed leads, given in µV as (..., lead, sample).

        `neighbours` is (lead, neighbour), as in `Leads`. `usable` is (..., lead), and says which
        leads may count as neighbours.
        """
        density = self._periodogram(leads)
        frames = np.ascontiguousarray(leads, np.float32).reshape(-1, *leads.shape[-2:])
        spectra = density.reshape(*frames.shape[:2], -1)
        autocorrelations = (spectra @ self._to_autocorrelations).reshape(*frames.shape[:2], 2, -1)
        values = np.empty((*frames.shape[:2], COLUMNS), np.float32)
        values[..., : ENERGY + 1] = spectra @ self._bands
        _fill_waveform(frames, self._step, spectra, self._tilts, autocorrelations, values)
        values[..., : LEVELS.stop] = decibels(values[..., : LEVELS.stop])
        counted = usable.reshape(frames.shape[:2])[:, neighbours]
        agreement = np.abs(correlations(frames, neighbours, self._step)) * counted
        values[..., -2] = agreement.max(axis=2)
        values[..., -1] = agreement.sum(axis=2) / np.maximum(counted.sum(axis=2), 1)
        return FrameMeasures(values.reshape(*usable.shape, COLUMNS), density)


def autocorrelation_weights(
    hz: FloatArray, gains: FloatArray | BoolArray, lags_s: FloatArray
) -> FloatArray:
    """Build the matrix that turns a power spectrum into the autocorrelations of filtered copies.

    `gains` is (copy, frequency), and the result is (frequency, copy × lag).
    """
    cosines = np.cos(2 * np.pi * np.outer(hz, lags_s))
    return np.hstack([gain[:, None] * cosines for gain in gains]).astype(np.float32)


def correlations(samples: FloatArray, partners: IntArray, first: int = 0) -> FloatArray:
    """Correlate each zero-mean lead with its (lead, partner) partners, from sample `first` on.

    The shapes are (frame, lead, sample) -> (frame, lead, partner), in float32.
    """
    found = np.empty((len(samples), *partners.shape), np.float32)
    _correlate(samples, partners, first, found)
    return found


@kernel
def _correlate(samples: FloatArray, partners: Strided, first: int, out: FloatArray) -> None:
    """Write each lead's correlations with its partners into (frame, lead, partner) `out`."""
    for frame in range(len(samples)):
        for lead in range(len(partners)):
            own = samples[frame, lead, first:]
            size = math.sqrt(dot(own, own) + _TINY)
            for place in range(partners.shape[1]):
                other = samples[frame, partners[lead, place], first:]
                sizes = size * math.sqrt(dot(other, other) + _TINY)
                out[frame, lead, place] = dot(own, other) / sizes


@kernel
def _fill_waveform(
    samples: FloatArray,
    step: int,
    density: FloatArray,
    tilts: FloatArray,
    autocorrelations: FloatArray,
    out: FloatArray,
) -> None:
    """Write each lead's squared line length, and its shapes but for the agreement, into `out`.

    `samples`, `density` and `out` are (frame, lead, ...). `tilts` is (2, frequency), and
    `autocorrelations` is (frame, lead, 2, lag), for the spectrum under each tilt. Each pair of
    shapes describes the wave and its slope, or else the spectrum under both tilts.
    """
    slope = np.empty(samples.shape[2] - step, np.float32)
    for frame in range(len(samples)):
        for lead in range(samples.shape[1]):
            wave, shapes = samples[frame, lead, step:], out[frame, lead, _FIRST_SHAPE:]
            length = np.float32(0)
            for index in range(len(slope)):
                slope[index] = wave[index] - samples[frame, lead, index]
            for index in range(len(slope)):
                length += abs(slope[index])
            out[frame, lead, LINE_LENGTH] = (length / len(slope)) ** 2
            for second in range(2):
                kurtosis, skew, unevenness = _waveform(slope if second else wave)
                shapes[second], shapes[2 + second], shapes[4 + second] = kurtosis, skew, unevenness
                autocorrelation = autocorrelations[frame, lead, second]
                to_share, squares = np.float32(1 / (autocorrelation[0] + _TINY)), np.float32(0)
                for line in range(density.shape[2]):
                    squares += (density[frame, lead, line] * tilts[second, line] * to_share) ** 2
                shapes[6 + second] = periodicity(autocorrelation) * to_share
                shapes[8 + second] = math.log(squares + 1e-3)


@kernel_helper
def _waveform(x: FloatArray) -> tuple[float, float, float]:
    """Compute a (sample,) wave's log kurtosis, absolute skew and unevenness.

    Unevenness is the log of the power of the frame's strongest quarter over that of its weakest.
    A blink, a pop or a jerk fills a small part of its frame, and a seizure fills all of it.
    """
    power, weakest, strongest = _TINY, math.inf, 0.0
    for number in range(4):
        part = x[number * len(x) // 4 : (number + 1) * len(x) // 4]
        quarter = float(dot(part, part))
        power, weakest, strongest = power + quarter, min(weakest, quarter), max(strongest, quarter)
    to_unit, third, fourth = np.float32(1 / math.sqrt(power)), np.float32(0), np.float32(0)
    for index in range(len(x)):
        unit = x[index] * to_unit
        square = unit * unit
        third += square * unit
        fourth += square * square
    return (
        math.log(len(x) * fourth + 1e-6),
        abs(float(third)) * math.sqrt(len(x)),
        math.log((strongest / power + 1e-6) / (weakest / power + 1e-6)),
    )


@kernel_helper
def periodicity(autocorrelation: FloatArray) -> np.float32:
    """Find the highest value of a (lag,) autocorrelation after its first zero crossing.

    That equals the value at no lag for a periodic wave of any form, and is 0 without a crossing.
    """
    highest, crossed = np.float32(0), False
    for lag in range(len(autocorrelation)):
        crossed |= autocorrelation[lag] < 0
        highest = max(highest, autocorrelation[lag] * np.float32(crossed))
    return highest
