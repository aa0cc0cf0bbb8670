"""The wavelet transform of a stream, which computes each coefficient once, when it is read."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from processors.wavelets.coefficients import Coefficients
from processors.wavelets.cwt import CwtSettings
from processors.wavelets.pyramid import HALVING_REACH, Octave, Stage, design_stages, halve
from streamer.ring import Ring
from streamer.values import ComplexArray, FloatArray

# A deferred window has this many coefficients from before its start, for smoothing there.
_LEAD_IN = 31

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


class _StreamingPyramid:
    """The state of the whole filter bank, on a signal that grows from its sample `start`."""

    def __init__(self, stages: Sequence[Stage], n_channels: int, start: int = 0) -> None:
        self._stages = stages
        self._halvers: list[_StreamingFilter] = []
        starts = [start]
        for _ in range(stages[-1].level):
            self._halvers.append(_StreamingFilter(starts[-1], 2, HALVING_REACH, n_channels))
            starts.append(self._halvers[-1].first)
        self._convolvers = [
            _StreamingFilter(starts[stage.level], stage.stride, stage.reach, n_channels)
            for stage in stages
        ]
        self.timings: list[_Timing] = []
        for stage, convolver in zip(stages, self._convolvers, strict=True):
            reach = ((stage.reach + HALVING_REACH) << stage.level) - HALVING_REACH
            self.timings.append(_Timing(stage.step, reach, convolver.first))

    def push(self, samples: FloatArray) -> Iterator[ComplexArray]:
        """Append (channel, sample), and yield each octave's new (channel, frequency, time)."""
        levels = [samples]
        for halver in self._halvers:
            halved = halver.push(levels[-1], halve)
            levels.append(samples[:, :0] if halved is None else halved)
        for stage, convolver in zip(self._stages, self._convolvers, strict=True):
            values = convolver.push(levels[stage.level], stage.convolve)
            if values is None:
                values = np.empty((len(samples), len(stage.rows), 0), np.complex64)
            yield values


class SlidingCwt:
    """A streaming wavelet transform that keeps the newest `history_s` seconds of each octave.

    Samples wait until a window is read, since many cost little more to transform than a few. The
    result is the same to the bit however the samples are split into chunks. With the default
    settings, the history takes about 24 kB for each channel and second.
    """

    def __init__(
        self, settings: CwtSettings, rate_hz: float, n_channels: int, history_s: float
    ) -> None:
        self.frequencies_hz = settings.frequencies_hz(rate_hz)
        self._rate_hz, self._omega0 = rate_hz, settings.omega0
        self._stages = design_stages(tuple(self.frequencies_hz.tolist()), rate_hz, settings.omega0)
        self._pyramid = _StreamingPyramid(self._stages, n_channels)
        self._timings = self._pyramid.timings
        # A deferred window draws on at most this many samples more than its own length.
        self._margin = max(2 * t.reach + (_LEAD_IN + 3) * t.step for t in self._timings)
        self._samples = Ring(n_channels, 1, np.float32)
        self._waiting = 0
        self._rings = [Ring((n_channels, len(s.rows)), 1, np.complex64) for s in self._stages]
        self._history_s = -math.inf
        self.reserve(history_s)

    @property
    def pushed(self) -> int:
        """The number of samples that have been pushed so far."""
        return self._samples.written

    def reserve(self, history_s: float) -> None:
        """Make sure that at least `history_s` seconds of coefficients are kept from now on."""
        if history_s > self._history_s:
            self._history_s, length = history_s, history_s * self._rate_hz
            self._samples.reserve(math.ceil(length) + self._margin + 1)
            for timing, ring in zip(self._timings, self._rings, strict=True):
                ring.reserve(len(timing.newest(length, 0)) + 2)

    def push(self, samples: FloatArray) -> None:
        """Append finite (channel, sample)."""
        if self._waiting + samples.shape[1] > self._samples.capacity:
            self._catch_up()
            self._samples.reserve(samples.shape[1])
        self._samples.write(samples)
        self._waiting += samples.shape[1]

    def _catch_up(self) -> None:
        """Compute the coefficients that the waiting samples complete."""
        if self._waiting:
            new = self._pyramid.push(self._samples.latest(self._waiting))
            self._waiting = 0
            for ring, values in zip(self._rings, new, strict=True):
                ring.write(values)

    def window(
        self, length_s: float, rows: Sequence[int] | None = None, end: int | None = None
    ) -> Coefficients:
        """Return each octave's newest `length_s` seconds of coefficients.

        They are views that may change after the next push. `rows` chooses the channels. `end` gives
        the window as it stood after that many samples, and by default after all.

        A coefficient exists once its whole wavelet lies within the stream. So an octave ends three
        to five of its longest periods before the last sample, and is short or empty at first.
        """
        self._catch_up()
        if end is None:
            end = self.pushed
        length = length_s * self._rate_hz
        octaves = []
        for stage, timing, ring in zip(self._stages, self._timings, self._rings, strict=True):
            wanted = timing.newest(length, end)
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

    def deferred_windows(
        self, length_s: float, rows: Sequence[int], ends: Sequence[int]
    ) -> list[Callable[[], Coefficients]]:
        """Return for each of the rising `ends` a function that gives that `window` at any time.

        The windows have a short lead-in, for smoothing at their start. Only the samples of `rows`
        are copied, and each call transforms them, so an unread picture costs no transform.
        """
        length = length_s * self._rate_hz
        needed = math.ceil(length) + self._margin
        first = max(ends[0] - needed, self.pushed - len(self._samples))
        copy = self._samples.span(first, ends[-1])[list(rows)]
        transform = partial(_window_of, self.frequencies_hz, self._rate_hz, self._omega0, length)
        return [
            partial(transform, copy[:, max(end - needed - first, 0) : end - first], end)
            for end in ends
        ]


def _window_of(
    frequencies_hz: FloatArray,
    rate_hz: float,
    omega0: float,
    length: float,
    samples: FloatArray,
    end: int,
) -> Coefficients:
    """Transform a stream's `samples` before `end`, and keep the newest `length` with a lead-in."""
    stages = design_stages(tuple(frequencies_hz.tolist()), rate_hz, omega0)
    pyramid = _StreamingPyramid(stages, len(samples), end - samples.shape[1])
    octaves = []
    for stage, timing, values in zip(stages, pyramid.timings, pyramid.push(samples), strict=True):
        first = max(timing.newest(length, end, _LEAD_IN).start, timing.first)
        octaves.append(Octave(stage.rows, stage.step, first, values[..., first - timing.first :]))
    span = _span(length, end)
    return Coefficients(frequencies_hz, rate_hz, omega0, tuple(octaves), span, has_edges=False)


def _span(length: float, end: int) -> range:
    """Return the range of the `length` samples before `end`, clipped to the stream's start."""
    return range(max(end - round(length), 0), end)


def _as_index(rows: Sequence[int]) -> slice | list[int]:
    """Convert row numbers to a slice if they are consecutive, since a slice needs no copy."""
    listed = list(rows)
    if listed and listed == list(range(listed[0], listed[-1] + 1)):
        return slice(listed[0], listed[-1] + 1)
    return listed
