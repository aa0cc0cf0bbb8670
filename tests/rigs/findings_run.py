"""A short recording with two planted findings, for the tests of results and review."""

import numpy as np
from scipy import signal

from tests.replay.formats.edf_files import write_edf

RATE_HZ = 128
DURATION_S = 241
LEFT = ["Fp1", "F3", "C3", "P3", "O1", "F7", "T7", "P7"]
RIGHT = ["Fp2", "F4", "C4", "P4", "O2", "F8", "T8", "P8"]
LEFT_LOW_S = (30, 130)
RIGHT_LOW_FROM_S = 180
ONLY = ("quality", "findings")


def write_attenuated(path):
    """A rhythm of 10 Hz. The left side is at a quarter for a time, and the right to the end."""
    rng = np.random.default_rng(0)
    time_s = np.arange(DURATION_S * RATE_HZ) / RATE_HZ
    white = rng.normal(size=(2, 16, len(time_s)))
    alpha = signal.sosfilt(
        signal.butter(2, (9.6, 10.4), "band", fs=RATE_HZ, output="sos"), white[0]
    )
    samples = 120 * alpha + 5 * signal.lfilter([1], [1, -0.85], white[1])
    samples[:8, (time_s >= LEFT_LOW_S[0]) & (time_s < LEFT_LOW_S[1])] *= 0.25
    samples[8:, time_s >= RIGHT_LOW_FROM_S] *= 0.25
    return write_edf(path, list(samples), RATE_HZ, [*LEFT, *RIGHT])
