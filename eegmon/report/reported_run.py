"""What every section of a report draws on."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from eegmon.report.drawing.axes import Axis, clock
from eegmon.report.drawing.figure import Figure
from eegmon.report.drawing.plot import Box, Plot
from eegmon.report.sections.alarms import Episode, episodes
from eegmon.results.corrections import BadChannel
from eegmon.results.evidence import store
from eegmon.results.evidence.cutting import cut_excerpt
from eegmon.results.evidence.excerpts import Excerpt, Interval, excerpt_name
from eegmon.results.origin import open_origin
from eegmon.results.reading import Results
from eegmon.results.stored import why_absent
from eegmon.settings import ReportSettings, Settings
from processors.engine.run_state import Backlog
from processors.seizure.results import Seizure
from replay.formats.detection import recorded_files
from replay.open import open_recording
from replay.recording import Recording
from replay.seizures.spans import LabelledSeizures, Span, labelled_seizures
from streamer.errors import EegmonError
from streamer.pooling import Columns
from streamer.times import DAY_S, Clock
from streamer.values import FloatArray, Gap, Marker

Value = TypeVar("Value")

_BATCH = 512
_PAUSE_STEPS = 2.5
_READING_SECTIONS = ("input", "filters", "quality", "seizure_labels")


@dataclass(frozen=True)
class ReportedRun:
    results: Results
    settings: ReportSettings
    eeg: Path | None = None
    """The recording that the results were made from, if the user has named it."""

    @property
    def source(self) -> dict[str, Any]:
        return self.results.summary.get("source") or {}

    @property
    def eeg_names(self) -> list[str]:
        return [c["name"] for c in self.source.get("channels", ()) if c["kind"] == "eeg"]

    @property
    def tallies(self) -> dict[str, dict[str, Any]]:
        """What each processor that was run gave, by name."""
        return self.results.summary.get("processors") or {}

    @cached_property
    def seizures(self) -> list[Seizure]:
        """Each with an end, if only that of the run."""
        end_s = self.results.duration_s
        return [replace(s, end_s=end_s) if s.end_s is None else s for s in self.results.seizures]

    @cached_property
    def labels(self) -> LabelledSeizures:
        """Those in the run. A recording that was given may have gained labels since."""
        markers = self._recording.markers if self.eeg and self._recording else self.markers
        found = labelled_seizures(markers, self._ran_with.seizure_labels.overrules)
        end_s = self.results.duration_s
        spans = (Span(a, min(b, end_s)) for a, b in found.spans if 0 <= a < end_s)
        return replace(found, spans=tuple(spans))

    @property
    def mains_hz(self) -> float | None:
        """As it was set."""
        return self._ran_with.filters.mains_hz

    def excerpt(self, interval: Interval) -> Excerpt | None:
        """From the folder's evidence, or else from the recording if that can be opened."""
        kept = self.evidence(excerpt_name(interval), Excerpt)
        # A reviewer may have moved the end of a label beyond what was kept for it.
        wanted_s = min(interval.shown_s[1], self.results.duration_s)
        short = kept and interval.raised_s is None and kept.end_s < wanted_s
        if (kept and not short) or not self._recording:
            return kept
        filters, quality = self._ran_with.filters, self._ran_with.quality
        return cut_excerpt(self._recording, interval, filters, quality)[0] or kept

    @cached_property
    def _ran_with(self) -> Settings:
        """The run's settings, as far as they decide how its EEG and labels are read."""
        stored = self.results.summary.get("settings", {})
        return Settings().changed(**{name: stored.get(name) for name in _READING_SECTIONS})

    @cached_property
    def _recording(self) -> Recording | None:
        if recording := open_origin(self.results, self.eeg):
            recording.correct_markers(self.results.corrections.markers_with_bad_spans)
        return recording

    @cached_property
    def damage(self) -> tuple[str, ...]:
        """A sentence on each damaged file of the folder, its own recording's included."""
        folder, found = self.results.folder, self.results.damage
        if folder and recorded_files(folder):
            try:
                return (*found, *open_recording(folder).damage)
            except EegmonError as error:
                return (*found, str(error).replace(str(folder), "The folder"))
        return found

    @cached_property
    def gaps(self) -> tuple[Gap, ...]:
        return self.results.gaps

    @cached_property
    def gap_s(self) -> float:
        return sum(gap.end_s - gap.start_s for gap in self.gaps)

    @cached_property
    def episodes(self) -> list[Episode]:
        return episodes(self.results.alarms)

    @cached_property
    def backlogs(self) -> list[Backlog]:
        """The spans that were judged late. Older folders have only the alarms of their stalls."""
        if (stored := self.results.summary.get("backlogs")) is not None:
            return [Backlog(row["start_s"], row["end_s"], row["cause"]) for row in stored]
        end_s = self.results.duration_s
        return [
            Backlog(stall.alarm.raised_s, stall.until_s(end_s), "monitor_stalled")
            for stall in self.episodes
            if stall.alarm.kind == "monitor_stalled"
        ]

    @cached_property
    def delays_s(self) -> list[float]:
        """For each of `seizures`, how much later than its `raised_s` the alert really came."""
        return [row.get("late_s", 0.0) for row in self.results.summary["seizures"]]

    @cached_property
    def time_axis(self) -> Axis:
        return clock(0, self.results.duration_s, self.clock)

    @cached_property
    def clock(self) -> Clock:
        return Clock(self.results.start_time_s if self.settings.time_of_day else None)

    def when(self, time_s: float) -> str:
        """With its day, in a run so long that a time of day comes twice."""
        twice = self.clock.start_time_s is not None and self.results.duration_s >= DAY_S
        return self.clock.text(time_s) + (f" (day {self.clock.day(time_s) + 1})" if twice else "")

    @cached_property
    def markers(self) -> list[Marker]:
        """As they were corrected, with the bad channels."""
        corrections = self.results.corrections
        marks = [
            replace(b.marker, text=f"{b.channel} marked bad") for b in corrections.of(BadChannel)
        ]
        return corrections.markers([*self.results.markers, *marks])

    def rows(self, processor: str) -> Iterator[dict[str, Any]]:
        """Its results in updates.jsonl, without the lines that stand in for one."""
        rows = self.results.rows(processor) if processor in self.tallies else ()
        return (row for row in rows if "unavailable" not in row and "skipped" not in row)

    def course(
        self, processor: str, numbers: Callable[[dict[str, Any]], list[Any]], count: int
    ) -> tuple[FloatArray, FloatArray]:
        """Times, and (`count`, time) means of each row's numbers, with NaN where rows paused."""
        columns = Columns(self.results.duration_s, 1.0, (count,))
        for rows in batches(self.rows(processor)):
            columns.add([row["time_s"] for row in rows], [numbers(row) for row in rows])
        known = np.isfinite(columns.peak).any(axis=1)
        times_s, means = columns.centres_s[known], columns.mean[known].T
        steps_s = np.diff(times_s)
        usual_s = np.median(steps_s) if steps_s.size else 0
        after = np.flatnonzero(steps_s > _PAUSE_STEPS * usual_s) + 1
        return np.insert(times_s, after, np.nan), np.insert(means, after, np.nan, axis=1)

    def evidence(self, name: str, kind: type[Value]) -> Value | None:
        folder = self.results.folder
        return store.load(store.evidence_path(folder, name), kind) if folder else None

    def why_absent(self, processor: str) -> str:
        """A sentence for a section that has nothing to show."""
        return why_absent(self.results, processor)

    def whole_run(self, figure: Figure, box: Box, y: Axis, title: str, *, bare: bool) -> Plot:
        """A plot over the whole run, with its gaps."""
        plot = figure.plot(box, self.time_axis, y, title, bare=bare)
        self.mark_gaps(plot)
        return plot

    def mark_gaps(self, plot: Plot) -> None:
        plot.spans([gap.start_s for gap in self.gaps], [gap.end_s for gap in self.gaps], "gap")


def batches(items: Iterable[Value]) -> Iterator[list[Value]]:
    """Group a long run's rows into lists, so that they are never all in memory."""
    remaining = iter(items)
    while batch := list(islice(remaining, _BATCH)):
        yield batch


def length_s(seizure: Seizure) -> float:
    return (seizure.end_s or seizure.onset_s) - seizure.onset_s
