"""The results of a whole recording's analysis, which a review looks up by time."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from dashboard.state.history import RunHistory
from eegmon.registry import MEASURES
from processors.engine.alarms import AlarmEvent, AlarmStatus, ShownAlarms
from processors.engine.events import Event
from processors.engine.run_state import RunStatus
from processors.protocol import Skipped, Unavailable, Update
from processors.quality.results import SignalQuality
from processors.seizure.results import SeizureState

PICTURES = tuple(name for name, measure in MEASURES.items() if measure.picture)


class PastResults:
    """A store of past results, which one thread fills in time order while the window reads."""

    def __init__(self) -> None:
        self.history = RunHistory(keep_s=math.inf)
        self.analysed_s = 0.0
        self._updates: dict[str, list[Update]] = {}
        self._detector = _DetectorNumbers()

    @property
    def processors(self) -> list[str]:
        return list(self._updates)

    def handle(self, event: Event) -> None:
        if isinstance(event, Update | AlarmEvent | RunStatus):
            self.history.record(event)
        if isinstance(event, Update) and _worth_keeping(event):
            if isinstance(event.result, SeizureState):
                event = replace(event, result=self._detector.take(event.time_s, event.result))
            stored = self._updates.setdefault(event.processor, [])
            if isinstance(event.result, SignalQuality):
                before = stored[-1].result if stored else None
                event = replace(event, result=_compact(event.result, before))
            if not (stored and _repeats(stored[-1].result, event.result)):
                stored.append(event)

    def close(self) -> None:
        self.analysed_s = math.inf

    def update_at(self, processor: str, time_s: float) -> Update | None:
        """Look up the result of a processor that the monitor would have shown at this time."""
        stored = self._updates.get(processor, [])
        count = bisect_right(stored, time_s, key=lambda update: update.time_s)
        if not count:
            return None
        state = stored[count - 1].result
        if isinstance(state, SeizureState):
            return self._detector.restore(processor, time_s, state)
        return stored[count - 1]


class _DetectorNumbers:
    """A compact table of the numbers in the detector's state, which change each second."""

    _NAMES = ("likelihood", "energy_db", "burden_5min", "burden_1h")

    def __init__(self) -> None:
        self._times_s, self._values = array("d"), array("d")

    def take(self, time_s: float, state: SeizureState) -> SeizureState:
        """Store a state's numbers, and return the state without them."""
        values = (getattr(state, name) for name in self._NAMES)
        self._values.extend(math.nan if value is None else value for value in values)
        self._times_s.append(time_s)
        blank: dict[str, Any] = dict.fromkeys(self._NAMES)
        return replace(state, channel_energy_db={}, **blank)

    def restore(self, processor: str, time_s: float, rest: SeizureState) -> Update:
        """Put the numbers of this time back into a state that `take` returned."""
        row = bisect_right(self._times_s, time_s) - 1
        width = len(self._NAMES)
        values = zip(self._NAMES, self._values[row * width : (row + 1) * width], strict=True)
        numbers: dict[str, Any] = {name: None if math.isnan(x) else x for name, x in values}
        return Update(self._times_s[row], processor, replace(rest, **numbers))


def _worth_keeping(update: Update) -> bool:
    """Whether an update is stored. The history holds the trends, and pictures are made again."""
    if update.processor == "trends":
        return isinstance(update.result, Unavailable)
    return update.processor not in PICTURES and not isinstance(update.result, Skipped)


def _repeats(before: object, now: object) -> bool:
    """Whether a result shows nothing new after the one before it."""
    if isinstance(now, SeizureState):
        return now == before
    if not (isinstance(before, SignalQuality) and isinstance(now, SignalQuality)):
        return False
    return now == before and now.readings is before.readings


def _compact(quality: SignalQuality, before: object) -> SignalQuality:
    """Reduce a result on quality to what a folder logs, so that a long review stays small.

    Readings that are not logged give way to the last that were, which carry their own time.
    """
    channels = quality.channels
    readings = quality.readings if quality.readings and quality.readings.logged else None
    if isinstance(before, SignalQuality):
        readings = readings or before.readings
        channels = before.channels if before.channels == channels else channels
    return replace(quality, channels=channels, logged=True, screening=None, readings=readings)


def alarms_after(log: Iterable[AlarmEvent], acknowledged_s: Iterable[float]) -> AlarmStatus:
    """Replay an alarm log and the reviewer's acknowledgements, and return the alarms on display."""
    shown = ShownAlarms()
    steps = [*((event.time_s, event) for event in log), *((at, None) for at in acknowledged_s)]
    for time_s, event in sorted(steps, key=lambda step: step[0]):
        if event:
            shown.apply(event)
        else:
            for alarm in shown.in_order_raised():
                shown.apply(AlarmEvent(time_s, "acknowledged", alarm))
    return AlarmStatus(shown.most_urgent_first())
