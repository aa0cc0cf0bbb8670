"""Finds a sender that has got stuck, and sends its last samples again and again."""

import numpy as np
from numpy.typing import NDArray

from streamer.ring import Ring

_LONGEST_LOOP_S = 6.0
_MATCHED_S = 1.0
# A signal with few values, such as a flat line or a square wave, repeats by its nature.
_FEWEST_VALUES = 4


class LoopFinder:
    """Compares the newest second of a stream with the seconds before it, bit for bit.

    It reads each sample's checksum over all channels, at the sender's own rate.
    """

    def __init__(self, rate_hz: float) -> None:
        self._matched = round(_MATCHED_S * rate_hz)
        self._checksums = Ring((), round(_LONGEST_LOOP_S * rate_hz) + self._matched, np.uint32)

    def follow(self, checksums: NDArray[np.uint32]) -> bool:
        """Take the next (sample,) checksums, and return whether the newest second came before."""
        self._checksums.write(checksums)
        history = self._checksums.latest(len(self._checksums))
        newest = history[-self._matched :]
        starts = np.flatnonzero(history[: -self._matched] == newest[0])
        if not len(starts) or len(np.unique(newest)) < _FEWEST_VALUES:
            return False
        # A few samples rule out nearly every start, before whole seconds are compared.
        for offset in range(1, self._matched, max(self._matched // 8, 1)):
            starts = starts[history[starts + offset] == newest[offset]]
        return any(np.array_equal(history[at : at + self._matched], newest) for at in starts)
