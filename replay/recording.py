"""The interface that every recording offers whatever its format, and a recording in memory."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from replay.formats import guards
from replay.triggers import TriggerDecoder, trigger_rows
from streamer.errors import InputError
from streamer.values import Channel, Chunk, Gap, Marker, Segment, StreamDescription, is_bad_span

Samples: TypeAlias = NDArray[np.float32]
RecordingEvent: TypeAlias = Segment | Chunk | Marker

BLOCK_S = 10.0
LONGEST_BLOCK_S = 50.0
"""The block length for offline analysis, which gives each processor many windows at once."""
BLOCK_VALUES = 2**18
# Tables round their times, SzCORE's to a hundredth of a second.
_SAME_TIME_S = 0.0051


@dataclass(frozen=True)
class StoredSegment:
    """An unbroken run of stored samples."""

    start_s: float
    first: int
    """The number of samples that the recording stores before this run."""
    count: int
    description: StreamDescription
    sender: int = 0
    """A number that changes when another device takes over the stream."""

    @property
    def end_s(self) -> float:
        return self.time_s(self.count)

    def time_s(self, index: int) -> float:
        return self.start_s + index / self.description.rate_hz

    def index_at(self, time_s: float) -> int:
        """The index of the run's first sample at or after `time_s`; `count` if there is none."""
        position = (time_s - self.start_s) * self.description.rate_hz
        return math.ceil(min(max(position - 1e-4, 0), self.count))

    def continues(self, before: "StoredSegment") -> bool:
        """Whether this run has the same channels as the run before it, perhaps renamed.

        No sender changes its channels without a pause, but the operator may name them.
        """
        old, new = before.description, self.description
        if (old.rate_hz, len(old.channels)) != (new.rate_hz, len(new.channels)):
            return False
        unbroken = self.sender == before.sender and self.start_s - before.end_s < 1.5 / new.rate_hz
        return unbroken or old.channels == new.channels


@dataclass(frozen=True, eq=False)
class RecordingPart:
    """A stretch of a recording with one set of channels and one rate."""

    runs: tuple[StoredSegment, ...]

    @property
    def description(self) -> StreamDescription:
        """The stream description of the last run, as the electrodes may have been named later."""
        return self.runs[-1].description

    @property
    def start_s(self) -> float:
        return self.runs[0].start_s

    @property
    def end_s(self) -> float:
        return self.runs[-1].end_s

    @property
    def count(self) -> int:
        return sum(run.count for run in self.runs)

    def has_samples(self, start_s: float, stop_s: float) -> bool:
        return any(run.index_at(start_s) < run.index_at(stop_s) for run in self.runs)


@dataclass(frozen=True)
class Signal:
    """A stored channel with its own sampling rate.

    A signal at another rate than the EEG's is not among the stream's channels.
    """

    channel: Channel
    rate_hz: float


@dataclass(frozen=True, eq=False)
class SignalPiece:
    """Consecutive samples of one signal, with the time of the first."""

    signal: Signal
    start_s: float
    values: Samples


