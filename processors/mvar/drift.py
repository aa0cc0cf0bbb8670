"""Keeps slow drift out of a Yule–Walker fit.

That method takes the signal as zero beyond its ends. Drift makes a step there which dwarfs the
one-step errors of EEG, and between the ends the model spends its lags on the drift itself. So the
trend is subtracted, and what remains is faded in and out.
"""

import math
from functools import lru_cache

import numpy as np

from processors.dsp.simd import aligned
from processors.mvar.products import COLUMNS_ABREAST, subtract_stacked
from streamer.values import FloatArray

# A polynomial of degree d over T seconds follows what is slower than d / (π·T) hertz.
_DEGREES_A_SECOND = 1.5
# A longer window is taken in pieces, since the basis grows with the square of its length.
_LONGEST_PIECE_S = 30.0
_FADE_S = 0.2
_MOST_FADED_SHARE = 0.05


def detrended(x: FloatArray, rate_hz: float) -> FloatArray:
    """(channel, sample) in float32, less the least-squares polynomial for all below 0.5 Hz."""
    parts = []
    for piece in _pieces(x, rate_hz):
        channels, samples = piece.shape
        basis, by_time = _polynomials(samples, rate_hz)
        if samples < COLUMNS_ABREAST:
            parts.append(piece - piece @ basis.T @ basis)
            continue
        degrees, width = len(basis), by_time.shape[1]
        weights, out = (np.empty((1, channels, n), np.float32) for n in (width, samples))
        places, own = np.arange(samples), piece[None]
        subtract_stacked(own[:, :0], own, by_time[None], places * width, width, weights)
        subtract_stacked(own, -weights, basis[None], places[:degrees] * samples, samples, out)
        parts.append(out[0])
    return np.hstack(parts) if len(parts) > 1 else parts[0]


def fade(x: FloatArray, rate_hz: float) -> float:
    """Taper the ends of (channel, sample), and return how many samples' power that takes away."""
    lost = 0.0
    for piece in _pieces(x, rate_hz):
        count = math.ceil(min(_FADE_S * rate_hz, _MOST_FADED_SHARE * piece.shape[1]))
        rising = _rising(count)
        piece[:, :count] *= rising
        piece[:, -count:] *= rising[::-1]
        lost += 2 * (count - float(rising @ rising))
    return lost


@lru_cache(maxsize=4)
def _rising(count: int) -> FloatArray:
    return np.sin(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2


def _pieces(x: FloatArray, rate_hz: float) -> list[FloatArray]:
    count = math.ceil(x.shape[1] / rate_hz / _LONGEST_PIECE_S)
    return np.array_split(x, count, axis=1) if count > 1 else [x]


@lru_cache(maxsize=4)
def _polynomials(samples: int, rate_hz: float) -> tuple[FloatArray, FloatArray]:
    """(degree, sample), orthonormal; and the transpose, with zeros up to whole lanes."""
    degree = math.ceil(_DEGREES_A_SECOND * samples / rate_hz)
    legendre = np.polynomial.legendre.legvander(np.linspace(-1, 1, samples), degree)
    factor = np.linalg.cholesky(legendre.T @ legendre)
    basis = np.asarray(np.linalg.inv(factor) @ legendre.T, np.float32)
    by_time = aligned(samples, -(-len(basis) // COLUMNS_ABREAST) * COLUMNS_ABREAST)
    by_time[:, : len(basis)], by_time[:, len(basis) :] = basis.T, 0
    return basis, by_time
