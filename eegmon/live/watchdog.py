"""Notices, from outside their threads, that the analysis or a sink has stopped keeping up."""

import math
import time
from collections.abc import Callable
from typing import Any

from eegmon.live.queues import EventQueue
from eegmon.live.sinks import LATE_S, Purpose, lateness
from processors.dsp.jit import last_compiled
from processors.engine.run_state import RunStatus
from processors.protocol import Condition

TICK_S = 0.25
STALL_S = 4.0
"""The longest that one batch of samples may take."""
BEHIND_S = 8.0
"""The oldest that the samples being analysed may be."""
_PREPARING_S = 3.0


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
            return [Condition("monitor_stalled", f"Seizures go undetected. {self.stall}"), *late]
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
