"""Spatial filters, which mix the channels so that one source stands out from the others."""

from collections.abc import Iterator

import numpy as np

from processors.dsp.statistics import means, quantile, ridge_covariance, standard_deviations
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
    samples = _standardised(samples)
    # The largest moments are scaled down, so that no rare artefact draws every search to itself.
    sizes = np.sqrt(means(samples.T**2))
    limit = quantile(sizes, _ORDINARY_SHARE) + _TINY
    samples = samples * (limit / np.maximum(sizes, limit))
    unmixed, sources = _precision(samples) @ samples, _standardised(samples)
    for _ in range(_ROUNDS):
        peaks = sources - sources.clip(-_PEAK_SDS, _PEAK_SDS)
        sources = _standardised(peaks @ samples.T @ unmixed)
    count = sources.shape[1]
    parts = np.abs(sources[:, : count - count % _PARTS])
    highest = parts.reshape(len(sources), _PARTS, -1).max(axis=2)
    steadiness = quantile(highest, 0.3) / (means(parts) + _TINY)
    while steadiness.max() > _ABOVE_NOISE:
        source = sources[steadiness.argmax()]
        yield source
        steadiness[np.abs(sources @ source) >= _SAME_SOURCE * (source @ source)] = 0


def _standardised(samples: FloatArray) -> FloatArray:
    return np.asarray(samples / (standard_deviations(samples)[:, None] + _TINY))


def _precision(samples: FloatArray) -> FloatArray:
    """Invert the covariance of (channel, sample), with a ridge since channels may be dependent."""
    return np.asarray(np.linalg.inv(ridge_covariance(samples, _RIDGE)))
