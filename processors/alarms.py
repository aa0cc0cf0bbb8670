"""The alarm state machine, modelled on IEC 60601-1-8. The window, terminal and log all show it."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal

from processors.protocol import Condition

AUDIO_PAUSE_S = 120.0


class Priority(IntEnum):
    LOW = 1
    MEDIUM = 2
    HIGH = 3


# Alarms about the patient. They are high and latched; every other kind is technical.
PATIENT_KINDS = frozenset({"seizure", "status"})
# Technical alarms that leave the monitor blind, wrong or losing data; the others are low.
_MEDIUM_KINDS = frozenset(
    {
        "stream_lost",
        "wrong_rate",
        "no_eeg",
        "signal_lost",
        "detector_off",
        "disk_error",
        "processor_failed",
    }
)


@dataclass(frozen=True)
class Alarm:
    """An alarm on display."""

    kind: str
    message: str
    raised_s: float
    active: bool = True
    """False for a latched alarm whose cause has passed."""
    acknowledged: bool = False

    @property
    def technical(self) -> bool:
        return self.kind not in PATIENT_KINDS

    @property
    def priority(self) -> Priority:
        if not self.technical:
            return Priority.HIGH
        return Priority.MEDIUM if self.kind in _MEDIUM_KINDS else Priority.LOW


@dataclass(frozen=True)
class AlarmEvent:
    """One line of the alarm log. `cleared` marks the end of the cause, latched or not."""

    time_s: float
    state: Literal["raised", "cleared", "acknowledged"]
    alarm: Alarm


@dataclass(frozen=True)
class AlarmStatus:
    """Every alarm on display, the most urgent first."""

    alarms: tuple[Alarm, ...] = ()
    paused_until: float = 0.0
    """When the audio pause ends, on `time.monotonic`."""

    def pause_left_s(self, now: float) -> float:
        return max(0.0, self.paused_until - now)

    def sounding(self, now: float) -> Priority | None:
        """The tone to play, if any."""
        if self.pause_left_s(now):
            return None
        return max((a.priority for a in self.alarms if not a.acknowledged), default=None)


class AlarmBoard:
    """Turns the conditions that each source reports into alarms."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._reported: dict[str, tuple[Condition, ...]] = {}
        self._alarms: dict[str, Alarm] = {}
        self._paused_until = 0.0
        self._paused_priority = 0

    @property
    def status(self) -> AlarmStatus:
        order = sorted(self._alarms.values(), key=lambda a: (-a.priority, a.acknowledged))
        return AlarmStatus(tuple(order), self._paused_until)

    def report(
        self, source: str, conditions: Iterable[Condition], time_s: float
    ) -> list[AlarmEvent]:
        """Replace all that `source` reported before. A kind alarms while any source holds it."""
        conditions = tuple(conditions)
        if self._reported.get(source, ()) == conditions:
            return []
        self._reported[source] = conditions
        messages: dict[str, list[str]] = {}
        for reported in self._reported.values():
            for condition in reported:
                messages.setdefault(condition.kind, []).append(condition.message)
        ended = [a for a in self._alarms.values() if a.active and a.kind not in messages]
        events = [self._clear(alarm, time_s) for alarm in ended]
        for kind, parts in messages.items():
            shown = self._alarms.get(kind)
            if shown and shown.active:
                self._alarms[kind] = replace(shown, message=" ".join(parts))
            else:
                events.append(self._raise(Alarm(kind, " ".join(parts), time_s)))
        return events

    def acknowledge(self, time_s: float) -> list[AlarmEvent]:
        """Silence every alarm. Those whose cause has passed leave the display."""
        seen = [replace(a, acknowledged=True) for a in self._alarms.values() if not a.acknowledged]
        for alarm in seen:
            if alarm.active:
                self._alarms[alarm.kind] = alarm
            else:
                del self._alarms[alarm.kind]
        return [AlarmEvent(time_s, "acknowledged", alarm) for alarm in seen]

    def toggle_audio_pause(self) -> None:
        """Start a pause, or end the one that runs. It hides nothing."""
        now = self._clock()
        self._paused_until = 0.0 if now < self._paused_until else now + AUDIO_PAUSE_S
        self._paused_priority = max((a.priority for a in self._alarms.values()), default=0)

    def _raise(self, alarm: Alarm) -> AlarmEvent:
        self._alarms[alarm.kind] = alarm
        if alarm.priority > self._paused_priority:
            self._paused_until = 0.0
        return AlarmEvent(alarm.raised_s, "raised", alarm)

    def _clear(self, alarm: Alarm, time_s: float) -> AlarmEvent:
        passed = replace(alarm, active=False)
        if alarm.technical or alarm.acknowledged:
            del self._alarms[alarm.kind]
        else:
            self._alarms[alarm.kind] = passed
        return AlarmEvent(time_s, "cleared", passed)
