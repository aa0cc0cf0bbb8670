"""Notices that the analysis or a sink has stopped keeping up, or that the run was suspended."""

import math
import time
from collections.abc import Callable
from typing import Any

from eegmon.live.queues import EventQueue
from eegmon.live.sinks import LATE_S, Purpose, lateness
from processors.alarm_kinds import MONITOR_STALLED
from processors.dsp.jit import last_compiled
from processors.engine.run_state import RunStatus
from processors.protocol import Condition
from streamer.lsl.sleep import SUSPENDED_S, read_clocks
from streamer.wording import span

TICK_S = 0.25
STALL_S = 4.0
"""The longest time that the analysis of one batch of samples may take."""
BEHIND_S = 8.0
"""The greatest age that samples may have when they are analysed."""
_PREPARING_S = 3.0
# Long enough for the tone of a medium alarm to sound three times.
_SUSPENSION_ALARM_S = 35.0
# A stream's speed is taken for real time unless it is clearly a sped-up replay.
_REPLAY_SPEED, _REPLAY_LEAD_S = 1.4, 8.0


class RunningClock:
    """A clock that stands still while the program is suspended, so that no thread is blamed."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self.last_tick = clock()
        """The time of the last call to `advance`, on the underlying clock."""
        self._now_s = 0.0

    def __call__(self) -> float:
        return self._now_s

    def advance(self) -> None:
        """Add the time since the last tick, but no more than four ticks' worth."""
        before, self.last_tick = self.last_tick, self._clock()
        self._now_s += min(self.last_tick - before, 4 * TICK_S)


class DelayMeter:
    """Notices afterwards that the run was suspended, and measures how late its results are.

    A suspension is any time in which no thread of the run moved: a stop signal, a debugger, a
    paused virtual machine or the computer's sleep. Only one thread at a time may use the meter.
    """

    def __init__(
        self,
        received_s: Callable[[], float],
        clock: Callable[[], float] = lambda: read_clocks().elapsed,
    ) -> None:
        """Start measuring. `received_s` gives the stream time that the receiver has reached."""
        self._received_s, self._clock = received_s, clock
        self._first = self._last = received_s(), clock()
        self._speed = 1.0
        self._overdue_s = -math.inf
        self._alarm_until = -math.inf
        self._alarm: list[Condition] = []
        self.resumed_s = 0.0
        """The least stream time at which the last suspension can have ended."""

    def observe(self, *, stalled: bool = False) -> float | None:
        """Note that the run is alive, and return the start of a suspension that has just ended.

        The start is in stream time. `stalled` says that the analysis is not keeping up.
        """
        # In this order, a suspension between the two readings cannot hide its backlog.
        received_s, now = self._received_s(), self._clock()
        (before_s, before), self._last = self._last, (received_s, now)
        length_s = now - before
        if length_s <= SUSPENDED_S:
            if stalled:
                self._measure_speed(received_s, now)
                self._overdue_s = max(self._overdue_s, received_s)
            return None
        self._measure_speed(before_s, before)
        self._overdue_s = max(self._overdue_s, before_s) + length_s * self._speed
        self.resumed_s = max(self.resumed_s, before_s) + length_s
        message = f"The monitor was suspended for {span(length_s)}, and could raise no alert then."
        self._alarm = [MONITOR_STALLED.condition(message, [f"suspension {now}"])]
        self._alarm_until = now + _SUSPENSION_ALARM_S
        return before_s

    def conditions(self) -> list[Condition]:
        """Return the alarm for the last suspension, for long enough to be seen and heard."""
        return self._alarm if self._last[1] < self._alarm_until else []

    def held_up_s(self, time_s: float) -> float:
        """Return the time by which a stall has delayed the result for this stream time, or 0."""
        if time_s >= self._overdue_s:
            return 0.0
        return (max(self._overdue_s, self._received_s()) - time_s) / self._speed

    def _measure_speed(self, received_s: float, now: float) -> None:
        """Estimate the stream's speed against real time, which is above 1 in a fast replay."""
        streamed_s, passed_s = received_s - self._first[0], now - self._first[1]
        sped_up = passed_s > 0 and streamed_s > _REPLAY_SPEED * passed_s + _REPLAY_LEAD_S
        self._speed = streamed_s / passed_s if sped_up else 1.0


class Watchdog:
    """Checks on each tick that the analysis and every sink keep up with the stream."""

    def __init__(self, inbox: EventQueue[Any], clock: RunningClock) -> None:
        self.sinks: list[tuple[Purpose, EventQueue[Any]]] = []
        self.death: BaseException | None = None
        """The exception that ended the monitor's thread, if one did."""
        self.stall: str | None = None
        """The reason that the stream is not being analysed, or None while it is."""
        self.stuck = False
        """Whether the monitor's thread has stopped altogether."""
        self.preparing = False
        """Whether kernels are being compiled."""
        self._inbox, self._clock = inbox, clock
        self._excused = -math.inf

    def conditions(self, status: RunStatus, running: str | None) -> list[Condition]:
        """Return the reasons for an alarm about a stalled analysis or a late sink.

        `running` names the processor that has the monitor's thread, if one has.
        """
        self._clock.advance()
        idle_s = time.monotonic() - last_compiled()
        self.preparing = idle_s < _PREPARING_S
        # A first start compiles for many seconds, within the warm-up that the displays name.
        if idle_s < 2 * TICK_S and not status.armed_s:
            self._excused = self._clock()
        late = [lateness(purpose) for purpose, queue in self.sinks if queue.lag_s()[0] > LATE_S]
        self.stall = self._stall(running)
        if self.stall:
            message = f"Seizures go undetected. {self.stall}"
            return [MONITOR_STALLED.condition(message), *late]
        return late

    def _stall(self, running: str | None) -> str | None:
        """Say why the stream is not being analysed, or return None if it is."""
        age_s, held_s = self._inbox.lag_s(self._excused)
        self.stuck = self.death is not None or held_s > STALL_S
        if self.death is not None:
            return f"The analysis has failed ({self.death!r}); restart the monitor."
        if self.stuck:
            culprit = f"The {running} processor" if running else "The analysis"
            return f"{culprit} does not return; if that lasts, restart the monitor."
        if age_s > BEHIND_S:
            return "The analysis is far behind the stream; close other programs."
        return None
