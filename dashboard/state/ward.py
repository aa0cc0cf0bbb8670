"""What belongs to the ward alone: the beds' places, and its tones. None of it reaches a bed."""

import math
import re
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from processors.alarm_kinds import MONITOR_SILENT
from processors.engine.alarms import Alarm, AudioPause, Priority
from streamer.ward.status import Bed

# Beds that were running before the ward answer its first searches in any order.
_GATHERING_S = 5.0
_SILENCE = Alarm.of(MONITOR_SILENT.condition(""), 0.0)


class AlarmTone(NamedTuple):
    priority: Priority
    number: int
    """Higher for a newer alarm."""


class _Cause(NamedTuple):
    """A reason for the ward to sound: one unacknowledged alarm of one bed."""

    bed: str
    number: int
    alarm: Alarm
    """The alarm's kind, priority and nature, without its message or state."""

    @property
    def pause_key(self) -> tuple[str, str]:
        return self.bed, self.alarm.kind


class Ward:
    """The display and the thread of the tones both call it, so a hung display still sounds."""

    def __init__(
        self, beds: Callable[[], list[Bed]], clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._heard, self._clock = beds, clock
        self._gathered_at = clock() + _GATHERING_S
        self._places: list[Bed] = []
        self._aside: set[str] = set()
        self._tones: dict[_Cause, AlarmTone] = {}
        self._ended: set[_Cause] = set()
        self._numbers = count(1)
        self._pause = AudioPause(clock)
        self._lock = threading.RLock()

    @property
    def pause_left_s(self) -> float:
        return self._pause.left_s

    def beds(self) -> list[Bed]:
        """Each in its place, whatever its alarms."""
        with self._lock:
            heard = self._heard()
            self._aside &= {bed.key for bed in heard if bed.silence}
            beds = [replace(b, set_aside=True) if b.key in self._aside else b for b in heard]
            self._place([bed for bed in beds if not (bed.set_aside and bed.replaced)])
            self._follow_alarms()
            return self._places

    def sounding(self) -> AlarmTone | None:
        """That of the newest among the most urgent alarms that no bedside has acknowledged."""
        with self._lock:
            self.beds()
            return None if self.pause_left_s else max(self._tones.values(), default=None)

    def toggle_audio_pause(self) -> None:
        with self._lock:
            self._pause.toggle({cause.pause_key: cause.alarm.priority for cause in self._tones})

    def set_aside(self, beds: list[Bed]) -> None:
        """Stop alarming for these silent monitors, each until it is heard again."""
        with self._lock:
            self._aside |= {bed.key for bed in beds if bed.silence}

    def sort(self) -> None:
        with self._lock:
            self._places = sorted(self._places, key=_by_name)

    def _place(self, beds: list[Bed]) -> None:
        """A new bed goes last, and a restarted monitor takes over the place that it had."""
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
        causes = {cause: active for bed in self._places for cause, active in _unseen(bed).items()}
        # An older bed does not number its alarms, so a second seizure shows only by being active.
        known = {c: t for c, t in self._tones.items() if not (c in self._ended and causes.get(c))}
        for cause in causes.keys() - known.keys():
            known[cause] = AlarmTone(cause.alarm.priority, next(self._numbers))
            self._pause.end_if_outranked(cause.pause_key, cause.alarm)
        self._tones = {cause: known[cause] for cause in causes}
        self._ended = {cause for cause, active in causes.items() if not active}


def _unseen(bed: Bed) -> dict[_Cause, bool]:
    """Find a bed's reasons to sound, and whether each is still active."""
    if bed.set_aside:
        return {}
    causes = {}
    for sent in bed.status.alarms:
        if not sent.acknowledged:
            priority = Priority(sent.priority)
            alarm = Alarm(sent.kind, "", 0.0, priority=priority, patient=sent.about_patient)
            causes[_Cause(bed.key, sent.number, alarm)] = sent.active
    if bed.silence:
        causes[_Cause(bed.key, 0, _SILENCE)] = True
    return causes


def _identity(bed: Bed) -> tuple[str, str]:
    return bed.status.bed, bed.host


def _by_name(bed: Bed) -> list[str | int]:
    """Bed 2 comes before Bed 10."""
    parts = re.split("([0-9]+)", bed.status.bed.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def those_that_fit(beds: list[Bed], room: int) -> list[Bed]:
    """The first places. A bed beyond them borrows one while its alarm is the more urgent."""
    shown = beds[:room]
    for bed in sorted(beds[room:], key=lambda bed: bed.rank):
        calmest = max(range(room), key=lambda place: (shown[place].rank[:2], place))
        if bed.priority and bed.rank[:2] < shown[calmest].rank[:2]:
            shown[calmest] = bed
    return shown
