"""Measures the rate at which a sender really delivers."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

_BLOCK_S = 2.0
_BLOCKS = 3
_TOLERANCE = 0.1
# From here on a stream is taken for a sped-up replay, which looks just like a fast amplifier.
_REPLAY_SPEED = 1.4


class _Arrival(NamedTuple):
    clock_s: float
    stream_s: float
    stamp: float


class PaceMeter:
    """The samples received, as seconds at the declared rate, against our own clock.

    Of each block it keeps the most punctual arrival, so bursts and our own stalls do not count,
    and it changes its mind only when several blocks in a row agree.
    """

    def __init__(self) -> None:
        self.speed = 1.0
        """Seconds of samples, at the declared rate, that arrive in a second."""
        self.wrong = False
        self.sped_up = False
        self._points: deque[_Arrival] = deque(maxlen=_BLOCKS + 1)
        self._best: _Arrival | None = None
        self._block_ends_s = 0.0

    def restart(self) -> None:
        """Forget the arrivals before a break."""
        self._points.clear()
        self._best = None

    def observe(self, clock_s: float, stream_s: float, stamp: float) -> None:
        best = self._best
        if best is not None and clock_s >= self._block_ends_s:
            self._points.append(best)
            self._decide()
            best = None
        if best is None:
            self._block_ends_s = clock_s + _BLOCK_S
        if best is None or stream_s - clock_s > best.stream_s - best.clock_s:
            self._best = _Arrival(clock_s, stream_s, stamp)

    def _decide(self) -> None:
        if len(self._points) <= _BLOCKS:
            return
        first, last = self._points[0], self._points[-1]
        if last.clock_s - first.clock_s < 2 * _BLOCK_S:
            return
        stream_s = last.stream_s - first.stream_s
        self.speed = stream_s / (last.clock_s - first.clock_s)
        speeds = [
            (b.stream_s - a.stream_s) / (b.clock_s - a.clock_s) for a, b in pairwise(self._points)
        ]
        # Stamps that keep step with the samples say that it is we who are catching up, or that
        # a replay is sped up; an amplifier that is too fast stamps its samples too densely.
        dense = stream_s > (1 + _TOLERANCE) * (last.stamp - first.stamp)
        fast = min(speeds) > 1 + _TOLERANCE
        self.sped_up |= min(speeds) > _REPLAY_SPEED
        too_fast = fast and dense and not self.sped_up and self.speed < _REPLAY_SPEED
        if too_fast or max(speeds) < 1 - _TOLERANCE:
            self.wrong = True
        elif self.speed > 1 - _TOLERANCE / 2 and (self.sped_up or not dense):
            self.wrong = False
