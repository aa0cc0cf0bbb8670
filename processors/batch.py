"""The batch protocol, by which a built-in processor gets all its due windows in one call.

It is not public API. Plug-ins get one window at a time, as `processors.protocol` describes.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from processors.alarm_kinds import AlarmChoices
from processors.protocol import Layout, Needs, Processor, Window
from streamer.values import BoolArray, Channel, FloatArray

if TYPE_CHECKING:
    from processors.wavelets.coefficients import Coefficients
    from processors.wavelets.sliding import SlidingCwt

Value = TypeVar("Value")


class SampleBlock(NamedTuple):
    """Consecutive samples of one segment, filtered and raw, with their masks.

    The fields mean what they do in `Window`, and each is (channel, sample).
    """

    samples: FloatArray
    raw: FloatArray
    missing: BoolArray
    repeated: BoolArray
    bridged: BoolArray
    """A (1, sample) mask of where a loss was filled in. Its one row serves all channels."""
    checksums: NDArray[np.uint32]
    """A checksum over all channels of each sample that was sent, as (decimation phase, sample)."""

    def part(self, start: int, stop: int) -> "SampleBlock":
        """Return views of the samples from `start` up to `stop`."""
        return SampleBlock._make(values[:, start:stop] for values in self)


@dataclass(frozen=True, eq=False)
class Windows:
    """A batch of successive windows for one processor.

    A field that `Window` also has means the same here, but `marked_bad` and `bad_until_s` hold one
    value for each window.
    """

    block: SampleBlock
    """The samples that the windows cover. The block ends where the last window does."""
    stops: Sequence[int]
    """The end of each window, in samples from the start of the segment."""
    length: int
    """The number of samples in a window."""
    ends_s: Sequence[float]
    """The end of each window, in stream time."""
    rate_hz: float
    channels: tuple[Channel, ...]
    previous_stop: int
    """The end of the processor's last window before this batch, counted as `stops` are."""
    marked_bad: Sequence[frozenset[str]]
    bad_until_s: Sequence[float]
    focus: tuple[str, ...]
    sensitivity: str | None
    alarms: AlarmChoices | None
    """The alarms that the operator has chosen; None leaves them to the settings."""
    latest: Mapping[str, object]
    """The newest result from each processor, by name.

    The mapping changes as results are taken, so it is right only for the window whose result is
    being asked for.
    """
    verdicts: Sequence[Any]
    """The recent verdicts on the signal, oldest first, for `quality.verdict.verdicts_in`."""
    transform: "Transform | None"
    """The shared wavelet transform, or None if the processor did not ask for it."""
    stages: dict[object, Any] = field(default_factory=dict)
    """The cached results of `shared` functions, common to all processors with these windows."""

    def __len__(self) -> int:
        return len(self.stops)

    def __iter__(self) -> Iterator[Window]:
        return map(self._window, range(len(self)))

    def _window(self, index: int) -> Window:
        stop, start = self.stops[index], self._starts[index]
        samples, raw, missing, repeated, (bridged,), _ = self.block.part(start, start + self.length)
        return Window(
            end_s=self.ends_s[index],
            rate_hz=self.rate_hz,
            channels=self.channels,
            samples=samples,
            raw=raw,
            missing=missing,
            repeated=repeated,
            fresh=self.fresh[index],
            marked_bad=self.marked_bad[index],
            focus=self.focus,
            latest=self.latest,
            wavelet=self.transform.window(stop) if self.transform else None,
            bridged=bridged if self.bridged[index] else None,
            sensitivity=self.sensitivity,
            bad_until_s=self.bad_until_s[index],
        )

    def only(self, index: int) -> "Windows":
        """Return a batch that holds only the window at `index`."""
        start, one = self._starts[index], slice(index, index + 1)
        return replace(
            self,
            block=self.block.part(start, start + self.length),
            stops=self.stops[one],
            ends_s=self.ends_s[one],
            previous_stop=self.stops[index - 1] if index else self.previous_stop,
            marked_bad=self.marked_bad[one],
            bad_until_s=self.bad_until_s[one],
            stages={},
        )

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @cached_property
    def fresh(self) -> list[int]:
        """The number of last samples of each window that are new to the processor."""
        stops = pairwise([self.previous_stop, *self.stops])
        return [min(self.length, stop - previous) for previous, stop in stops]

    @cached_property
    def samples(self) -> FloatArray:
        """The filtered EEG in µV, as (window, channel, sample)."""
        return self.stacked(self.block.samples)

    @cached_property
    def raw(self) -> FloatArray:
        """The unfiltered EEG in µV, as (window, channel, sample)."""
        return self.stacked(self.block.raw)

    @cached_property
    def bridged(self) -> list[int]:
        """The number of samples in each window that were filled in across a loss."""
        return list(self.counts(self.block.bridged)[:, 0].tolist())

    def counts(self, flags: BoolArray) -> NDArray[np.int64]:
        """Count the true flags in each window: (row, sample of the block) -> (window, row)."""
        if not flags.any():
            return np.zeros((len(self), len(flags)), np.int64)
        # Counting packed bits is faster than numpy's sum, which adds the flags one by one.
        packed = np.packbits(self.stacked(flags), axis=2)
        return np.asarray(np.bitwise_count(packed).sum(axis=2, dtype=np.int64))

    def stacked(self, values: NDArray[Any]) -> NDArray[Any]:
        """Cut an array into the windows: (row, sample of the block) -> (window, row, sample).

        The result is a view if the windows are evenly spaced, and otherwise a copy.
        """
        starts = self._starts
        if len(starts) == 1:
            return values[None, :, starts[0] :]
        hops = {later - earlier for earlier, later in pairwise(starts)}
        if len(hops) > 1:
            return np.array([values[:, start : start + self.length] for start in starts])
        shape = len(starts), len(values), self.length
        strides = (starts[1] - starts[0]) * values.strides[1], *values.strides
        first = values[:, starts[0] :]
        return np.lib.stride_tricks.as_strided(first, shape, strides, writeable=False)

    @cached_property
    def _starts(self) -> list[int]:
        """The index in the block of each window's first sample."""
        block_start = self.stops[-1] - self.block.samples.shape[1]
        return [stop - self.length - block_start for stop in self.stops]


