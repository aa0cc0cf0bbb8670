"""What the networks see of each lead in one frame. No feature depends on gain or polarity."""

import numpy as np

from processors.seizure.leads import LeadMemory, Leads
from processors.seizure.measures import (
    BANDS_HZ,
    BROAD,
    COLUMNS,
    ICTAL,
    LEVEL_NAMES,
    LEVELS,
    SHAPE,
    SHAPES,
    SPECTRUM,
    TO_BROAD,
    comb_of,
    pitch_of,
    unit_length,
)
from processors.seizure.observer import Observation
from processors.seizure.rhythm import RHYTHMS, RhythmMeter
from streamer.values import FloatArray

_MIDDLE = slice(*np.searchsorted(BANDS_HZ, [2.5, 22]))
_LARGEST_STEP_DB = 15.0
_MATURE_FRAMES = 30
_BANDS = tuple(f"{hz:.3g}hz" for hz in BANDS_HZ)
_COARSE = (*BROAD, *LEVEL_NAMES)

FEATURES = (
    # The pattern.
    *(f"{band}_share" for band in _BANDS),
    *SHAPES,
    *RHYTHMS,
    *(f"{name}_{view}" for view in ("step", "flux") for name in LEVEL_NAMES),
    # Its place.
    *("front", "lateral", "placed"),
    *(f"{name}_over_peers" for name in _COARSE),
    *("mirrored", "mirror_agreement", *(f"{name}_over_mirror" for name in _COARSE)),
    # The change from the baseline; all 0 while there is none.
    *(f"{name}_excess" for name in (*_BANDS, *LEVEL_NAMES, *SHAPES)),
    *(f"{name}_over_high" for name in _COARSE),
    *("peak", "prominence", "pitch", "comb", "peak_over_high", "compared", "baseline_age"),
)


class FeatureMeter:
    """Follows the frames of one segment."""

    def __init__(self, rate_hz: float) -> None:
        self._rhythms = RhythmMeter(rate_hz)
        self._values, self._excess = LeadMemory(COLUMNS), LeadMemory(COLUMNS)

    def features(self, seen: Observation) -> FloatArray:
        """(lead, feature) of the next frame, in the order of `FEATURES`."""
        values, excess = self._values.of(seen.leads), self._excess.of(seen.leads)
        step = (seen.values[:, LEVELS] - values[:, LEVELS]) * values.any(axis=1, keepdims=True)
        step = step.clip(-_LARGEST_STEP_DB, _LARGEST_STEP_DB)
        lately = (seen.excess + excess)[:, ICTAL] / 2
        values[:], excess[:] = seen.values, seen.excess
        columns = [
            values[:, SPECTRUM] - values[:, _MIDDLE].mean(axis=1, keepdims=True),
            values[:, SHAPE],
            self._rhythms(seen.leads, seen.samples, seen.judged),
            *(step, np.abs(step)),
            *_place(seen),
            _change(seen, lately) * seen.compared[:, None],
        ]
        return np.hstack(columns, dtype=np.float32)


def _coarse(values: FloatArray) -> FloatArray:
    return np.hstack([values[:, SPECTRUM] @ TO_BROAD, values[:, LEVELS]])


def _place(seen: Observation) -> list[FloatArray]:
    """Where a lead lies, and how it differs from the others and from the other side's."""
    levels, judged, mirrors = _coarse(seen.values), seen.judged, seen.leads.mirrors
    unit = unit_length(seen.samples)
    mirrored = judged[mirrors] & (mirrors != np.arange(len(mirrors)))
    sides = np.column_stack([mirrored, np.vecdot(unit, unit[mirrors]), levels - levels[mirrors]])
    peers = judged @ levels / max(int(judged.sum()), 1)
    return [_position(seen.leads), levels - peers, sides * mirrored[:, None]]


def _position(leads: Leads) -> FloatArray:
    if (centres := leads.centres) is None:
        return np.zeros((len(leads), 3))
    return np.column_stack([centres.imag / 4, np.abs(centres.real) / 4, np.ones(len(leads))])


def _change(seen: Observation, lately: FloatArray) -> FloatArray:
    """`lately` is the excess of the ictal bands over the last two frames."""
    over_high, peak = seen.values - seen.baseline.high, lately.max(axis=1)
    narrow = peak, peak - lately.mean(axis=1), pitch_of(lately), comb_of(lately)
    age = np.minimum(seen.baseline.counts / _MATURE_FRAMES, 1)
    highest = over_high[:, ICTAL].max(axis=1)
    return np.column_stack([seen.excess, _coarse(over_high), *narrow, highest, seen.compared, age])
