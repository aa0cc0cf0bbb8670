"""The seizure detector's measures of one lead in one frame: spectrum, energy and waveform.

They need no baseline and no history. A lead's measures form one row of `COLUMNS` values, and the
slices defined here pick that row's parts.
"""

from typing import NamedTuple

import numpy as np

from processors.dsp.jit import kernel
from processors.dsp.simd import LANES, clamp, greatest, load, splat
from processors.dsp.spectra import Periodogram, decibels
from processors.dsp.statistics import means, sums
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
        self._tilts = np.array([inside, inside * hz**1.5], np.float32)[:, None, :]
        self._to_autocorrelation = np.cos(2 * np.pi * hz[:, None] * _LAGS_S).astype(np.float32)

    def __call__(self, leads: FloatArray, neighbours: IntArray, usable: BoolArray) -> FrameMeasures:
        """Measure band-passed leads, given in µV as (..., lead, sample).

        `neighbours` is (lead, neighbour), as in `Leads`. `usable` is (..., lead), and says which
        leads may count as neighbours.
        """
        values = np.empty((*usable.shape, COLUMNS), np.float32)
        density = self._periodogram(leads)
        wave = leads[..., self._step :]
        slope = wave - leads[..., : -self._step]
        values[..., : ENERGY + 1] = decibels(density @ self._bands)
        values[..., LINE_LENGTH] = decibels(means(np.abs(slope)) ** 2)
        shares = density[..., None, :, :] * self._tilts
        shares /= sums(shares)[..., None] + _TINY
        # This is a view of `values`, with the shapes in their pairs.
        shapes = values[..., SHAPE].reshape(*usable.shape, -1, 2)
        shapes[..., :3, 0] = _waveform(wave)
        shapes[..., :3, 1] = _waveform(slope)
        shapes[..., 3, :] = periodicity(shares @ self._to_autocorrelation).mT
        shapes[..., 4, :] = np.log(np.vecdot(shares, shares) + 1e-3).mT
        shapes[..., 5, :] = _agreement(wave, neighbours, usable)
        return FrameMeasures(values, density)


def correlations(x: FloatArray) -> FloatArray:
    """Correlate all pairs of zero-mean leads: (..., lead, sample) -> (..., lead, lead)."""
    products = x @ x.mT
    scales = 1 / np.sqrt(products.diagonal(axis1=-2, axis2=-1) + _TINY)
    return np.asarray(products * scales[..., None] * scales[..., None, :])


def _waveform(x: FloatArray) -> FloatArray:
    """Compute a wave's log kurtosis, absolute skew and unevenness: (..., sample) -> (..., 3).

    Unevenness is the log of the power of the frame's strongest quarter over that of its weakest.
    A blink, a pop or a jerk fills a small part of its frame, and a seizure fills all of it.
    """
    count = x.shape[-1]
    parts = (x[..., n * count // 4 : (n + 1) * count // 4] for n in range(4))
    quarters = np.array([np.vecdot(part, part) for part in parts])
    power = quarters.sum(axis=0) + _TINY
    unit = x * (1 / np.sqrt(power))[..., None]
    square = unit * unit
    quarters = quarters / power + 1e-6
    shapes = (
        np.log(count * np.vecdot(square, square) + 1e-6),
        np.abs(np.vecdot(square, unit)) * count**0.5,
        np.log(quarters.max(axis=0) / quarters.min(axis=0)),
    )
    return np.stack(shapes, axis=-1)


def periodicity(autocorrelation: FloatArray) -> FloatArray:
    """Find the highest autocorrelation after its first zero crossing: (..., lag) -> (...).

    The result is 1 for a periodic wave of any form, and 0 if there is no crossing.
    """
    rows = np.ascontiguousarray(autocorrelation, np.float32).reshape(-1, autocorrelation.shape[-1])
    highest = np.empty(len(rows), np.float32)
    _periodicity(rows, highest)
    return highest.reshape(autocorrelation.shape[:-1])


@kernel
def _periodicity(rows: FloatArray, out: FloatArray) -> None:
    """Write the periodicity of each (row, lag) autocorrelation into (row,) `out`."""
    lags = rows.shape[1]
    for row in range(len(rows)):
        lag, highest = 0, np.float32(0)
        while lag < lags and rows[row, lag] >= 0:
            lag += 1
        if lags - lag >= LANES:
            lanes = load(rows, (row, lags - LANES))
            for block in range(lag, lags - LANES, LANES):
                lanes = clamp(load(rows, (row, block)), lanes, splat(np.inf))
            highest = max(highest, greatest(lanes))
            lag = lags
        while lag < lags:
            highest = max(highest, rows[row, lag])
            lag += 1
        out[row] = highest


def _agreement(wave: FloatArray, neighbours: IntArray, usable: BoolArray) -> FloatArray:
    """Compute each lead's highest and mean absolute correlation with its usable neighbours.

    `wave` is (..., lead, sample), and the result is (..., lead, 2).
    """
    counted, rows = usable[..., neighbours.T], np.arange(len(neighbours))
    correlation = np.abs(correlations(wave)[..., rows, neighbours.T]) * counted
    mean = correlation.sum(axis=-2) / np.maximum(counted.sum(axis=-2), 1)
    return np.stack([correlation.max(axis=-2), mean], axis=-1)
