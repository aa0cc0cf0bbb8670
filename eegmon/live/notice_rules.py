"""Decides what a bedside or a ward has to tell by notice, and words it. It reads no clock."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dashboard.state.banner_text import alarm_headline
from processors.alarm_kinds import MONITOR_SILENT, kind_named
from processors.engine.alarms import Priority
from streamer.values import Origin
from streamer.ward.status import Bed, BedAlarm
from streamer.wording import heading

BLIND_S = 60.0
"""The time for which a monitor must have been blind before that is sent."""
# Without a detector that is armed, only this long without a cause shows that blindness has ended.
_RECOVERED_S = 10.0


class News(NamedTuple):
    """One line of a notice: what has happened at a bed, and when."""

    bed: str
    origin: Origin | None
    text: str
    time: str
    priority: Priority | None = None
    """The priority of the alarm that has begun; None for an end or a test."""


@dataclass
class _Episode:
    """An alarm about the patient or a spell of blindness, until its end has been told."""

    news: News
    number: int = 0
    unseen_since: float | None = None
    """The time since which it has waited for someone to acknowledge it."""
    sent: bool = False
    end: News | None = None


@dataclass
class _BedRecord:
    """The record of one bed's alarms and blindness, and of the notices sent about them."""

    bed: Bed
    delay_s: float
    alarms: dict[str, _Episode] = field(default_factory=dict)
    blindness: _Episode | None = None
    blind_since: tuple[float, float, str] | None = None
    """The start of a spell of blindness: on our clock, in stream time, and in words."""
    blind_until: float = 0.0
    """The last time at which the monitor was blind, or was warming up after that."""

    def follow(self, bed: Bed, now: float, time: str) -> Iterator[News]:
        self.bed = bed
        shown = {alarm.kind: alarm for alarm in bed.status.alarms if alarm.about_patient}
        for kind in {**self.alarms, **shown}:
            yield from self._follow_alarm(kind, shown.get(kind), now, time)
        yield from self._follow_blindness(now, time)

    def finish(self, what_happened: str, time: str) -> Iterator[News]:
        """Yield the news that the delay holds back, and `what_happened` if an alarm is still on."""
        episodes = [*self.alarms.values(), *filter(None, [self.blindness])]
        for episode in episodes:
            if not episode.sent and episode.unseen_since is not None:
                episode.sent = True
                yield from filter(None, [episode.news, episode.end])
        if any(episode.sent and not episode.end for episode in episodes):
            yield self._news(what_happened, time)

    def _follow_alarm(
        self, kind: str, alarm: BedAlarm | None, now: float, time: str
    ) -> Iterator[News]:
        """Follow one kind of patient alarm. `alarm` is None once it has left the display."""
        episode = self.alarms.get(kind)
        if alarm and (episode is None or _is_raised_anew(alarm, episode)):
            priority = Priority(alarm.priority)
            news = self._news(alarm_headline(kind, priority, True), time, priority)
            if episode and not episode.sent and episode.unseen_since is not None:
                # An alarm that keeps coming back must not put off its own notice.
                episode.number, episode.end = alarm.number, None
            else:
                episode = self.alarms[kind] = _Episode(news, alarm.number)
        assert episode is not None
        if not (episode.end or (alarm and alarm.active)):
            unwatched = "" if self.bed.status.armed else ", but seizure alerts are not on"
            episode.end = self._news(f"{heading(kind)} alarm ended{unwatched}", time)
            if episode.sent:
                yield episode.end
        seen = alarm is None or alarm.acknowledged or self.bed.set_aside
        yield from self._send_if_due(episode, now, seen=seen)
        if alarm is None:
            del self.alarms[kind]

    def _follow_blindness(self, now: float, time: str) -> Iterator[News]:
        bed, status = self.bed, self.bed.status
        causes = _causes_of_blindness(bed)
        if causes:
            self.blind_until = now
            self.blind_since = self.blind_since or (now, status.time_s, time)
            clock_s, stream_s, since = self.blind_since
            # Stream time stands still in a stall, and outruns our clock in a fast replay.
            if max(now - clock_s, status.time_s - stream_s) >= BLIND_S:
                text = f"{heading(causes[0].kind)}; seizures may have been missed since {since}"
                self.blindness = self.blindness or _Episode(self._news(text, time))
                self.blindness.news = self._news(text, time, Priority.MEDIUM)
                seen = all(cause.acknowledged for cause in causes)
                yield from self._send_if_due(self.blindness, now, seen=seen)
        elif self.blind_since and (text := self._end_of_blindness(now)):
            if self.blindness and self.blindness.sent:
                yield self._news(text, time)
            self.blindness = self.blind_since = None

    def _end_of_blindness(self, now: float) -> str:
        """Word the end of blindness once its cause has passed, or return "" if it is too soon."""
        if self.bed.set_aside:
            return "Not monitored, and set aside at the ward"
        if self.bed.status.armed:
            return "Seizure alerts are on again"
        if self.bed.status.warming_up:
            self.blind_until = now
        recovered = now - self.blind_until >= _RECOVERED_S
        return "The fault has ended, but seizure alerts are not on" if recovered else ""

    def _send_if_due(self, episode: _Episode, now: float, *, seen: bool) -> Iterator[News]:
        """Yield an episode once: at once, or when nobody has acknowledged it for the delay."""
        if seen and self.delay_s:
            episode.unseen_since = None
        elif not episode.sent:
            if episode.unseen_since is None:
                episode.unseen_since = now
            if now - episode.unseen_since >= self.delay_s:
                episode.sent = True
                yield from filter(None, [episode.news, episode.end])

    def _news(self, text: str, time: str, priority: Priority | None = None) -> News:
        return News(self.bed.status.bed, self.bed.status.origin, text, time, priority)


def _is_raised_anew(alarm: BedAlarm, episode: _Episode) -> bool:
    # An older monitor does not number its alarms, so a second one shows only by being active.
    return alarm.number != episode.number or (alarm.active and episode.end is not None)


def _causes_of_blindness(bed: Bed) -> list[BedAlarm]:
    """List the alarms under which nobody can count on this bed's seizure alerts."""
    if bed.set_aside:
        return []
    if bed.silence:
        return [BedAlarm(MONITOR_SILENT.name, "", 2)]
    blinding = [alarm for alarm in bed.status.alarms if kind_named(alarm.kind).blinds]
    return [] if bed.status.armed else blinding


class NoticeRules:
    """Turns the states of one bed or many into news: patient alarms, blindness, and their ends.

    With a `delay_s` above 0, an alarm is news only once nobody has acknowledged it for that long.
    """

    def __init__(self, delay_s: float) -> None:
        self._delay_s = delay_s
        self._records: dict[str, _BedRecord] = {}

    def follow(self, beds: Sequence[Bed], now: float, time: str) -> list[News]:
        """Return the news in the beds' present state. `time` is `now` in words."""
        news: list[News] = []
        # A bed leaves the ward only when it is replaced. It may stay on display for a while.
        beds = [bed for bed in beds if not bed.replaced]
        for key in self._records.keys() - {bed.key for bed in beds}:
            news += self._records.pop(key).finish("A new monitor has started", time)
        for bed in beds:
            if bed.key not in self._records:
                self._records[bed.key] = _BedRecord(bed, self._delay_s)
            news += self._records[bed.key].follow(bed, now, time)
        return news

    def finish(self, time: str) -> list[News]:
        """Return the news that must go out since the run ends."""
        records, self._records = self._records.values(), {}
        stopped = "Notices have stopped, with an alarm still on"
        return [news for record in records for news in record.finish(stopped, time)]
