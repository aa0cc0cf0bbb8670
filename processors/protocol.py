"""The public protocol of a plug-in processor: the windows it gets, and the results it gives.

The built-in processors share these values, but take many windows at once (`processors.batch`).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, Protocol, TypeAlias

from processors.bad_spans import SAME_TIME_S
from streamer.errors import EegmonError
from streamer.values import BoolArray, Channel, FloatArray, StreamDescription

if TYPE_CHECKING:
    from processors.wavelets.coefficients import Coefficients

PriorityName: TypeAlias = Literal["low", "medium", "high"]


class CannotRun(EegmonError):
    """Raised by `Processor.start` with the reason why this stream does not suit it."""


@dataclass(frozen=True)
class Layout:
    """The EEG of one segment, as processors get it.

    Attributes:
        channels: The EEG channels, in the order of a window's rows.
        start_s: The stream time of the segment's first sample.
    """

    rate_hz: float
    """The stream's rate, divided by the whole number that brings it nearest to 250 Hz."""
    channels: tuple[Channel, ...]
    start_s: float = 0.0
    mains_hz: float | None = None
    """The mains frequency that the user set; None leaves it to detection."""
    passband_hz: tuple[float, float] = (1.0, 45.0)
    """The edges of the filter behind `Window.samples`."""
    sender: int = 0
    """The sending device's number. When it rises, forget what you know of the person."""
    source: StreamDescription | None = field(default=None, compare=False, repr=False)
    """The stream as it was sent, before its EEG channels were picked and its rate was divided."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    def continues(self, before: "Layout") -> bool:
        """Whether the same device sends the same channels at the same rate."""
        same = (before.channels, before.rate_hz) == (self.channels, self.rate_hz)
        return same and before.sender == self.sender


@dataclass(frozen=True)
class Needs:
    """The windows that a processor asks for.

    The first ends `window_s` after the segment's start, and the others follow each `hop_s`.
    """

    window_s: float
    hop_s: float
    channels: tuple[str, ...] | None = None
    """The channels' names, in the order wanted; None for every EEG channel."""
    wavelet: bool = False
    """Whether to be given the pipeline's shared wavelet transform."""
    urgent: bool = False
    """Urgent processors run first and never skip a window, so they must be cheap."""
    bridge: bool = False
    """Whether to go on across a loss of up to 0.5 s, which is filled in, with no new `start`."""


@dataclass(frozen=True, eq=False)
class Window:
    """Finite, read-only samples up to `end_s`, from one segment. Copy whatever you keep.

    Attributes:
        end_s: The stream time at which the window ends.
        rate_hz: The sampling rate, as in `Layout`.
        channels: The channel of each row of the arrays.
    """

    end_s: float
    rate_hz: float
    channels: tuple[Channel, ...]
    samples: FloatArray
    """The EEG as (channel, sample) in microvolts, band-passed and notched."""
    raw: FloatArray
    """The unfiltered samples, offset included."""
    missing: BoolArray
    """A mask of where the stream held NaN or infinity; the last finite value stands in."""
    repeated: BoolArray
    """A mask of where the stream repeated its previous value, as on a rail or a flat line."""
    fresh: int
    """The number of last samples that are new to this processor: all after a gap or long skip."""
    marked_bad: frozenset[str]
    """The channels that the operator marked bad, or that a `BAD_` span in this window names."""
    focus: tuple[str, ...]
    """The channel, and its partner in a pair, that the operator chose to look at; may be empty."""
    latest: Mapping[str, object]
    """The newest result from each processor in this segment, by name."""
    wavelet: "Coefficients | None" = None
    """The shared transform of `samples`, as far as later samples cannot change it."""
    bridged: BoolArray | None = None
    """A (sample,) mask of where a loss was filled in. None if the window holds no such sample."""
    sensitivity: str | None = None
    """The level of seizure alerts that the operator chose; None leaves it to the settings."""
    bad_until_s: float = -math.inf
    """The end time of the `BAD_` spans that have begun and that name no channel."""

    @property
    def in_bad_span(self) -> bool:
        """Whether a `BAD_` span that names no channel overlaps this window."""
        return self.bad_until_s > self.start_s + SAME_TIME_S

    @property
    def start_s(self) -> float:
        return self.end_s - int(self.samples.shape[1]) / self.rate_hz

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)


class Processor(Protocol):
    """A plug-in that computes one measure over sliding windows of EEG.

    A result is a frozen dataclass. Its numbers, strings, and tuples or mappings of those go to
    `updates.jsonl`, unless it has a `row()` method that says what to write. A result with a
    `conditions` attribute, a tuple of `Condition`, holds those alarms up until the next result.
    """

    @property
    def name(self) -> str: ...

    def start(self, layout: Layout) -> Needs:
        """Prepare for a segment, the first or one after a gap, or raise `CannotRun`."""

    def process(self, window: Window) -> object | None:
        """The result for this window, or None if there is nothing to report."""


@dataclass(frozen=True)
class Condition:
    """A reason to alarm that holds now.

    Attributes:
        message: The sentence that the displays and the alarm log show.
    """

    kind: str
    """The alarm's name. A plug-in that uses a built-in name gets `processor:kind` instead."""
    message: str
    causes: frozenset[str] = frozenset()
    """The names of the things behind the alarm, such as electrodes. A new name alarms anew."""
    priority: PriorityName = "low"
    """The alarm's urgency, which sets its colour and its tone."""
    patient: bool = False
    """Whether the alarm is about the patient. Any other is technical."""


@dataclass(frozen=True)
class Unavailable:
    """Stands in for a result that cannot be computed."""

    reason: str


@dataclass(frozen=True)
class Failed(Unavailable):
    """Stands in for the result of a processor that raised."""


@dataclass(frozen=True)
class Skipped:
    """Stands in for a window that a heavy processor left out under overload."""

    skipped: int
    """The number of windows that this processor has left out in the whole run."""


@dataclass(frozen=True)
class Update:
    """A processor's result, which uses no sample after `time_s`.

    Attributes:
        time_s: The stream time at which the processor's window ended.
        processor: The processor's name.
        result: The value that it returned, or `Unavailable`, `Failed` or `Skipped`.
    """

    time_s: float
    processor: str
    result: object
