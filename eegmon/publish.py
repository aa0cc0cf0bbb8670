"""Publishes a bed's heartbeat, alarms and scores as three LSL streams."""

import json
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from eegmon.results.rows import alarm_row
from processors.alarms import Alarm, AlarmEvent, AlarmStatus
from processors.depression.results import DepressionScore
from processors.events import Event
from processors.protocol import Skipped, Unavailable, Update
from processors.quality import SignalQuality
from processors.seizure.results import SeizureState
from streamer.bed import HEARTBEAT_S, MAX_ALARMS, MAX_TEXT_LENGTH, STATUS_TYPE, BedAlarm, BedStatus
from streamer.description import make_info, new_source_id
from streamer.outlet import linger, open_outlet
from streamer.values import Chunk, Segment, Silence, StreamDescription
from streamer.ward import STATUS_SUFFIX

# The channels of the scores stream, with their units. Each is a field of the heartbeat too.
_SCORES = {
    "time_s": "seconds",
    "armed": "boolean",
    "likelihood": "probability",
    "energy_db": "dB",
    "burden_5min": "fraction",
    "usable_channels": "count",
    "depression": "probability",
}
_LINGER_S = 0.3


class Publisher:
    """A sink. It beats on the monitor's own thread, so a monitor that hangs falls silent.

    Without a `bed`, it takes the stream's name, and publishes from the first segment on.
    """

    def __init__(self, bed: str | None, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._outlets = _Outlets(bed) if bed else None
        self._description: StreamDescription | None = None
        self._latest: dict[str, Update] = {}
        self._alarms: tuple[Alarm, ...] = ()
        self._time_s = 0.0
        self._scored_s = -math.inf
        self._beat_at = -math.inf

    def handle(self, event: Event) -> None:
        self._follow(event)
        if self._outlets is None:
            return
        if isinstance(event, AlarmEvent):
            self._outlets.alarms.push_sample([json.dumps(alarm_row(event))])
        if isinstance(event, AlarmStatus) or self._clock() >= self._beat_at + HEARTBEAT_S:
            self._beat_at = self._clock()
            self._outlets.status.push_sample([self._status(self._outlets.bed).to_json()])
        if self._scores_due(event):
            self._scored_s = self._time_s
            status = self._status(self._outlets.bed)
            if isinstance(event, Update):
                status = replace(status, time_s=event.time_s)
            scores = (getattr(status, name) for name in _SCORES)
            self._outlets.scores.push_sample([math.nan if s is None else float(s) for s in scores])

    def close(self) -> None:
        if outlets := self._outlets:
            self._outlets = None
            outlets.status.push_sample([replace(self._status(outlets.bed), ended=True).to_json()])
            linger(outlets.status, outlets.alarms, outlets.scores, timeout_s=_LINGER_S)

    def _follow(self, event: Event) -> None:
        match event:
            case Chunk() if self._description:
                self._time_s = event.start_s + event.samples.shape[1] / self._description.rate_hz
            case Segment():
                self._description, self._time_s = event.description, event.start_s
                self._outlets = self._outlets or _Outlets(event.description.name)
                self._latest.pop("seizure", None)
            case Silence():
                self._time_s = max(self._time_s, event.time_s)
            case AlarmStatus():
                self._alarms = event.alarms
            case Update() if not isinstance(event.result, Skipped):
                self._latest[event.processor] = event

    def _scores_due(self, event: Event) -> bool:
        """With each result of the detector, or each second of a stream that gives it none."""
        if isinstance(event, Update):
            return event.processor == "seizure"
        return self._time_s >= self._scored_s + 1 and self._fresh("seizure", SeizureState) is None

    def _fresh(self, processor: str, kind: type) -> Any:
        update = self._latest.get(processor)
        lost = any(alarm.kind == "stream_lost" for alarm in self._alarms)
        if update is None or lost or not isinstance(update.result, kind):
            return None
        return update.result

    def _why_absent(self, processor: str) -> str:
        result = self._latest[processor].result if processor in self._latest else None
        if isinstance(result, Unavailable):
            return _fit(result.reason)
        return "No result yet." if result is None else "The stream is lost."

    def _status(self, bed: str) -> BedStatus:
        status = BedStatus(
            bed,
            self._description.origin if self._description else None,
            self._time_s,
            tuple(map(_bed_alarm, self._alarms[:MAX_ALARMS])),
            reason=self._why_absent("seizure"),
            depression_reason=self._why_absent("depression"),
        )
        if state := self._fresh("seizure", SeizureState):
            status = replace(
                status,
                armed=bool(state.armed),
                reason=state.reason and _fit(state.reason),
                likelihood=_number(state.likelihood),
                likelihood_threshold=_number(state.likelihood_threshold),
                energy_db=_number(state.energy_db),
                energy_threshold_db=_number(state.energy_threshold_db),
                burden_5min=min(float(state.burden_5min), 1.0),
            )
        if quality := self._fresh("quality", SignalQuality):
            total = len(quality.channels)
            status = replace(status, channels=total, usable_channels=total - len(quality.unusable))
        if score := self._fresh("depression", DepressionScore):
            reason = score.reason and _fit(score.reason)
            status = replace(
                status, depression=_number(score.probability), depression_reason=reason
            )
        return status


class _Outlets:
    def __init__(self, bed: str) -> None:
        self.bed = _fit(bed)
        source_id = new_source_id()

        def outlet(suffix: str, kind: str, units: dict[str, str], value_format: str) -> Any:
            channels = [(label, kind, unit) for label, unit in units.items()]
            name, own_id = self.bed + suffix, source_id + suffix
            return open_outlet(make_info(name, kind, own_id, channels, value_format=value_format))

        self.scores = outlet("-scores", "Scores", _SCORES, "double64")
        self.alarms = outlet("-alarms", "Markers", {"alarm": "JSON"}, "string")
        self.status = outlet(STATUS_SUFFIX, STATUS_TYPE, {"status": "JSON"}, "string")


def _bed_alarm(alarm: Alarm) -> BedAlarm:
    priority: Any = int(alarm.priority)
    return BedAlarm(
        _fit(alarm.kind), _fit(alarm.message), priority, alarm.active, alarm.acknowledged
    )


def _fit(text: str) -> str:
    return text[:MAX_TEXT_LENGTH].encode(errors="replace").decode()


def _number(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
