"""The few special functions that processors need.

They equal scipy's, as the tests show. Importing any part of that takes a quarter of a second.
"""

import math
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from streamer.values import FloatArray


def logistic(log_odds: ArrayLike) -> FloatArray:
    return np.asarray(np.exp(-np.logaddexp(0, np.negative(log_odds))))


def entropy(shares: FloatArray) -> FloatArray:
    """In nats, along the last axis."""
    return np.asarray(-np.vecdot(shares, np.log(shares + (shares == 0))))


def chi_squared_tail(statistic: FloatArray, freedom: int) -> FloatArray:
    """The chance of more than each value of (value,) (Abramowitz and Stegun, 26.4.4 and 26.4.5)."""
    half = np.clip(statistic, 1e-300, 1e300, dtype=np.float64) / 2
    powers = np.arange(freedom // 2) + freedom % 2 / 2
    logs = np.log(half)[:, None] * powers - [math.lgamma(power + 1) for power in powers.tolist()]
    rest = [math.erfc(root) for root in np.sqrt(half)] if freedom % 2 else 0
    return np.asarray(np.minimum(np.exp(logs - half[:, None]).sum(axis=1) + rest, 1))


def fast_length(least: int) -> int:
    """The next length that has no prime factor above 11, and so a quick Fourier transform."""
    return next(n for n in count(least) if pow(2 * 3 * 5 * 7 * 11, n.bit_length(), n) == 0)
