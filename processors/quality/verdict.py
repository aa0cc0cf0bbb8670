"""The verdict on each channel in one second, and how the other measures read it."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processors.batch import Windows
from processors.dsp.tones import InterferenceTone
from processors.protocol import CannotRun
from processors.quality.heart import Heartbeat
from processors.quality.states import ARTEFACTS, STATES, USABLE, Quality
from streamer.values import BoolArray, FloatArray, IntArray

FRAME_S = 2.0
"""The length of signal on which each verdict rests."""
HOP_S = 1.0
"""The time from one verdict to the next."""


@dataclass(frozen=True, eq=False)
class Verdict:
    """The verdict on one frame: each channel's fault or artefacts, whether or not they last.

    Every array is (channel,) unless it says otherwise.
    """

    start_s: float
    end_s: float
    signal_states: IntArray
    """Each channel's state by its signal alone, as an index into `STATES`."""
    marked: BoolArray
    """Whether each channel is marked as bad."""
    artefacts: BoolArray
    """Whether each channel shows each of `ARTEFACTS`, as (artefact, channel)."""
    clipped: BoolArray
    """Whether each channel's only fault is that it reaches the amplifier's limit at times."""
    dropped: BoolArray
    """Whether each channel is at zero for a part of the frame."""
    missing: BoolArray
    """Whether each channel is missing any sample."""
    bridged: bool
    """Whether the frame holds samples that were filled in across a short gap."""
    eeg_uv: FloatArray
    """Each channel's RMS at 1–30 Hz."""
    mains_uv: FloatArray
    """The RMS of each channel's mains line, before the notch."""
    muscle_uv: FloatArray
    """Each channel's RMS at 30–100 Hz, without mains."""
    peak_to_peak_uv: FloatArray
    """Each channel's peak-to-peak amplitude after the filters."""
    unit: str
    """The unit that the samples appear to be in, such as "microvolts"."""
    mains_hz: float | None
    """The mains frequency, as set or detected; None while no mains line stands out."""
    tones: tuple[InterferenceTone, ...]
    heart: Heartbeat | None
    """The ECG that lies over the EEG, or None if none is recognised."""

    @cached_property
    def states(self) -> IntArray:
        """Each channel's state, as an index into `STATES`. A mark as bad takes precedence."""
        return np.where(self.marked, STATES.index(Quality.MARKED_BAD), self.signal_states)

    @cached_property
    def usable(self) -> BoolArray:
        """Whether EEG can be read from each channel."""
        return USABLE[self.states]

    @property
    def unusable(self) -> BoolArray:
        """Whether each channel's signal is unusable, whatever its marks."""
        return ~USABLE[self.signal_states]

    def shows(self, artefact: Quality) -> BoolArray:
        """Mark the channels that show one of `ARTEFACTS`, whichever gives the channel its state."""
        return np.asarray(self.artefacts[ARTEFACTS.index(artefact)])


def verdicts_in(windows: Windows) -> list[Sequence[Verdict]]:
    """List for each window the verdicts on the frames that lie within it, oldest first.

    A window of `FRAME_S` has one: that of its own frame. The processor must set `reads_verdicts`.
    """
    ends_s = [verdict.end_s for verdict in windows.verdicts]
    # A verdict may begin up to half a hop before the window, as hops are rounded to samples.
    reach_s = windows.length / windows.rate_hz - FRAME_S + HOP_S / 2
    spans = (
        (bisect_right(ends_s, end_s - reach_s), bisect_right(ends_s, end_s + 1e-9))
        for end_s in windows.ends_s
    )
    found = [windows.verdicts[first:stop] for first, stop in spans]
    if not all(found):
        raise CannotRun("The signal's quality could not be checked.")
    return found


def without_heart(windows: Windows, verdicts: Sequence[Sequence[Verdict]]) -> FloatArray:
    """Return the windows' filtered EEG less any recognised ECG, as (window, channel, sample).

    Where two frames overlap, the later one has seen more of the beats, and so it counts.
    """
    if not any(verdict.heart for inside in verdicts for verdict in inside):
        return windows.samples
    artefact = np.zeros(windows.samples.shape, np.float32)
    for window, end_s, inside in zip(artefact, windows.ends_s, verdicts, strict=True):
        for verdict in inside:
            if verdict.heart:
                stop = windows.length - round((end_s - verdict.end_s) * windows.rate_hz)
                part = verdict.heart.artefact[:, -stop:]
                window[:, stop - part.shape[1] : stop] = part
    return windows.samples - artefact
