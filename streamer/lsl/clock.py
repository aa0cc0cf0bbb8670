"""Keeps a live stream's time continuous across gaps, clock jumps and restarts of the sender.

Three clocks meet here. A `stamp` is on the sender's clock, and `clock_s` is on this machine's LSL
clock. Stream time, in `time_s`, `start_s` and `end_s`, counts from the first sample.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamer.lsl.lsl_times import LslTimes
from streamer.lsl.pace import PaceMeter
from streamer.lsl.sleep import Lapse
from streamer.lsl.stamps import UnbrokenSamples
from streamer.times import DAY_S
from streamer.values import (
    LONGEST_BRIDGE_S,
    Chunk,
    Fault,
    Note,
    Segment,
    Shortfall,
    Silence,
    SourceEvent,
    StreamDescription,
)

# Stamps cannot run further ahead of our clock than this unless the sender's clock was set.
_LARGEST_LEAP_S = 20.0
_LARGEST_REPLAYED_LEAP_S = 86_400.0
# Stamps that have gained this much on our clock come from a sped-up replay, or follow a sleep.
_AHEAD_S = 5.0
# LSL's clock counts from the machine's start, so a larger stamp is in Unix time.
_UNIX_TIME_S = 1e9
_BRIEF_FAULT_S = 5.0
# Losses that recur within this time are one alarm, so that a poor link does not chatter.
_RECURRING_S = 60.0
# A jump in the stamps this soon after a sleep belongs to that sleep.
_WAKING_S = 5.0
_REPLAY_SPEED = 1.4
_SILENCE_STEP_S = 0.1
_MOST_ANCHORS = 2048


class _Anchor(NamedTuple):
    """A sample's stamp and its stream time, by which other stamps are converted."""

    stamp: float
    time_s: float


