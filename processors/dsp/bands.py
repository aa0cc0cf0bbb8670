"""The five EEG frequency bands, from delta to gamma.

The bands are those of Sukholeister and Nakonechnyi (2025). Their edges are this project's choice.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from streamer.values import BoolArray, FloatArray

BAND_EDGES_HZ = (1.0, 4.0, 8.0, 13.0, 30.0, 45.0)


def named_bands(edges_hz: Sequence[float]) -> dict[str, tuple[float, float]]:
    """Map each band's name to its (low, high) edges in hertz, given the six rising edges."""
    names = ("delta", "theta", "alpha", "beta", "gamma")
    return dict(zip(names, pairwise(edges_hz), strict=True))


def band_members(
    frequencies_hz: FloatArray, bands_hz: Mapping[str, tuple[float, float]]
) -> BoolArray:
    """Mark the frequencies that lie in each band: (band, frequency).

    A frequency on an edge, or within rounding error of it, belongs to the band above.
    """
    edges_hz = np.array(list(bands_hz.values())) * (1 - 1e-9)
    return np.asarray((edges_hz[:, :1] <= frequencies_hz) & (frequencies_hz < edges_hz[:, 1:]))


BANDS_HZ = named_bands(BAND_EDGES_HZ)
"""The default (low, high) edges of each band, by name."""
