"""What the model sees of each lead: its last seconds, set against its baseline."""

import numpy as np

from processors.seizure.baseline import Baseline
from processors.seizure.measures import (
    BANDS_HZ,
    COLUMNS,
    ENERGY,
    LINE_LENGTH,
    SHAPE,
    SHAPES,
    SPECTRUM,
)
from streamer.values import BoolArray, FloatArray, IntArray

_SCALES = ("now", "fast", "slow")
_SMOOTHING = np.array([1.0, 0.4, 0.15], np.float32)[:, None]
_CHANGE_SMOOTHING = 0.3
_RECENT_FRAMES = 4

_EDGES_HZ = (1, 2.6, 4.1, 6.2, 8.5, 13, 20, 30, 45)
_BROAD = tuple(f"{low}hz" for low in _EDGES_HZ[:-1])
_TO_BROAD = np.eye(len(_BROAD), dtype=np.float32)[np.digitize(BANDS_HZ, _EDGES_HZ) - 1]
_TO_BROAD /= _TO_BROAD.sum(axis=0)
# Where discharges are sought: above drift and blinks, and below most muscle and any low-pass.
_ICTAL = slice(*np.searchsorted(BANDS_HZ, [2, 28]))
_LOG_HZ = np.log(BANDS_HZ[_ICTAL]).astype(np.float32)
_LEVELS = slice(ENERGY, LINE_LENGTH + 1)
_LEVEL_NAMES = ("energy", "line_length")


def _each(names: tuple[str, ...], *views: str) -> list[str]:
    return [f"{name}_{view}" for view in views for name in names]


FEATURES = (
    *_each(_BROAD, "fast", "slow"),
    *_each(_LEVEL_NAMES, *_SCALES, "least", "over_high", "spread"),
    *(f"{name}_{scale}" for name in ("peak", "prominence", "pitch", "comb") for scale in _SCALES),
    *_each(("peak_over_high",), "fast", "slow"),
    *("energy_flux", "line_length_flux", "pitch_jump", "stability", "pitch_drift"),
    *_each(SHAPES, "fast", "slow", "excess"),
    *_each(_BROAD[:-1], "share"),
    *_each(("energy", "line_length", "peak", "prominence", "peak_over_high", "pitch"), "beside"),
)


class History:
    """Each lead's excess over its baseline: in the last few frames, and smoothed at three scales.

    A lead that cannot be judged counts as lying on its baseline.
    """

    def __init__(self, leads: int) -> None:
        self._recent = np.zeros((leads, _RECENT_FRAMES, COLUMNS), np.float32)
        self._smooth = np.zeros((leads, len(_SCALES), COLUMNS), np.float32)
        self._change = np.zeros((leads, 4), np.float32)

    def adopt(self, other: "History", rows: IntArray, others_rows: IntArray) -> None:
        """Take over the past of the leads that both have."""
        self._recent[rows] = other._recent[others_rows]
        self._smooth[rows] = other._smooth[others_rows]
        self._change[rows] = other._change[others_rows]

    def add(self, excess: FloatArray) -> None:
        """The next (lead, column) frame, less the baseline's median."""
        self._recent[:, 1:] = self._recent[:, :-1]
        self._recent[:, 0] = excess
        self._smooth += _SMOOTHING * (excess[:, None] - self._smooth)
        self._change += _CHANGE_SMOOTHING * (_change(self._recent) - self._change)

    def features(self, baseline: Baseline, neighbours: IntArray, judged: BoolArray) -> FloatArray:
        """(lead, feature), in the order of `FEATURES`."""
        smooth, spread = self._smooth, baseline.high - baseline.median
        over_high = smooth[:, 1:] - spread[:, None]
        actual = smooth[:, 1:] + baseline.median[:, None]
        ictal = smooth[..., _ICTAL]
        peak, pitch = ictal.max(axis=2), _pitch(ictal)
        prominence = peak - ictal.mean(axis=2)
        peak_over_high = over_high[..., _ICTAL].max(axis=2)
        broad = actual[:, 0, SPECTRUM] @ _TO_BROAD[:, :-1]
        shared = [smooth[:, 1, _LEVELS], peak[:, 1], prominence[:, 1], peak_over_high[:, 0]]
        blocks = [
            smooth[:, 1:, SPECTRUM] @ _TO_BROAD,
            smooth[..., _LEVELS],
            self._recent[..., _LEVELS].min(axis=1),
            over_high[:, 0, _LEVELS],
            spread[:, _LEVELS],
            *(peak, prominence, pitch, _comb(ictal), peak_over_high),
            self._change,
            pitch[:, 1] - pitch[:, 2],
            actual[..., SHAPE],
            smooth[:, 1, SHAPE],
            broad - broad.mean(axis=1, keepdims=True),
            _beside(np.column_stack(shared), neighbours, judged),
            np.where(judged[neighbours], abs(pitch[neighbours, 1] - pitch[:, 1:2]), 1).min(axis=1),
        ]
        return np.hstack([block.reshape(len(smooth), -1) for block in blocks], dtype=np.float32)


def _pitch(excess_db: FloatArray) -> FloatArray:
    """The log frequency at which the excess is greatest, as a soft maximum over the last axis."""
    weight = np.exp(0.5 * (excess_db - excess_db.max(axis=-1, keepdims=True)))
    pitch: FloatArray = weight @ _LOG_HZ / weight.sum(axis=-1)
    return pitch


def _comb(excess_db: FloatArray) -> FloatArray:
    """How far bands stand out from those two away: high for a rhythm and its harmonics."""
    between = (excess_db[..., :-4] + excess_db[..., 4:]) / 2
    comb: FloatArray = np.abs(excess_db[..., 2:-2] - between).mean(axis=-1)
    return comb


def _change(recent: FloatArray) -> FloatArray:
    """Steps in the levels; and against the last frame that shares no sample, the step in pitch
    and the correlation of the spectra. A seizure evolves smoothly, and artefacts jump."""
    spectra = recent[:, :3:2, _ICTAL]
    pitch = _pitch(spectra)
    spectra = spectra - spectra.mean(axis=2, keepdims=True)
    likeness = np.vecdot(spectra[:, 0], spectra[:, 1])
    likeness /= np.sqrt(np.vecdot(spectra, spectra).prod(axis=1)) + 1e-6
    flux = np.abs(recent[:, 0, _LEVELS] - recent[:, 1, _LEVELS])
    return np.column_stack([flux, np.abs(pitch[:, 0] - pitch[:, 1]), likeness])


def _beside(values: FloatArray, neighbours: IntArray, judged: BoolArray) -> FloatArray:
    """The mean over each lead's judged neighbours, or 0 if it has none: (lead, value)."""
    counted = judged[neighbours][..., None]
    mean: FloatArray = (values[neighbours] * counted).sum(axis=1) / counted.sum(axis=1).clip(1)
    return mean
