"""The features and fixed rules that only stored seizure models of format 1 use.

They are kept so that such a model gives the alerts that it always gave. Its networks see each
lead's last seconds, compared with that lead's baseline.
"""

import numpy as np

from processors.seizure.leads import LeadMemory
from processors.seizure.measures import (
    BANDS_HZ,
    BROAD_NAMES,
    COLUMNS,
    ICTAL,
    LEVEL_NAMES,
    LEVELS,
    SHAPE,
    SHAPE_NAMES,
    SPECTRUM,
    TO_BROAD,
)
from processors.seizure.observer import Observation
from streamer.values import BoolArray, FloatArray, IntArray

_SCALES = ("now", "fast", "slow")
_SMOOTHING = np.array([1.0, 0.4, 0.15], np.float32)[:, None]
_CHANGE_SMOOTHING = 0.3
_RECENT_FRAMES = 4
_LOG_HZ = np.log(BANDS_HZ[ICTAL]).astype(np.float32)

_BACKSTOP_LOG_ODDS = 6.0
_BACKSTOP_EXCESS_DB = 10.0
# Smoothing takes some seconds to bring even a sine to this value.
_BACKSTOP_RHYTHM = 0.7

_POOLED_SHARE = 0.35
_FEWEST_POOLED = 2
_FOCAL_HANDICAP = 3.0


def _suffixed(names: tuple[str, ...], *suffixes: str) -> list[str]:
    """Name a feature for each measure with each suffix, grouped by suffix."""
    return [f"{name}_{suffix}" for suffix in suffixes for name in names]


FEATURES = (
    *_suffixed(BROAD_NAMES, "fast", "slow"),
    *_suffixed(LEVEL_NAMES, *_SCALES, "least", "over_high", "spread"),
    *(f"{name}_{scale}" for name in ("peak", "prominence", "pitch", "comb") for scale in _SCALES),
    *_suffixed(("peak_over_high",), "fast", "slow"),
    *("energy_flux", "line_length_flux", "pitch_jump", "stability", "pitch_drift"),
    *_suffixed(SHAPE_NAMES, "fast", "slow", "excess"),
    *_suffixed(BROAD_NAMES[:-1], "share"),
    *_suffixed(
        ("energy", "line_length", "peak", "prominence", "peak_over_high", "pitch"), "beside"
    ),
)
"""The features' names, in the order in which a model of format 1 reads them."""


class Format1FeatureMeter:
    """Computes the features of format 1 for each successive frame of one segment of EEG.

    It keeps each lead's excess over its baseline in the last few frames, and smoothed at three time
    scales. A lead that cannot be judged counts as lying on its baseline.
    """

    def __init__(self) -> None:
        self._recent = LeadMemory(_RECENT_FRAMES, COLUMNS)
        self._smooth = LeadMemory(len(_SCALES), COLUMNS)
        self._change = LeadMemory(4)

    def features(self, observation: Observation) -> FloatArray:
        """Return the next frame's features as (lead, feature), in the order of `FEATURES`."""
        recent = self._recent.rows_for(observation.leads)
        smooth = self._smooth.rows_for(observation.leads)
        change = self._change.rows_for(observation.leads)
        recent[:, 1:] = recent[:, :-1]
        recent[:, 0] = observation.excess
        smooth += _SMOOTHING * (observation.excess[:, None] - smooth)
        change += _CHANGE_SMOOTHING * (_abruptness(recent) - change)

        baseline, judged = observation.baseline, observation.judged
        neighbours = observation.leads.neighbours
        spread = baseline.high - baseline.median
        over_high = smooth[:, 1:] - spread[:, None]
        actual = smooth[:, 1:] + baseline.median[:, None]
        ictal = smooth[..., ICTAL]
        peak, pitch = ictal.max(axis=2), pitch_of(ictal)
        prominence = peak - ictal.mean(axis=2)
        peak_over_high = over_high[..., ICTAL].max(axis=2)
        broad = actual[:, 0, SPECTRUM] @ TO_BROAD[:, :-1]
        shared = [smooth[:, 1, LEVELS], peak[:, 1], prominence[:, 1], peak_over_high[:, 0]]
        pitch_gaps = abs(pitch[neighbours, 1] - pitch[:, 1:2])
        blocks = [
            smooth[:, 1:, SPECTRUM] @ TO_BROAD,
            smooth[..., LEVELS],
            recent[..., LEVELS].min(axis=1),
            over_high[:, 0, LEVELS],
            spread[:, LEVELS],
            *(peak, prominence, pitch, comb_of(ictal), peak_over_high),
            change,
            pitch[:, 1] - pitch[:, 2],
            actual[..., SHAPE],
            smooth[:, 1, SHAPE],
            broad - broad.mean(axis=1, keepdims=True),
            _neighbour_mean(np.column_stack(shared), neighbours, judged),
            np.where(judged[neighbours], pitch_gaps, 1).min(axis=1),
        ]
        return np.hstack([block.reshape(len(smooth), -1) for block in blocks], dtype=np.float32)


