"""The alarm state machine, modelled on IEC 60601-1-8. The window, terminal and log all show it."""

import time
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Literal

from processors.protocol import Condition

AUDIO_PAUSE_S = 120.0
REMINDER_S = 180.0


class Priority(IntEnum):
    LOW = 1
    MEDIUM = 2
    HIGH = 3


# Alarms about the patient. They are high and latched; every other kind is technical.
PATIENT_KINDS = frozenset({"seizure", "status"})
# While one of these lasts, nobody can count on a seizure alert for this person.
BLINDING_KINDS = frozenset(
    {
        "stream_lost",
        "wrong_rate",
        "no_eeg",
        "signal_lost",
        "interference",
        "detector_off",
        "monitor_stalled",
        "sender_changed",
    }
)
# Technical alarms that leave the monitor blind, wrong or losing data; the others are low.
_MEDIUM_KINDS = BLINDING_KINDS | {"disk_error", "processor_failed", "display_failed"}
# Only the operator can say that this cause has passed.
_UNTIL_ACKNOWLEDGED = "sender_changed"


@dataclass(frozen=True)
class Alarm:
    """An alarm on display."""

    kind: str
    message: str
    raised_s: float
    active: bool = True
    """False for a latched alarm whose cause has passed."""
    acknowledged: bool = False
    number: int = field(default=0, compare=False, repr=False)
    """Counts the times that an alarm was raised in this run, and so tells them apart."""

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

    def sounding(self, now: float) -> Alarm | None:
        """The alarm whose tone is to play, if any: the newest of the most urgent."""
        if self.pause_left_s(now):
            return None
        unseen = (alarm for alarm in self.alarms if not alarm.acknowledged)
        return max(unseen, key=lambda alarm: (alarm.priority, alarm.number), default=None)


def most_urgent_first(alarms: Iterable[Alarm]) -> tuple[Alarm, ...]:
    """Status epilepticus leads while it lasts, even over a seizure alarm that nobody has seen."""

    def rank(alarm: Alarm) -> tuple[int, bool, bool, bool]:
        in_status = alarm.kind == "status" and alarm.active
        return -alarm.priority, not in_status, alarm.acknowledged, not alarm.active

    return tuple(sorted(alarms, key=rank))


class AlarmBoard:
    """Turns the conditions that each source reports into alarms."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.status = AlarmStatus()
        self._clock = clock
        self._reported: dict[str, tuple[Condition, ...]] = {}
        self._alarms: dict[str, Alarm] = {}
        self._causes: dict[str, set[str]] = {}
        self._acknowledged_at: dict[str, tuple[float, float]] = {}
        self._raised = 0
        self._paused_until = 0.0
        self._paused_on: tuple[Alarm, ...] = ()

    def report(
        self, source: str, conditions: Iterable[Condition], time_s: float
    ) -> list[AlarmEvent]:
        """Replace all that `source` reported before.

        A kind alarms while any source holds it, and is raised anew for each new cause.
        """
        conditions = tuple(conditions)
        if self._reported.get(source, ()) == conditions:
            return []
        self._reported[source] = conditions
        messages: dict[str, dict[str, None]] = {}
        known, self._causes = self._causes, {}
        for origin, reported in self._reported.items():
            for condition in reported:
                messages.setdefault(condition.kind, {})[condition.message] = None
                unnamed = condition.message if condition.kind == _UNTIL_ACKNOWLEDGED else origin
                self._causes.setdefault(condition.kind, set()).update(condition.causes or [unnamed])
        ended = [a for a in self._alarms.values() if a.active and a.kind not in messages]
        events = [self._clear(alarm, time_s) for alarm in ended]
        for kind, parts in messages.items():
            if self._causes[kind] <= known.get(kind, set()):
                self._alarms[kind] = replace(self._alarms[kind], message=" ".join(parts))
            else:
                events.append(self._raise(kind, " ".join(parts), time_s))
        return self._shown(events)

    def acknowledge(self, time_s: float, shown: Collection[Alarm]) -> list[AlarmEvent]:
        """Silence the alarms that were `shown`. Those whose cause has passed leave the display."""
        numbers = {alarm.number for alarm in shown}
        events = []
        for alarm in tuple(self._alarms.values()):
            if alarm.acknowledged or alarm.number not in numbers:
                continue
            self._alarms[alarm.kind] = seen = replace(alarm, acknowledged=True)
            self._acknowledged_at[alarm.kind] = self._clock(), time_s
            events.append(AlarmEvent(time_s, "acknowledged", seen))
            if not alarm.active:
                del self._alarms[alarm.kind]
            elif alarm.kind == _UNTIL_ACKNOWLEDGED:
                for source, reported in tuple(self._reported.items()):
                    events += self.report(
                        source, (c for c in reported if c.kind != seen.kind), time_s
                    )
        return self._shown(events)

    def remind(self, time_s: float) -> list[AlarmEvent]:
        """Raise again what was acknowledged minutes ago and still blinds the monitor.

        Either clock will do: stream time stands still in a stall, and outruns ours in a replay.
        """
        events = []
        for alarm in tuple(self._alarms.values()):
            if alarm.acknowledged and alarm.kind in BLINDING_KINDS:
                clock_s, stream_s = self._acknowledged_at[alarm.kind]
                if max(self._clock() - clock_s, time_s - stream_s) >= REMINDER_S:
                    events.append(self._raise(alarm.kind, alarm.message, time_s))
        return self._shown(events) if events else []

    def toggle_audio_pause(self) -> bool:
        """Start a pause, or end the one that runs, and say whether one runs. It hides nothing."""
        now = self._clock()
        self._paused_until = 0.0 if now < self._paused_until else now + AUDIO_PAUSE_S
        self._paused_on = tuple(self._alarms.values())
        self._shown([])
        return self._paused_until > 0

    def _shown(self, events: list[AlarmEvent]) -> list[AlarmEvent]:
        self.status = AlarmStatus(most_urgent_first(self._alarms.values()), self._paused_until)
        return events

    def _raise(self, kind: str, message: str, time_s: float) -> AlarmEvent:
        self._raised += 1
        self._alarms[kind] = alarm = Alarm(kind, message, time_s, number=self._raised)
        if self._ends_pause(alarm):
            self._paused_until = 0.0
        return AlarmEvent(time_s, "raised", alarm)

    def _ends_pause(self, alarm: Alarm) -> bool:
        """A pause is for what the operator knew of, and for lesser things."""
        if alarm.kind in BLINDING_KINDS:
            return all(alarm.kind != known.kind for known in self._paused_on)
        higher = all(alarm.priority > known.priority for known in self._paused_on)
        return higher or not alarm.technical

    def _clear(self, alarm: Alarm, time_s: float) -> AlarmEvent:
        passed = replace(alarm, active=False)
        if alarm.technical or alarm.acknowledged:
            del self._alarms[alarm.kind]
        else:
            self._alarms[alarm.kind] = passed
        return AlarmEvent(time_s, "cleared", passed)
