"""The wavelet transform of a stream: each coefficient is computed once, when its samples are in."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from processors.wavelets.coefficients import Coefficients
from processors.wavelets.cwt import CwtSettings
from processors.wavelets.pyramid import HALVING_REACH, Octave, design, halve
from streamer.ring import Ring
from streamer.values import FloatArray

# Beyond a window, each octave keeps so many coefficients, for smoothing at the window's start.
_LEAD_IN = 32

Out = TypeVar("Out")


class _Reader:
    """A strided filter's place in a growing signal. It computes only what reads no edge."""

    def __init__(self, start: int, stride: int, reach: int, n_channels: int) -> None:
        self.first = self._stop = -(-(start + reach) // stride)
        self._start, self._stride, self._reach = start, stride, reach
        self._tail: FloatArray = np.empty((n_channels, 0), np.float32)

    def read(self, new: FloatArray, run: Callable[[FloatArray, int, int], Out]) -> Out | None:
        signal = self._tail = np.concatenate((self._tail, new), axis=1)
        count = (self._start + signal.shape[1] - 1 - self._reach) // self._stride + 1 - self._stop
        if count <= 0:
            return None
        out = run(signal, self._stop * self._stride - self._start, count)
        self._stop += count
        spent = self._stop * self._stride - self._reach - self._start
        self._tail, self._start = signal[:, spent:], self._start + spent
        return out


class _Pace(NamedTuple):
    """When an octave's coefficients come to exist."""

    step: int
    reach: int
    """How many input samples each one waits for."""
    first: int

    def newest(self, length: float, end: int, lead_in: int = 0) -> range:
        """Those of the newest `length` samples, as they stood after `end`."""
        stop = max((end - 1 - self.reach) // self.step + 1, self.first)
        return range(stop - math.ceil(length / self.step) - 1 - lead_in, stop)


class SlidingCwt:
    """Keeps the newest `history_s` of each octave. How samples are pushed changes no bit of it."""

    def __init__(
        self, settings: CwtSettings, rate_hz: float, n_channels: int, history_s: float
    ) -> None:
        self.frequencies_hz = settings.frequencies_hz(rate_hz)
        self._rate_hz, self._omega0 = rate_hz, settings.omega0
        self._stages = design(tuple(self.frequencies_hz.tolist()), rate_hz, settings.omega0)
        self._halvers: list[_Reader] = []
        starts = [0]
        for _ in range(self._stages[-1].level):
            self._halvers.append(_Reader(starts[-1], 2, HALVING_REACH, n_channels))
            starts.append(self._halvers[-1].first)
        self._readers = [
            _Reader(starts[stage.level], stage.stride, stage.reach, n_channels)
            for stage in self._stages
        ]
        self._paces = tuple(
            _Pace(s.step, ((s.reach + HALVING_REACH) << s.level) - HALVING_REACH, reader.first)
            for s, reader in zip(self._stages, self._readers, strict=True)
        )
        self._rings = [Ring((n_channels, len(s.rows)), 1, np.complex64) for s in self._stages]
        self.keep(history_s)
        self.pushed = 0

    def keep(self, history_s: float) -> None:
        """From now on, keep at least this much."""
        for pace, ring in zip(self._paces, self._rings, strict=True):
            ring.reserve(len(pace.newest(history_s * self._rate_hz, 0, _LEAD_IN + 1)))

    def push(self, samples: FloatArray) -> None:
        """Append finite (channel, sample)."""
        self.pushed += samples.shape[1]
        levels = [np.asarray(samples, np.float32)]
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

    def window(
        self,
        length_s: float,
        rows: Sequence[int] | None = None,
        end: int | None = None,
        *,
        lead_in: bool = False,
    ) -> Coefficients:
        """Each octave's newest `length_s` of coefficients, as views that the next push may change.

        They are those that there were after `end` samples, by default after all. A coefficient
        exists once its whole wavelet lies within the stream. So an octave ends three to five of
        its longest periods before the last sample, and is short or empty at first.
        """
        end, length, octaves = self.pushed if end is None else end, length_s * self._rate_hz, []
        for stage, pace, ring in zip(self._stages, self._paces, self._rings, strict=True):
            wanted = pace.newest(length, end, _LEAD_IN * lead_in)
            first = max(wanted.start, pace.first + ring.written - len(ring))
            values = ring.span(first - pace.first, wanted.stop - pace.first)
            if rows is not None:
                values = values[_as_index(rows)]
                values.flags.writeable = False
            octaves.append(Octave(stage.rows, stage.step, first, values))
        span = _span(length, end)
        return Coefficients(
            self.frequencies_hz, self._rate_hz, self._omega0, tuple(octaves), span, False
        )

    def past(self, kept: Coefficients, length_s: float, end: int) -> Callable[[], Coefficients]:
        """What will cut a window, with its lead-in, from the copy of a longer one."""
        return partial(_cut, kept, self._paces, length_s * self._rate_hz, end)


def _cut(wavelet: Coefficients, paces: Sequence[_Pace], length: float, end: int) -> Coefficients:
    octaves = []
    for octave, pace in zip(wavelet.octaves, paces, strict=True):
        # One less, since rounding may leave the copy that much short at its start.
        wanted = pace.newest(length, end, _LEAD_IN - 1)
        first = max(wanted.start, octave.first)
        values = octave.values[..., first - octave.first : wanted.stop - octave.first]
        octaves.append(replace(octave, first=first, padded=values))
    return replace(wavelet, octaves=tuple(octaves), span=_span(length, end))


def _span(length: float, end: int) -> range:
    return range(max(end - round(length), 0), end)


def _as_index(rows: Sequence[int]) -> slice | list[int]:
    """A slice where the rows run on, which spares a copy."""
    listed = list(rows)
    if listed and listed == list(range(listed[0], listed[-1] + 1)):
        return slice(listed[0], listed[-1] + 1)
    return listed
