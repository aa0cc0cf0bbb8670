"""One stream clock across gaps, clock jumps and restarts of the sender."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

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
_AHEAD_S = 5.0
_UNIX_TIME_S = 1e9
_BRIEF_FAULT_S = 5.0
# Losses that recur within this time are one alarm, so that a poor link does not chatter.
_RECURRING_S = 60.0
_WAKING_S = 5.0
_REPLAY_SPEED = 1.4
_SILENCE_STEP_S = 0.1
_ANCHORS = 2048


class _Anchor(NamedTuple):
    stamp: float
    time_s: float


class StreamClock:
    """Turns stretches of samples into segments, chunks and faults. Its caller reads the clock."""

    def __init__(
        self,
        deliver: Callable[[SourceEvent], None],
        time_of_day_s: Callable[[], float] | None = None,
    ) -> None:
        self._deliver, self._time_of_day_s = deliver, time_of_day_s
        self._start_time_s: float | None = None
        self._segment: Segment | None = None
        self._count = 0
        self._sender = 0
        self._change: str | None = None
        self._gap_s = self._woke_s = float("-inf")
        self._slept_s = self._leap_allowed_s = self._shortfall = 0.0
        self._faults: dict[str, Fault] = {}
        self._brief: dict[str, float] = {}
        self._noted: set[str] = set()
        self._fault_s = 0.0
        self._silent_s = 0.0
        self._anchors: deque[_Anchor] = deque(maxlen=_ANCHORS)
        self._arrived_s: float | None = None
        self.lead_s = 0.0
        """How far the sender's stamps are ahead of our clock, at their most punctual."""

    @property
    def end_s(self) -> float:
        if self._segment is None:
            return 0.0
        return self._segment.start_s + self._count / self._segment.description.rate_hz

    @property
    def lost(self) -> bool:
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
        """The next samples come from a new sender, whose stamps say nothing of the last one's.

        `change` is the sentence for the operator, if that may be another device.
        """
        self._change = change or self._change
        self._exact = exact
        self.describe(description)
        self._pace = PaceMeter()
        self._anchors.clear()
        if self._arrived_s is None:
            self._arrived_s = clock_s

    def describe(self, description: StreamDescription) -> None:
        """It holds from the next samples on."""
        self._description = replace(description, start_time_s=self._start_time_s)
        self._gains = np.array([[c.to_uv or 1.0] for c in description.channels])
        self._scaled = bool((self._gains != 1).any())

    def add(self, stretch: UnbrokenSamples, clock_s: float) -> None:
        if not self._anchors:
            self._begin_sender(stretch, clock_s)
        elif self._slept_s:
            self._wake(stretch, clock_s)
        elif stretch.jump_s:
            self._cross(stretch, clock_s)
        elif self._segment and self._segment.description is not self._description:
            self._begin(self.end_s)
        for kind in ("stream_lost", "no_eeg"):
            self._clear(kind)
        with np.errstate(over="ignore", invalid="ignore"):
            values = stretch.values.T * self._gains if self._scaled else stretch.values.T
            self._deliver(Chunk(self.end_s, np.ascontiguousarray(values, np.float32)))
        self._count += len(stretch.stamps)
        stamp = float(stretch.stamps[-1])
        self._anchors.append(_Anchor(stamp, self.end_s - 1 / self._description.rate_hz))
        self.lead_s = max(self.lead_s, stamp - clock_s)
        self._arrived_s, self._silent_s = clock_s, 0.0
        for kind in [kind for kind, until_s in self._brief.items() if self.end_s >= until_s]:
            self._clear(kind)
        if not self._exact:
            self._check_pace(clock_s, stamp)

    def fail(self, kind: str, message: str, clock_s: float) -> None:
        """Raise a fault that lasts until samples come again."""
        self._raise(kind, message, self._wall_time_s(clock_s))

    def lapse(self, lapse: Lapse, *, sender_is_here: bool) -> None:
        """This computer has slept. A sender on it has slept too, whatever its stamps say."""
        if self._arrived_s is not None:
            self._arrived_s -= lapse.uncounted_s
        self._leap_allowed_s += lapse.uncounted_s + lapse.stepped_s
        self._slept_s += lapse.slept_s if sender_is_here else 0.0

    def note(self, topic: str, message: str) -> None:
        """Warn, once a run, of something that is no reason to alarm."""
        if topic not in self._noted:
            self._noted.add(topic)
            self._deliver(Note(self.end_s, message))

    def pass_time(self, clock_s: float) -> None:
        """While the stream is lost, its time follows our clock."""
        time_s = self._wall_time_s(clock_s)
        if self.lost and time_s >= self._silent_s + _SILENCE_STEP_S:
            self._silent_s = time_s
            self._deliver(Silence(time_s))

    def time_of(self, stamp: float) -> float:
        """The stream time of a moment on the sender's clock, read from the next known sample."""
        after, earliest_s = self._anchors[-1], 0.0
        for anchor in reversed(self._anchors):
            if anchor.stamp < stamp:
                earliest_s = anchor.time_s
                break
            after = anchor
        return round(max(after.time_s + stamp - after.stamp, earliest_s), 6)

    def _wall_time_s(self, clock_s: float) -> float:
        return self.end_s + (0.0 if self._arrived_s is None else clock_s - self._arrived_s)

    def _begin_sender(self, stretch: UnbrokenSamples, clock_s: float) -> None:
        start_s = 0.0 if self._segment is None else self._time_by_clock(stretch, clock_s)
        if self._segment is None and self._time_of_day_s:
            length_s = len(stretch.stamps) / self._description.rate_hz
            self._start_time_s = round(self._time_of_day_s() - length_s) % DAY_S
            self.describe(self._description)
        change, self._change = self._change, None
        self._sender += change is not None
        self._reanchor(stretch, clock_s)
        if change:
            # No sample ends it: the operator does.
            self._deliver(Fault(self._in_order(start_s), "sender_changed", change))
        self._begin(start_s)
        self._clear("wrong_rate")
        if stretch.stamps[0] > _UNIX_TIME_S:
            self.note("unix", "The sender stamps in Unix time, so its stamps are re-anchored.")

    def _wake(self, stretch: UnbrokenSamples, clock_s: float) -> None:
        message = f"This computer slept for {self._slept_s:.0f} s; no EEG was watched."
        start_s, self._woke_s = self._time_by_clock(stretch, clock_s), clock_s
        self._reanchor(stretch, clock_s)
        self._begin(start_s)
        self._raise_briefly("gap", message)

    def _cross(self, stretch: UnbrokenSamples, clock_s: float) -> None:
        if clock_s - self._woke_s < _WAKING_S and stretch.jump_s > LONGEST_BRIDGE_S:
            # The stamps tell of the sleep that is already on record.
            self._woke_s = float("-inf")
            self._reanchor(stretch, clock_s)
            self._begin(self.end_s)
            return
        leap_s = float(stretch.stamps[0]) - clock_s - self.lead_s
        replayed = self.lead_s - self._first_lead_s > _AHEAD_S
        largest_s = _LARGEST_REPLAYED_LEAP_S if replayed else _LARGEST_LEAP_S
        if stretch.jump_s > 0 and (self._exact or leap_s <= largest_s + self._leap_allowed_s):
            if self._leap_allowed_s and leap_s > _AHEAD_S:
                self._reanchor(stretch, clock_s)
            self._begin(round(self.end_s + stretch.jump_s, 6))
            if not self.lost:
                self._raise_gap(stretch.jump_s)
            return
        start_s = self._time_by_clock(stretch, clock_s) if self.lost else self.end_s
        self._reanchor(stretch, clock_s)
        self._begin(start_s)
        message = f"The sender's clock jumped by {stretch.jump_s:+.1f} s; analysis starts afresh."
        self._raise_briefly("clock_jump", message)

    def _time_by_clock(self, stretch: UnbrokenSamples, clock_s: float) -> float:
        length_s = len(stretch.stamps) / self._description.rate_hz
        return max(self._wall_time_s(clock_s) - length_s, self._silent_s, self.end_s)

    def _reanchor(self, stretch: UnbrokenSamples, clock_s: float) -> None:
        self._anchors.clear()
        self.lead_s = self._first_lead_s = float(stretch.stamps[-1]) - clock_s
        self._slept_s = self._leap_allowed_s = 0.0
        self._pace.restart()

    def _begin(self, start_s: float) -> None:
        if self.lost:
            self._pace.restart()
        self._segment, self._count = Segment(start_s, self._description, self._sender), 0
        self._deliver(self._segment)

    def _check_pace(self, clock_s: float, stamp: float) -> None:
        self._pace.observe(clock_s, self.end_s, stamp)
        if self._pace.sped_up and self._pace.speed > _REPLAY_SPEED and "fast" not in self._noted:
            self.note("fast", f"{self._rates()}; unless it is a sped-up replay, its rate is wrong.")
        if (shortfall := round(self._pace.shortfall, 3)) != self._shortfall:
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
        rate_hz = self._description.rate_hz
        measured_hz = (speed or self._pace.speed) * rate_hz
        return f"The stream declares {rate_hz:g} Hz but delivers {measured_hz:.0f} samples a second"

    def _raise_gap(self, length_s: float) -> None:
        recurs, self._gap_s = self.end_s - self._gap_s < _RECURRING_S, self.end_s
        if recurs:
            self._raise_briefly("gap", "The stream keeps losing samples.", _RECURRING_S)
        else:
            self._raise_briefly("gap", f"The stream skipped {length_s:.2f} s of samples.")

    def _raise_briefly(self, kind: str, message: str, hold_s: float = _BRIEF_FAULT_S) -> None:
        self._raise(kind, message, self.end_s)
        self._brief[kind] = self.end_s + hold_s

    def _raise(self, kind: str, message: str, time_s: float) -> None:
        if kind not in self._faults or self._faults[kind].message != message:
            self._faults[kind] = Fault(self._in_order(time_s), kind, message)
            self._deliver(self._faults[kind])

    def _clear(self, kind: str) -> None:
        if fault := self._faults.pop(kind, None):
            self._brief.pop(kind, None)
            self._deliver(Fault(self._in_order(self.end_s), kind, fault.message, active=False))

    def _in_order(self, time_s: float) -> float:
        """Late samples can take stream time back to before an alarm, but not the alarm log."""
        self._fault_s = max(self._fault_s, time_s)
        return self._fault_s
