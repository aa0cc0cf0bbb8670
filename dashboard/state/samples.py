"""The raw samples behind the traces: a recording, or the recent past of a live stream."""

import math
import threading
from collections import deque
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace
from itertools import groupby
from typing import Protocol

import numpy as np

from replay.recording import Recording, Samples, StoredSegment
from streamer.values import FloatArray, Segment, StreamDescription

HISTORY_BYTES = 128 * 2**20
_BLOCK = 1024
_MOST_RUNS = 100_000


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
        self._blocks: dict[int, Samples] = {}
        self._runs = deque([StoredSegment(0.0, 0, 0, description)], _MOST_RUNS)
        """The unbroken runs, placed by their first sample's number. The last has no count yet."""
        self._pinned: dict[int, None] = {}
        self._next = self._forgotten = 0
        self._lock = threading.Lock()

    @property
    def duration_s(self) -> float:
        return self._next / self.description.rate_hz

    def resume(self, segment: Segment) -> None:
        """Begin the segment to which the next samples belong, as after a gap."""
        first = round(segment.start_s * self.description.rate_hz)
        run = StoredSegment(segment.start_s, first, 0, segment.description, segment.sender)
        with self._lock:
            self._runs[-1] = self._last_run()
            self._runs.append(run)
            self._next = first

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

    def recording(self) -> Recording | None:
        """The samples that are in memory now, as a recording; None if there are none."""
        with self._lock:
            blocks = dict(self._blocks)
            runs = [*list(self._runs)[:-1], self._last_run()]
        held = [part for run in runs for part in _held_parts(run, blocks)]
        return _HeldSamples(held, blocks) if held else None

    def _last_run(self) -> StoredSegment:
        return replace(self._runs[-1], count=self._next - self._runs[-1].first)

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


class _HeldSamples(Recording):
    """The samples that a live run had in memory at one moment, on the run's clock."""

    def __init__(self, runs: list[StoredSegment], blocks: Mapping[int, Samples]) -> None:
        super().__init__(runs[-1].description, runs)
        self._blocks = blocks

    def stored(self, first: int, stop: int) -> Samples:
        parts = [self._blocks[block][:, inside] for block, inside, _ in pieces(first, stop, _BLOCK)]
        return np.concatenate(parts, axis=1)


def _held_parts(run: StoredSegment, held: Container[int]) -> Iterator[StoredSegment]:
    """Yield the stretches of a run whose blocks have not been forgotten."""
    split = pieces(run.first, run.first + run.count, _BLOCK) if run.count else ()
    for is_held, group in groupby(split, key=lambda piece: piece[0] in held):
        spans = [outside for _, _, outside in group]
        start, stop = spans[0].start, spans[-1].stop
        if is_held:
            yield replace(
                run, start_s=run.time_s(start), first=run.first + start, count=stop - start
            )


def pieces(first: int, stop: int, size: int) -> Iterator[tuple[int, slice, slice]]:
    """Split a span of samples among blocks of `size`.

    Yields each block's number, and the shared part's slice in the block and in the span.
    """
    for block in range(first // size, -(-stop // size)):
        origin = block * size
        low, high = max(first, origin), min(stop, origin + size)
        yield block, slice(low - origin, high - origin), slice(low - first, high - first)
