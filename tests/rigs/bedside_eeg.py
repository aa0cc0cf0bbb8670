"""The simulated patient's rest for any length of time, with or without burst suppression."""

from functools import cache

import numpy as np

from replay.simulator import SimulatedPatient
from tests.rigs import patterns

RATE_HZ = 250.0


@cache
def rest(seconds):
    """A minute of rest, forwards and backwards in turn."""
    minute = SimulatedPatient().read(120, 180)
    return np.hstack([minute, minute[:, ::-1]] * 3)[:, : round(seconds * RATE_HZ)]


def burst_suppression(seconds, span_s):
    """Rest, with bursts of 2 s and gaps of 5 s within the span."""
    rng = np.random.default_rng(1)
    flat = patterns.between_bursts(rest(seconds), RATE_HZ, span_s, 2, 5, rng)
    return patterns.suppressed(rest(seconds), RATE_HZ, flat, 5, rng)
