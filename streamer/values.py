"""The events and descriptions that every source yields: a live inlet, a file or the simulator.

A source yields a `Segment`, then that segment's `Chunk`s in order. A gap or a changed description
starts a new segment. Times are seconds from the source's first sample, gaps included.
"""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.floating[Any]]
ComplexArray: TypeAlias = NDArray[np.complexfloating[Any, Any]]
IntArray: TypeAlias = NDArray[np.integer[Any]]
BoolArray: TypeAlias = NDArray[np.bool_]
Side: TypeAlias = Literal["left", "right", "midline"]

LONGEST_BRIDGE_S = 0.5
"""The longest loss of samples that analysis and recording run across without restarting."""


class ChannelKind(StrEnum):
    """The kind of signal on a channel. Only `EEG` is analysed; every kind is recorded."""

    EEG = "eeg"
    EOG = "eog"
    ECG = "ecg"
    EMG = "emg"
    TRIGGER = "trigger"
    COUNTER = "counter"
    MOTION = "motion"
    DUPLICATE = "duplicate"
    DUMMY = "dummy"
    BAD = "bad"
    OTHER = "other"


class Origin(StrEnum):
    """The kind of source that the samples come from, which is shown wherever results are."""

    LIVE = "live"
    REPLAYED = "replayed"
    SIMULATED = "simulated"
    FILE = "file"


@dataclass(frozen=True)
class Channel:
    """A signal of a stream, with its name and its position.

    Attributes
    ----------
    label : str
        The label as the sender or the file wrote it.
    name : str
        The canonical name, unique in its stream: `Fp1`, `T7` for T3, `Fp1-F7`, `Ch3`.
    electrode : str or None
        The channel's 10-10 electrode, where the label names one.
    reference : str or None
        The second scalp electrode of a bipolar channel; None for a referential one.
    side : str or None
        The side of the head; None if it is unknown, or a bipolar pair crosses the midline.
    """

    label: str
    name: str
    kind: ChannelKind = ChannelKind.EEG
    unit: str = "uV"
    """The unit as the sender or the file wrote it."""
    to_uv: float | None = 1.0
    """Microvolts per unit, already applied to chunks. None where the unit is not a voltage."""
    electrode: str | None = None
    reference: str | None = None
    side: Side | None = None


@dataclass(frozen=True)
class StreamDescription:
    """A stream's name, rate and channels, fixed for a segment. It holds no patient identity."""

    name: str
    rate_hz: float
    channels: tuple[Channel, ...]
    origin: Origin = Origin.LIVE
    notes: tuple[str, ...] = ()
    """Sentences for the user on what was assumed, mended or left out in reading the source."""
    start_time_s: float | None = field(default=None, compare=False)
    """The time of day at time 0, in seconds since midnight; None if it is unknown or left out."""

    @property
    def eeg_rows(self) -> list[int]:
        """The rows of a chunk that hold EEG."""
        return [row for row, c in enumerate(self.channels) if c.kind is ChannelKind.EEG]

    @property
    def eeg_channels(self) -> tuple[Channel, ...]:
        return tuple(self.channels[row] for row in self.eeg_rows)


@dataclass(frozen=True)
class Segment:
    """The start of an unbroken run of samples."""

    start_s: float
    description: StreamDescription
    sender: int = 0
    """The number of times that another device has taken the stream over.

    Each device may be on another person.
    """

    def is_bridged_from(self, before: "Segment", end_s: float) -> bool:
        """Whether only a short loss parts this segment from `before`, which ends at `end_s`."""
        half_sample_s = 0.5 / self.description.rate_hz
        same = (before.description, before.sender) == (self.description, self.sender)
        return same and half_sample_s < self.start_s - end_s < LONGEST_BRIDGE_S + half_sample_s


@dataclass(frozen=True, eq=False)
class Chunk:
    """The next samples of the current segment. Its source never writes to them again."""

    start_s: float
    """The time of the first sample: the segment's start plus its earlier samples over the rate."""
    samples: NDArray[np.float32]
    """The samples as (channel, sample), a row for each described channel; voltages in µV."""


@dataclass(frozen=True)
class Marker:
    """An annotation, another program's marker or the operator's note.

    Attributes
    ----------
    onset_s : float
        The time at which it begins.
    text : str
        Its text, as it was written.
    duration_s : float
        Its length, which is 0 for a moment.
    """

    onset_s: float
    text: str
    duration_s: float = 0.0


def is_bad_span(text: str) -> bool:
    """Whether a marker's text marks its span as bad. As in mne, such a text begins with "bad"."""
    return text.lower().startswith("bad")


@dataclass(frozen=True)
class Gap:
    """A span without samples.

    Attributes
    ----------
    start_s : float
        The time at which the samples stopped.
    end_s : float
        The time at which they resumed, or the run ended.
    """

    start_s: float
    end_s: float


@dataclass(frozen=True)
class Fault:
    """A live source's trouble, such as `stream_lost`, as it begins or ends."""

    time_s: float
    kind: str
    message: str
    active: bool = True


@dataclass(frozen=True)
class Silence:
    """An event that moves stream time on, by the wall clock, while a lost source sends nothing."""

    time_s: float


@dataclass(frozen=True)
class Note:
    """A live source's warning that is no alarm, such as jittered stamps."""

    time_s: float
    message: str


@dataclass(frozen=True)
class Shortfall:
    """The share of its declared rate that a live source fails to deliver, though no gap shows."""

    share: float


SourceEvent: TypeAlias = Segment | Chunk | Marker | Fault | Silence | Note | Shortfall
