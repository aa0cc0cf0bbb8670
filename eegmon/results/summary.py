"""What a run has found so far, as summary.json and events.tsv hold it."""

import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any

from eegmon.lineup import models_used
from eegmon.printing import NOTICE, spreadsheet_text
from eegmon.results.files import FORMAT
from eegmon.results.rows import plain
from eegmon.settings import Settings
from processors.events import Event
from processors.protocol import Processor, Skipped, Unavailable, Update
from processors.seizure.results import Seizure, SeizureState
from streamer.values import Chunk, Gap, Note, Segment, Silence, StreamDescription

_MOST_NOTES = 100
_LIBRARIES = ("eegmon", "numpy", "scipy", "numba", "pylsl")
_SCORE_FIELDS = ("probability", "spread", "windows", "dropped", "reason")
_EVENT_COLUMNS = "onset duration eventType confidence channels dateTime recordingDuration"


class Summary:
    """Follows a run's events."""

    def __init__(self, settings: Settings, processors: Sequence[Processor]) -> None:
        self._provenance = {
            "settings": settings.model_dump(mode="json"),
            "versions": {"python": platform.python_version()} | {n: version(n) for n in _LIBRARIES},
            "models": plain(models_used(processors)),
        }
        self._processors: dict[str, dict[str, Any]] = {
            processor.name: {"results": 0, "skipped": 0, "reason": None} for processor in processors
        }
        self._first: StreamDescription | None = None
        self._notes: dict[str, None] = {}
        self._rate_hz = 1.0
        self._samples = 0
        self._received_s = self._duration_s = 0.0
        self._gaps: list[Gap] = []
        self._seizures: dict[float, Seizure] = {}
        self._armed_s = 0.0
        self._armed_at: float | None = None
        self._score: object = None

    def handle(self, event: Event) -> None:
        match event:
            case Chunk():
                self._samples += event.samples.shape[1]
                self._received_s = event.start_s + event.samples.shape[1] / self._rate_hz
                self._duration_s = self._received_s
            case Update():
                self._count(event)
            case Segment():
                self._first = self._first or event.description
                self._notes |= dict.fromkeys(event.description.notes)
                self._gaps += self._gap_until(event.start_s)
                self._rate_hz, self._armed_at = event.description.rate_hz, None
                self._received_s = self._duration_s = event.start_s
            case Silence():
                self._duration_s = max(self._duration_s, event.time_s)
            case Note() if len(self._notes) < _MOST_NOTES:
                self._notes[event.message] = None

    def as_json(self) -> dict[str, Any]:
        findings = {
            "duration_s": self._duration_s,
            "samples": self._samples,
            "gaps": [*self._gaps, *self._gap_until(self._duration_s)],
            "armed_s": self._armed_s,
            "seizures": [self._seizure(seizure) for seizure in self._seizures.values()],
            "depression": self._depression(),
            "processors": self._processors,
        }
        head = {"format": FORMAT, "notice": NOTICE, "source": self._source()}
        return {**head, **plain(findings), **self._provenance}

    def _count(self, update: Update) -> None:
        result, tally = update.result, self._processors[update.processor]
        if isinstance(result, Skipped):
            tally["skipped"] = result.skipped
        elif isinstance(result, Unavailable):
            tally["reason"] = result.reason
        else:
            tally["results"] += 1
            if update.processor == "depression":
                self._score = result
            if isinstance(result, SeizureState):
                self._follow_detector(result, update.time_s)

    def _follow_detector(self, state: SeizureState, time_s: float) -> None:
        if state.armed and self._armed_at is not None:
            self._armed_s += time_s - self._armed_at
        self._armed_at = time_s if state.armed else None
        if state.seizure:
            self._seizures[state.seizure.raised_s] = state.seizure

    def _gap_until(self, time_s: float) -> list[Gap]:
        missed = time_s - self._received_s > 0.5 / self._rate_hz
        return [Gap(self._received_s, time_s)] if missed else []

    def _seizure(self, seizure: Seizure) -> dict[str, object]:
        """One whose end was not seen lasts to the end of its samples."""
        later = (gap.start_s for gap in self._gaps if gap.start_s >= seizure.raised_s)
        end_s = next(later, self._received_s) if seizure.end_s is None else seizure.end_s
        return {**plain(seizure), "end_s": end_s, "ended": seizure.end_s is not None}

    def _depression(self) -> dict[str, object]:
        score = {name: getattr(self._score, name, None) for name in _SCORE_FIELDS}
        if self._score is None:
            tally = self._processors.get("depression", {"reason": "Its processor was not run."})
            reason = tally["reason"] or "No whole window was analysed."
            score |= {"windows": 0, "dropped": 0, "reason": reason}
        return score | {"notice": "A research measure, not a diagnosis."}

    def _source(self) -> dict[str, object] | None:
        if self._first is None:
            return None
        return {
            "name": self._first.name,
            "origin": self._first.origin,
            "rate_hz": self._first.rate_hz,
            "channels": [
                {"label": c.label, "name": c.name, "kind": c.kind} for c in self._first.channels
            ],
            "notes": list(self._notes),
        }


def events_tsv(summary: Mapping[str, Any]) -> str:
    """The seizures in SzCORE's columns. The date is left out, since it can identify a patient."""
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
