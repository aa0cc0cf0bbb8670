"""Publishes a bed's heartbeat, alarms and scores as three LSL streams."""

import json
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dashboard.state.findings_text import CURRENT_S
from eegmon.results.rows import alarm_row
from processors.depression.results import DepressionScore
from processors.engine.alarms import Alarm, AlarmEvent
from processors.engine.events import Event
from processors.engine.run_state import RunStatus
from processors.findings.results import Findings
from processors.protocol import Unavailable
from processors.quality.results import SignalQuality
from processors.seizure.results import SeizureState
from streamer.channels import as_labelled
from streamer.lsl.description import make_info, new_source_id
from streamer.lsl.outlet import linger, open_outlet
from streamer.values import StreamDescription
from streamer.ward.listener import STATUS_SUFFIX
from streamer.ward.status import (
    HEARTBEAT_S,
    MAX_ALARMS,
    MAX_TEXT_LENGTH,
    STATUS_TYPE,
    BedAlarm,
    BedStatus,
)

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
    """The sink that publishes a bed. It beats with the run's status, so a hang silences it.

    Without a `bed`, it takes the stream's name, and publishes from the first segment on.
    """

    WANTED = (AlarmEvent, RunStatus)

    def __init__(self, bed: str | None, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._outlets = _Outlets(bed) if bed else None
        self._run = RunStatus()
        self._scored_s = -math.inf
        self._beat_at = -math.inf

    def handle(self, event: Event) -> None:
        if isinstance(event, RunStatus):
            self._follow(event)
        elif isinstance(event, AlarmEvent) and self._outlets:
            self._outlets.alarms.push_sample([json.dumps(alarm_row(event))])

    def close(self) -> None:
        outlets = self._outlets
        if outlets:
            self._outlets = None
            last = replace(bed_status(outlets.bed, self._run), ended=not self._run.stalled)
            outlets.status.push_sample([last.to_json()])
            linger(outlets.status, outlets.alarms, outlets.scores, timeout_s=_LINGER_S)

    def _follow(self, run: RunStatus) -> None:
        """Send a heartbeat and a sample of the scores, if either is due."""
        before, self._run = self._run, run
        if self._outlets is None and run.description:
            self._outlets = _Outlets(run.description.name)
        outlets = self._outlets
        if outlets is None:
            return
        changed = (run.alarms, run.watch.state) != (before.alarms, before.watch.state)
        if changed or self._clock() >= self._beat_at + HEARTBEAT_S:
            self._beat_at = self._clock()
            outlets.status.push_sample([bed_status(outlets.bed, run).to_json()])
        # With each result of the detector, or each second of a stream that gives it none.
        update = run.results.get("seizure")
        if update and update is not before.results.get("seizure"):
            self._score(outlets, update.time_s)
        elif run.time_s >= self._scored_s + 1 and _current(run, "seizure", SeizureState) is None:
            self._score(outlets, run.time_s)

    def _score(self, outlets: "_Outlets", time_s: float) -> None:
        self._scored_s = self._run.time_s
        status = replace(bed_status(outlets.bed, self._run), time_s=time_s)
        scores = (getattr(status, name) for name in _SCORES)
        outlets.scores.push_sample([math.nan if s is None else float(s) for s in scores])


def bed_status(bed: str, run: RunStatus) -> BedStatus:
    """Sum up the run's status as the heartbeat that a ward receives."""
    status = BedStatus(
        bed,
        run.description.origin if run.description else None,
        run.time_s,
        tuple(_bed_alarm(alarm, run.description) for alarm in run.alarms.alarms[:MAX_ALARMS]),
        armed=run.watch.state == "watching",
        warming_up=run.watch.state == "warm-up",
        reason=_truncate(as_labelled(run.watch.reason, run.description)) or None,
        depression_reason=_why_absent(run, "depression"),
    )
    if run.alerts:
        seizure, end_s = run.alerts[-1]
        status = replace(status, seizure_s=max(float(end_s - seizure.onset_s), 0.0))
    state = _current(run, "seizure", SeizureState)
    if state:
        status = replace(
            status,
            likelihood=_finite_or_none(state.likelihood),
            likelihood_threshold=_finite_or_none(state.likelihood_threshold),
            energy_db=_finite_or_none(state.energy_db),
            energy_threshold_db=_finite_or_none(state.energy_threshold_db),
            burden_5min=min(float(state.burden_5min), 1.0),
        )
    quality = _current(run, "quality", SignalQuality)
    if quality:
        total = len(quality.channels)
        status = replace(status, channels=total, usable_channels=total - len(quality.unusable))
    update = run.results.get("findings")
    if update and isinstance(update.result, Findings):
        current = _current(run, "findings", Findings) and run.time_s - update.time_s <= CURRENT_S
        watched = update.result.watched if current else ()
        status = replace(status, findings_watched=watched, alarms_off=update.result.alarms_off)
    score = _current(run, "depression", DepressionScore)
    if score:
        reason = None if score.reason is None else _truncate(score.reason)
        status = replace(
            status,
            depression=_finite_or_none(score.probability),
            depression_reason=reason,
            depression_calibrated=score.calibrated,
        )
    return status


def _current(run: RunStatus, processor: str, kind: type) -> Any:
    """Return a processor's latest result if it is of this type, and not stale; else None."""
    update = None if run.lost or run.stalled else run.results.get(processor)
    return update.result if update and isinstance(update.result, kind) else None


def _why_absent(run: RunStatus, processor: str) -> str:
    """Give the reason to publish if this processor has no current result."""
    update = run.results.get(processor)
    if update is None:
        return "No result yet."
    if isinstance(update.result, Unavailable):
        return _truncate(update.result.reason)
    return "The analysis has stalled." if run.stalled else "The stream is lost."


class _Outlets:
    """A bed's three LSL outlets: scores, alarms and status."""

    def __init__(self, bed: str) -> None:
        self.bed = _truncate(bed)
        source_id = new_source_id()

        def outlet(suffix: str, kind: str, units: dict[str, str], value_format: str) -> Any:
            channels = [(label, kind, unit) for label, unit in units.items()]
            name = self.bed + suffix
            stream_id = source_id + suffix
            return open_outlet(
                make_info(name, kind, stream_id, channels, value_format=value_format)
            )

        self.scores = outlet("-scores", "Scores", _SCORES, "double64")
        self.alarms = outlet("-alarms", "Markers", {"alarm": "JSON"}, "string")
        self.status = outlet(STATUS_SUFFIX, STATUS_TYPE, {"status": "JSON"}, "string")


def _bed_alarm(alarm: Alarm, source: StreamDescription | None) -> BedAlarm:
    priority: Any = int(alarm.priority)
    return BedAlarm(
        _truncate(alarm.kind),
        _truncate(as_labelled(alarm.message, source)),
        priority,
        alarm.active,
        alarm.acknowledged,
        alarm.number,
        alarm.patient,
    )


def _truncate(text: str) -> str:
    """Cut text to the length that a heartbeat allows, and make it valid UTF-8."""
    return text[:MAX_TEXT_LENGTH].encode(errors="replace").decode()


def _finite_or_none(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
