"""Converts a live stream's time back to LSL time, to stamp what is computed from its samples."""

import threading
from bisect import bisect_left
from collections import deque
from typing import NamedTuple

_SAME_SHIFT_S = 1e-4
_ROUNDING_S = 1e-6
# Over five minutes of a sender whose stamps are uneven at every push.
_MOST_STRETCHES = 2**14


class _Stretch(NamedTuple):
    """A stretch of the stream in which LSL time is stream time plus `shift_s`."""

    end_s: float
    shift_s: float


class LslTimes:
    """The LSL time of each recent moment of a stream. One thread adds while another asks.

    It is the sender's own stamp, brought to this machine's clock as a recorder would bring it. So
    it follows every gap, drift and jump of those stamps. A window ends one sampling period after
    the stamp of its last sample.
    """

    def __init__(self) -> None:
        self.clock_offset_s: float | None = 0.0
        """The offset from the sender's LSL clock to ours; None while it is not yet measured."""
        self._stretches: deque[_Stretch] = deque(maxlen=_MOST_STRETCHES)
        self._lock = threading.Lock()

    def add(self, end_s: float, end_stamp: float, arrived_s: float) -> None:
        """Note that samples end at `end_s` in stream time, and `end_stamp` on the sender's clock.

        Until the offset of that clock is known, their arrival on our clock stands in.
        """
        offset_s = self.clock_offset_s
        shift_s = (arrived_s if offset_s is None else end_stamp + offset_s) - end_s
        with self._lock:
            if self._stretches and abs(self._stretches[-1].shift_s - shift_s) < _SAME_SHIFT_S:
                shift_s = self._stretches.pop().shift_s
            self._stretches.append(_Stretch(end_s, shift_s))

    def at(self, end_s: float) -> float | None:
        """Return the LSL time at which a window ends, or None if no sample has come yet."""
        with self._lock:
            if not self._stretches:
                return None
            index = bisect_left(self._stretches, end_s - _ROUNDING_S, key=lambda s: s.end_s)
            return end_s + self._stretches[min(index, len(self._stretches) - 1)].shift_s
