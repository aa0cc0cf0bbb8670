"""The alarm state machine, modelled on IEC 60601-1-8. The window, terminal and log all show it."""

import time
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Literal, Self

from processors.alarm_kinds import STATUS, is_seizure_alarm, kind_named
from processors.protocol import Condition

AUDIO_PAUSE_S = 120.0
REMINDER_S = 180.0


class Priority(IntEnum):
    """An alarm's urgency, which sets its colour and its tone."""

    LOW = 1
    MEDIUM = 2
    HIGH = 3


@dataclass(frozen=True)
class Alarm:
    """An alarm, about the patient or about the equipment.

    Attributes
    ----------
    kind : str
        The alarm's name, such as `seizure` or `stream_lost`. All are listed in docs/alarms.md.
    message : str
        The sentence that the displays show.
    priority : enum.IntEnum
        The alarm's urgency: 1, 2 or 3. Its `name` is `LOW`, `MEDIUM` or `HIGH`.
    patient : bool
        Whether the alarm is about the patient. Any other is technical.
    """

    kind: str
    message: str
    raised_s: float
    active: bool = True
    """Whether the cause lasts. It is False for a latched alarm whose cause has passed."""
    acknowledged: bool = False
    number: int = field(default=0, compare=False, repr=False)
    """A serial number that tells apart the alarms raised in this run."""
    priority: Priority = Priority.LOW
    patient: bool = False

    @classmethod
    def of(cls, condition: Condition, raised_s: float) -> Self:
        """Make the alarm that a condition raises."""
        priority, patient = Priority[condition.priority.upper()], bool(condition.patient)
        return cls(condition.kind, condition.message, raised_s, priority=priority, patient=patient)

    @property
    def technical(self) -> bool:
        return not self.patient

    @property
    def blinds(self) -> bool:
        """Whether nobody can count on a seizure alert while this alarm lasts."""
        return kind_named(self.kind).blinds

    @property
    def latches(self) -> bool:
        """Whether the alarm outlasts its cause on the display, until it is acknowledged."""
        return self.patient or self.priority is Priority.HIGH


@dataclass(frozen=True)
class AlarmEvent:
    """A change of an alarm, as the alarm log and a monitor's `on_alarm` get it.

    Attributes
    ----------
    time_s : float
        The time of the change.
    state : str
        One of `raised`, `cleared` and `acknowledged`. `cleared` means that the cause has ended,
        though a latched alarm stays on display until it is acknowledged. An alarm can be raised
        again without being cleared, for a new cause or as a reminder.
    alarm : Alarm
        The alarm that changed.
    """

    time_s: float
    state: Literal["raised", "cleared", "acknowledged"]
    alarm: Alarm


@dataclass(frozen=True)
class AlarmStatus:
    """Every alarm on display, the most urgent first."""

    alarms: tuple[Alarm, ...] = ()
    paused_until: float = 0.0
    """The end of the audio pause, on `time.monotonic`."""

    def pause_left_s(self, now: float) -> float:
        return max(0.0, self.paused_until - now)

    def sounding(self, now: float) -> Alarm | None:
        """The alarm whose tone is to play, if any: the newest of the most urgent."""
        if self.pause_left_s(now):
            return None
        unseen = (alarm for alarm in self.alarms if not alarm.acknowledged)
        return max(unseen, key=lambda alarm: (alarm.priority, alarm.number), default=None)


class ShownAlarms:
    """The alarms on display, one of each kind, as the events of an alarm log leave them.

    The live board, a review and the reader of a stored log all keep their state in one of these.
    """

    def __init__(self) -> None:
        self._alarms: dict[str, Alarm] = {}

    def get(self, kind: str) -> Alarm | None:
        return self._alarms.get(kind)

    def in_order_raised(self) -> tuple[Alarm, ...]:
        return tuple(self._alarms.values())

    def most_urgent_first(self) -> tuple[Alarm, ...]:
        """Sort the alarms by priority. Within one, no other alarm hides the seizure detector's.

        Status epilepticus leads while it lasts, even over a seizure alarm that nobody has seen.
        """

        def urgency(alarm: Alarm) -> tuple[int, ...]:
            return (
                alarm.priority,
                alarm.kind == STATUS.name and alarm.active,
                is_seizure_alarm(alarm.kind),
                not alarm.acknowledged,
                alarm.active,
                alarm.patient,
            )

        return tuple(sorted(self._alarms.values(), key=urgency, reverse=True))

    def reword(self, kind: str, message: str) -> None:
        """Change the message of an alarm on display, which is no event of the log."""
        self._alarms[kind] = replace(self._alarms[kind], message=message)

    def apply(self, event: AlarmEvent) -> AlarmEvent:
        """Carry out an event, and return it with its alarm in the state that results."""
        alarm, shown = event.alarm, self.get(event.alarm.kind)
        if event.state == "cleared":
            alarm = replace(shown or alarm, message=alarm.message, active=False)
        elif event.state == "acknowledged":
            alarm = replace(shown or alarm, acknowledged=True)
        if shown or event.state == "raised":
            self._alarms[alarm.kind] = alarm
            awaits_operator = alarm.latches and not alarm.acknowledged
            if not (alarm.active or awaits_operator):
                del self._alarms[alarm.kind]
        return replace(event, alarm=alarm)