class Recording(ABC):
    """A recording's samples and markers on one clock, read on demand.

    It keeps no file open between reads. A format's reader subclasses it and implements `stored`.
    """

    damage: tuple[str, ...] = ()
    """The description's notes that name a missing or damaged file of a recorded folder."""
    encoding: str | None = None
    """The user's `--encoding`, which also holds for the tables beside the recording."""

    def __init__(
        self,
        description: StreamDescription,
        runs: Iterable[StoredSegment],
        markers: Iterable[Marker] = (),
    ) -> None:
        self.description = description
        self._set_runs(runs)
        self.annotations = tuple(sorted(markers, key=_onset_s))
        """The markers that the file itself holds as text."""
        self._text_markers = self.annotations

    @abstractmethod
    def stored(self, first: int, stop: int) -> Samples:
        """Stored samples `first` to `stop`, all of one run: (channel, sample) in microvolts."""

    def add_notes(self, notes: Iterable[str]) -> None:
        """Put notes before those of the description. Call this only while opening the file."""
        added = tuple(notes)
        if added:
            self._redescribe(lambda d: replace(d, notes=(*added, *d.notes)))

    def set_start_time(self, start_time_s: float | None) -> None:
        """Set or clear the time of day at the start. Call this only while opening the file."""
        self._redescribe(lambda d: replace(d, start_time_s=start_time_s))

    def _redescribe(self, change: Callable[[StreamDescription], StreamDescription]) -> None:
        """Apply a change to every stream description. Runs that shared one still share it."""
        known = {id(d): d for d in (self.description, *(run.description for run in self.runs))}
        changed = {key: change(description) for key, description in known.items()}
        self.description = changed[id(self.description)]
        self._set_runs(replace(r, description=changed[id(r.description)]) for r in self.runs)

    def _set_runs(self, runs: Iterable[StoredSegment]) -> None:
        """Store the runs, and group them into parts with the same channels and rate."""
        self.runs = tuple(runs)
        groups: list[list[StoredSegment]] = []
        for run in self.runs:
            if groups and run.continues(groups[-1][-1]):
                groups[-1].append(run)
            else:
                groups.append([run])
        self.layouts = tuple(RecordingPart(tuple(group)) for group in groups)
        """The parts of the recording that each have one set of channels and one rate.

        There are several only if a sender came back with other channels or another rate.
        """

    def in_layout(self, layout: RecordingPart, *, alone: bool = False) -> Self:
        """A view of this recording with the channels and the rate of one of its parts.

        With `alone`, the view holds only that part's samples.
        """
        other = copy(self)
        other.description = layout.description
        if alone:
            other._set_runs(layout.runs)
        return other

    def use_markers(self, markers: Iterable[Marker]) -> None:
        """Use these markers in place of the file's annotations, as when a sidecar adds events."""
        self._text_markers = tuple(sorted(markers, key=_onset_s))

    def correct_markers(self, correct: Callable[[Iterable[Marker]], Iterable[Marker]]) -> None:
        """Replace the text markers by corrected ones. Trigger codes stay as they are."""
        self.use_markers(correct(self._text_markers))

    @property
    def has_lasting_markers(self) -> bool:
        """Whether any text marker has a duration."""
        return any(marker.duration_s for marker in self._text_markers)

    @cached_property
    def markers(self) -> tuple[Marker, ...]:
        """The annotations, the events table's rows and the trigger codes, in order of onset.

        Trigger channels are read from end to end for this. `events` reads them as it goes.
        """
        markers = list(self._text_markers)
        decoders: dict[Signal, TriggerDecoder] = {}
        for run in self.runs:
            for first, stop in _blocks(run, 0):
                markers += self._triggers(run, first, stop, decoders)
                guards.check_limit(
                    self.description.name, "or more markers", len(markers), guards.MAX_MARKERS
                )
        return tuple(sorted(markers, key=_onset_s))

    def trigger_pieces(self, run: StoredSegment, first: int, stop: int) -> list[SignalPiece]:
        """Read each trigger channel over the time of the run's samples `first` to `stop`."""
        channels, rate_hz = run.description.channels, run.description.rate_hz
        rows = trigger_rows(channels)
        if not rows:
            return []
        samples = self.stored(run.first + first, run.first + stop)
        return [
            SignalPiece(Signal(channels[row], rate_hz), run.time_s(first), samples[row])
            for row in rows
        ]

    def _triggers(
        self, run: StoredSegment, first: int, stop: int, decoders: dict[Signal, TriggerDecoder]
    ) -> list[Marker]:
        """Decode the trigger codes in a span of a run, except those that a text marker repeats.

        A decoder judges each piece as a whole, so it gets the usual blocks however long the span.
        """
        markers: list[Marker] = []
        length = _block_length(run.description)
        for low in range(first, stop, length):
            pieces = self.trigger_pieces(run, low, min(low + length, stop))
            for piece in pieces:
                signal, channel = piece.signal, piece.signal.channel
                if signal not in decoders:
                    alone = len(pieces) == 1
                    decoders[signal] = TriggerDecoder(channel, signal.rate_hz, alone=alone)
                codes = decoders[signal].feed(piece.start_s, piece.values)
                markers += (code for code in codes if not self._has_text_marker(code, channel))
        return markers

    def _has_text_marker(self, code: Marker, channel: Channel) -> bool:
        """Whether a text marker at the same time already stands for this trigger code.

        A recorded replay has each code as an annotation too, and an EGI file has its line's name.
        """
        tolerance_s = max(_SAME_TIME_S, 1.01 / self.description.rate_hz)
        low = bisect_left(self._text_markers, code.onset_s - tolerance_s, key=_onset_s)
        high = bisect_right(self._text_markers, code.onset_s + tolerance_s, key=_onset_s)
        return any(
            known.text in (code.text, channel.label) for known in self._text_markers[low:high]
        )

    @property
    def duration_s(self) -> float:
        """The time from the first sample to the end of the last, gaps included."""
        return self.runs[-1].end_s if self.runs else 0.0

    @property
    def gaps(self) -> tuple[Gap, ...]:
        """The spans without samples between the runs."""
        return tuple(
            Gap(before.end_s, after.start_s)
            for before, after in pairwise(self.runs)
            if after.start_s - before.end_s > 0.5 / before.description.rate_hz
        )

    @property
    def signals(self) -> tuple[Signal, ...]:
        """Every stored signal, in file order."""
        return tuple(Signal(c, self.description.rate_hz) for c in self.description.channels)

    @property
    def other_signals(self) -> tuple[Signal, ...]:
        """The signals that have samples at another rate than the EEG's."""
        return tuple(s for s in self.signals if s.rate_hz not in (0, self.description.rate_hz))

    def read_other(self, signal: Signal, start_s: float, count: int) -> Samples:
        """Read `count` samples of one of `other_signals` from `start_s` on.

        The result has shape (1, sample), with NaN in gaps.
        """
        raise NotImplementedError

    def signal_blocks(self) -> Iterator[list[Samples]]:
        """Read all `signals` from start to end, a block of each at a time, at their own rates."""
        step_s = _block_length(self.description) / self.description.rate_hz
        for run in self.runs:
            for start_s in np.arange(run.start_s, run.end_s, step_s):
                yield list(self.read(start_s, min(start_s + step_s, run.end_s)))

    def read(self, start_s: float = 0.0, stop_s: float | None = None) -> Samples:
        """Read a span of the recording as (channel, sample) in microvolts, with NaN in gaps.

        The span is cut to the recording's own. The rows and the rate are those of `description`.
        Where a sender came back with others, channels are matched by name and the nearest sample
        stands in. `in_layout` reads those as they were recorded.
        """
        rate_hz = self.description.rate_hz
        stop_s = self.duration_s if stop_s is None else min(stop_s, self.duration_s)
        if not math.isfinite(stop_s):
            raise InputError("An endless recording cannot be read whole; give a time to stop at.")
        first = round(max(start_s, 0.0) * rate_hz)
        stop = max(round(stop_s * rate_hz), first)
        out = np.full((len(self.description.channels), stop - first), np.nan, np.float32)
        # A poor link leaves many thousands of runs. One more on each side allows for rounding.
        earliest, latest = (bisect_right(self.runs, s, key=_start_s) for s in (start_s, stop_s))
        for run in self.runs[max(earliest - 2, 0) : latest + 1]:
            origin = round(run.start_s * rate_hz)
            stride = run.description.rate_hz / rate_hz
            low, high = max(first, origin), min(stop, origin + round(run.count / stride))
            if low >= high:
                continue
            target = out[:, low - first : high - first]
            if self._has_described_rows(run):
                target[:] = self.stored(run.first + low - origin, run.first + high - origin)
            else:
                nearest = np.rint((np.arange(low, high) - origin) * stride).astype(np.int64)
                self._fill_by_name(target, run, np.minimum(nearest, run.count - 1))
        return out

    def _has_described_rows(self, run: StoredSegment) -> bool:
        """Whether the run's rows and rate are those of `description`."""
        if run.description is self.description:
            return True
        place = bisect_right(self.layouts, run.first, key=lambda layout: layout.runs[0].first)
        return self.layouts[place - 1].description is self.description

    def _fill_by_name(
        self, target: Samples, run: StoredSegment, indices: NDArray[np.int64]
    ) -> None:
        """Copy the run's samples at `indices` into `target`, matching the channels by name."""
        samples = self.stored(run.first + int(indices[0]), run.first + int(indices[-1]) + 1)
        rows = {channel.name: row for row, channel in enumerate(run.description.channels)}
        for row, channel in enumerate(self.description.channels):
            if channel.name in rows:
                target[row] = samples[rows[channel.name], indices - indices[0]]

    def events(self, start_s: float = 0.0, block_s: float = BLOCK_S) -> Iterator[RecordingEvent]:
        """Segments, chunks and markers from `start_s` on, on the recording's clock.

        A marker comes just before the chunk that holds or follows its onset. What is left of a bad
        span that began earlier comes first.
        """
        markers = deque(m for m in self._text_markers if start_s <= 0 or m.onset_s >= start_s)
        for marker in self._text_markers[: len(self._text_markers) - len(markers)]:
            left_s = marker.onset_s + marker.duration_s - start_s
            if left_s > 0 and is_bad_span(marker.text):
                markers.appendleft(Marker(start_s, marker.text, left_s))
        decoders: dict[Signal, TriggerDecoder] = {}
        for run in self.runs:
            first = run.index_at(start_s)
            if first == run.count:
                continue
            yield Segment(run.time_s(first), run.description, run.sender)
            if first:  # A code that is already there at the start began earlier.
                earlier = max(first - math.ceil(run.description.rate_hz), 0)
                self._triggers(run, earlier, first, decoders)
            for index, stop in _blocks(run, first, block_s):
                due = []
                while markers and markers[0].onset_s < run.time_s(stop):
                    due.append(markers.popleft())
                yield from sorted(due + self._triggers(run, index, stop, decoders), key=_onset_s)
                yield Chunk(run.time_s(index), self.stored(run.first + index, run.first + stop))
        yield from markers


