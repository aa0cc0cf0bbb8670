"""The history of a whole run: gaps, markers, alarms, seizures and each result's numbers."""

import dataclasses
import math
import threading
from array import array
from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable, Iterable, Iterator, Mapping
from numbers import Real
from typing import NamedTuple, TypeVar

import numpy as np

from processors.engine.alarms import Alarm, AlarmEvent
from processors.engine.events import Event
from processors.engine.run_state import Alert, RunStatus
from processors.findings.results import Finding, Findings
from processors.protocol import Skipped, Unavailable, Update
from processors.seizure.results import Seizure
from processors.trends.columns import TrendStore
from processors.trends.results import Trends
from streamer.times import DAY_S
from streamer.values import LONGEST_BRIDGE_S, FloatArray, Gap, Marker, Note, Segment

Item = TypeVar("Item")

_MOST_MARKERS = 200_000
_LASTING_MARKERS = 500
_MOST_SERIES = 24
_MOST_GAPS, _MOST_ALARMS, _MOST_NOTES = 20_000, 5_000, 300


class Episode(NamedTuple):
    """A finding as it was last reported, with how far it has lasted."""

    finding: Finding
    end_s: float
    """The finding's end, or if that was not seen, the last time at which it was under way."""


class Series:
    """A time series of one number from a processor's results, with NaN where it was absent."""

    def __init__(self, keep_s: float = DAY_S) -> None:
        self._keep_s = keep_s
        self._times, self._values = array("d"), array("f")
        self._lock = threading.Lock()

    def add(self, time_s: float, value: float) -> None:
        with self._lock:
            self._times.append(time_s)
            self._values.append(value)
            # Trimming moves every value, so it waits until a tenth can go.
            if time_s - self._times[0] > 1.1 * self._keep_s:
                old = bisect_left(self._times, time_s - self._keep_s)
                del self._times[:old], self._values[:old]

    def between(self, start_s: float, stop_s: float) -> tuple[FloatArray, FloatArray]:
        """Copy the times and the values within a span."""
        with self._lock:
            span = slice(bisect_left(self._times, start_s), bisect_right(self._times, stop_s))
            return np.array(self._times[span]), np.array(self._values[span])


