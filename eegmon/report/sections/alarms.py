"""Folds the alarm log into episodes, and tallies them for the report."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from processors.engine.alarms import Alarm, AlarmEvent


@dataclass
class Episode:
    """An alarm's span, from when it was raised until it cleared or was raised anew."""

    alarm: Alarm
    cleared_s: float | None = None
    acknowledged_s: float | None = None

    def until_s(self, end_s: float) -> float:
        """Return the time at which the episode ended, in a run that ended at `end_s`."""
        return max(self.alarm.raised_s, end_s if self.cleared_s is None else self.cleared_s)


@dataclass(frozen=True)
class AlarmTally:
    """The number and total length of the episodes of one kind of alarm.

    Episodes are tallied apart if they differ in priority, or in being about the patient.
    """

    first: Alarm
    count: int
    total_s: float


def episodes(log: Iterable[AlarmEvent]) -> list[Episode]:
    """Fold an alarm log into episodes, in the order in which they were raised."""
    found: list[Episode] = []
    newest: dict[str, Episode] = {}
    for event in log:
        kind = event.alarm.kind
        if event.state == "raised":
            if kind in newest and newest[kind].cleared_s is None:
                newest[kind].cleared_s = event.time_s
            newest[kind] = Episode(event.alarm)
            found.append(newest[kind])
        elif kind in newest and event.state == "cleared":
            newest[kind].cleared_s = event.time_s
        elif kind in newest:
            newest[kind].acknowledged_s = event.time_s
    return found


def tallies(found: Iterable[Episode], end_s: float) -> list[AlarmTally]:
    """Tally episodes by kind, the most urgent first. One that never cleared ends at `end_s`."""
    by_kind = defaultdict[object, list[Episode]](list)
    for episode in found:
        alarm = episode.alarm
        by_kind[alarm.kind, alarm.priority, alarm.patient].append(episode)
    kinds = [
        AlarmTally(same[0].alarm, len(same), sum(_length_s(episode, end_s) for episode in same))
        for same in by_kind.values()
    ]
    return sorted(kinds, key=lambda tally: -tally.first.priority)


def _length_s(episode: Episode, end_s: float) -> float:
    return episode.until_s(end_s) - episode.alarm.raised_s
