"""The frequency bands of Sukholeister and Nakonechnyi (2025); the edges are ours."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from streamer.values import BoolArray, FloatArray

BAND_EDGES_HZ = (1.0, 4.0, 8.0, 13.0, 30.0, 45.0)


def named_bands(edges_hz: Sequence[float]) -> dict[str, tuple[float, float]]:
    """The five bands between six edges."""
    names = ("delta", "theta", "alpha", "beta", "gamma")
    return dict(zip(names, pairwise(edges_hz), strict=True))


def band_members(
    frequencies_hz: FloatArray, bands_hz: Mapping[str, tuple[float, float]]
) -> BoolArray:
    """(band, frequency). A frequency on an edge belongs to the band above, rounding aside."""
    edges_hz = np.array(list(bands_hz.values())) * (1 - 1e-9)
    return np.asarray((edges_hz[:, :1] <= frequencies_hz) & (frequencies_hz < edges_hz[:, 1:]))


BANDS_HZ = named_bands(BAND_EDGES_HZ)
