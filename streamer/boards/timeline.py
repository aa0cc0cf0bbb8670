"""Dates a board's samples, which arrive in bunches and with holes.

Samples are counted, and the count follows the most punctual arrivals, so that a board's own
crystal does not carry its stamps away from other programs' markers. The packet counter tells the
length of a loss. Where it cannot, the length is how late the samples stay after a silence.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from streamer.boards.counters import PacketCounter, apparent_counter
from streamer.values import FloatArray, IntArray

LEAST_TIMED_LOSS_S = 0.1
"""A shorter loss cannot be told from a late arrival."""

# How long samples must stay late before it is a loss, and not a backlog that is catching up.
_HOLD_S = 0.6
_LONGEST_HOLD_S = 2.0
_PUNCTUAL_WITHIN_S = 2.0
# The stamps run at most this much faster or slower than the declared rate. No crystal errs as far.
_MOST_SKEW = 0.02


class Samples(NamedTuple):
    values: FloatArray
    """(sample, channel)"""
    numbers: FloatArray
    """Of their packets."""
    times_s: FloatArray
    """On LSL's clock: first when they arrived, and then when they were taken."""

    def cut(self, first: int, stop: int | None = None) -> "Samples":
        return Samples(*(part[first:stop] for part in self))

    def then(self, more: "Samples") -> "Samples":
        return Samples(*map(np.concatenate, zip(self, more, strict=True)))


class Timeline:
    """It drops no sample and reorders none. Its stamps skip a whole number of them at a gap."""

    def __init__(self, rate_hz: float, counter: PacketCounter | None) -> None:
        self._rate_hz, self._counter = rate_hz, counter
        self._held: Samples | None = None
        self._last: Samples | None = None
        """The last sample that was dated, with its arrival; None after a break."""
        self._count = 0
        self._origin_s: float | None = None
        self._lateness: deque[tuple[float, float]] = deque()
        """Each recent run's arrival, and the origin that its most punctual sample gives."""
        self.gaps = self.lost = 0

    def feed(self, arrived: Samples, now_s: float) -> list[Samples]:
        """The unbroken runs that can be dated by now."""
        self._held = arrived if self._held is None else self._held.then(arrived)
        return self._release(now_s)

    def interrupt(self) -> list[Samples]:
        """What is still held. The next samples' counter says nothing of the last ones'."""
        runs = self._release(np.inf)
        self._last = None
        return runs

    def _release(self, now_s: float) -> list[Samples]:
        runs = []
        while (held := self._held) is not None and len(held.times_s):
            if (lost := self._lost_before(held, now_s)) is None:
                break
            breaks = self._counted(held.numbers) | (np.diff(held.times_s) > LEAST_TIMED_LOSS_S)
            stop = int(np.append(breaks, 1).nonzero()[0][0]) + 1
            runs.append(self._date(held.cut(0, stop), lost))
            self._held, self._last = held.cut(stop), held.cut(stop - 1, stop)
        return runs

    def _counted(self, numbers: FloatArray) -> IntArray:
        if self._counter is None:
            return np.zeros(len(numbers) - 1, np.int64)
        return self._counter.lost(numbers)

    def _lost_before(self, held: Samples, now_s: float) -> int | None:
        """How many samples are missing before the first; None if it is too soon to say."""
        origins_s = self._origins_s(held)
        settled = np.argmax(origins_s < origins_s.min() + LEAST_TIMED_LOSS_S / 2)
        sure = now_s > min(held.times_s[settled] + _HOLD_S, held.times_s[0] + _LONGEST_HOLD_S)
        if self._origin_s is None:
            if not sure:
                return None
            self._counter = self._counter or apparent_counter(held.numbers)
            self._origin_s = float(origins_s.min())
            self._lateness.append((held.times_s[0], self._origin_s))
            return 0
        late = (float(origins_s.min()) - self._punctual_s) * self._rate_hz
        slack = LEAST_TIMED_LOSS_S * self._rate_hz
        counted, cycle = 0, None
        if (last := self._last) is not None:
            counted = int(self._counted(np.append(last.numbers, held.numbers[0]))[0])
            cycle = self._counter and self._counter.cycle
            # No loss is longer than the silence that it made, so a slow board shows none.
            late = min(late, (held.times_s[0] - last.times_s[0]) * self._rate_hz + counted)
        if counted > late + slack:  # A damaged packet, or a counter that has started again.
            counted, cycle = 0, None
        if late - counted <= slack:
            return counted
        if not sure:
            return None
        if cycle:
            # Samples can be late but not early, so what is left over counts as their delay.
            rounds, delay = divmod(late - counted + slack, cycle)
            if delay < _LONGEST_HOLD_S * self._rate_hz:
                return counted + cycle * int(rounds)
        return round(late)

    def _origins_s(self, samples: Samples) -> FloatArray:
        """When the count began, if each sample had come with no delay."""
        return samples.times_s - (self._count + np.arange(len(samples.times_s))) / self._rate_hz

    @property
    def _punctual_s(self) -> float:
        return min(origin_s for _, origin_s in self._lateness)

    def _date(self, run: Samples, lost: int) -> Samples:
        assert self._origin_s is not None
        self._count += lost
        self.gaps, self.lost = self.gaps + (lost > 0), self.lost + lost
        self._lateness.append((run.times_s[-1], float(self._origins_s(run).min())))
        while self._lateness[0][0] < run.times_s[-1] - _PUNCTUAL_WITHIN_S:
            self._lateness.popleft()
        places = np.arange(len(run.times_s))
        # The step across a gap is left whole, so that a reader can tell its length.
        most_s = _MOST_SKEW * (places + (not lost)) / self._rate_hz
        origins_s = self._origin_s + np.clip(self._punctual_s - self._origin_s, -most_s, most_s)
        stamps = origins_s + (self._count + places) / self._rate_hz
        self._origin_s, self._count = float(origins_s[-1]), self._count + len(places)
        return run._replace(times_s=stamps)
