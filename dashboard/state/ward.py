"""The ward's own state and wording: the beds' places, its tones, and each bed in words.

The ward's window, its terminal table and its page all show it. None of it reaches a bed.
"""

import math
import re
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count
from typing import NamedTuple

from dashboard.state.banner_text import Notice, alarm_headline, all_acknowledged, also
from dashboard.state.findings_text import switched_off, watching_for
from processors.alarm_kinds import MONITOR_SILENT, is_seizure_alarm, kind_named
from processors.engine.alarms import Alarm, AudioPause, Priority
from processors.protocol import Condition
from streamer import wording
from streamer.ward.status import TREND_S, Bed, BedAlarm, BedStatus
from streamer.wording import ABSENT

# Beds that were running before the ward answer its first searches in any order.
_GATHERING_S = 5.0
_OWN = ""
_ACKNOWLEDGED = "Acknowledged at the bedside."
_SILENCE = Alarm.of(MONITOR_SILENT.condition(""), 0.0)


class AlarmTone(NamedTuple):
    """The tone that the ward plays for one alarm."""

    priority: Priority
    number: int
    """The alarm's serial number at the ward, which is higher for a newer alarm."""


class _SoundReason(NamedTuple):
    """A reason for the ward to sound: a bed's unacknowledged alarm, or a fault of its own."""

    bed: str
    """The bed's key, or `_OWN`."""
    number: int
    alarm: Alarm
    """The alarm's kind, priority and nature, without its message or state."""

    @property
    def pause_key(self) -> tuple[str, str]:
        return self.bed, self.alarm.kind


