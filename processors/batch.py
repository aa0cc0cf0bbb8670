"""How our own processors get all their due windows in one call. It is not public API."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from processors.protocol import Layout, Needs, Processor, Window
from streamer.values import BoolArray, Channel, FloatArray

if TYPE_CHECKING:
    from processors.wavelets.coefficients import Coefficients
    from processors.wavelets.sliding import SlidingCwt

Value = TypeVar("Value")


class SampleBlock(NamedTuple):
    """Some samples of a segment. The fields are those of `Window`, each (channel, sample)."""

    samples: FloatArray
    raw: FloatArray
    missing: BoolArray
    repeated: BoolArray
    bridged: BoolArray
    """It has one row, for all channels."""

    def part(self, start: int, stop: int) -> "SampleBlock":
        return SampleBlock._make(values[:, start:stop] for values in self)


@dataclass(frozen=True, eq=False)
class Windows:
    """Successive windows of one processor. The fields are those of `Window`, or one for each."""

    block: SampleBlock
    """It ends with the last window."""
    stops: Sequence[int]
    """Where each ends, counted from the segment's first sample."""
    length: int
    ends_s: Sequence[float]
    rate_hz: float
    channels: tuple[Channel, ...]
    seen: int
    """Where the processor's previous window ended."""
    marked_bad: Sequence[frozenset[str]]
    bad_until_s: Sequence[float]
    focus: tuple[str, ...]
    sensitivity: str | None
    latest: Mapping[str, object]
    """It moves on as results are taken, and is true for the window whose result is asked for."""
    transform: "Transform | None"
    stages: dict[object, Any] = field(default_factory=dict)
    """What `shared` functions have made of these windows, for any processor."""

    def __len__(self) -> int:
        return len(self.stops)

    def __iter__(self) -> Iterator[Window]:
        return map(self._window, range(len(self)))

    def _window(self, place: int) -> Window:
        stop, start = self.stops[place], self._starts[place]
        samples, raw, missing, repeated, (bridged,) = self.block.part(start, start + self.length)
        return Window(
            end_s=self.ends_s[place],
            rate_hz=self.rate_hz,
            channels=self.channels,
            samples=samples,
            raw=raw,
            missing=missing,
            repeated=repeated,
            fresh=min(self.length, stop - (self.stops[place - 1] if place else self.seen)),
            marked_bad=self.marked_bad[place],
            focus=self.focus,
            latest=self.latest,
            wavelet=self.transform.window(stop) if self.transform else None,
            bridged=bridged if self.bridged[place] else None,
            sensitivity=self.sensitivity,
            bad_until_s=self.bad_until_s[place],
        )

    def only(self, place: int) -> "Windows":
        start, one = self._starts[place], slice(place, place + 1)
        return replace(
            self,
            block=self.block.part(start, start + self.length),
            stops=self.stops[one],
            ends_s=self.ends_s[one],
            seen=self.stops[place - 1] if place else self.seen,
            marked_bad=self.marked_bad[one],
            bad_until_s=self.bad_until_s[one],
            stages={},
        )

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @cached_property
    def samples(self) -> FloatArray:
        """(window, channel, sample)."""
        return self.stacked(self.block.samples)

    @cached_property
    def raw(self) -> FloatArray:
        return self.stacked(self.block.raw)

    @cached_property
    def bridged(self) -> list[int]:
        """How many samples of each were filled in."""
        return list(self.counts(self.block.bridged)[:, 0].tolist())

    def counts(self, flags: BoolArray) -> NDArray[np.int64]:
        """(window, row): how many of these flags of the block each window holds."""
        if not flags.any():
            return np.zeros((len(self), len(flags)), np.int64)
        # numpy would sum the flags themselves more slowly, one by one.
        packed = np.packbits(self.stacked(flags), axis=2)
        return np.asarray(np.bitwise_count(packed).sum(axis=2, dtype=np.int64))

    def stacked(self, values: NDArray[Any]) -> NDArray[Any]:
        """(row, sample) over the block -> (window, row, sample). Even hops need no copy."""
        starts = self._starts
        if len(starts) == 1:
            return values[None, :, starts[0] :]
        if len({later - earlier for earlier, later in pairwise(starts)}) > 1:
            return np.array([values[:, start : start + self.length] for start in starts])
        shape = len(starts), len(values), self.length
        strides = (starts[1] - starts[0]) * values.strides[1], *values.strides
        first = values[:, starts[0] :]
        return np.lib.stride_tricks.as_strided(first, shape, strides, writeable=False)

    @cached_property
    def _starts(self) -> list[int]:
        before = self.stops[-1] - self.block.samples.shape[1] + self.length
        return [stop - before for stop in self.stops]


class Transform(NamedTuple):
    """A processor's view of the shared wavelet transform."""

    cwt: "SlidingCwt"
    origin: int
    """The segment's sample on which it began. After a long skip it begins anew."""
    length_s: float
    rows: Sequence[int] | None

    def window(self, stop: int) -> "Coefficients":
        """As it stood when the segment had so many samples."""
        return self.cwt.window(self.length_s, self.rows, stop - self.origin)

    def kept(
        self, windows: Windows, channels: Sequence[int], length_s: float
    ) -> "list[Callable[[], Coefficients]]":
        """For each window, what gives these channels' last `length_s` and a little, at any time.

        They share one copy, so a picture can wait until it is read.
        """
        ends = [stop - self.origin for stop in windows.stops]
        longer_s = length_s + (ends[-1] - ends[0]) / windows.rate_hz
        copy = self.cwt.window(longer_s, self.rows, ends[-1], lead_in=True).copy_of(channels)
        return [self.cwt.past(copy, length_s, end) for end in ends]


class BatchProcessor(ABC):
    """A processor that works on many windows at once. Live, it mostly gets one."""

    name: str
    wavelet_history_s = 0.0
    """How much of the shared transform it reads, if that is more than its window."""
    early_s = 0.0
    """Its windows after the first end so much sooner, if they overlap and are seconds apart.

    Live, that keeps the heavy processors from falling due together, and waiting for each other.
    """

    @abstractmethod
    def start(self, layout: Layout) -> Needs:
        """As `Processor.start`."""

    @abstractmethod
    def process_many(self, windows: Windows) -> Iterator[object | None]:
        """Yield each window's result in turn, or None where there is nothing to report.

        Whatever follows from the samples alone may be computed ahead. The window must then stay a
        leading axis, and never join the rows of one matrix product, so that no bit of a result
        depends on how many windows came together. Under overload, not all results are taken.
        """


AnyProcessor: TypeAlias = Processor | BatchProcessor


def shared(stage: Callable[[Windows], Value]) -> Callable[[Windows], Value]:
    """Compute this once for all processors that have the same windows. None may change it."""

    @wraps(stage)
    def once(windows: Windows) -> Value:
        if stage not in windows.stages:
            windows.stages[stage] = stage(windows)
        value: Value = windows.stages[stage]
        return value

    return once
