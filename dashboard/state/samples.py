"""The raw samples behind the traces: a recording, or the recent past of a live stream."""

import math
import threading
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from streamer.values import FloatArray, StreamDescription

HISTORY_BYTES = 128 * 2**20
_BLOCK = 1024


class SampleSource(Protocol):
    """Raw samples that the traces can read by time."""

    @property
    def description(self) -> StreamDescription: ...

    @property
    def duration_s(self) -> float: ...

    def read(self, start_s: float, stop_s: float) -> FloatArray:
        """Read a span as (channel, sample) in microvolts, up to `duration_s`, with NaN in gaps."""

    def absence(self, start_s: float, stop_s: float) -> str | None:
        """Say why a span has no samples, or return None if it has some or the signal was lost."""


class SampleHistory:
    """The recent samples of a live stream, as many as fit a memory budget.

    Up to half of the budget goes to older spans that `keep` has named. One thread writes while
    another reads.
    """

    def __init__(self, description: StreamDescription, budget_bytes: int = HISTORY_BYTES) -> None:
        self.description = description
        self._shape = (len(description.channels), _BLOCK)
        self._most_blocks = max(2, budget_bytes // (4 * _BLOCK * max(self._shape[0], 1)))
        self._blocks: dict[int, FloatArray] = {}
        self._pinned: dict[int, None] = {}
        self._next = self._forgotten = 0
        self._lock = threading.Lock()

    @property
    def duration_s(self) -> float:
        return self._next / self.description.rate_hz

    def resume(self, start_s: float) -> None:
        """Set the time at which the next samples belong, as after a gap."""
        self._next = round(start_s * self.description.rate_hz)

    def append(self, samples: FloatArray) -> None:
        stop = self._next + samples.shape[1]
        with self._lock:
            for block, inside, outside in pieces(self._next, stop, _BLOCK):
                if block not in self._blocks:
                    self._blocks[block] = np.full(self._shape, np.nan, np.float32)
                self._blocks[block][:, inside] = samples[:, outside]
            self._next = stop
            while len(self._blocks) > self._most_blocks:
                oldest = next(block for block in self._blocks if block not in self._pinned)
                del self._blocks[oldest]
                self._forgotten = max(self._forgotten, (oldest + 1) * _BLOCK)

    def keep(self, start_s: float, stop_s: float) -> None:
        """Hold on to this span, past or future, for longer than the samples around it."""
        with self._lock:
            self._pinned |= dict.fromkeys(self._blocks_of(start_s, stop_s))
            while len(self._pinned) > self._most_blocks // 2:
                del self._pinned[next(iter(self._pinned))]

    def absence(self, start_s: float, stop_s: float) -> str | None:
        blocks = self._blocks_of(start_s, stop_s)
        if blocks.stop * _BLOCK > self._forgotten or any(b in self._blocks for b in blocks):
            return None
        return "No longer in memory. `eegmon view` shows what was recorded."

    def _blocks_of(self, start_s: float, stop_s: float) -> range:
        per_s = self.description.rate_hz / _BLOCK
        return range(math.floor(start_s * per_s), math.ceil(stop_s * per_s))

    def read(self, start_s: float, stop_s: float) -> FloatArray:
        first = round(max(start_s, 0.0) * self.description.rate_hz)
        with self._lock:
            stop = max(min(round(stop_s * self.description.rate_hz), self._next), first)
            blocks = [
                (self._blocks.get(n), inner, outer)
                for n, inner, outer in pieces(first, stop, _BLOCK)
            ]
        out = np.full((self._shape[0], stop - first), np.nan, np.float32)
        for values, inside, outside in blocks:
            if values is not None:
                out[:, outside] = values[:, inside]
        return out


def pieces(first: int, stop: int, size: int) -> Iterator[tuple[int, slice, slice]]:
    """Split a span of samples among blocks of `size`.

    Yields each block's number, and the shared part's slice in the block and in the span.
    """
    for block in range(first // size, -(-stop // size)):
        origin = block * size
        low, high = max(first, origin), min(stop, origin + size)
        yield block, slice(low - origin, high - origin), slice(low - first, high - first)
