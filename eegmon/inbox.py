"""Where the other threads of a live run leave work for the monitor's, without ever waiting."""

import queue
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import groupby
from typing import TypeAlias

import numpy as np

from processors.protocol import Update
from streamer.values import Chunk, Fault, Marker, Segment, Silence, SourceEvent

Item: TypeAlias = SourceEvent | Update | Callable[[], None]

_BATCH = 32
# A longer chunk would save nothing more, and would hold all its results in memory at once.
_BATCH_SAMPLES = 2048


class Inbox:
    """Passes on the stream up to `duration_s`, to the sample, and everything else as it comes."""

    def __init__(self, duration_s: float | None = None) -> None:
        self.expired = False
        self._duration_s = float("inf") if duration_s is None else duration_s
        self._queue: queue.SimpleQueue[Item] = queue.SimpleQueue()
        self._rate_hz = 1.0

    def put(self, item: Item) -> None:
        """Safe on any thread, and in a signal handler."""
        self._queue.put(item)

    def empty(self) -> bool:
        return self._queue.empty()

    def take(self, timeout_s: float | None) -> Iterator[Item]:
        """The next few items. Chunks that have queued up come as one, so catching up is cheap."""
        items: list[Item] = []
        with suppress(queue.Empty):
            items.append(self._queue.get(timeout=timeout_s))
            while len(items) < _BATCH and _samples_in(items) < _BATCH_SAMPLES:
                items.append(self._queue.get_nowait())
        for _, group in groupby(items, key=lambda item: isinstance(item, Chunk) or id(item)):
            if (item := self._in_time(_joined(list(group)))) is not None:
                yield item

    def _in_time(self, item: Item) -> Item | None:
        limit_s = self._duration_s
        match item:
            case Marker():
                return item if item.onset_s <= limit_s else None
            case Segment() | Chunk() | Silence() | Fault() if self.expired:
                return None
            case Segment(start_s=at_s) | Silence(time_s=at_s) | Fault(time_s=at_s) if (
                at_s >= limit_s
            ):
                self.expired = True
                return Silence(limit_s)
            case Segment():
                self._rate_hz = item.description.rate_hz
            case Chunk() if (room := (limit_s - item.start_s) * self._rate_hz) < item.samples.shape[
                1
            ] + 0.5:
                self.expired = True
                return Chunk(item.start_s, item.samples[:, : max(round(room), 0)])
        return item


def _samples_in(items: list[Item]) -> int:
    return sum(item.samples.shape[1] for item in items if isinstance(item, Chunk))


def _joined(items: list[Item]) -> Item:
    chunks = [item for item in items if isinstance(item, Chunk)]
    if len(chunks) < 2:
        return items[0]
    return Chunk(chunks[0].start_s, np.concatenate([chunk.samples for chunk in chunks], axis=1))
