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
    """The error that a processor raises to say why a stream does not suit it.

    Raise it with a sentence. That becomes the processor's `reason` in the results, and causes no
    alarm. It is a kind of `EegmonError`.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> import eegmon
    >>> class Ripples:
    ...     name = "ripples"
    ...
    ...     def start(self, layout):
    ...         raise eegmon.CannotRun(f"{layout.rate_hz:g} Hz is too slow for ripples.")
    >>> raw = mne.io.RawArray(np.zeros((1, 500)), mne.create_info(1, 250, "eeg"), verbose=False)
    >>> results = eegmon.analyze(raw, only=[], processors=[Ripples()])
    >>> results.summary["processors"]["ripples"]["reason"]
    '250 Hz is too slow for ripples.'
    """


@dataclass(frozen=True)
class Layout:
    """The description of a segment of EEG, which a processor's `start` is given.

    Attributes
    ----------
    rate_hz : float
        The stream's rate, divided by the whole number that brings it nearest to 250 Hz.
    names : tuple of str
    channels : tuple of Channel
        The EEG channels.
    start_s : float
        The time of the segment's first sample.
    mains_hz : float or None
        The mains frequency in the settings, or None if they leave it to detection.
    passband_hz : pair of float
        The edges of the filter behind `Window.samples`.
    sender : int
        The sending device's number. When it changes, another device has taken over the stream, so
        forget what you know of the person.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> import eegmon
    >>> class Describe:
    ...     name = "describe"
    ...
    ...     def start(self, layout):
    ...         print(layout.rate_hz, layout.names, layout.channels[0].side)
    ...         return eegmon.Needs(window_s=1, hop_s=1)
    ...
    ...     def process(self, window):
    ...         return None
    >>> info = mne.create_info(["T3", "Cz", "ECG"], 1000, ["eeg", "eeg", "ecg"])
    >>> raw = mne.io.RawArray(np.zeros((3, 2000)), info, verbose=False)
    >>> results = eegmon.analyze(raw, only=[], processors=[Describe()])
    250.0 ('T7', 'Cz') left
    """

    rate_hz: float
    channels: tuple[Channel, ...]
    start_s: float = 0.0
    mains_hz: float | None = None
    passband_hz: tuple[float, float] = (1.0, 45.0)
    sender: int = 0
    source: StreamDescription | None = field(default=None, compare=False, repr=False)
    """The stream as it was sent, before its EEG channels were picked and its rate was divided."""

    @property
    def names(self) -> tuple[str, ...]:
        """The EEG channels' names."""
        return tuple(channel.name for channel in self.channels)

    def continues(self, before: "Layout") -> bool:
        """Whether the same device sends the same channels at the same rate."""
        same = (before.channels, before.rate_hz) == (self.channels, self.rate_hz)
        return same and before.sender == self.sender


@dataclass(frozen=True)
class Needs:
    """The windows that a processor asks for, which its `start` returns.

    Parameters
    ----------
    window_s : float
        The length of a window. The first ends this long after the segment's start.
    hop_s : float
        The time from the end of one window to the end of the next.
    channels : tuple of str, optional
        The channels' names, in the order wanted. By default, a window has every EEG channel. On a
        stream that lacks one of them, the processor does not run.
    wavelet : bool, default False
        Whether to be given the shared wavelet transform, as `Window.wavelet`.
    urgent : bool, default False
        Whether to run beside the seizure detector, and never skip a window under overload. Use it
        only for cheap work.
    bridge : bool, default False
        Whether to run on across a loss of up to 0.5 s, which is filled in, without a new `start`.

    Examples
    --------
    Ask for the last 4 s of two channels, twice a second.

    >>> import eegmon
    >>> needs = eegmon.Needs(window_s=4, hop_s=0.5, channels=("O1", "O2"))
    >>> needs.urgent
    False
    """

    window_s: float
    hop_s: float
    channels: tuple[str, ...] | None = None
    wavelet: bool = False
    urgent: bool = False
    bridge: bool = False