def _abruptness(recent: FloatArray) -> FloatArray:
    """Measure how abruptly each lead has changed: (lead, frame, column) -> (lead, 4).

    The first two values are the steps in the levels since the last frame. The others compare with
    the last frame that shares no sample: the step in pitch, and the correlation of the spectra.
    A seizure evolves smoothly, and artefacts jump.
    """
    spectra = recent[:, :3:2, ICTAL]
    pitch = pitch_of(spectra)
    spectra = spectra - spectra.mean(axis=2, keepdims=True)
    correlation = np.vecdot(spectra[:, 0], spectra[:, 1])
    correlation /= np.sqrt(np.vecdot(spectra, spectra).prod(axis=1)) + 1e-6
    flux = np.abs(recent[:, 0, LEVELS] - recent[:, 1, LEVELS])
    return np.column_stack([flux, np.abs(pitch[:, 0] - pitch[:, 1]), correlation])


def _neighbour_mean(values: FloatArray, neighbours: IntArray, judged: BoolArray) -> FloatArray:
    """Average (lead, value) over each lead's judged neighbours, giving 0 where it has none."""
    counted = judged[neighbours][..., None]
    mean: FloatArray = (values[neighbours] * counted).sum(axis=1) / counted.sum(axis=1).clip(1)
    return mean


def pitch_of(excess_db: FloatArray) -> FloatArray:
    """Find the log frequency at which the excess over baseline is greatest: (..., band) -> (...).

    It is a soft maximum over the `ICTAL` bands.
    """
    weight = np.exp(0.5 * (excess_db - excess_db.max(axis=-1, keepdims=True)))
    pitch: FloatArray = weight @ _LOG_HZ / weight.sum(axis=-1)
    return pitch


def comb_of(excess_db: FloatArray) -> FloatArray:
    """Measure how far bands stand out from those two bands away, in dB: (..., band) -> (...).

    The result is high for a rhythm and its harmonics.
    """
    between = (excess_db[..., :-4] + excess_db[..., 4:]) / 2
    comb: FloatArray = np.abs(excess_db[..., 2:-2] - between).mean(axis=-1)
    return comb


def with_backstop(log_odds: FloatArray, features: FloatArray) -> FloatArray:
    """Raise a lead's log odds where a strong rhythm at 2.6–6.2 Hz has lasted.

    That band lies above blinks and below alpha. The rule is modelled on the ACNS definition of a
    seizure: a discharge above 2.5 Hz that lasts 10 s. `log_odds` is (lead, frame), and `features`
    is (lead, frame, feature).
    """

    def highest(*names: str) -> FloatArray:
        return np.asarray(features[..., [FEATURES.index(name) for name in names]].max(axis=-1))

    discharging = (
        (highest("rhythm_slow") >= _BACKSTOP_RHYTHM)
        & (highest("energy_least") >= _BACKSTOP_EXCESS_DB)
        & (highest("2.6hz_slow", "4.1hz_slow") >= _BACKSTOP_EXCESS_DB)
        & (highest("2.6hz_share", "4.1hz_share") > highest("1hz_share"))
    )
    return np.where(discharging, np.maximum(log_odds, _BACKSTOP_LOG_ODDS), log_odds)


def pooled(by_lead: FloatArray) -> float:
    """Pool the (lead,) log odds as format 1 does, by averaging the highest third of the leads.

    A focal seizure may reach only two leads. So this also averages the two highest log odds,
    subtracts a handicap, and returns whichever result is larger.
    """
    count = max(_FEWEST_POOLED, round(_POOLED_SHARE * len(by_lead)))
    ranked = np.sort(by_lead)
    focal = float(ranked[-_FEWEST_POOLED:].mean()) - _FOCAL_HANDICAP
    return max(float(ranked[-count:].mean()), focal)
