"""A window's spectrum in bands, and how far each band stands above the aperiodic fit."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processors.dsp.stft import Periodogram
from streamer.values import FloatArray

_FRAME_S = 2.0
# A bin on an edge belongs to the band above, also at a rate such as 255.97 Hz.
_SLACK_HZ = 0.1


def band_densities(
    samples: FloatArray, rate_hz: float, bands_hz: Sequence[tuple[float, float]]
) -> FloatArray:
    """(channel, sample) -> (channel, frame, band) in µV²/Hz, over frames that overlap by half."""
    length = round(_FRAME_S * rate_hz)
    periodogram, weights = _band_means(rate_hz, length, tuple(bands_hz))
    density = periodogram(sliding_window_view(samples, length, axis=1)[:, :: length // 2])
    return np.asarray(density @ weights, np.float64)


@lru_cache(maxsize=8)
def _band_means(
    rate_hz: float, length: int, bands_hz: tuple[tuple[float, float], ...]
) -> tuple[Periodogram, FloatArray]:
    periodogram = Periodogram(rate_hz, length, max(high for _, high in bands_hz))
    weights = periodogram.band_weights(
        (low - _SLACK_HZ, high - _SLACK_HZ) for low, high in bands_hz
    )
    return periodogram, weights / weights.sum(axis=0)


def peaks(samples: FloatArray, rate_hz: float, edges_hz: Sequence[float]) -> FloatArray:
    """(channel, sample) -> (channel, band + 1): each band's height over the fit, and its slope.

    The aperiodic fit is a straight line of log density over log frequency. An amplifier's gain
    changes none of these, and its filters add a constant to each, which a site's norms take away.
    """
    bands_hz = (*pairwise(edges_hz),)
    line, solver = _line(bands_hz)
    with np.errstate(divide="ignore", invalid="ignore"):
        levels = np.log(band_densities(samples, rate_hz, bands_hz).mean(axis=1))
        fit = levels @ solver.T
        return np.column_stack([levels - fit @ line.T, fit[:, 1]])


@lru_cache(maxsize=8)
def _line(bands_hz: tuple[tuple[float, float], ...]) -> tuple[FloatArray, FloatArray]:
    """(band, 2), and what fits it by least squares."""
    line = np.column_stack([np.ones(len(bands_hz)), np.log(bands_hz).mean(axis=1)])
    return line, np.linalg.pinv(line)