class AudioPause:
    """The audio pause of a bedside or a ward: two minutes without tones, which hide no alarm.

    A pause is for the alarms that the operator knew of, and for lesser ones. The caller gives each
    alarm a key: its kind at the bedside, and its bed and kind at the ward.
    """

    def __init__(self, clock: Callable[[], float]) -> None:
        self.until = 0.0
        """The time at which the audio pause ends, on `clock`."""
        self._clock = clock
        self._known: Mapping[Hashable, Priority] = {}

    @property
    def left_s(self) -> float:
        return max(0.0, self.until - self._clock())

    def toggle(self, known: Mapping[Hashable, Priority]) -> None:
        """End the pause that runs, or start one for the alarms with these keys and priorities."""
        self.until = 0.0 if self.left_s else self._clock() + AUDIO_PAUSE_S
        self._known = known

    def end_if_outranked(self, key: Hashable, alarm: Alarm) -> None:
        """End the pause if a newly raised alarm is more than it was made for."""
        higher = all(alarm.priority > priority for priority in self._known.values())
        new_danger = (alarm.patient or alarm.blinds) and key not in self._known
        if alarm.priority is Priority.HIGH or higher or new_danger:
            self.until = 0.0


class AlarmBoard:
    """Turns the conditions that each source reports into alarms."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.status = AlarmStatus()
        self._clock = clock
        self._reported: dict[str, tuple[Condition, ...]] = {}
        self._shown = ShownAlarms()
        self._pause = AudioPause(clock)
        self._causes: dict[str, set[str]] = {}
        self._acknowledged_at: dict[str, tuple[float, float]] = {}
        self._raised = 0

    def report(
        self, source: str, conditions: Iterable[Condition], time_s: float
    ) -> list[AlarmEvent]:
        """Replace all the conditions that `source` reported before.

        A kind alarms while any source holds it. It is raised anew for each new cause, and when its
        priority rises or it comes to be about the patient.
        """
        conditions = tuple(conditions)
        if self._reported.get(source, ()) == conditions:
            return []
        self._reported[source] = conditions
        known_causes = self._causes
        held, self._causes = self._by_kind()
        events = [
            self._shown.apply(AlarmEvent(time_s, "cleared", alarm))
            for alarm in self._shown.in_order_raised()
            if alarm.active and alarm.kind not in held
        ]
        for kind, same_kind in held.items():
            shown = self._shown.get(kind)
            alarm = _merged(same_kind, shown, time_s)
            no_new_cause = self._causes[kind] <= known_causes.get(kind, set())
            as_urgent = shown and (shown.priority, shown.patient) == (alarm.priority, alarm.patient)
            if no_new_cause and as_urgent:
                self._shown.reword(kind, alarm.message)
            else:
                events.append(self._raise(alarm, time_s))
        self._update_status()
        return events

    def acknowledge(self, time_s: float, shown: Collection[Alarm]) -> list[AlarmEvent]:
        """Silence the alarms that were `shown`. Those whose cause has passed leave the display."""
        numbers = {alarm.number for alarm in shown}
        events = []
        for alarm in self._shown.in_order_raised():
            if alarm.acknowledged or alarm.number not in numbers:
                continue
            self._acknowledged_at[alarm.kind] = self._clock(), time_s
            events.append(self._shown.apply(AlarmEvent(time_s, "acknowledged", alarm)))
            if kind_named(alarm.kind).until_acknowledged:
                for source, reported in tuple(self._reported.items()):
                    others = [condition for condition in reported if condition.kind != alarm.kind]
                    events += self.report(source, others, time_s)
        self._update_status()
        return events

    def remind(self, time_s: float) -> list[AlarmEvent]:
        """Raise again each alarm that was acknowledged minutes ago and still blinds the monitor.

        Either clock will do: stream time stands still in a stall, and outruns ours in a replay.
        """
        events = []
        for alarm in self._shown.in_order_raised():
            if alarm.acknowledged and alarm.blinds:
                clock_s, stream_s = self._acknowledged_at[alarm.kind]
                if max(self._clock() - clock_s, time_s - stream_s) >= REMINDER_S:
                    events.append(self._raise(alarm, time_s))
        if events:
            self._update_status()
        return events

    def toggle_audio_pause(self) -> bool:
        """Start an audio pause, or end the one that runs, and return whether one runs now."""
        self._pause.toggle({alarm.kind: alarm.priority for alarm in self.status.alarms})
        self._update_status()
        return self._pause.until > 0

    def _by_kind(self) -> tuple[dict[str, list[Condition]], dict[str, set[str]]]:
        """Group the conditions of all sources by kind, and gather each kind's causes."""
        held: dict[str, list[Condition]] = {}
        causes: dict[str, set[str]] = {}
        for source, reported in self._reported.items():
            for condition in reported:
                kind = condition.kind
                # Where only the operator ends an alarm, a new message is a new cause.
                default = condition.message if kind_named(kind).until_acknowledged else source
                held.setdefault(kind, []).append(condition)
                causes.setdefault(kind, set()).update(condition.causes or [default])
        return held, causes

    def _raise(self, alarm: Alarm, time_s: float) -> AlarmEvent:
        self._raised += 1
        alarm = replace(alarm, raised_s=time_s, acknowledged=False, number=self._raised)
        self._pause.end_if_outranked(alarm.kind, alarm)
        return self._shown.apply(AlarmEvent(time_s, "raised", alarm))

    def _update_status(self) -> None:
        self.status = AlarmStatus(self._shown.most_urgent_first(), self._pause.until)


def _merged(conditions: list[Condition], shown: Alarm | None, time_s: float) -> Alarm:
    """Make one alarm from the conditions of one kind, as urgent as the most urgent of them.

    An alarm on display never becomes less urgent, or a lesser condition could undo its latch.
    """
    alarms = [Alarm.of(condition, time_s) for condition in conditions]
    message = " ".join(dict.fromkeys(alarm.message for alarm in alarms))
    if shown:
        alarms.append(shown)
    return replace(
        alarms[0],
        message=message,
        priority=max(alarm.priority for alarm in alarms),
        patient=any(alarm.patient for alarm in alarms),
    )
