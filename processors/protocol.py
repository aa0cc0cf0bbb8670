"""The public protocol of a plug-in processor: the windows it gets, and the results it gives.

The built-in processors share these values, but take many windows at once (`processors.batch`).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Protocol, TypeAlias

from processors.bad_spans import SAME_TIME_S
from streamer.errors import EegmonError
from streamer.values import BoolArray, Channel, FloatArray

if TYPE_CHECKING:
    from processors.wavelets.coefficients import Coefficients

PriorityName: TypeAlias = Literal["low", "medium", "high"]


class CannotRun(EegmonError):
    """Raised by `Processor.start` with the reason why this stream does not suit it."""


@dataclass(frozen=True)
class Layout:
    """The EEG of one segment, as processors get it."""

    rate_hz: float
    """The stream's rate, divided by the whole number that brings it nearest to 250 Hz."""
    channels: tuple[Channel, ...]
    start_s: float = 0.0
    mains_hz: float | None = None
    """As the user set it; None leaves it to detection."""
    passband_hz: tuple[float, float] = (1.0, 45.0)
    """The edges of the filter behind `Window.samples`."""
    sender: int = 0
    """It rises when another device takes the stream over: forget what you know of the person."""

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
    """Names, in the order wanted; None for every EEG channel."""
    wavelet: bool = False
    """Whether to be given the pipeline's shared wavelet transform."""
    urgent: bool = False
    """Urgent processors run first and never skip a window, so they must be cheap."""
    bridge: bool = False
    """Whether to go on across a loss of up to 0.5 s, which is filled in, with no new `start`."""


@dataclass(frozen=True, eq=False)
class Window:
    """Finite, read-only samples up to `end_s`, from one segment. Copy whatever you keep."""

    end_s: float
    rate_hz: float
    channels: tuple[Channel, ...]
    samples: FloatArray
    """(channel, sample) in microvolts, band-passed and notched."""
    raw: FloatArray
    """The same samples before those filters, offset included."""
    missing: BoolArray
    """Where the stream held NaN or infinity; the last finite value stands in."""
    repeated: BoolArray
    """Where the stream only repeated its previous value, as on a rail or a flat line."""
    fresh: int
    """How many of the last samples this processor has not seen: all after a gap or a long skip."""
    marked_bad: frozenset[str]
    """The channels that the operator marked bad, or that a `BAD_` span in this window names."""
    focus: tuple[str, ...]
    """The channel, and its partner in a pair, that the operator chose to look at; may be empty."""
    latest: Mapping[str, object]
    """This segment's newest result from each processor, by name."""
    wavelet: "Coefficients | None" = None
    """The shared transform of `samples`, as far as later samples cannot change it."""
    bridged: BoolArray | None = None
    """(sample,): where a loss was filled in. None if the window holds no such sample."""
    sensitivity: str | None = None
    """The level of seizure alerts that the operator chose; None leaves it to the settings."""
    bad_until_s: float = -math.inf
    """Where the `BAD_` spans that have begun, and that name no channel, end."""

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
    """One measure over sliding windows.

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
    """A reason to alarm that holds now."""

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
    """How many this processor has left out in the whole run."""


@dataclass(frozen=True)
class Update:
    """One processor's result, which uses no sample after `time_s`."""

    time_s: float
    processor: str
    result: object
