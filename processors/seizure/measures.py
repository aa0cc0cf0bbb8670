"""What is measured on each lead in one frame, before any baseline or history."""

from typing import NamedTuple

import numpy as np

from processors.dsp.stft import Periodogram, decibels
from streamer.values import BoolArray, FloatArray, IntArray

FRAME_S = 2.0
HOP_S = 1.0
ENERGY_BAND_HZ = (3.0, 20.0)

# Triangular bands, each reaching to its neighbours' centres: 0.5 Hz apart, then about 14 %.
_KNOTS_HZ = np.concatenate([np.arange(1, 4, 0.5), np.geomspace(4, 45, 19)])
BANDS_HZ = _KNOTS_HZ[1:-1]
SHAPES = (
    *("kurtosis", "slope_kurtosis", "skew", "slope_skew", "unevenness", "slope_unevenness"),
    *("rhythm", "fast_rhythm", "peakedness", "fast_peakedness", "agreement", "mean_agreement"),
)
# The columns of a frame. Levels are in dB, so that a gain only shifts them; shapes have no unit.
SPECTRUM = slice(0, len(BANDS_HZ))
ENERGY, LINE_LENGTH = len(BANDS_HZ), len(BANDS_HZ) + 1
SHAPE = slice(LINE_LENGTH + 1, LINE_LENGTH + 1 + len(SHAPES))
COLUMNS = SHAPE.stop
LEVELS, LEVEL_NAMES = slice(ENERGY, LINE_LENGTH + 1), ("energy", "line_length")

_BROAD_EDGES_HZ = (1, 2.6, 4.1, 6.2, 8.5, 13, 20, 30, 45)
BROAD = tuple(f"{low}hz" for low in _BROAD_EDGES_HZ[:-1])
TO_BROAD = np.eye(len(BROAD), dtype=np.float32)[np.digitize(BANDS_HZ, _BROAD_EDGES_HZ) - 1]
TO_BROAD /= TO_BROAD.sum(axis=0)
# Where discharges are sought: above drift and blinks, and below most muscle and any low-pass.
ICTAL = slice(*np.searchsorted(BANDS_HZ, [2, 28]))
_LOG_HZ = np.log(BANDS_HZ[ICTAL]).astype(np.float32)

SLOPE_S = 0.008
_LAGS_S = np.arange(0, 0.7, 0.008)
_RHYTHM_HZ = (1.5, 25.0)
_TINY = 1e-30


class Frame(NamedTuple):
    values: FloatArray
    """(lead, column)."""
    density: FloatArray
    """(lead, frequency) up to the highest band."""


class Meter:
    """Measures frames of one sampling rate."""

    def __init__(self, rate_hz: float) -> None:
        self._periodogram = Periodogram(rate_hz, round(FRAME_S * rate_hz))
        every_hz = self._periodogram.frequencies_hz
        self.frequencies_hz = hz = every_hz[every_hz <= _KNOTS_HZ[-1]]
        triangles = np.array([np.interp(hz, _KNOTS_HZ, peak) for peak in np.eye(len(_KNOTS_HZ))])
        bands = triangles[1:-1].T / triangles[1:-1].sum(axis=1)
        energy = self._periodogram.band_weights([ENERGY_BAND_HZ])[: len(hz)]
        self._bands = np.hstack([bands, energy]).astype(np.float32)
        self._step = max(1, round(SLOPE_S * rate_hz))
        # Once as it is, and once tilted against 1/f, which would hide a fast rhythm under delta.
        inside = (hz >= _RHYTHM_HZ[0]) & (hz < _RHYTHM_HZ[1])
        self._tilts = np.array([inside, inside * hz**1.5], np.float32)[:, None, :]
        self._cosines = np.cos(2 * np.pi * hz[:, None] * _LAGS_S).astype(np.float32)

    def __call__(self, leads: FloatArray, neighbours: IntArray, usable: BoolArray) -> Frame:
        """Measure band-passed (lead, sample)."""
        density = self._periodogram(leads)[:, : len(self.frequencies_hz)]
        slope = leads[:, self._step :] - leads[:, : -self._step]
        line_length = decibels(np.abs(slope).mean(axis=1) ** 2)
        unit = unit_length(np.stack([leads[:, self._step :], slope]))
        shares = density * self._tilts
        shares /= shares.sum(axis=2, keepdims=True) + _TINY
        rows = [
            decibels(density @ self._bands).T,
            line_length[None],
            *_waveform(unit),
            periodicity(shares @ self._cosines),
            np.log(np.square(shares).sum(axis=2) + 1e-3),
            _agreement(unit[0], neighbours, usable),
        ]
        return Frame(np.ascontiguousarray(np.concatenate(rows).T, np.float32), density)


def unit_length(x: FloatArray) -> FloatArray:
    unit: FloatArray = x / np.sqrt(np.vecdot(x, x) + _TINY)[..., None]
    return unit


def _waveform(unit: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Log kurtosis, absolute skew, and the log ratio of the strongest to the weakest quarter.

    A blink, a pop or a jerk fills a small part of its frame, and a seizure all of it.
    """
    count = unit.shape[-1]
    square = unit * unit
    quarters = np.add.reduceat(square, np.arange(4) * count // 4, axis=-1) + 1e-6
    return (
        np.log(count * np.vecdot(square, square) + 1e-6),
        np.abs(np.vecdot(square, unit)) * count**0.5,
        np.log(quarters.max(axis=-1) / quarters.min(axis=-1)),
    )


def periodicity(autocorrelation: FloatArray) -> FloatArray:
    """The highest value after the first zero crossing: 1 for a periodic wave of any form."""
    crossed = np.minimum.accumulate(autocorrelation, axis=-1) < 0
    highest: FloatArray = (autocorrelation * crossed).max(axis=-1)
    return highest


def _agreement(unit: FloatArray, neighbours: IntArray, usable: BoolArray) -> FloatArray:
    """The highest and the mean absolute correlation with the usable neighbours: (2, lead)."""
    counted = usable[neighbours]
    correlation = np.abs(np.vecdot(unit[:, None], unit[neighbours])) * counted
    mean = correlation.sum(axis=1) / np.maximum(counted.sum(axis=1), 1)
    return np.array([correlation.max(axis=1), mean])


def pitch_of(excess_db: FloatArray) -> FloatArray:
    """The log frequency at which the excess is greatest, as a soft maximum over `ICTAL` bands."""
    weight = np.exp(0.5 * (excess_db - excess_db.max(axis=-1, keepdims=True)))
    pitch: FloatArray = weight @ _LOG_HZ / weight.sum(axis=-1)
    return pitch


def comb_of(excess_db: FloatArray) -> FloatArray:
    """How far bands stand out from those two away: high for a rhythm and its harmonics."""
    between = (excess_db[..., :-4] + excess_db[..., 4:]) / 2
    comb: FloatArray = np.abs(excess_db[..., 2:-2] - between).mean(axis=-1)
    return comb
