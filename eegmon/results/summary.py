"""The outcome of a run so far, as summary.json and events.tsv hold them."""

import platform
from collections import deque
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

from eegmon.pipelines import models_used
from eegmon.printing import NOTICE, spreadsheet_text
from eegmon.results.files import FORMAT
from eegmon.results.rows import plain
from eegmon.results.stored import StoredRun, why_no_results
from eegmon.settings import Settings
from processors.batch import AnyProcessor
from processors.depression.results import CAVEAT
from processors.engine.events import Event
from processors.engine.run_state import Alert, Backlog, RunStatus
from processors.findings.results import HOP_S, Findings
from processors.findings.summary import FindingsSummary
from processors.protocol import Skipped, Unavailable, Update
from streamer.times import Clock
from streamer.values import Gap, Note, Segment, StreamDescription

_MOST_NOTES = 100
_LATEST_GAPS = 20
_LIBRARIES = ("eegmon", "numpy", "scipy", "numba", "pylsl")
_SCORE_FIELDS = (
    *("probability", "spread", "windows", "dropped", "reason"),
    *("layout", "calibrated", "controls", "controls_below", "norms", "other_equipment"),
)
_EVENT_COLUMNS = "onset duration eventType confidence channels dateTime recordingDuration"


class Summary:
    """Follows a run's events, and gathers the content of summary.json."""

    def __init__(self, settings: Settings, processors: Sequence[AnyProcessor]) -> None:
        self._provenance = {
            "settings": settings.model_dump(mode="json"),
            "versions": {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
            "models": plain(models_used(processors)),
        }
        self._processors: dict[str, dict[str, Any]] = {
            processor.name: {"results": 0, "skipped": 0, "reason": None} for processor in processors
        }
        self._description: StreamDescription | None = None
        self._notes: dict[str, None] = {}
        self._gaps: deque[Gap] = deque(maxlen=_LATEST_GAPS)
        self._score: object = None
        self._findings = FindingsSummary()
        self._findings_until_s: float | None = None
        self._sender = 0
        self._ended_alerts: list[dict[str, object]] = []
        self.status = RunStatus()

    def handle(self, event: Event) -> None:
        match event:
            case RunStatus():
                self.status = event
            case Update():
                self._count(event)
            case Gap():
                self._gaps.append(event)
            case Segment():
                if event.sender != self._sender:
                    self._sender = event.sender
                    self._score = None
                self._describe(event.description)
            case Note() if len(self._notes) < _MOST_NOTES:
                self._notes[event.message] = None

    @property
    def open_gap(self) -> list[Gap]:
        """The time since the last sample of a stream that is lost, if any has passed."""
        status = self.status
        return [Gap(status.received_s, status.time_s)] if status.time_s > status.received_s else []

    def as_json(self) -> dict[str, Any]:
        """Return the content of summary.json as it stands now.

        It lists only the latest gaps, so that its cost does not grow with a poor link.
        """
        status = self.status
        self._ended_alerts += map(self._alert_row, status.alerts[len(self._ended_alerts) : -1])
        outcome = {
            "duration_s": status.time_s,
            "samples": status.samples,
            "gaps": [*self._gaps, *self.open_gap],
            "armed_s": status.armed_s,
            "backlogs": status.backlogs,
            "watch": status.watch,
            "seizures": None,
            **self._background_and_findings(),
            "depression": self._depression(),
            "processors": self._processors,
        }
        seizures = [*self._ended_alerts, *map(self._alert_row, status.alerts[-1:])]
        head = {"format": FORMAT, "notice": NOTICE, "source": self._source()}
        return {**head, **plain(outcome), "seizures": seizures, **self._provenance}

    def _alert_row(self, alert: Alert) -> dict[str, object]:
        facts = {"end_s": alert.end_s, "ended": alert.seizure.end_s is not None}
        late_s = self.status.late_alerts.get(alert.seizure.raised_s)
        if late_s:
            facts["late_s"] = late_s
        return {**plain(alert.seizure), **plain(facts)}

    def _describe(self, description: StreamDescription) -> None:
        """Keep the stream's first description, unless its electrodes have since been named."""
        first = self._description or description
        same = not self._sender and len(first.channels) == len(description.channels)
        if same and _has_positions(description) and not _has_positions(first):
            self._notes = {note: None for note in self._notes if note not in first.notes}
            first = description
        self._description = first
        self._notes |= dict.fromkeys(description.notes)

    def _count(self, update: Update) -> None:
        """Tally a processor's result, skipped window or refusal."""
        result = update.result
        tally = self._processors[update.processor]
        if isinstance(result, Skipped):
            tally["skipped"] = result.skipped
        elif isinstance(result, Unavailable):
            tally["reason"] = result.reason
        else:
            tally["results"] += 1
            if update.processor == "depression":
                self._score = result
            elif update.processor == "findings" and isinstance(result, Findings):
                self._findings.add(result)
                self._findings_until_s = update.time_s

    def _background_and_findings(self) -> dict[str, object]:
        """The keys of the findings. Without a result they are null, which is not "none found"."""
        until_s = self._findings_until_s
        if until_s is None:
            reason = why_no_results("findings", self._processors.get("findings"))
            reason = reason or "A plug-in ran in place of the findings processor."
            return dict.fromkeys(["background", "findings", "prevalence"]) | {
                "not_judged": [reason]
            }
        end_s = end_of_findings_s(until_s, self.status.received_s)
        return {
            "background": self._findings.background.row(),
            "findings": self._findings.episodes(end_s),
            "prevalence": self._findings.prevalence(end_s),
            "not_judged": [limit.value for limit in self._findings.limits],
        }

    def _depression(self) -> dict[str, object]:
        score = {name: getattr(self._score, name, None) for name in _SCORE_FIELDS}
        if self._score is None:
            tally = self._processors.get("depression", {"reason": "Its processor was not run."})
            reason = tally["reason"] or "No whole window was analysed."
            score |= {"windows": 0, "dropped": 0, "reason": reason}
            score |= {"calibrated": False, "other_equipment": False}
        measurement = getattr(self._score, "measurement", None)
        if measurement:
            score["measurement"] = measurement.model_dump()
        return score | {"notice": CAVEAT}

    def _source(self) -> dict[str, object] | None:
        if self._description is None:
            return None
        start_time_s = self._description.start_time_s
        return {
            "name": self._description.name,
            "origin": self._description.origin,
            "start_time": None if start_time_s is None else Clock(start_time_s).text(0),
            "rate_hz": self._description.rate_hz,
            "channels": [
                {"label": c.label, "name": c.name, "kind": c.kind}
                for c in self._description.channels
            ],
            "notes": list(self._notes),
        }


def end_of_findings_s(last_result_s: float, last_sample_s: float) -> float:
    """The end of an episode that was under way at the findings' last result.

    That is the last sample, unless the processor had fallen silent before it.
    """
    return last_sample_s if last_sample_s - last_result_s <= 2 * HOP_S else last_result_s


def stored_backlogs(results: StoredRun) -> tuple[Backlog, ...] | None:
    """The spans that a run judged late, or None for an older folder, which lists none."""
    rows = results.summary.get("backlogs")
    if rows is None:
        return None
    return tuple(Backlog(row["start_s"], row["end_s"], row["cause"]) for row in rows)


def _has_positions(description: StreamDescription) -> bool:
    return any(channel.electrode for channel in description.channels)


def events_tsv(summary: Mapping[str, Any]) -> str:
    """Format a summary's seizures as a table in SzCORE's columns.

    The date is left out, since it can identify a patient.
    """
    duration_s = summary["duration_s"]
    events = [
        (
            seizure["onset_s"],
            seizure["end_s"] - seizure["onset_s"],
            "sz",
            "n/a" if seizure["confidence"] is None else f"{seizure['confidence']:.2f}",
            spreadsheet_text(",".join(seizure["channels"])).replace('"', "'") or "n/a",
        )
        for seizure in summary["seizures"]
    ] or [(0.0, duration_s, "bckg", "n/a", "n/a")]
    rows = [
        (f"{at:.2f}", f"{length:.2f}", *rest, "n/a", f"{duration_s:.2f}")
        for at, length, *rest in events
    ]
    return "".join("\t".join(row) + "\n" for row in [_EVENT_COLUMNS.split(), *rows])