@dataclass(frozen=True, eq=False)
class Window:
    """A window of samples from one segment, which a processor's `process` is given.

    Its arrays are finite and read-only. Copy whatever you keep.

    Attributes
    ----------
    samples : ndarray, shape (channel, sample)
        The EEG in microvolts, band-passed and notched.
    raw : ndarray, shape (channel, sample)
        The same samples without those filters, offset included.
    rate_hz : float
        The sampling rate, as in `Layout`.
    names : tuple of str
    channels : tuple of Channel
        The channel of each row.
    start_s : float
    end_s : float
        The time at which the window ends.
    fresh : int
        The number of last samples that are new to this processor. After a gap or a long skip, all
        are.
    missing : ndarray of bool, shape (channel, sample)
        Where the stream held NaN or infinity. The last finite value stands in for those.
    repeated : ndarray of bool, shape (channel, sample)
        Where the stream repeated its previous value, as on a rail or a flat line.
    bridged : ndarray of bool, shape (sample,), or None
        Where a loss was filled in. It is None if the window holds no such sample.
    marked_bad : frozenset of str
        The channels that the operator marked bad, or that a `BAD_` span in this window names.
    in_bad_span : bool
    focus : tuple of str
        The channel that the operator chose to look at, and its partner in a pair. It may be empty.
    sensitivity : str or None
        The level of seizure alerts that the operator chose, or None if the settings decide it.
    latest : mapping
        The newest result of each processor in this segment, by the processor's name.
    wavelet : Coefficients or None
        The shared transform of `samples`, as far as later samples cannot change it. It is None
        unless `Needs.wavelet` asks for it.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> import eegmon
    >>> class Describe:
    ...     name = "describe"
    ...
    ...     def start(self, layout):
    ...         return eegmon.Needs(window_s=2, hop_s=1)
    ...
    ...     def process(self, window):
    ...         print(window.start_s, window.end_s, window.samples.shape, window.fresh)
    >>> raw = mne.io.RawArray(np.zeros((3, 750)), mne.create_info(3, 250, "eeg"), verbose=False)
    >>> results = eegmon.analyze(raw, only=[], processors=[Describe()])
    0.0 2.0 (3, 500) 500
    1.0 3.0 (3, 500) 250
    """

    end_s: float
    rate_hz: float
    channels: tuple[Channel, ...]
    samples: FloatArray
    raw: FloatArray
    missing: BoolArray
    repeated: BoolArray
    fresh: int
    marked_bad: frozenset[str]
    focus: tuple[str, ...]
    latest: Mapping[str, object]
    wavelet: "Coefficients | None" = None
    bridged: BoolArray | None = None
    sensitivity: str | None = None
    bad_until_s: float = -math.inf
    """The end time of the `BAD_` spans that have begun and that name no channel."""

    @property
    def in_bad_span(self) -> bool:
        """Whether a `BAD_` span of all channels overlaps this window."""
        return self.bad_until_s > self.start_s + SAME_TIME_S

    @property
    def start_s(self) -> float:
        """The time of the window's first sample."""
        return self.end_s - int(self.samples.shape[1]) / self.rate_hz

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each row's channel."""
        return tuple(channel.name for channel in self.channels)


class Processor(Protocol):
    """The protocol of an analysis of your own, over sliding windows of EEG.

    A processor is any object with a `name` and these two methods, and need not inherit from this
    class. eegmon calls `start` at the beginning of each *segment*, a stretch of EEG without a gap,
    and then `process` for each window. Any exception but `CannotRun` becomes a technical alarm, and
    the other processors go on.

    Attributes
    ----------
    name : str

    Methods
    -------
    start
    process

    Notes
    -----
    Your processor gets its own panel in the window, and its own section in the report, which plots
    the first eight numbers of its rows over time. Those numbers can also be published on LSL.

    The commands run your processor once it is installed as a plug-in. For the example below, save
    the classes and their imports as `rms.py`, save this beside it as `pyproject.toml`, and run
    `pip install .` there. The entry point is called with no arguments, and must have the
    processor's name.

    ```toml
    [project]
    name = "eegmon-rms"
    version = "1.0"

    [project.entry-points."eegmon.processors"]
    rms = "rms:Rms"
    ```

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import mne
    >>> import numpy as np
    >>> import eegmon
    >>> @dataclass(frozen=True)
    ... class Amplitude:
    ...     median_uv: float
    >>> class Rms:
    ...     name = "rms"
    ...
    ...     def start(self, layout):
    ...         return eegmon.Needs(window_s=2, hop_s=1)
    ...
    ...     def process(self, window):
    ...         return Amplitude(np.median(np.sqrt(np.mean(window.samples**2, axis=1))))

    A sine of 20 µV has an RMS of 14 µV.

    >>> volts = 20e-6 * np.sin(2 * np.pi * 10 * np.arange(4 * 250) / 250)
    >>> raw = mne.io.RawArray([volts], mne.create_info(["O1"], 250, "eeg"), verbose=False)
    >>> eegmon.analyze(raw, only=[], processors=[Rms()]).updates("rms").round()
       time_s processor  median_uv
    0     2.0       rms       14.0
    1     3.0       rms       14.0
    2     4.0       rms       14.0
    """

    @property
    def name(self) -> str:
        """The name under which the results appear, which no other processor of the run may have."""

    def start(self, layout: Layout) -> Needs:
        """Prepare for a segment: the first, or one after a gap.

        Parameters
        ----------
        layout : Layout
            The segment's channels and rate.

        Returns
        -------
        Needs
            The windows that `process` is to be given.

        Raises
        ------
        CannotRun
            If the stream does not suit this processor.
        """

    def process(self, window: Window) -> object | None:
        """Analyse one window.

        Parameters
        ----------
        window : Window
            The samples, with what is known about them.

        Returns
        -------
        object or None
            The result, best a frozen dataclass, or None to report nothing. Its numbers, strings and
            small arrays, and tuples or mappings of those, become a row of `Results.updates`. If it
            has a `row()` method, what that returns is written instead. To raise alarms, give it
            `conditions`, a tuple of `Condition`.
        """