class StreamClock:
    """Turns runs of stamped samples into segments, chunks and faults, in stream time.

    It reads no clock itself: the caller passes the present time as `clock_s`.
    """

    def __init__(
        self,
        deliver: Callable[[SourceEvent], None],
        time_of_day_s: Callable[[], float] | None = None,
        lsl_times: LslTimes | None = None,
    ) -> None:
        self._deliver = deliver
        self._lsl_times = lsl_times
        self._time_of_day_s = time_of_day_s
        self._start_time_s: float | None = None
        self._segment: Segment | None = None
        self._count = 0
        self._sender = 0
        self._change: str | None = None
        self._gap_s = self._woke_s = float("-inf")
        self._slept_s = self._leap_allowed_s = self._shortfall = 0.0
        self._faults: dict[str, Fault] = {}
        self._fault_ends_s: dict[str, float] = {}
        """The stream time at which each short-lived fault ends, by its kind."""
        self._noted: set[str] = set()
        self._fault_s = 0.0
        self._silent_s = 0.0
        self._anchors: deque[_Anchor] = deque(maxlen=_MOST_ANCHORS)
        self._arrived_s: float | None = None
        self.lead_s = 0.0
        """The lead of the sender's stamps over our clock, in the least delayed arrival."""

    @property
    def end_s(self) -> float:
        """The stream time at which the samples delivered so far end."""
        if self._segment is None:
            return 0.0
        return self._segment.start_s + self._count / self._segment.description.rate_hz

    @property
    def lost(self) -> bool:
        """Whether the fault `stream_lost` is active."""
        return "stream_lost" in self._faults

    @property
    def stamp_span(self) -> tuple[float, float] | None:
        """The oldest and the newest stamp that `time_of` knows."""
        return (self._anchors[0].stamp, self._anchors[-1].stamp) if self._anchors else None

    def connect(
        self,
        description: StreamDescription,
        clock_s: float,
        *,
        exact: bool,
        change: str | None = None,
    ) -> None:
        """Prepare for a new sender, whose stamps are unrelated to the last one's.

        `exact` says that eegmon itself paces the stream, so that its stamps are trusted and its
        rate is not checked. `change` is the sentence for the operator, if the sender may be another
        device.
        """
        self._change = change or self._change
        self._exact = exact
        self.describe(description)
        self._pace = PaceMeter()
        self._anchors.clear()
        if self._arrived_s is None:
            self._arrived_s = clock_s

    def describe(self, description: StreamDescription) -> None:
        """Set the stream's description, which holds from the next samples on."""
        self._description = replace(description, start_time_s=self._start_time_s)
        self._gains = np.array([[c.to_uv or 1.0] for c in description.channels])
        self._scaled = bool((self._gains != 1).any())

    def add(self, run: UnbrokenSamples, clock_s: float) -> None:
        """Deliver a run of samples as a chunk, after a new segment if a break precedes it."""
        if not self._anchors:
            self._begin_sender(run, clock_s)
        elif self._slept_s:
            self._wake(run, clock_s)
        elif run.jump_s:
            self._cross_jump(run, clock_s)
        elif self._segment and self._segment.description is not self._description:
            self._begin_segment(self.end_s)
        for kind in ("stream_lost", "no_eeg"):
            self._clear(kind)
        start_s, period_s = self.end_s, 1 / self._description.rate_hz
        self._count += len(run.stamps)
        stamp = float(run.stamps[-1])
        if self._lsl_times:
            # Before the chunk, whose results may ask for their time at once.
            self._lsl_times.add(self.end_s, stamp + period_s, clock_s)
        with np.errstate(over="ignore", invalid="ignore"):
            values = run.values.T * self._gains if self._scaled else run.values.T
            self._deliver(Chunk(start_s, np.ascontiguousarray(values, np.float32)))
        self._anchors.append(_Anchor(stamp, self.end_s - period_s))
        self.lead_s = max(self.lead_s, stamp - clock_s)
        self._arrived_s = clock_s
        self._silent_s = 0.0
        for kind in [kind for kind, until_s in self._fault_ends_s.items() if self.end_s >= until_s]:
            self._clear(kind)
        if not self._exact:
            self._check_pace(clock_s, stamp)

    def fail(self, kind: str, message: str, clock_s: float) -> None:
        """Raise a fault that lasts until samples come again."""
        self._raise(kind, message, self._wall_time_s(clock_s))

    def lapse(self, lapse: Lapse, *, sender_is_here: bool) -> None:
        """Account for time in which this computer slept.

        A sender on this computer has slept too, whatever its stamps say.
        """
        if self._arrived_s is not None:
            self._arrived_s -= lapse.uncounted_s
        self._leap_allowed_s += lapse.uncounted_s + lapse.stepped_s
        if sender_is_here:
            self._slept_s += lapse.slept_s

    def note(self, topic: str, message: str) -> None:
        """Deliver a warning that is no reason to alarm, at most once a run for each topic."""
        if topic not in self._noted:
            self._noted.add(topic)
            self._deliver(Note(self.end_s, message))

    def pass_time(self, clock_s: float) -> None:
        """Move stream time on by our own clock, while the stream is lost."""
        time_s = self._wall_time_s(clock_s)
        if self.lost and time_s >= self._silent_s + _SILENCE_STEP_S:
            self._silent_s = time_s
            self._deliver(Silence(time_s))

    def time_of(self, stamp: float) -> float:
        """Convert a stamp on the sender's clock to stream time, by the next known sample."""
        after = self._anchors[-1]
        earliest_s = 0.0
        for anchor in reversed(self._anchors):
            if anchor.stamp < stamp:
                earliest_s = anchor.time_s
                break
            after = anchor
        return round(max(after.time_s + stamp - after.stamp, earliest_s), 6)

    def _wall_time_s(self, clock_s: float) -> float:
        """Estimate the present stream time from the time since the last samples arrived."""
        return self.end_s + (0.0 if self._arrived_s is None else clock_s - self._arrived_s)

    def _begin_sender(self, run: UnbrokenSamples, clock_s: float) -> None:
        """Start the first segment of a new sender, and report a change of device."""
        start_s = 0.0 if self._segment is None else self._time_by_clock(run, clock_s)
        if self._segment is None and self._time_of_day_s:
            length_s = len(run.stamps) / self._description.rate_hz
            self._start_time_s = round(self._time_of_day_s() - length_s) % DAY_S
            self.describe(self._description)
        change, self._change = self._change, None
        if change is not None:
            self._sender += 1
        self._reanchor(run, clock_s)
        if change:
            # This fault is not cleared by later samples. The operator must end it.
            self._deliver(Fault(self._in_order(start_s), "sender_changed", change))
        self._begin_segment(start_s)
        self._clear("wrong_rate")
        if run.stamps[0] > _UNIX_TIME_S:
            self.note("unix", "The sender stamps in Unix time, so its stamps are re-anchored.")

    def _wake(self, run: UnbrokenSamples, clock_s: float) -> None:
        """Start a segment after this computer has slept, and report the sleep as a gap."""
        message = f"This computer slept for {self._slept_s:.0f} s; no EEG was watched."
        start_s = self._time_by_clock(run, clock_s)
        self._woke_s = clock_s
        self._reanchor(run, clock_s)
        self._begin_segment(start_s)
        self._raise_briefly("gap", message)

    def _cross_jump(self, run: UnbrokenSamples, clock_s: float) -> None:
        """Start a segment after a jump in the stamps, which is a gap or a clock being set."""
        if clock_s - self._woke_s < _WAKING_S and run.jump_s > LONGEST_BRIDGE_S:
            # This jump is the sleep that `_wake` has already recorded.
            self._woke_s = float("-inf")
            self._reanchor(run, clock_s)
            self._begin_segment(self.end_s)
            return
        leap_s = float(run.stamps[0]) - clock_s - self.lead_s
        replayed = self.lead_s - self._first_lead_s > _AHEAD_S
        largest_s = _LARGEST_REPLAYED_LEAP_S if replayed else _LARGEST_LEAP_S
        if run.jump_s > 0 and (self._exact or leap_s <= largest_s + self._leap_allowed_s):
            if self._leap_allowed_s and leap_s > _AHEAD_S:
                self._reanchor(run, clock_s)
            self._begin_segment(round(self.end_s + run.jump_s, 6))
            if not self.lost:
                self._raise_gap(run.jump_s)
            return
        start_s = self._time_by_clock(run, clock_s) if self.lost else self.end_s
        self._reanchor(run, clock_s)
        self._begin_segment(start_s)
        message = f"The sender's clock jumped by {run.jump_s:+.1f} s; analysis starts afresh."
        self._raise_briefly("clock_jump", message)

    def _time_by_clock(self, run: UnbrokenSamples, clock_s: float) -> float:
        """Estimate by our own clock the stream time at which a run begins."""
        length_s = len(run.stamps) / self._description.rate_hz
        return max(self._wall_time_s(clock_s) - length_s, self._silent_s, self.end_s)

    def _reanchor(self, run: UnbrokenSamples, clock_s: float) -> None:
        """Forget the earlier stamps, and measure the sender's lead anew from this run."""
        self._anchors.clear()
        self.lead_s = self._first_lead_s = float(run.stamps[-1]) - clock_s
        self._slept_s = self._leap_allowed_s = 0.0
        self._pace.restart()

    def _begin_segment(self, start_s: float) -> None:
        if self.lost:
            self._pace.restart()
        self._segment = Segment(start_s, self._description, self._sender)
        self._count = 0
        self._deliver(self._segment)

    def _check_pace(self, clock_s: float, stamp: float) -> None:
        """Compare the delivered rate with the declared one, and warn or alarm if they differ."""
        self._pace.observe(clock_s, self.end_s, stamp)
        if self._pace.sped_up and self._pace.speed > _REPLAY_SPEED and "fast" not in self._noted:
            self.note("fast", f"{self._rates()}; unless it is a sped-up replay, its rate is wrong.")
        shortfall = round(self._pace.shortfall, 3)
        if shortfall != self._shortfall:
            self._shortfall = shortfall
            self._deliver(Shortfall(shortfall))
            if shortfall and not self._pace.wrong:
                rates = self._rates(1 - shortfall)
                self.note(
                    "short", f"{rates}, {shortfall:.1%} too few; packets may be getting lost."
                )
        if not self._pace.wrong:
            self._clear("wrong_rate")
        elif "wrong_rate" not in self._faults:
            message = f"{self._rates()}, so frequencies and times are wrong; check the sender."
            self._raise("wrong_rate", message, self.end_s)

    def _rates(self, speed: float | None = None) -> str:
        """State the declared and the delivered rate, as the start of a message."""
        rate_hz = self._description.rate_hz
        measured_hz = (speed or self._pace.speed) * rate_hz
        return f"The stream declares {rate_hz:g} Hz but delivers {measured_hz:.0f} samples a second"

    def _raise_gap(self, length_s: float) -> None:
        recurs = self.end_s - self._gap_s < _RECURRING_S
        self._gap_s = self.end_s
        if recurs:
            self._raise_briefly("gap", "The stream keeps losing samples.", _RECURRING_S)
        else:
            self._raise_briefly("gap", f"The stream skipped {length_s:.2f} s of samples.")

    def _raise_briefly(self, kind: str, message: str, hold_s: float = _BRIEF_FAULT_S) -> None:
        """Raise a fault that clears itself after `hold_s` of stream time."""
        self._raise(kind, message, self.end_s)
        self._fault_ends_s[kind] = self.end_s + hold_s

    def _raise(self, kind: str, message: str, time_s: float) -> None:
        if kind not in self._faults or self._faults[kind].message != message:
            self._faults[kind] = Fault(self._in_order(time_s), kind, message)
            self._deliver(self._faults[kind])

    def _clear(self, kind: str) -> None:
        fault = self._faults.pop(kind, None)
        if fault:
            self._fault_ends_s.pop(kind, None)
            self._deliver(Fault(self._in_order(self.end_s), kind, fault.message, active=False))

    def _in_order(self, time_s: float) -> float:
        """Return a time for a fault that is no earlier than the last fault's.

        Late samples can take stream time back to before an alarm, but the alarm log must stay in
        order.
        """
        self._fault_s = max(self._fault_s, time_s)
        return self._fault_s
