"""What the networks see of each lead in one frame. No feature depends on gain or polarity."""

import math

import numpy as np

from processors.dsp.jit import Strided, StridedOutput, kernel
from processors.dsp.moments import means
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
    correlations,
)
from processors.seizure.observer import Frames, Observation
from processors.seizure.rhythm import RHYTHMS, RhythmMeter
from streamer.values import BoolArray, FloatArray, IntArray

_MIDDLE = slice(*np.searchsorted(BANDS_HZ, [2.5, 22]))
_LARGEST_STEP_DB = 15.0
_MATURE_FRAMES = 30
_BANDS = tuple(f"{hz:.3g}hz" for hz in BANDS_HZ)
_COARSE = (*BROAD, *LEVEL_NAMES)
_COARSE_STARTS = np.array([*TO_BROAD.argmax(axis=0), *range(LEVELS.start, LEVELS.stop + 1)])
_LOW, _HIGH, _LOG_HZ = int(ICTAL.start), int(ICTAL.stop), np.log(BANDS_HZ)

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
_BESIDE = FEATURES.index("same_beside")
_PLACE = slice(FEATURES.index("front"), FEATURES.index(f"{_BANDS[0]}_excess"))


class FeatureMeter:
    """Follows the frames of one segment. What needs no baseline is computed for many at once."""

    def __init__(self, rate_hz: float) -> None:
        self._rhythms = RhythmMeter(rate_hz)
        self._values, self._excess = LeadMemory(COLUMNS), LeadMemory(COLUMNS)

    def features(self, seen: Observation) -> FloatArray:
        """(lead, feature) of the next frame, in the order of `FEATURES`."""
        if seen.place == 0:
            self._begin(seen.frames)
        if seen.place == 0 or seen.judged.tobytes() != self._judged:
            self._compare_leads(seen)
        features: FloatArray = self._features[seen.place]
        baseline, before = seen.baseline, self._excess.of(seen.leads)
        _change(
            seen.values,
            seen.excess,
            before,
            baseline.high,
            baseline.counts,
            seen.compared,
            features[:, _PLACE.stop :],
        )
        return features

    def _begin(self, frames: Frames) -> None:
        """The pattern of each lead in all these frames."""
        values, memory = frames.values, self._values.of(frames.leads)
        before = np.concatenate([memory[None], values[:-1]])
        memory[:] = values[-1]
        step = (values[..., LEVELS] - before[..., LEVELS]) * before.any(axis=2, keepdims=True)
        step = step.clip(-_LARGEST_STEP_DB, _LARGEST_STEP_DB)
        rhythms, self._same_peaks = self._rhythms(frames.leads, frames.samples)
        shares = values[..., SPECTRUM] - means(values[..., _MIDDLE])[..., None]
        self._features = np.empty((*values.shape[:2], len(FEATURES)), np.float32)
        pattern = shares, values[..., SHAPE], rhythms, step, np.abs(step)
        np.concatenate(pattern, axis=2, out=self._features[..., : _PLACE.start])
        self._levels = np.concatenate([values[..., SPECTRUM] @ TO_BROAD, values[..., LEVELS]], 2)
        rows = np.arange(len(frames.leads))
        self._with_mirror = correlations(frames.samples)[:, rows, frames.leads.mirrors]

    def _compare_leads(self, seen: Observation) -> None:
        """Where a lead lies, and how it differs from the others and from the other side's.

        It holds from this frame on, until other leads are judged.
        """
        self._judged, judged, mirrors = seen.judged.tobytes(), seen.judged, seen.leads.mirrors
        features, levels = self._features[seen.place :], self._levels[seen.place :]
        beside = seen.leads.links[0] * judged
        beside /= np.maximum(beside.sum(axis=1, keepdims=True), 1)
        features[..., _BESIDE] = np.vecdot(self._same_peaks[seen.place :], beside)
        peers = (judged[None] / np.float32(max(judged.sum(), 1))) @ levels
        mirrored = judged[mirrors] & (mirrors != np.arange(len(mirrors)))
        agreement = self._with_mirror[seen.place :, :, None]
        sides = np.concatenate([np.ones_like(agreement), agreement, levels - levels[:, mirrors]], 2)
        position = np.broadcast_to(_position(seen.leads), (*levels.shape[:2], 3))
        place = position, levels - peers, sides * mirrored[:, None]
        np.concatenate(place, axis=2, out=features[..., _PLACE])


def _position(leads: Leads) -> FloatArray:
    if (centres := leads.centres) is None:
        return np.zeros((len(leads), 3))
    return np.column_stack([centres.imag / 4, np.abs(centres.real) / 4, np.ones(len(leads))])


@kernel
def _change(
    values: FloatArray,
    excess: FloatArray,
    before: FloatArray,
    high: Strided,
    counts: IntArray,
    compared: BoolArray,
    out: StridedOutput,
) -> None:
    """The last features, which hang on the last frame's verdict and so come frame by frame.

    `before` is the last frame's excess, and becomes this one's. Peak, prominence, pitch and comb
    are of the mean of the two, over the ictal bands.
    """
    for lead in range(len(values)):
        lately, peak, total, highest = before[lead], -math.inf, 0.0, -math.inf
        for band in range(_LOW, _HIGH):
            lately[band] = (lately[band] + excess[lead, band]) / 2
            peak, total = max(peak, lately[band]), total + lately[band]
            highest = max(highest, values[lead, band] - high[lead, band])
        weights = pitch = comb = 0.0
        for band in range(_LOW, _HIGH):
            weight = math.exp(np.float32(0.5 * (lately[band] - peak)))
            weights, pitch = weights + weight, pitch + weight * _LOG_HZ[band]
            if _LOW + 2 <= band < _HIGH - 2:
                comb += abs(lately[band] - (lately[band - 2] + lately[band + 2]) / 2)
        for column in range(COLUMNS):
            out[lead, column] = lately[column] = excess[lead, column]
        for coarse in range(len(_COARSE_STARTS) - 1):
            start, stop, over = _COARSE_STARTS[coarse], _COARSE_STARTS[coarse + 1], 0.0
            for column in range(start, stop):
                over += values[lead, column] - high[lead, column]
            out[lead, COLUMNS + coarse] = over / (stop - start) * compared[lead]
        bands, age = _HIGH - _LOW, min(counts[lead] / _MATURE_FRAMES, 1.0)
        last = peak, peak - total / bands, pitch / weights, comb / (bands - 4), highest, 1.0, age
        for place in range(len(last)):
            out[lead, out.shape[1] - len(last) + place] = last[place] * compared[lead]
