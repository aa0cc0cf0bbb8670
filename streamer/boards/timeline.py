"""Gives time stamps to a board's samples, which arrive in bunches and with losses.

A sample's stamp is an origin plus its number over the rate. The origin follows the least delayed
arrivals, so that the drift of a board's crystal does not carry its stamps away from other programs'
markers. The packet counter tells the length of a loss. Where it cannot, the length is how late the
samples stay after a silence.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from streamer.boards.catalogue import PacketCounter, apparent_counter
from streamer.values import FloatArray, IntArray

LEAST_TIMED_LOSS_S = 0.1
"""The shortest loss that arrival times can show. A shorter one looks like a late arrival."""

# How long samples must stay late before it is a loss, and not a backlog that is catching up.
_HOLD_S = 0.6
_LONGEST_HOLD_S = 2.0
_ORIGIN_MEMORY_S = 2.0
# The stamps run at most this much faster or slower than the declared rate. No crystal errs as far.
_MOST_SKEW = 0.02


class Samples(NamedTuple):
    """Consecutive samples from a board, with their packet numbers and times."""

    values: FloatArray
    """The values as (sample, channel)."""
    numbers: FloatArray
    """The number of each sample's packet."""
    times_s: FloatArray
    """The samples' times on LSL's clock: their arrivals, until `Timeline` puts stamps there."""

    def cut(self, first: int, stop: int | None = None) -> "Samples":
        """Return the samples from `first` up to `stop`."""
        return Samples(*(part[first:stop] for part in self))

    def then(self, more: "Samples") -> "Samples":
        """Return these samples with `more` appended."""
        return Samples(*map(np.concatenate, zip(self, more, strict=True)))


class Timeline:
    """Stamps a board's samples and finds the losses among them.

    It drops, adds and reorders no sample. At a gap, its stamps skip a whole number of samples.
    """

    def __init__(self, rate_hz: float, counter: PacketCounter | None) -> None:
        self._rate_hz, self._counter = rate_hz, counter
        self._held: Samples | None = None
        self._begun: Samples | None = None
        """The first samples of a packet whose others have yet to arrive."""
        self._last: Samples | None = None
        """The last sample that was stamped, with its arrival time; None after a break."""
        self._count = 0
        self._origin_s: float | None = None
        self._recent_origins: deque[tuple[float, float]] = deque()
        """The arrival of each recent run, and the origin that its least delayed sample gives."""
        self.gaps = self.lost = 0

    def feed(self, arrived: Samples, now_s: float) -> list[Samples]:
        """Take in new samples, and return the unbroken runs that can be stamped by now."""
        arrived = arrived if self._begun is None else self._begun.then(arrived)
        size = self._counter.samples if self._counter else 1
        # A file that is played back sends a packet's samples one by one.
        begun = int(np.sum(arrived.numbers[-size:] == arrived.numbers[-1:])) % size
        whole = len(arrived.numbers) - begun
        self._begun = arrived.cut(whole)
        self._hold(arrived.cut(0, whole))
        return self._release(now_s)

    def interrupt(self) -> list[Samples]:
        """Release the samples that are still held, because the connection has ended.

        The next connection's packet numbers are not compared with this one's.
        """
        if self._begun is not None:
            self._hold(self._begun)
        runs = self._release(np.inf)
        self._begun = self._last = None
        return runs

    def _hold(self, packets: Samples) -> None:
        """Keep whole packets until they can be stamped, each with its time of arrival."""
        if self._counter:
            arrivals_s = self._counter.arrivals(packets.numbers, packets.times_s)
            packets = packets._replace(times_s=arrivals_s)
        self._held = packets if self._held is None else self._held.then(packets)

    def _release(self, now_s: float) -> list[Samples]:
        """Cut the held samples into runs, and stamp each whose preceding loss is known."""
        runs = []
        while (held := self._held) is not None and len(held.times_s):
            lost = self._lost_before(held, now_s)
            if lost is None:
                break
            breaks = self._lost_by_counter(held.numbers) | (
                np.diff(held.times_s) > LEAST_TIMED_LOSS_S
            )
            stop = int(np.append(breaks, 1).nonzero()[0][0]) + 1
            runs.append(self._stamp(held.cut(0, stop), lost))
            self._held, self._last = held.cut(stop), held.cut(stop - 1, stop)
        return runs

    def _lost_by_counter(self, numbers: FloatArray) -> IntArray:
        """Count the samples lost between packet numbers. Without a counter, none are."""
        if self._counter is None:
            return np.zeros(len(numbers) - 1, np.int64)
        return self._counter.lost(numbers)

    def _lost_before(self, held: Samples, now_s: float) -> int | None:
        """Count the samples missing before the first held one; None if it is too soon to say."""
        origins_s = self._origins_s(held)
        settled = np.argmax(origins_s < origins_s.min() + LEAST_TIMED_LOSS_S / 2)
        sure = now_s > min(held.times_s[settled] + _HOLD_S, held.times_s[0] + _LONGEST_HOLD_S)
        if self._origin_s is None:
            if not sure:
                return None
            self._counter = self._counter or apparent_counter(held.numbers)
            self._origin_s = float(origins_s.min())
            self._recent_origins.append((held.times_s[0], self._origin_s))
            return 0
        late = (float(origins_s.min()) - self._best_origin_s) * self._rate_hz
        slack = LEAST_TIMED_LOSS_S * self._rate_hz
        counted, cycle = 0, None
        last = self._last
        if last is not None:
            counted = int(self._lost_by_counter(np.append(last.numbers, held.numbers[0]))[0])
            cycle = self._counter.cycle if self._counter else None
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
        """Estimate from each sample when the count began, assuming that it came with no delay."""
        return samples.times_s - (self._count + np.arange(len(samples.times_s))) / self._rate_hz

    @property
    def _best_origin_s(self) -> float:
        """The origin of the count, according to the least delayed of the recent samples."""
        return min(origin_s for _, origin_s in self._recent_origins)

    def _stamp(self, run: Samples, lost: int) -> Samples:
        """Stamp a run that follows `lost` missing samples, steering the origin to the arrivals."""
        assert self._origin_s is not None
        self._count += lost
        self.lost += lost
        if lost > 0:
            self.gaps += 1
        self._recent_origins.append((run.times_s[-1], float(self._origins_s(run).min())))
        while self._recent_origins[0][0] < run.times_s[-1] - _ORIGIN_MEMORY_S:
            self._recent_origins.popleft()
        places = np.arange(len(run.times_s))
        # The step across a gap is left whole, so that a reader can tell its length.
        skewed_steps = places if lost else places + 1
        most_s = _MOST_SKEW * skewed_steps / self._rate_hz
        origins_s = self._origin_s + np.clip(self._best_origin_s - self._origin_s, -most_s, most_s)
        stamps = origins_s + (self._count + places) / self._rate_hz
        self._origin_s = float(origins_s[-1])
        self._count += len(places)
        return run._replace(times_s=stamps)
