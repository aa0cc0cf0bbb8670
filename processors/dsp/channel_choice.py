"""Which channels a processor takes, where it cannot take all."""

from collections.abc import Sequence

import numpy as np

from streamer.electrodes import TEN_TWENTY
from streamer.values import Channel, IntArray

_CENTRAL = ("Cz", "C3", "C4", "Pz", "Fz")


def central_name(channels: Sequence[Channel]) -> str:
    """A channel near the vertex, where eyes and muscles disturb least; else the first."""
    central = (c.name for site in _CENTRAL for c in channels if c.electrode == site)
    return next(central, channels[0].name)


def spread_rows(channels: Sequence[Channel], limit: int) -> IntArray:
    """At most `limit` rows: the 10-20 electrodes, and an even spread of the rest."""
    standard = [row for row, c in enumerate(channels) if c.name in TEN_TWENTY][:limit]
    others = np.setdiff1d(np.arange(len(channels)), standard)
    count = min(limit - len(standard), len(others))
    spread = others[np.arange(count) * len(others) // max(count, 1)]
    return np.array(sorted([*standard, *spread]), np.int64)