def _start_s(run: StoredSegment) -> float:
    return run.start_s


def _onset_s(marker: Marker) -> float:
    return marker.onset_s


def _blocks(run: StoredSegment, first: int, block_s: float = BLOCK_S) -> Iterator[tuple[int, int]]:
    """Split a run, from sample `first` on, into blocks: the first and stop index of each.

    A longer block is a whole number of the usual ones, so that both give the same trigger codes.
    """
    length, usual = _block_length(run.description, block_s), _block_length(run.description)
    if length > usual:
        length -= length % usual
    return ((index, min(index + length, run.count)) for index in range(first, run.count, length))


def _block_length(description: StreamDescription, block_s: float = BLOCK_S) -> int:
    """The number of samples in a block of `block_s`, or fewer if that would take much memory."""
    by_memory = BLOCK_VALUES // max(len(description.channels), 1)
    return max(min(round(block_s * description.rate_hz), by_memory), 1)


def microvolt_gains(channels: Iterable[Channel]) -> NDArray[np.float64]:
    """The factor from each channel's own unit to microvolts: (channel, 1).

    It is 1 for a channel that holds no voltage.
    """
    return np.array([1.0 if c.to_uv is None else c.to_uv for c in channels]).reshape(-1, 1)


class ArrayRecording(Recording):
    """A recording held in memory, as a (channel, sample) array in microvolts.

    A gap takes no columns: the samples on either side of it are neighbours in the array.
    """

    def __init__(
        self,
        samples: ArrayLike,
        description: StreamDescription,
        markers: Iterable[Marker] = (),
        gaps: Iterable[Gap] = (),
    ) -> None:
        self._samples = np.asarray(samples, np.float32)
        if self._samples.ndim != 2 or len(self._samples) != len(description.channels):
            raise InputError(
                f"The samples have shape {self._samples.shape}; give (channel, sample) "
                f"with {len(description.channels)} channels."
            )
        runs, start_s, first = [], 0.0, 0
        for gap in gaps:
            count = round((gap.start_s - start_s) * description.rate_hz)
            runs.append(StoredSegment(start_s, first, count, description))
            start_s, first = gap.end_s, first + count
        runs.append(StoredSegment(start_s, first, self._samples.shape[1] - first, description))
        if any(run.count <= 0 for run in runs):
            raise InputError("A stretch has no samples; give samples on both sides of every gap.")
        super().__init__(description, runs, markers)

    def stored(self, first: int, stop: int) -> Samples:
        return self._samples[:, first:stop].copy()
