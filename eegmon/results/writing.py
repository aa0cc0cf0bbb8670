"""The sink that writes a result folder, so that a kill at any moment leaves it readable."""

import json
import time
from collections.abc import Mapping
from pathlib import Path

from eegmon.results import files
from eegmon.results.rows import alarm_row, plain, update_row
from eegmon.results.summary import Summary, events_tsv
from processors.alarms import AlarmEvent
from processors.events import Event
from processors.protocol import Update
from streamer.errors import EegmonError
from streamer.values import Marker

_CHECKPOINT_S = 1.0


def refuse_to_overwrite(folder: Path) -> None:
    if folder.is_file():
        raise EegmonError(f"{folder} is a file; give a folder for the results.")
    if files.holds_results(folder):
        raise EegmonError(f"{folder} already holds results, which stay; give another folder.")


class ResultWriter:
    """Writes alarms and markers at once, and all else each second.

    A refused write raises `OSError` and loses nothing: the next checkpoint tries again.
    """

    def __init__(
        self, folder: Path, summary: Summary, origin: Mapping[str, str] | None = None
    ) -> None:
        self._folder = folder
        self._summary = summary
        self._origin = origin
        self._alarms = files.JsonLines(folder / files.ALARMS)
        self._markers = files.JsonLines(folder / files.MARKERS)
        self._updates = files.JsonLines(folder / files.UPDATES)
        self._events = ""
        self._due = float("-inf")

    def handle(self, event: Event) -> None:
        self._summary.handle(event)
        match event:
            case Update() if row := update_row(event):
                self._updates.add(row)
            case Marker():
                self._markers.add(plain(event))
                self._markers.flush()
            case AlarmEvent():
                self._alarms.add(alarm_row(event))
                self._alarms.flush()
                self._due = float("-inf") if not event.alarm.technical else self._due
        if time.monotonic() >= self._due:
            self._checkpoint(complete=False)

    def close(self) -> None:
        self._checkpoint(complete=True)

    def _checkpoint(self, *, complete: bool) -> None:
        self._due = time.monotonic() + _CHECKPOINT_S
        self._folder.mkdir(parents=True, exist_ok=True)
        summary = self._summary.as_json() | {"complete": False}
        if self._origin:
            summary["input"] = self._origin
        if self._updates.dropped:
            summary["unwritten_updates"] = self._updates.dropped
        self._alarms.flush()
        try:
            self._markers.flush()
            if (events := events_tsv(summary)) != self._events:
                files.replace_file(self._folder / files.EVENTS, events)
                self._events = events
            self._updates.flush()
            summary["complete"] = complete
        finally:
            text = json.dumps(summary, indent=1, ensure_ascii=False) + "\n"
            files.replace_file(self._folder / files.SUMMARY, text)
