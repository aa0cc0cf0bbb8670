"""The queues between a live run's threads, which never block a sender, and its duration limit."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import Generic, TypeVar, cast

import numpy as np

from processors.engine.events import SignalCheck
from processors.engine.run_state import RunStatus
from processors.protocol import Update
from streamer.values import Chunk, Fault, Marker, Segment, Silence, SourceEvent

Item = TypeVar("Item")

MAX_EVENTS = 30_000
"""A queue's default capacity, which holds some minutes of a live run."""
MAX_BYTES = 2**27
_BATCH = 32
# A longer chunk would save nothing more, and would hold all its results in memory at once.
_BATCH_SAMPLES = 2048


class EventQueue(Generic[Item]):
    """A bounded queue that any thread fills and one thread drains, and that knows its own lag.

    When it is full it gives up samples, results and statuses, and keeps alarms, markers and gaps
    for as long again. Samples that were given up reach the consumer as a gap.

    Waking a thread costs more than most events do. So with `gather_s`, those that are not urgent
    may wait that long for others.
    """

    def __init__(
        self,
        clock: Callable[[], float],
        max_events: float = MAX_EVENTS,
        gather_s: float | None = None,
    ) -> None:
        self._gather_s = gather_s
        self._woken = False
        self.dropped_updates = 0
        self._clock = clock
        self._max_events = max_events
        self._items: deque[tuple[float, Item]] = deque()
        self._changed = threading.Condition()
        self._bytes = 0
        self._segment: Segment | None = None
        self._samples_dropped = False
        self._ended = False
        self._batch_times: tuple[float, float] | None = None

    def put(self, item: Item, *, urgent: bool = True) -> None:
        """Add an event without waiting, or drop it if the queue is full."""
        with self._changed:
            if isinstance(item, Segment):
                self._segment = item
            if self._refuses(item):
                if isinstance(item, Segment | Chunk):
                    self._samples_dropped = True
                elif isinstance(item, Update):
                    self.dropped_updates += 1
                return
            if isinstance(item, Chunk):
                self._bytes += item.samples.nbytes
                if self._samples_dropped and self._segment:
                    resumed = replace(self._segment, start_s=item.start_s)
                    self._items.append((self._clock(), cast(Item, resumed)))
            if isinstance(item, Segment | Chunk):
                self._samples_dropped = False
            self._items.append((self._clock(), item))
            if urgent or not self._gather_s:
                self._woken = True
                self._changed.notify()

    def end(self, *last: Item) -> None:
        """Let the consumer finish, with these events even if the queue is full."""
        with self._changed:
            self._items.extend((self._clock(), item) for item in last)
            self._ended = True
            self._changed.notify()

    @property
    def finished(self) -> bool:
        return self._ended and not self._items

    @property
    def idle(self) -> bool:
        """Whether the consumer is done with all that was put."""
        with self._changed:
            return not (self._items or self._batch_times)

    def take(self, timeout_s: float | None) -> Iterator[Item]:
        """Take the next few items. Queued chunks are joined into one, so catching up is cheap."""
        items: list[Item] = []
        samples = 0
        with self._changed:
            self._changed.wait_for(lambda: self._woken or self._ended, self._gather_s or timeout_s)
            if self._items:
                self._batch_times = self._items[0][0], self._clock()
            while self._items and len(items) < _BATCH and samples < _BATCH_SAMPLES:
                _, item = self._items.popleft()
                items.append(item)
                if isinstance(item, Chunk):
                    samples += item.samples.shape[1]
                    self._bytes -= item.samples.nbytes
            self._woken = bool(self._items)
        for are_chunks, group in groupby(items, key=lambda item: isinstance(item, Chunk)):
            if are_chunks:
                yield cast(Item, _joined(cast(list[Chunk], list(group))))
            else:
                yield from group
        self._batch_times = None

    def lag_s(self, since: float = -math.inf) -> tuple[float, float]:
        """Return the age of the batch being handled, and how long the consumer has held it."""
        now = self._clock()
        put, taken = self._batch_times or (now, now)
        return now - max(put, since), now - max(taken, since)

    def _refuses(self, item: Item) -> bool:
        if isinstance(item, Segment | Chunk | Update | SignalCheck | RunStatus | Silence):
            return len(self._items) >= self._max_events or self._bytes >= MAX_BYTES
        return len(self._items) >= 2 * self._max_events


def _joined(chunks: list[Chunk]) -> Chunk:
    if len(chunks) == 1:
        return chunks[0]
    return Chunk(chunks[0].start_s, np.concatenate([chunk.samples for chunk in chunks], axis=1))


class ActionQueue(Generic[Item]):
    """An unbounded queue that a signal handler may fill too, and that one thread waits on.

    It is no `queue.SimpleQueue`, which can wait for ever if its timeout passes just as it wakes,
    as on a busy machine.
    """

    def __init__(self) -> None:
        self._items: deque[Item] = deque()
        self._nothing_new = threading.Lock()

    def put(self, item: Item) -> None:
        self._items.append(item)
        with suppress(RuntimeError):
            self._nothing_new.release()

    def take_for(self, wait_s: float) -> Iterator[Item]:
        """Yield the items that are waiting, and those that come within this time."""
        until = time.monotonic() + wait_s
        while self._items or self._nothing_new.acquire(timeout=max(until - time.monotonic(), 0)):
            while self._items:
                yield self._items.popleft()


class DurationLimit:
    """Passes a stream on up to `duration_s`, to the sample."""

    def __init__(self, duration_s: float | None) -> None:
        self.expired = False
        self.time_s = 0.0
        """The stream time up to which events have been passed on."""
        self.end_s = math.inf if duration_s is None else duration_s
        self._rate_hz = 1.0

    def cut(self, event: SourceEvent) -> SourceEvent | None:
        """Return the part of an event that lies within the duration, or None."""
        limit_s = self.end_s
        match event:
            case Marker():
                return event if event.onset_s <= limit_s else None
            case _ if self.expired:
                return None
            case Segment(start_s=at_s) | Silence(time_s=at_s) | Fault(time_s=at_s) if (
                at_s >= limit_s
            ):
                self.expired = True
                self.time_s = limit_s
                return Silence(limit_s)
            case Segment():
                self._rate_hz = event.description.rate_hz
            case Silence():
                self.time_s = event.time_s
            case Chunk():
                samples_left = (limit_s - event.start_s) * self._rate_hz
                if samples_left < event.samples.shape[1] + 0.5:
                    self.expired = True
                    event = Chunk(event.start_s, event.samples[:, : max(round(samples_left), 0)])
                self.time_s = event.start_s + event.samples.shape[1] / self._rate_hz
        return event
