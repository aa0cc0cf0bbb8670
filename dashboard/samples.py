"""The raw samples behind the traces: a recording, or the recent past of a live stream."""

import threading
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from streamer.values import FloatArray, StreamDescription

HISTORY_BYTES = 160 * 2**20
_BLOCK = 1024


class SampleSource(Protocol):
    @property
    def description(self) -> StreamDescription: ...

    @property
    def duration_s(self) -> float: ...

    def read(self, start_s: float, stop_s: float) -> FloatArray:
        """(channel, sample) in microvolts, up to `duration_s`, with NaN where there is none."""


class SampleHistory:
    """The newest samples that fit a memory budget. One thread writes while another reads."""

    def __init__(self, description: StreamDescription, budget_bytes: int = HISTORY_BYTES) -> None:
        self.description = description
        self._shape = (len(description.channels), _BLOCK)
        self._most_blocks = max(2, budget_bytes // (4 * _BLOCK * max(self._shape[0], 1)))
        self._blocks: dict[int, FloatArray] = {}
        self._next = 0
        self._lock = threading.Lock()

    @property
    def duration_s(self) -> float:
        return self._next / self.description.rate_hz

    def resume(self, start_s: float) -> None:
        """The next samples belong at this time."""
        self._next = round(start_s * self.description.rate_hz)

    def append(self, samples: FloatArray) -> None:
        stop = self._next + samples.shape[1]
        with self._lock:
            for block, inside, outside in _pieces(self._next, stop):
                if block not in self._blocks:
                    self._blocks[block] = np.full(self._shape, np.nan, np.float32)
                self._blocks[block][:, inside] = samples[:, outside]
            self._next = stop
            while len(self._blocks) > self._most_blocks:
                del self._blocks[next(iter(self._blocks))]

    def read(self, start_s: float, stop_s: float) -> FloatArray:
        first = round(max(start_s, 0.0) * self.description.rate_hz)
        with self._lock:
            stop = max(min(round(stop_s * self.description.rate_hz), self._next), first)
            blocks = [
                (self._blocks.get(n), inner, outer) for n, inner, outer in _pieces(first, stop)
            ]
        out = np.full((self._shape[0], stop - first), np.nan, np.float32)
        for values, inside, outside in blocks:
            if values is not None:
                out[:, outside] = values[:, inside]
        return out


def _pieces(first: int, stop: int) -> Iterator[tuple[int, slice, slice]]:
    """Each block that a span of samples touches, with the shared part's place in both."""
    for block in range(first // _BLOCK, -(-stop // _BLOCK)):
        origin = block * _BLOCK
        low, high = max(first, origin), min(stop, origin + _BLOCK)
        yield block, slice(low - origin, high - origin), slice(low - first, high - first)
