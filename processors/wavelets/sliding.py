"""The wavelet transform of a stream: each coefficient is computed once, when its samples are in."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from processors.wavelets.coefficients import Coefficients, Octave
from processors.wavelets.cwt import CwtSettings
from processors.wavelets.pyramid import HALVING_REACH, design, halve
from streamer.ring import Ring
from streamer.values import FloatArray

# Pushed samples wait for a window to ask for them, but no more than this many.
_MAX_WAITING = 1024

Out = TypeVar("Out")


class _Reader:
    """A strided filter's place in a growing signal. It computes only what reads no edge."""

    def __init__(self, start: int, stride: int, reach: int, n_channels: int) -> None:
        self.first = self.stop = -(-(start + reach) // stride)
        self._start, self._stride, self._reach = start, stride, reach
        self._tail: FloatArray = np.empty((n_channels, 0), np.float32)

    def read(self, new: FloatArray, run: Callable[[FloatArray, int, int], Out]) -> Out | None:
        signal = self._tail = np.concatenate((self._tail, new), axis=1)
        count = (self._start + signal.shape[1] - 1 - self._reach) // self._stride + 1 - self.stop
        if count <= 0:
            return None
        out = run(signal, self.stop * self._stride - self._start, count)
        self.stop += count
        spent = self.stop * self._stride - self._reach - self._start
        self._tail, self._start = signal[:, spent:], self._start + spent
        return out


class SlidingCwt:
    """Keeps the newest `history_s` of each octave. How samples are pushed changes no bit of it."""

    def __init__(
        self, settings: CwtSettings, rate_hz: float, n_channels: int, history_s: float
    ) -> None:
        self._frequencies_hz = settings.frequencies_hz(rate_hz)
        self._rate_hz, self._omega0 = rate_hz, settings.omega0
        self._stages = design(tuple(self._frequencies_hz.tolist()), rate_hz, settings.omega0)
        self._halvers: list[_Reader] = []
        starts = [0]
        for _ in range(self._stages[-1].level):
            self._halvers.append(_Reader(starts[-1], 2, HALVING_REACH, n_channels))
            starts.append(self._halvers[-1].first)
        self._readers = [
            _Reader(starts[stage.level], stage.stride, stage.reach, n_channels)
            for stage in self._stages
        ]
        self._rings = [
            Ring((n_channels, len(stage.rows)), self._count(history_s, stage.step), np.complex64)
            for stage in self._stages
        ]
        self._waiting: list[FloatArray] = []
        self._pushed = self._transformed = 0

    def push(self, samples: FloatArray) -> None:
        """Append finite (channel, sample)."""
        self._waiting.append(np.array(samples, np.float32, order="C"))
        self._pushed += samples.shape[1]
        if self._pushed - self._transformed >= _MAX_WAITING:
            self._catch_up()

    def window(self, length_s: float, rows: Sequence[int] | None = None) -> Coefficients:
        """Each octave's newest `length_s` of coefficients, as views that the next push may change.

        A coefficient exists once its whole wavelet lies within the stream. So an octave ends three
        to five of its longest periods before the last sample, and is short or empty at first.
        """
        self._catch_up()
        channels = slice(None) if rows is None else _as_index(rows)
        octaves = []
        for stage, reader, ring in zip(self._stages, self._readers, self._rings, strict=True):
            count = min(self._count(length_s, stage.step), len(ring))
            values = ring.latest(count)[channels]
            values.flags.writeable = False
            octaves.append(Octave(stage.rows, stage.step, reader.stop - count, values))
        span = range(max(self._pushed - round(length_s * self._rate_hz), 0), self._pushed)
        return Coefficients(
            self._frequencies_hz, self._rate_hz, self._omega0, tuple(octaves), span, False
        )

    def _count(self, length_s: float, step: int) -> int:
        return math.ceil(length_s * self._rate_hz / step) + 1

    def _catch_up(self) -> None:
        if not self._waiting:
            return
        levels = [np.concatenate(self._waiting, axis=1)]
        self._waiting.clear()
        self._transformed = self._pushed
        for halver in self._halvers:
            halved = halver.read(levels[-1], halve)
            if halved is None:
                break
            levels.append(halved)
        for stage, reader, ring in zip(self._stages, self._readers, self._rings, strict=True):
            if stage.level < len(levels):
                values = reader.read(levels[stage.level], stage.convolve)
                if values is not None:
                    ring.write(values)


def _as_index(rows: Sequence[int]) -> slice | list[int]:
    """A slice where the rows run on, which spares a copy."""
    listed = list(rows)
    if listed and listed == list(range(listed[0], listed[-1] + 1)):
        return slice(listed[0], listed[-1] + 1)
    return listed