@dataclass(frozen=True)
class Condition:
    """A reason to alarm, which a processor puts in the `conditions` of its result.

    It holds until that processor's next result. Conditions of one kind make one alarm, with the
    highest of their priorities. It sounds again when that priority rises, and the priority does not
    fall while the alarm is on display. A wrong value in a condition raises the alarm
    `processor_failed` instead.

    Parameters
    ----------
    kind : str
        The alarm's name. The built-in names are reserved, as docs/alarms.md says: if your processor
        `mine` raises `status`, the alarm is named `mine:status`.
    message : str
        The sentence that the displays and the alarm log show.
    causes : frozenset of str, optional
        The names of the things behind the alarm, such as electrodes. A new one sounds an
        acknowledged alarm again.
    priority : str, default "low"
        The alarm's urgency, which sets its colour and its tone: `low`, `medium` or `high`.
    patient : bool, default False
        Whether the alarm is about the patient. Any other is technical.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import mne
    >>> import numpy as np
    >>> import eegmon
    >>> @dataclass(frozen=True)
    ... class Check:
    ...     conditions: tuple
    >>> class Offset:
    ...     name = "offset"
    ...
    ...     def start(self, layout):
    ...         return eegmon.Needs(window_s=1, hop_s=1)
    ...
    ...     def process(self, window):
    ...         large = eegmon.Condition("offset", "The offset is over 1 mV.", priority="medium")
    ...         return Check((large,) if window.raw.mean() > 1000 else ())
    >>> volts = np.repeat([[0, 2e-3, 2e-3, 0]], 250, axis=1)
    >>> raw = mne.io.RawArray(volts, mne.create_info(["Cz"], 250, "eeg"), verbose=False)
    >>> for event in eegmon.analyze(raw, only=[], processors=[Offset()]).alarms:
    ...     print(event.time_s, event.alarm.kind, event.state)
    2.0 offset raised
    4.0 offset cleared
    """

    kind: str
    message: str
    causes: frozenset[str] = frozenset()
    priority: PriorityName = "low"
    patient: bool = False


@dataclass(frozen=True)
class Unavailable:
    """The stand-in for a result that cannot be computed."""

    reason: str


@dataclass(frozen=True)
class Failed(Unavailable):
    """The stand-in for the result of a processor that raised an error."""


@dataclass(frozen=True)
class Skipped:
    """The stand-in for a window that a heavy processor left out under overload."""

    skipped: int
    """The number of windows that this processor has left out in the whole run."""


@dataclass(frozen=True)
class Update:
    """One result of one processor, as a monitor's `on_update` gets it.

    Parameters
    ----------
    time_s : float
        The time at which the processor's window ended. The result uses no later sample.
    processor : str
        The processor's name.
    result : object
        What the processor returned. That of `connectivity` has the whole matrices, as the function
        `connectivity` gives them. If a processor cannot run, has failed or has skipped a window,
        this is a stand-in without the usual fields.

    Examples
    --------
    A callback for `Monitor(on_update=show)`, tried without a stream:

    >>> import eegmon
    >>> def show(update):
    ...     if update.processor == "rms":
    ...         print(f"{update.result} µV at {update.time_s} s")
    >>> show(eegmon.Update(time_s=2.0, processor="rms", result=14.1))
    14.1 µV at 2.0 s
    """

    time_s: float
    processor: str
    result: object