class Transform(NamedTuple):
    """A processor's view of the shared wavelet transform."""

    cwt: "SlidingCwt"
    origin: int
    """The segment's sample at which the transform began. It restarts after a long skip."""
    length_s: float
    """The length of the processor's window."""
    rows: Sequence[int] | None
    """The indices of the processor's channels, or None for all channels."""

    def window(self, stop: int) -> "Coefficients":
        """Return the coefficients of the window that ends at the segment's sample `stop`."""
        return self.cwt.window(self.length_s, self.rows, stop - self.origin)


class BatchProcessor(ABC):
    """A processor that works on many windows at once. On a live stream it mostly gets one."""

    name: str
    reads_verdicts = False
    """Whether the processor reads the verdicts on the signal, which are then made in any case."""
    reads_findings = False
    """Whether the processor reads the findings, which are then made in any case."""
    wavelet_history_s = 0.0
    """The seconds of the shared transform that the processor reads, if more than its window."""
    early_s = 0.0
    """The seconds by which every window after the first is brought forward.

    It applies only to windows that overlap and are seconds apart. On a live stream it keeps the
    heavy processors from falling due together and waiting for each other.
    """

    @abstractmethod
    def start(self, layout: Layout) -> Needs:
        """Prepare for a segment, the first or one after a gap, or raise `CannotRun`."""

    @abstractmethod
    def process_many(self, windows: Windows) -> Iterator[object | None]:
        """Yield each window's result in turn, or None where there is nothing to report.

        Whatever depends on the samples alone may be computed ahead, for the whole batch. The
        windows must then stay a leading axis, and never be joined into the rows of one matrix
        product, so that no bit of a result depends on the size of the batch. Under overload, the
        caller does not take all results.
        """


AnyProcessor: TypeAlias = Processor | BatchProcessor


def shared(stage: Callable[[Windows], Value]) -> Callable[[Windows], Value]:
    """Decorate a function of a batch so that it runs once for all processors with those windows.

    They all get the same object, so none may change it.
    """

    @wraps(stage)
    def cached(windows: Windows) -> Value:
        if stage not in windows.stages:
            windows.stages[stage] = stage(windows)
        value: Value = windows.stages[stage]
        return value

    return cached
