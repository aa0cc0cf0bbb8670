"""A fixed rule beside the networks, for very regular discharges, which their training data lack.

It is modelled on the ACNS definition of a seizure: a discharge above 2.5 Hz that lasts 10 s.
"""

import numpy as np

from processors.seizure.features import FEATURES
from streamer.values import FloatArray

_LOG_ODDS = 6.0
_EXCESS_DB = 10.0
# Smoothing takes some seconds to bring even a sine to this value.
_RHYTHM = 0.7


def with_backstop(log_odds: FloatArray, features: FloatArray) -> FloatArray:
    """Raise the (lead,) log odds where a strong rhythm lasts, above blinks and below alpha."""

    def highest(*names: str) -> FloatArray:
        return np.asarray(features[:, [FEATURES.index(name) for name in names]].max(axis=1))

    discharging = (
        (highest("rhythm_slow") >= _RHYTHM)
        & (highest("energy_least") >= _EXCESS_DB)
        & (highest("2.6hz_slow", "4.1hz_slow") >= _EXCESS_DB)
        & (highest("2.6hz_share", "4.1hz_share") > highest("1hz_share"))
    )
    return np.where(discharging, np.maximum(log_odds, _LOG_ODDS), log_odds)
