"""Which channels a processor takes, where it cannot take all."""

from collections.abc import Sequence

import numpy as np

from streamer.values import Channel, IntArray

_TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2"
_CENTRAL = ("Cz", "C3", "C4", "Pz", "Fz")


def central_name(channels: Sequence[Channel]) -> str:
    """A channel near the vertex, where eyes and muscles disturb least; else the first."""
    central = (c.name for site in _CENTRAL for c in channels if c.electrode == site)
    return next(central, channels[0].name)


def spread_rows(channels: Sequence[Channel], limit: int) -> IntArray:
    """At most `limit` rows: the 10-20 electrodes, and an even spread of the rest."""
    standard = [row for row, c in enumerate(channels) if c.name in _TEN_TWENTY.split()][:limit]
    others = np.setdiff1d(np.arange(len(channels)), standard)
    count = min(limit - len(standard), len(others))
    spread = others[np.arange(count) * len(others) // max(count, 1)]
    return np.array(sorted([*standard, *spread]), np.int64)
