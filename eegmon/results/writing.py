"""The sink that writes a result folder, so that a kill at any moment leaves it readable."""

import json
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from eegmon.results import files
from eegmon.results.folder import ResultFolder
from eegmon.results.rows import alarm_row, plain, update_row
from eegmon.results.summary import Summary, events_tsv
from processors.alarm_kinds import PROCESSOR_FAILED
from processors.engine.alarms import AlarmEvent
from processors.engine.events import Event, OperatorState, SignalCheck
from processors.engine.run_state import RunStatus
from processors.engine.scheduler import failure
from processors.protocol import Condition, Update
from streamer.values import Gap, Marker, Note, Segment

_CHECKPOINT_S = 1.0
_LOGS = (files.ALARMS, files.MARKERS, files.GAPS, files.UPDATES)


class ResultWriter:
    """Writes alarms and markers at once, and all else each second.

    A refused write raises `OSError` and loses nothing: the next checkpoint tries again. A result
    that cannot be put into a row goes to `complain`, with its processor's name. Close this sink
    after the folder's other sinks, since it checks and syncs their files too.
    """

    WANTED = (Segment, Gap, Marker, Note, Update, SignalCheck, AlarmEvent, RunStatus, OperatorState)

    def __init__(
        self,
        folder: ResultFolder,
        summary: Summary,
        complain: Callable[[str, Condition], None],
        origin: Mapping[str, object] | None = None,
    ) -> None:
        self._folder = folder
        self._summary = summary
        self._complain = complain
        self._origin = origin
        self._updates = folder.log(files.UPDATES)
        self._logs: tuple[str, ...] = _LOGS
        self._gaps: list[Gap] = []
        self._dropped_by_queue: Callable[[], int] = lambda: 0
        self._events = ""
        self._due = float("-inf")

    def count_unwritten(self, dropped_by_queue: Callable[[], int]) -> None:
        """Set the function that counts the updates which a full queue dropped on their way here."""
        self._dropped_by_queue = dropped_by_queue

    def handle(self, event: Event) -> None:
        self._summary.handle(event)
        match event:
            case Update():
                self._add_update(event)
            case SignalCheck():
                self._add_check(event)
            case Gap():
                self._gaps.append(event)
                self._folder.log(files.GAPS).add(plain(event))
            case Marker():
                self._folder.log(files.MARKERS).add(plain(event))
                self._folder.flush(files.MARKERS)
            case AlarmEvent():
                self._folder.log(files.ALARMS).add(alarm_row(event))
                if event.alarm.patient:
                    self._due = float("-inf")
                self._folder.flush(files.ALARMS)
            case RunStatus() if self._folder.is_placed and time.monotonic() >= self._due:
                self._checkpoint()

    def close(self) -> None:
        if not self._folder.is_placed:
            return
        summary = self._unfinished_summary()
        try:
            self._folder.claim()
            for name in self._logs:
                self._folder.log(name).flush()
            self._folder.replace(files.EVENTS, events_tsv(summary))
            lost = self._folder.finish()
            if lost:
                summary["lost"] = lost
            summary["gaps"] = plain([*self._gaps, *self._summary.open_gap])
            summary["complete"] = not (lost or self._summary.status.stalled)
        finally:
            self._write_summary(summary, final=True)

    def _add_update(self, update: Update) -> None:
        try:
            row = update_row(update)
            if row:
                self._updates.add(row)
        except Exception as error:
            failed = failure(update.processor, error)
            self._updates.add(update_row(replace(update, result=failed)))
            self._complain(update.processor, PROCESSOR_FAILED.condition(failed.reason))

    def _add_check(self, check: SignalCheck) -> None:
        """Log a check of the signal as the quality processor would, in a file made on demand."""
        row = update_row(Update(check.time_s, "quality", check.result))
        if row:
            self._logs = (*_LOGS, files.SIGNAL_CHECKS)
            self._folder.log(files.SIGNAL_CHECKS).add(row)

    def _checkpoint(self) -> None:
        """Flush the logs, and rewrite the events table and the unfinished summary."""
        self._due = time.monotonic() + _CHECKPOINT_S
        summary = self._unfinished_summary()
        try:
            self._folder.flush(*self._logs)
            events, path = events_tsv(summary), self._folder.path / files.EVENTS
            if events != self._events or files.newest(path) != path:
                self._folder.replace(files.EVENTS, events)
                self._events = events
        finally:
            self._write_summary(summary, final=False)

    def _unfinished_summary(self) -> dict[str, Any]:
        summary = self._summary.as_json() | {"complete": False}
        if self._origin:
            summary["input"] = self._origin
        unwritten = self._updates.dropped + self._dropped_by_queue()
        if unwritten:
            summary["unwritten_updates"] = unwritten
        return summary

    def _write_summary(self, summary: dict[str, Any], *, final: bool) -> None:
        self._folder.claim()
        summary["files"] = self._folder.listing(logs_only=not final)
        text = json.dumps(summary, indent=1, ensure_ascii=False) + "\n"
        files.replace_file(
            self._folder.path / files.SUMMARY, text, durable=final and self._folder.durable
        )
