"""What the analysis of a whole recording found, to be asked about any moment of it."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import replace

from dashboard.state.history import RunHistory
from eegmon.registry import MEASURES
from processors.engine.alarms import Alarm, AlarmEvent, AlarmStatus, most_urgent_first
from processors.engine.events import Event
from processors.engine.run_state import RunStatus
from processors.protocol import Skipped, Unavailable, Update
from processors.quality import SignalQuality
from processors.seizure.results import SeizureState

PICTURES = tuple(name for name, measure in MEASURES.items() if measure.picture)


class PastResults:
    """A sink that one thread fills, in time order, while the window reads."""

    def __init__(self) -> None:
        self.history = RunHistory(keep_s=math.inf)
        self.analysed_s = 0.0
        self._updates: dict[str, list[Update]] = {}

    @property
    def processors(self) -> list[str]:
        return list(self._updates)

    def handle(self, event: Event) -> None:
        if isinstance(event, Update | AlarmEvent | RunStatus):
            self.history.record(event)
        if isinstance(event, Update) and _worth_keeping(event):
            kept, result = self._updates.setdefault(event.processor, []), event.result
            if isinstance(result, SeizureState):
                kept.append(replace(event, result=replace(result, channel_energy_db={})))
            elif not (kept and _same_quality(kept[-1].result, result)):
                kept.append(event)

    def close(self) -> None:
        self.analysed_s = math.inf

    def update_at(self, processor: str, time_s: float) -> Update | None:
        """The result that the monitor would have shown then."""
        kept = self._updates.get(processor, [])
        count = bisect_right(kept, time_s, key=lambda update: update.time_s)
        return kept[count - 1] if count else None


def _worth_keeping(update: Update) -> bool:
    if update.processor == "trends":
        return isinstance(update.result, Unavailable)
    return update.processor not in PICTURES and not isinstance(update.result, Skipped)


def _same_quality(before: object, now: object) -> bool:
    if not (isinstance(before, SignalQuality) and isinstance(now, SignalQuality)):
        return False
    return (before.channels, before.mains_hz) == (now.channels, now.mains_hz)


def alarms_after(log: Iterable[AlarmEvent], acknowledged_s: Iterable[float]) -> AlarmStatus:
    """The alarms on display after these events, with the reviewer's acknowledgements among them."""
    shown: dict[str, Alarm] = {}
    steps = [*((event.time_s, event) for event in log), *((at, None) for at in acknowledged_s)]
    for _, event in sorted(steps, key=lambda step: step[0]):
        if event is None:
            shown = {kind: replace(alarm, acknowledged=True) for kind, alarm in shown.items()}
        elif event.state == "raised":
            shown[event.alarm.kind] = event.alarm
        elif (alarm := shown.get(event.alarm.kind)) and event.state == "cleared":
            shown[alarm.kind] = replace(alarm, active=False)
        elif alarm:
            shown[alarm.kind] = replace(alarm, acknowledged=True)
        shown = {k: a for k, a in shown.items() if a.active or not (a.technical or a.acknowledged)}
    return AlarmStatus(most_urgent_first(shown.values()))
