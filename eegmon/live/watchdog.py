"""Notices that the analysis or a sink has stopped keeping up, or that the run was suspended."""

import math
import time
from collections.abc import Callable
from typing import Any

from eegmon.live.queues import EventQueue
from eegmon.live.sinks import LATE_S, Purpose, lateness
from processors.dsp.jit import last_compiled
from processors.engine.run_state import RunStatus
from processors.protocol import Condition
from streamer.lsl.sleep import SUSPENDED_S, read_clocks
from streamer.wording import span

TICK_S = 0.25
STALL_S = 4.0
"""The longest that one batch of samples may take."""
BEHIND_S = 8.0
"""The oldest that the samples being analysed may be."""
_PREPARING_S = 3.0
# Long enough for the tone of a medium alarm to sound three times.
_SUSPENSION_ALARM_S = 35.0
# A stream's speed is taken for real time unless it is clearly a sped-up replay.
_REPLAY_SPEED, _REPLAY_LEAD_S = 1.4, 8.0


class RunningClock:
    """Seconds in which this program has run, so that no thread is blamed for a suspension."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self.ticked = clock()
        """When it was last advanced, on the clock behind it."""
        self._now_s = 0.0

    def __call__(self) -> float:
        return self._now_s

    def advance(self) -> None:
        before, self.ticked = self.ticked, self._clock()
        self._now_s += min(self.ticked - before, 4 * TICK_S)


class DelayMeter:
    """Notices a suspension afterwards, and knows how late a stall has made each result.

    A suspension is any time in which no thread of the run moved: a stop signal, a debugger, a
    paused virtual machine or the computer's sleep. It is for one thread at a time.
    """

    def __init__(
        self,
        received_s: Callable[[], float],
        clock: Callable[[], float] = lambda: read_clocks().elapsed,
    ) -> None:
        """`received_s` gives the stream time that the receiver has reached."""
        self._received_s, self._clock = received_s, clock
        self._first = self._last = received_s(), clock()
        self._speed = 1.0
        self._overdue_s = -math.inf
        self._alarm_until = -math.inf
        self._alarm: list[Condition] = []
        self.resumed_s = 0.0
        """The least stream time at which the last suspension can have ended."""

    def observe(self, *, stalled: bool = False) -> float | None:
        """Give a sign of life. If a suspension has just ended, returns its start in stream time."""
        # In this order, a suspension between the two readings cannot hide its backlog.
        received_s, now = self._received_s(), self._clock()
        (before_s, before), self._last = self._last, (received_s, now)
        if (length_s := now - before) <= SUSPENDED_S:
            if stalled:
                self._measure_speed(received_s, now)
                self._overdue_s = max(self._overdue_s, received_s)
            return None
        self._measure_speed(before_s, before)
        self._overdue_s = max(self._overdue_s, before_s) + length_s * self._speed
        self.resumed_s = max(self.resumed_s, before_s) + length_s
        message = f"The monitor was suspended for {span(length_s)}, and could raise no alert then."
        causes = frozenset([f"suspension {now}"])
        self._alarm = [Condition("monitor_stalled", message, causes, "medium")]
        self._alarm_until = now + _SUSPENSION_ALARM_S
        return before_s

    def conditions(self) -> list[Condition]:
        """The last suspension, for long enough to be seen and heard."""
        return self._alarm if self._last[1] < self._alarm_until else []

    def held_up_s(self, time_s: float) -> float:
        """How late the result for this stream time is, if it comes from a stall's backlog."""
        if time_s >= self._overdue_s:
            return 0.0
        return (max(self._overdue_s, self._received_s()) - time_s) / self._speed

    def _measure_speed(self, received_s: float, now: float) -> None:
        streamed_s, passed_s = received_s - self._first[0], now - self._first[1]
        sped_up = passed_s > 0 and streamed_s > _REPLAY_SPEED * passed_s + _REPLAY_LEAD_S
        self._speed = streamed_s / passed_s if sped_up else 1.0


class Watchdog:
    def __init__(self, inbox: EventQueue[Any], clock: RunningClock) -> None:
        self.sinks: list[tuple[Purpose, EventQueue[Any]]] = []
        self.death: BaseException | None = None
        """What ended the monitor's thread, if anything did."""
        self.stall: str | None = None
        """Why the stream is not being analysed, if it is not."""
        self.stuck = False
        """Whether the monitor's thread has stopped altogether."""
        self.preparing = False
        self._inbox, self._clock = inbox, clock
        self._excused = -math.inf

    def conditions(self, status: RunStatus, running: str | None) -> list[Condition]:
        """`running` is the processor that has the monitor's thread, if one has."""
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
            return [Condition("monitor_stalled", message, priority="medium"), *late]
        return late

    def _stall(self, running: str | None) -> str | None:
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
