"""What happened over a whole run: gaps, markers, alarms, seizures and each result's numbers."""

import dataclasses
import math
import threading
from array import array
from bisect import bisect_left, bisect_right, insort
from collections.abc import Mapping
from numbers import Real

import numpy as np

from processors.alarms import AlarmEvent
from processors.events import Event
from processors.protocol import Skipped, Unavailable, Update
from processors.seizure.results import Seizure, SeizureState
from streamer.values import Chunk, FloatArray, Gap, Marker, Segment

DAY_S = 86_400.0
_MOST_MARKERS = 200_000


class Series:
    """One number over time. NaN stands where it was absent."""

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
        """Copies of the times and the values."""
        with self._lock:
            span = slice(bisect_left(self._times, start_s), bisect_right(self._times, stop_s))
            return np.array(self._times[span]), np.array(self._values[span])


class Timeline:
    """One thread records while the window reads. Numbers older than `keep_s` are dropped."""

    def __init__(self, keep_s: float = DAY_S) -> None:
        self.gaps: list[Gap] = []
        self.markers: list[Marker] = []
        self.alarm_log: list[AlarmEvent] = []
        self._keep_s = keep_s
        self._seizures: dict[float, Seizure] = {}
        self._series: dict[str, dict[str, Series]] = {}
        self._rate_hz = self._end_s = math.nan

    @property
    def seizures(self) -> list[Seizure]:
        return list(self._seizures.values())

    def series(self, processor: str) -> dict[str, Series]:
        """Each number that this processor has reported, by name."""
        return dict(self._series.get(processor, {}))

    def markers_between(self, start_s: float, stop_s: float) -> list[Marker]:
        first = bisect_left(self.markers, start_s, key=_onset)
        return self.markers[first : bisect_right(self.markers, stop_s, key=_onset)]

    def record(self, event: Event) -> None:
        match event:
            case Chunk():
                self._end_s = event.start_s + event.samples.shape[1] / self._rate_hz
            case Segment():
                self._rate_hz = event.description.rate_hz
                if event.start_s - self._end_s > 0.5 / self._rate_hz:
                    self.gaps.append(Gap(self._end_s, event.start_s))
            case Marker():
                insort(self.markers, event, key=_onset)
                del self.markers[:-_MOST_MARKERS]
            case AlarmEvent():
                self.alarm_log.append(event)
            case Update(result=result) if not isinstance(result, Skipped | Unavailable):
                self.add_numbers(event.time_s, event.processor, named_values(result))
                if isinstance(result, SeizureState) and result.seizure:
                    self.add_seizure(result.seizure)

    def add_seizure(self, seizure: Seizure) -> None:
        self._seizures[seizure.raised_s] = seizure

    def add_numbers(self, time_s: float, processor: str, values: Mapping[str, object]) -> None:
        known = self._series.setdefault(processor, {})
        for name, value in values.items():
            if isinstance(value, Real) and not isinstance(value, bool):
                if name not in known:
                    known[name] = Series(self._keep_s)
                known[name].add(time_s, float(value))
            elif value is None and name in known:
                known[name].add(time_s, math.nan)


def named_values(result: object) -> Mapping[str, object]:
    """A result's fields by name, whatever a processor chose to return."""
    if dataclasses.is_dataclass(result):
        return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    if isinstance(result, Mapping):
        return {str(name): value for name, value in result.items()}
    return {"value": result}


def _onset(marker: Marker) -> float:
    return marker.onset_s
