"""Measures the rate at which a sender really delivers, and the size of its pushes."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

LOST_AFTER_S = 1.75
"""The pause that any sender may make. It is short enough to alarm on a dead one within 2 s."""
LONGEST_PAUSE_S = 8.0
"""The longest pause that a sender may make, however much it pushes at once."""

_BLOCK_S = 2.0
_BLOCKS = 3
_TOLERANCE = 0.1
_SHORTFALL_BLOCKS = 30
# Well beyond the error of any amplifier's crystal, and the jitter of a punctual arrival.
_LEAST_SHORTFALL, _LEAST_SHORTFALL_S = 0.005, 0.1
_BURST_S = 0.3


class _Arrival(NamedTuple):
    """The arrival of some samples: our clock, the stream time and the sender's stamp."""

    clock_s: float
    stream_s: float
    stamp: float


class PaceMeter:
    """Measures a sender's true rate, by comparing stream time with our own clock.

    Stream time counts samples and known gaps. Of each block of 2 s the meter keeps the least
    delayed arrival, so bursts and our own stalls do not count. Its verdict changes only when
    several blocks in a row agree.
    """

    def __init__(self) -> None:
        self.speed = 1.0
        """The seconds of samples, at the declared rate, that arrive in a second."""
        self.wrong = False
        """Whether the delivered rate is so far from the declared one that it calls for an alarm."""
        self.sped_up = False
        """Whether the samples come too fast with stamps that keep step, as in a fast replay."""
        self.shortfall = 0.0
        """The share of the declared rate that has been missing over the last minute or so."""
        self._points: deque[_Arrival] = deque(maxlen=_SHORTFALL_BLOCKS + 1)
        self._best: _Arrival | None = None
        self._block_ends_s = 0.0

    def restart(self) -> None:
        """Forget the samples' arrival times, after a break in the stream."""
        self._points.clear()
        self._best = None

    def observe(self, clock_s: float, stream_s: float, stamp: float) -> None:
        """Record that the samples up to stream time `stream_s` had arrived by `clock_s`."""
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
        """Update the speed, the verdicts and the shortfall from the latest blocks."""
        points = list(self._points)
        recent = points[-_BLOCKS - 1 :]
        first, last = recent[0], recent[-1]
        if len(recent) <= _BLOCKS or last.clock_s - first.clock_s < 2 * _BLOCK_S:
            return
        self.speed = _speed(first, last)
        speeds = [_speed(*pair) for pair in pairwise(recent)]
        # Stamps that keep step with the samples say that it is we who are catching up, or that
        # a replay is sped up; an amplifier that is too fast stamps its samples too densely.
        dense = last.stream_s - first.stream_s > (1 + _TOLERANCE) * (last.stamp - first.stamp)
        fast = min(speeds) > 1 + _TOLERANCE
        self.sped_up = fast and not dense
        if (fast and dense) or max(speeds) < 1 - _TOLERANCE:
            self.wrong = True
        elif self.speed > 1 - _TOLERANCE / 2 and not dense:
            self.wrong = False
        self.shortfall = _shortfall(points)


def _speed(first: _Arrival, last: _Arrival) -> float:
    return (last.stream_s - first.stream_s) / (last.clock_s - first.clock_s)


def _shortfall(points: list[_Arrival]) -> float:
    """Return the share of the declared rate that is missing over these arrivals.

    It is zero unless both halves of the span fall short, so that one delay is no shortfall.
    """
    first, halfway, last = points[0], points[len(points) // 2], points[-1]
    share = 1 - _speed(first, last)
    steady = max(_speed(first, halfway), _speed(halfway, last)) < 1 - _LEAST_SHORTFALL
    return share if steady and share * (last.clock_s - first.clock_s) > _LEAST_SHORTFALL_S else 0.0


class PushMeter:
    """Measures the length of a sender's pushes, to know how long a silence is normal.

    A sender that delivers seconds of samples at once may then be silent for as long.
    """

    def __init__(self) -> None:
        self._bursts_s: deque[float] = deque(maxlen=4)
        self._age_s: float | None = None

    @property
    def push_s(self) -> float:
        """The length of the last few pushes; 0 for a sender that delivers steadily."""
        return max(self._bursts_s, default=0.0)

    @property
    def settled(self) -> bool:
        """Whether several pushes in a row were of like length, which rules out a single backlog."""
        return len(self._bursts_s) > 2 and min(self._bursts_s) > 0.5 * self.push_s

    @property
    def patience_s(self) -> float:
        """The silence after which the stream counts as lost."""
        if self._age_s is None:
            return LONGEST_PAUSE_S
        return min(max(1.25 * self.push_s + 0.5, LOST_AFTER_S), LONGEST_PAUSE_S)

    def observe(self, after_s: float, length_s: float) -> None:
        """Record that `length_s` of samples have come, `after_s` after the previous ones."""
        if self._age_s is None or after_s > _BURST_S:
            self._age_s = 0.0
            self._bursts_s.append(length_s)
            return
        self._age_s += after_s
        if self._age_s > _BURST_S:
            self._bursts_s.clear()
        else:
            self._bursts_s[-1] += length_s
