"""The wavelet transform of a stream, which computes each coefficient once its samples arrive."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from processors.wavelets.coefficients import Coefficients
from processors.wavelets.cwt import CwtSettings
from processors.wavelets.pyramid import HALVING_REACH, Octave, design_stages, halve
from streamer.ring import Ring
from streamer.values import FloatArray

# Each octave keeps this many coefficients from before a window, for smoothing at its start.
_LEAD_IN = 32

Output = TypeVar("Output")


class _StreamingFilter:
    """The state of a strided FIR filter on a growing signal.

    It computes an output only when all the samples under the filter exist, so no output has an edge
    effect.
    """

    def __init__(self, start: int, stride: int, reach: int, n_channels: int) -> None:
        self.first = self._stop = -(-(start + reach) // stride)
        self._start, self._stride, self._reach = start, stride, reach
        self._tail: FloatArray = np.empty((n_channels, 0), np.float32)

    def push(
        self, new: FloatArray, apply: Callable[[FloatArray, int, int], Output]
    ) -> Output | None:
        """Append (channel, sample), and return the outputs that are now complete, or None.

        `apply(signal, centre, count)` computes them, as `halve` and `Stage.convolve` do.
        """
        signal = self._tail = np.concatenate((self._tail, new), axis=1)
        count = (self._start + signal.shape[1] - 1 - self._reach) // self._stride + 1 - self._stop
        if count <= 0:
            return None
        out = apply(signal, self._stop * self._stride - self._start, count)
        self._stop += count
        consumed = self._stop * self._stride - self._reach - self._start
        self._tail, self._start = signal[:, consumed:], self._start + consumed
        return out


class _Timing(NamedTuple):
    """The timing of an octave's coefficients, relative to the samples of the stream."""

    step: int
    """The number of input samples from one coefficient to the next."""
    reach: int
    """The number of input samples after its centre that a coefficient must wait for."""
    first: int
    """The index of the stream's first coefficient."""

    def newest(self, length: float, end: int, lead_in: int = 0) -> range:
        """Return the indices of the newest coefficients that exist after `end` samples.

        They cover `length` samples, and `lead_in` more coefficients before those.
        """
        stop = max((end - 1 - self.reach) // self.step + 1, self.first)
        return range(stop - math.ceil(length / self.step) - 1 - lead_in, stop)


class SlidingCwt:
    """A streaming wavelet transform that keeps the newest `history_s` seconds of each octave.

    The result is the same to the bit however the samples are split into chunks.
    """

    def __init__(
        self, settings: CwtSettings, rate_hz: float, n_channels: int, history_s: float
    ) -> None:
        self.frequencies_hz = settings.frequencies_hz(rate_hz)
        self._rate_hz, self._omega0 = rate_hz, settings.omega0
        self._stages = design_stages(tuple(self.frequencies_hz.tolist()), rate_hz, settings.omega0)
        self._halvers: list[_StreamingFilter] = []
        starts = [0]
        for _ in range(self._stages[-1].level):
            self._halvers.append(_StreamingFilter(starts[-1], 2, HALVING_REACH, n_channels))
            starts.append(self._halvers[-1].first)
        self._convolvers = [
            _StreamingFilter(starts[stage.level], stage.stride, stage.reach, n_channels)
            for stage in self._stages
        ]
        timings = []
        for stage, convolver in zip(self._stages, self._convolvers, strict=True):
            reach = ((stage.reach + HALVING_REACH) << stage.level) - HALVING_REACH
            timings.append(_Timing(stage.step, reach, convolver.first))
        self._timings = tuple(timings)
        self._rings = [Ring((n_channels, len(s.rows)), 1, np.complex64) for s in self._stages]
        self.reserve(history_s)
        self.pushed = 0
        """The number of samples that have been pushed so far."""

    def reserve(self, history_s: float) -> None:
        """Make sure that at least `history_s` seconds of coefficients are kept from now on."""
        for timing, ring in zip(self._timings, self._rings, strict=True):
            ring.reserve(len(timing.newest(history_s * self._rate_hz, 0, _LEAD_IN + 1)))

    def push(self, samples: FloatArray) -> None:
        """Append finite (channel, sample), and compute the coefficients that they complete."""
        self.pushed += samples.shape[1]
        levels = [np.asarray(samples, np.float32)]
        for halver in self._halvers:
            halved = halver.push(levels[-1], halve)
            if halved is None:
                break
            levels.append(halved)
        for stage, convolver, ring in zip(self._stages, self._convolvers, self._rings, strict=True):
            if stage.level < len(levels):
                values = convolver.push(levels[stage.level], stage.convolve)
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
        """Return each octave's newest `length_s` seconds of coefficients.

        They are views that the next push may change. `rows` chooses the channels. `end` gives the
        window as it stood after that many samples, and by default after all. `lead_in` adds earlier
        coefficients, for smoothing at the window's start.

        A coefficient exists once its whole wavelet lies within the stream. So an octave ends three
        to five of its longest periods before the last sample, and is short or empty at first.
        """
        if end is None:
            end = self.pushed
        length = length_s * self._rate_hz
        octaves = []
        for stage, timing, ring in zip(self._stages, self._timings, self._rings, strict=True):
            wanted = timing.newest(length, end, _LEAD_IN if lead_in else 0)
            first = max(wanted.start, timing.first + ring.written - len(ring))
            values = ring.span(first - timing.first, wanted.stop - timing.first)
            if rows is not None:
                values = values[_as_index(rows)]
                values.flags.writeable = False
            octaves.append(Octave(stage.rows, stage.step, first, values))
        span = _span(length, end)
        return Coefficients(
            self.frequencies_hz, self._rate_hz, self._omega0, tuple(octaves), span, has_edges=False
        )

    def deferred_window(
        self, longer: Coefficients, length_s: float, end: int
    ) -> Callable[[], Coefficients]:
        """Return a function that cuts an earlier window, with its lead-in, from a longer one.

        `longer` must be a copy, so that later pushes do not change it. The window that is cut lasts
        `length_s`, and is as it stood after `end` samples.
        """
        return partial(_cut, longer, self._timings, length_s * self._rate_hz, end)


def _cut(
    wavelet: Coefficients, timings: Sequence[_Timing], length: float, end: int
) -> Coefficients:
    """Cut from a longer window the one of `length` samples that stood after `end` samples."""
    octaves = []
    for octave, timing in zip(wavelet.octaves, timings, strict=True):
        # The lead-in is one shorter here, since rounding may leave the copy that much short.
        wanted = timing.newest(length, end, _LEAD_IN - 1)
        first = max(wanted.start, octave.first)
        values = octave.values[..., first - octave.first : wanted.stop - octave.first]
        octaves.append(replace(octave, first=first, padded=values))
    return replace(wavelet, octaves=tuple(octaves), span=_span(length, end))


def _span(length: float, end: int) -> range:
    """Return the range of the `length` samples before `end`, clipped to the stream's start."""
    return range(max(end - round(length), 0), end)


def _as_index(rows: Sequence[int]) -> slice | list[int]:
    """Convert row numbers to a slice if they are consecutive, since a slice needs no copy."""
    listed = list(rows)
    if listed and listed == list(range(listed[0], listed[-1] + 1)):
        return slice(listed[0], listed[-1] + 1)
    return listed
