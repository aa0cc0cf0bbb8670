"""The fixed rules beside the networks of format 1."""

import numpy as np

from processors.seizure.format1.features import FEATURES
from streamer.values import FloatArray

_LOG_ODDS = 6.0
_EXCESS_DB = 10.0
# Smoothing takes some seconds to bring even a sine to this value.
_RHYTHM = 0.7
_POOLED_SHARE, _FEWEST_POOLED, _FOCAL_HANDICAP = 0.35, 2, 3.0


def with_backstop(log_odds: FloatArray, features: FloatArray) -> FloatArray:
    """Raise the log odds where a strong rhythm lasts, above blinks and below alpha.

    It is modelled on the ACNS definition of a seizure: a discharge above 2.5 Hz that lasts 10 s.
    """

    def highest(*names: str) -> FloatArray:
        return np.asarray(features[..., [FEATURES.index(name) for name in names]].max(axis=-1))

    discharging = (
        (highest("rhythm_slow") >= _RHYTHM)
        & (highest("energy_least") >= _EXCESS_DB)
        & (highest("2.6hz_slow", "4.1hz_slow") >= _EXCESS_DB)
        & (highest("2.6hz_share", "4.1hz_share") > highest("1hz_share"))
    )
    return np.where(discharging, np.maximum(log_odds, _LOG_ODDS), log_odds)


def pooled(by_lead: FloatArray) -> float:
    """The mean log odds of the highest third of the leads.

    The highest two decide by themselves if they are far surer, as in a focal seizure.
    """
    count = max(_FEWEST_POOLED, round(_POOLED_SHARE * len(by_lead)))
    ranked = np.sort(by_lead)
    focal = float(ranked[-_FEWEST_POOLED:].mean()) - _FOCAL_HANDICAP
    return max(float(ranked[-count:].mean()), focal)
