"""Spatial filters, which mix the channels so that one source stands out from the others."""

import math
from collections.abc import Iterator

import numpy as np

from processors.dsp.jit import kernel
from processors.dsp.statistics import means, quantile, ridge_covariance
from streamer.values import FloatArray

_RIDGE = 0.02
_ROUNDS, _PEAK_SDS = 3, 1.5
_ORDINARY_SHARE = 0.9
# Most parts of a peaked source reach this many times its mean size, which noise seldom does.
_PARTS, _ABOVE_NOISE = 8, 3.8
_SAME_SOURCE = 0.7
_TINY = np.float32(1e-20)


def beamformed(samples: FloatArray, fields: FloatArray) -> FloatArray:
    """Pass each field, and as little else as possible (a minimum-variance beamformer).

    The shapes are (channel, sample), (..., channel) -> (..., sample), and the scale is arbitrary.
    """
    return np.asarray(fields @ _precision(samples) @ samples)


def peaked_sources(samples: FloatArray) -> Iterator[FloatArray]:
    """Yield the distinct, peaked (sample,) sources of (channel, sample), the steadiest first.

    Starting from each channel, the field at the highest peaks and that field's beamformer are
    found in turn. The peaks' times play no part, so their evenness is no result of the search.
    """
    samples, peaks = np.array(samples, np.float32), np.empty(samples.shape, np.float32)
    _standardise(samples, peaks)
    # The largest moments are scaled down, so that no rare artefact draws every search to itself.
    sizes = np.sqrt(np.einsum("cs,cs->s", samples, samples) / len(samples))
    limit = quantile(sizes, _ORDINARY_SHARE) + _TINY
    samples *= limit / np.maximum(sizes, limit)
    precision, sources = _precision(samples), samples.copy()
    _standardise(sources, peaks)
    for _ in range(_ROUNDS):
        np.matmul(peaks @ samples.T @ precision, samples, out=sources)
        _standardise(sources, peaks)
    count = sources.shape[1]
    parts = np.abs(sources[:, : count - count % _PARTS])
    highest = parts.reshape(len(sources), _PARTS, -1).max(axis=2)
    steadiness = quantile(highest, 0.3) / (means(parts) + _TINY)
    while steadiness.max() > _ABOVE_NOISE:
        source = sources[steadiness.argmax()]
        yield source
        steadiness[np.abs(sources @ source) >= _SAME_SOURCE * (source @ source)] = 0


@kernel
def _standardise(sources: FloatArray, peaks: FloatArray) -> None:
    """Scale each of (source, sample) to a standard deviation of 1, in place.

    What then lies beyond `_PEAK_SDS` on either side is written into `peaks`.
    """
    count, limit = sources.shape[1], np.float32(_PEAK_SDS)
    for row in range(len(sources)):
        total = squares = np.float32(0)
        for index in range(count):
            total += sources[row, index]
            squares += sources[row, index] ** 2
        variance = max(squares / count - (total / count) ** 2, 0.0)
        gain = np.float32(1 / (math.sqrt(variance) + _TINY))
        for index in range(count):
            value = sources[row, index] * gain
            sources[row, index] = value
            peaks[row, index] = value - min(max(value, -limit), limit)


def _precision(samples: FloatArray) -> FloatArray:
    """Invert the covariance of (channel, sample), with a ridge since channels may be dependent."""
    return np.asarray(np.linalg.inv(ridge_covariance(samples, _RIDGE)))