class Ward:
    """Keeps each bed in its place, and decides which tone the ward plays.

    The display and the thread of the tones both call it, so the ward sounds even if its display
    hangs.
    """

    def __init__(
        self, beds: Callable[[], list[Bed]], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.checks: list[Callable[[], list[Condition]]] = []
        """Functions that report the ward's own faults, such as a failed notice. None may wait."""
        self._listened_beds, self._clock = beds, clock
        self._faults: list[Condition] = []
        self._silenced: set[_SoundReason] = set()
        self._gathered_at = clock() + _GATHERING_S
        self._places: list[Bed] = []
        self._aside: set[str] = set()
        self._tones: dict[_SoundReason, AlarmTone] = {}
        self._ended: set[_SoundReason] = set()
        self._numbers = count(1)
        self._pause = AudioPause(clock)
        self._lock = threading.RLock()

    @property
    def pause_left_s(self) -> float:
        return self._pause.left_s

    def beds(self) -> list[Bed]:
        """List the beds in their places, which no alarm changes."""
        with self._lock:
            heard = self._listened_beds()
            self._aside &= {bed.key for bed in heard if bed.silence}
            beds = [replace(b, set_aside=True) if b.key in self._aside else b for b in heard]
            self._place([bed for bed in beds if not (bed.set_aside and bed.replaced)])
            self._follow_alarms()
            return self._places

    def sounding(self) -> AlarmTone | None:
        """The tone of the newest among the most urgent alarms that no bedside has acknowledged."""
        with self._lock:
            self.beds()
            return None if self.pause_left_s else max(self._tones.values(), default=None)

    def faults(self) -> list[Notice]:
        """Word the ward's own technical alarms, as of the last call to `beds` or `sounding`."""
        alarms = (Alarm.of(fault, 0.0) for fault in self._faults)
        return [Notice(wording.heading(a.kind), a.message, a.priority) for a in alarms]

    def toggle_audio_pause(self) -> None:
        """Start or end an audio pause. The ward's own faults so far stay silent after it."""
        with self._lock:
            self._silenced |= {cause for cause in self._tones if cause.bed == _OWN}
            self._pause.toggle({cause.pause_key: cause.alarm.priority for cause in self._tones})

    def set_aside(self, beds: list[Bed]) -> None:
        """Stop alarming for these silent monitors, each until it is heard again."""
        with self._lock:
            self._aside |= {bed.key for bed in beds if bed.silence}

    def sort(self) -> None:
        """Put the beds in order of name."""
        with self._lock:
            self._places = sorted(self._places, key=_by_name)

    def _place(self, beds: list[Bed]) -> None:
        """Give each bed its place: a new one goes last, and a restarted one where it was."""
        keys = {bed.key for bed in beds}
        places: dict[str, float] = {bed.key: place for place, bed in enumerate(self._places)}
        vacated = {_identity(bed): places[bed.key] for bed in self._places if bed.key not in keys}

        def place_of(bed: Bed) -> float:
            return places.get(bed.key, math.inf)

        # Of several namesakes, the one that came last is the restarted one.
        for bed in sorted(beds, key=place_of, reverse=True):
            places[bed.key] = min(place_of(bed), vacated.pop(_identity(bed), math.inf))
        beds = sorted(beds, key=_by_name)
        self._places = beds if self._clock() < self._gathered_at else sorted(beds, key=place_of)

    def _follow_alarms(self) -> None:
        """Give each new unacknowledged alarm a tone, and drop the tones of alarms that are gone."""
        causes = {cause: active for bed in self._places for cause, active in _unseen(bed).items()}
        self._faults = [fault for check in self.checks for fault in check()]
        own = {_SoundReason(_OWN, 0, Alarm.of(replace(f, message=""), 0.0)) for f in self._faults}
        self._silenced &= own
        causes |= dict.fromkeys(own - self._silenced, True)
        # An older bed does not number its alarms, so a second seizure shows only by being active.
        known = {c: t for c, t in self._tones.items() if not (c in self._ended and causes.get(c))}
        for cause in causes.keys() - known.keys():
            known[cause] = AlarmTone(cause.alarm.priority, next(self._numbers))
            self._pause.end_if_outranked(cause.pause_key, cause.alarm)
        self._tones = {cause: known[cause] for cause in causes}
        self._ended = {cause for cause, active in causes.items() if not active}


def _unseen(bed: Bed) -> dict[_SoundReason, bool]:
    """Find a bed's reasons to sound, and whether each is still active."""
    if bed.set_aside:
        return {}
    causes = {}
    for sent in bed.status.alarms:
        if not sent.acknowledged:
            priority = Priority(sent.priority)
            alarm = Alarm(sent.kind, "", 0.0, priority=priority, patient=sent.about_patient)
            causes[_SoundReason(bed.key, sent.number, alarm)] = sent.active
    if bed.silence:
        causes[_SoundReason(bed.key, 0, _SILENCE)] = True
    return causes


def _identity(bed: Bed) -> tuple[str, str]:
    return bed.status.bed, bed.host


def _by_name(bed: Bed) -> list[str | int]:
    """A key that sorts beds by name, with Bed 2 before Bed 10."""
    parts = re.split("([0-9]+)", bed.status.bed.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def beds_that_fit(beds: list[Bed], capacity: int) -> list[Bed]:
    """Choose the beds to show in a display that has only `capacity` places.

    These are the first beds. A later one borrows a place while its alarm is the more urgent.
    """
    shown = beds[:capacity]
    for bed in sorted(beds[capacity:], key=lambda bed: bed.rank):
        calmest = max(range(capacity), key=lambda place: (shown[place].rank[:2], place))
        if bed.priority and bed.rank[:2] < shown[calmest].rank[:2]:
            shown[calmest] = bed
    return shown


@dataclass(frozen=True)
class BedSummary:
    """A bed in words and numbers, for its tile in a window or a page, or its row in a terminal."""

    name: str
    source: str
    notice: Notice
    numbers: dict[str, str]
    """The bed's readouts as text, by their titles."""
    stale: bool
    running_time: str | None
    """The length so far of a seizure that is under way."""
    trend: tuple[float | None, ...]
    threshold: float | None
    """The alert threshold, on the trend's scale."""
    trend_title = f"Last {wording.span(TREND_S)}"

    @property
    def headline(self) -> str:
        return " ".join(filter(None, [self.notice.signed_headline, self.running_time]))

    def is_high(self, level: float | None) -> bool:
        """Whether a level of the trend has reached the alert threshold."""
        return level is not None and self.threshold is not None and level >= self.threshold


def summarise(bed: Bed) -> BedSummary:
    status = bed.status
    origin = [status.origin.upper()] if status.origin else []
    source = " · ".join([*origin, wording.clock_time(status.time_s), bed.host])
    seizing = any(alarm.kind == "seizure" and alarm.active for alarm in status.alarms)
    timed = seizing and not bed.silence and max(status.alarms, key=_urgency).active
    return BedSummary(
        status.bed,
        source,
        replace(_notice(bed), switched_off=switched_off(status.alarms_off)),
        _numbers(status),
        stale=bed.silence is not None,
        running_time=_seizure_time(bed) if timed else None,
        trend=bed.trend,
        threshold=0.5 if status.by_energy else status.likelihood_threshold,
    )


def each_alarm(bed: Bed) -> list[Notice]:
    """Word each of a bed's alarms by itself, the most urgent first."""
    notices = []
    for alarm in sorted(bed.status.alarms, key=_urgency, reverse=True):
        priority = Priority(alarm.priority)
        detail = f"{alarm.message} {_ACKNOWLEDGED}" if alarm.acknowledged else alarm.message
        notices.append(Notice(alarm_headline(alarm.kind, priority, alarm.active), detail, priority))
    return notices


def audio_state(pause_left_s: float) -> str | None:
    """Word the countdown of an audio pause, or return None if none runs."""
    left_s = math.ceil(pause_left_s)
    return f"Audio paused {left_s // 60}:{left_s % 60:02}" if left_s else None


def _seizure_time(bed: Bed) -> str | None:
    """Say how long the latest seizure has lasted.

    An older monitor does not send that. The ward then knows only how long it saw the alarm.
    """
    if bed.status.seizure_s is not None:
        return wording.span(max(int(bed.status.seizure_s), 1))
    seen_s = int(bed.seizure_seen_s or 0)
    return f"seen for {wording.span(seen_s)}" if seen_s else None


def tally(beds: list[Bed]) -> str:
    """Count the beds, and those with an alarm, in words."""
    if not beds:
        return "No beds"
    alarmed = sum(bed.priority > 0 for bed in beds)
    return f"{wording.count_of(len(beds), 'bed')}, {alarmed or 'none'} with an alarm"


def _urgency(alarm: BedAlarm) -> tuple[int, bool]:
    """Rank a bed's alarm, since an older monitor lists a seizure before status epilepticus."""
    return alarm.priority, alarm.kind == "status" and alarm.active


def _notice(bed: Bed) -> Notice:
    """Word a bed's state: its silence, its most urgent alarm, or whether it is watched."""
    status = bed.status
    if bed.set_aside:
        return Notice("Not monitored", f"{bed.silence}{_never_acknowledged(status)}")
    worst = max(status.alarms, key=_urgency, default=None)
    if bed.silence and (worst is None or worst.priority < Priority.HIGH):
        detail = _silence(bed)
        about_patient = [alarm for alarm in status.alarms if alarm.about_patient]
        if about_patient:
            detail += f" {also(about_patient)}"
        return Notice("Monitor silent", detail, Priority.MEDIUM, flashing=True)
    if worst:
        return _alarm_notice(bed, worst)
    if status.armed:
        return Notice("No alarm", watching_for(status.findings_watched), all_right=True)
    return Notice("Warming up" if status.warming_up else "Not watching", status.reason or "")


def _alarm_notice(bed: Bed, worst: BedAlarm) -> Notice:
    status = bed.status
    detail = []
    if bed.silence:
        detail.append(_silence(bed))
    elif not (status.armed or kind_named(worst.kind).blinds):
        detail.append("Warming up." if status.warming_up else "Not watching for seizures.")
    if worst.kind == "seizure" and (bed.silence or not worst.active) and _seizure_time(bed):
        lasted = "The seizure had lasted" if worst.active else "It lasted"
        if status.seizure_s is None:
            lasted = "The alarm was"
        detail.append(f"{lasted} {_seizure_time(bed)}.")
    detail.append(worst.message)
    acknowledged = all_acknowledged(status.alarms)
    if acknowledged:
        detail.append(_ACKNOWLEDGED)
    others = [alarm for alarm in status.alarms if alarm is not worst]
    if others:
        detail.append(also(others))
    priority = Priority(worst.priority)
    headline = alarm_headline(worst.kind, priority, worst.active)
    flashing = bool(bed.silence) or not acknowledged
    return Notice(headline, " ".join(detail), priority, flashing)


def _silence(bed: Bed) -> str:
    return f"{bed.silence} A new one has its name." if bed.replaced else f"{bed.silence}"


def _never_acknowledged(status: BedStatus) -> str:
    """Name the alarm that a monitor left unacknowledged, in a sentence to append; or nothing."""
    unseen = status.unseen_latching_alarms
    if any(is_seizure_alarm(alarm.kind) for alarm in unseen):
        return " A seizure alarm was never acknowledged."
    if unseen:
        return f" The alarm “{wording.heading(unseen[0].kind)}” was never acknowledged."
    return ""


def _numbers(status: BedStatus) -> dict[str, str]:
    def share(value: float | None) -> str:
        return ABSENT if value is None else wording.percent(value)

    seizure = share(status.likelihood)
    if status.likelihood is None and status.energy_db is not None:
        seizure = wording.decibels(status.energy_db)
    usable = f"{status.usable_channels}/{status.channels}"
    return {
        "Seizure": seizure,
        "Burden": share(status.burden_5min),
        "Channels": ABSENT if status.usable_channels is None else usable,
    }