class RunHistory:
    """The past events and numbers of a run, which one thread records while the window reads.

    Numbers older than `keep_s` are dropped. Unless that is infinite, so are the oldest gaps,
    markers and alarms of a list that is full.
    """

    def __init__(self, keep_s: float = DAY_S) -> None:
        self.gaps: list[Gap] = []
        self.markers: list[Marker] = []
        self.notes: list[Note] = []
        self.alarm_log: list[AlarmEvent] = []
        self.trends: TrendStore | None = None
        self.findings_s: float | None = None
        """The time of the newest result on findings, or None before the first."""
        self._episodes: dict[tuple[str, float], Episode] = {}
        self._limits: list[tuple[float, Mapping[str, tuple[float | None, ...]]]] = []
        self._keep_s = keep_s
        self.alerts: tuple[Alert, ...] = ()
        self.recorded = 0
        """The number of gaps, notes and alarms that have come, dropped ones included."""
        self._series: dict[str, dict[str, Series]] = {}

    @property
    def seizures(self) -> list[Seizure]:
        return [alert.seizure for alert in self.alerts]

    @property
    def episodes(self) -> list[Episode]:
        """The findings so far, in the order in which they were recognised."""
        return list(self._episodes.values())

    def limits_at(self, time_s: float) -> Mapping[str, tuple[float | None, ...]]:
        """The limits on the trends that were set at this time, as in `Trends.limits`."""
        count = bisect_right(self._limits, time_s, key=lambda change: change[0])
        return self._limits[count - 1][1] if count else {}

    def series(self, processor: str) -> dict[str, Series]:
        """The series of all numbers that a processor has reported, by name."""
        return dict(self._series.get(processor, {}))

    def gaps_between(self, start_s: float, stop_s: float) -> list[Gap]:
        gaps = self.gaps
        first = bisect_left(gaps, start_s, key=lambda gap: gap.end_s)
        return gaps[first : bisect_left(gaps, stop_s, key=lambda gap: gap.start_s)]

    def markers_between(self, start_s: float, stop_s: float) -> list[Marker]:
        first = bisect_left(self.markers, start_s, key=_onset)
        return self.markers[first : bisect_right(self.markers, stop_s, key=_onset)]

    def markers_lasting_into(self, start_s: float, stop_s: float) -> list[Marker]:
        """List the markers that last into a span, among the latest 500 before its end."""
        stop = bisect_right(self.markers, stop_s, key=_onset)
        latest = self.markers[max(0, stop - _LASTING_MARKERS) : stop]
        return [m for m in latest if m.duration_s and m.onset_s + m.duration_s > start_s]

    def cleared_s(self, alarm: Alarm) -> float:
        """The time at which an alarm's cause passed, or infinity if the log does not say."""
        ends = (e for e in self.alarm_log if e.state == "cleared" and e.alarm.kind == alarm.kind)
        return min((e.time_s for e in ends if e.time_s > alarm.raised_s), default=math.inf)

    def moments(self) -> list[float]:
        """List the times of the markers, long gaps and alarms other than seizures, in no order."""
        raised = (e for e in self.alarm_log if e.state == "raised" and e.alarm.kind != "seizure")
        return [
            *(event.time_s for event in raised),
            *(gap.start_s for gap in self.gaps if gap.end_s - gap.start_s > LONGEST_BRIDGE_S),
            *(marker.onset_s for marker in self.markers),
        ]

    def record(self, event: Event) -> None:
        match event:
            case RunStatus():
                self.alerts = event.alerts
            case Gap():
                self.gaps = self._added(self.gaps, event, _MOST_GAPS)
            case Segment():
                for message in event.description.notes:
                    self.record(Note(event.start_s, message))
            case Note() if all(event.message != note.message for note in self.notes):
                self.notes = self._added(self.notes, event, _MOST_NOTES)
            case Marker():
                insort(self.markers, event, key=_onset)
                del self.markers[:-_MOST_MARKERS]
            case AlarmEvent():
                self.alarm_log = self._added(self.alarm_log, event, _MOST_ALARMS, _about_patient)
            case Update(result=Trends() as trends):
                if self.trends is None or self.trends.sides != trends.sides:
                    self.trends = TrendStore(trends.sides, self._keep_s)
                self.trends.add(event.time_s, trends)
                if trends.limits != self.limits_at(math.inf):
                    self._limits.append((event.time_s, trends.limits))
            case Update(result=Findings() as findings):
                self._add_episodes(event.time_s, findings)
            case Update(result=result) if not isinstance(result, Skipped | Unavailable):
                self._add_numbers(event.time_s, event.processor, result)

    def _added(
        self, items: list[Item], item: Item, most: int, lasts: Callable[[Item], bool] | None = None
    ) -> list[Item]:
        """Append an item to a bounded list, and return the list to use from now on.

        A full list is replaced by its newer half, so that a reader's indices stay true. Items for
        which `lasts` is true are kept from the older half too, up to a quarter of the list.
        """
        self.recorded += 1
        if len(items) >= most and math.isfinite(self._keep_s):
            kept = list(filter(lasts, items[: most // 2])) if lasts else []
            items = kept[-most // 4 :] + items[most // 2 :]
        items.append(item)
        return items

    def _add_episodes(self, time_s: float, findings: Findings) -> None:
        for finding in findings.episodes:
            end_s = time_s if finding.end_s is None else finding.end_s
            self._episodes[finding.kind, finding.onset_s] = Episode(finding, end_s)
        oldest = next(iter(self._episodes), None)
        if oldest and self._episodes[oldest].end_s < time_s - self._keep_s:
            del self._episodes[oldest]
        self.findings_s = time_s

    def _add_numbers(self, time_s: float, processor: str, result: object) -> None:
        known = self._series.setdefault(processor, {})
        values = named_values(result)
        declared = getattr(type(result), "plotted", None)
        wanted = declared if isinstance(declared, tuple) else values
        numbers = dict(numbers_in({name: values.get(name) for name in wanted}))
        for name in numbers:
            if name not in known and len(known) < _MOST_SERIES:
                known[name] = Series(self._keep_s)
        for name, series in known.items():
            series.add(time_s, numbers.get(name, math.nan))


def named_values(result: object) -> Mapping[str, object]:
    """A result's fields by name, whatever a processor chose to return."""
    if dataclasses.is_dataclass(result):
        return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    if isinstance(result, Mapping):
        return {str(name): value for name, value in result.items()}
    return {"value": result}


def numbers_in(values: Mapping[str, object]) -> Iterator[tuple[str, float]]:
    """The numbers among the values, and those inside short tuples and mappings as `name[key]`."""
    for name, value in values.items():
        inner: Iterable[tuple[object, object]] = ()
        if isinstance(value, Mapping | tuple | list) and len(value) <= _MOST_SERIES:
            inner = value.items() if isinstance(value, Mapping) else enumerate(value)
        for label, item in ((name, value), *((f"{name}[{key}]", item) for key, item in inner)):
            if isinstance(item, Real) and not isinstance(item, bool):
                yield label, float(item)


def _about_patient(event: AlarmEvent) -> bool:
    return event.alarm.patient


def _onset(marker: Marker) -> float:
    return marker.onset_s
