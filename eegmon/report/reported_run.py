"""The run that a report describes, with the facts and plots that its sections share."""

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
from eegmon.results import files
from eegmon.results.corrections import BadChannel
from eegmon.results.evidence import store
from eegmon.results.evidence.excerpts import Excerpt, Interval, cut_excerpt, excerpt_name
from eegmon.results.origin import open_origin
from eegmon.results.reading import Results, source_electrodes
from eegmon.results.stored import log_rows, why_absent
from eegmon.results.summary import stored_backlogs
from eegmon.settings import ReportSettings, Settings
from processors.engine.run_state import Backlog
from processors.seizure.results import Seizure
from replay.formats.detection import recorded_files
from replay.open import open_recording
from replay.recording import Recording
from replay.seizures.spans import LabelledSeizures, Span, labelled_seizures
from streamer.channels import as_labelled
from streamer.errors import EegmonError
from streamer.pooling import Columns
from streamer.times import DAY_S, Clock
from streamer.values import Channel, FloatArray, Gap, Marker

Value = TypeVar("Value")

_BATCH = 512
_PAUSE_STEPS = 2.5
_READING_SECTIONS = ("input", "filters", "quality", "seizure_labels")


@dataclass(frozen=True)
class ReportedRun:
    """A result folder, read for its report with the report's settings."""

    results: Results
    settings: ReportSettings
    eeg: Path | None = None
    """The recording that the results were made from, if the user has named it."""

    @property
    def source(self) -> dict[str, Any]:
        """The summary's description of the stream or file."""
        return self.results.summary.get("source") or {}

    @property
    def eeg_names(self) -> list[str]:
        return [c["name"] for c in self.source.get("channels", ()) if c["kind"] == "eeg"]

    def labelled(self, text: str) -> str:
        """Rewrite the electrodes in one of eegmon's own texts as the recording names them."""
        return as_labelled(text, self._electrodes)

    def all_labelled(self, texts: Iterable[str]) -> tuple[str, ...]:
        return tuple(map(self.labelled, texts))

    @cached_property
    def _electrodes(self) -> tuple[Channel, ...]:
        return source_electrodes(self.results)

    @property
    def tallies(self) -> dict[str, dict[str, Any]]:
        """The summary's counts for each processor that was run, by name."""
        return self.results.summary.get("processors") or {}

    @cached_property
    def seizures(self) -> list[Seizure]:
        """The detected seizures. One whose end was not seen ends with the run."""
        end_s = self.results.duration_s
        return [replace(s, end_s=end_s) if s.end_s is None else s for s in self.results.seizures]

    @cached_property
    def labels(self) -> LabelledSeizures:
        """The labelled seizures within the run.

        They are read from the recording if the user names it, since it may have gained labels.
        """
        markers = self._recording.markers if self.eeg and self._recording else self.markers
        found = labelled_seizures(markers, self._run_settings.seizure_labels.overrules)
        end_s = self.results.duration_s
        spans = (Span(a, min(b, end_s)) for a, b in found.spans if 0 <= a < end_s)
        return replace(found, spans=tuple(spans))

    @property
    def mains_hz(self) -> float | None:
        """The mains frequency that the user set; None if it was left to be detected."""
        return self._run_settings.filters.mains_hz

    def excerpt(self, interval: Interval) -> Excerpt | None:
        """An interval's EEG, from the folder's evidence or else from the recording, if any."""
        stored = self.evidence(excerpt_name(interval), Excerpt)
        # A reviewer may have moved the end of a label beyond what was stored for it.
        wanted_s = min(interval.shown_s[1], self.results.duration_s)
        is_label = interval.raised_s is None
        if stored and not (is_label and stored.end_s < wanted_s):
            return stored
        if not self._recording:
            return stored
        filters, quality = self._run_settings.filters, self._run_settings.quality
        return cut_excerpt(self._recording, interval, filters, quality)[0] or stored

    @cached_property
    def _run_settings(self) -> Settings:
        """The run's settings, as far as they decide how its EEG and labels are read."""
        stored = self.results.summary.get("settings", {})
        return Settings().changed(**{name: stored.get(name) for name in _READING_SECTIONS})

    @cached_property
    def _recording(self) -> Recording | None:
        """The recording behind the results, with the reviewer's markers, if it can be opened."""
        recording = open_origin(self.results, self.eeg)
        if recording:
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
        """The total length of the gaps."""
        return sum(gap.end_s - gap.start_s for gap in self.gaps)

    @cached_property
    def episodes(self) -> list[Episode]:
        """The run's alarms, each from when it was raised until it cleared."""
        return episodes(self.results.alarms)

    @cached_property
    def backlogs(self) -> list[Backlog]:
        """The spans that were judged late. Older folders have only the alarms of their stalls."""
        stored = stored_backlogs(self.results)
        if stored is not None:
            return list(stored)
        end_s = self.results.duration_s
        return [
            Backlog(stall.alarm.raised_s, stall.until_s(end_s), "monitor_stalled")
            for stall in self.episodes
            if stall.alarm.kind == "monitor_stalled"
        ]

    @cached_property
    def delays_s(self) -> list[float]:
        """The delay of each alert in `seizures`: how long after `raised_s` it really came."""
        return [row.get("late_s", 0.0) for row in self.results.summary["seizures"]]

    @cached_property
    def time_axis(self) -> Axis:
        return clock(0, self.results.duration_s, self.clock)

    @cached_property
    def clock(self) -> Clock:
        return Clock(self.results.start_time_s if self.settings.time_of_day else None)

    def when(self, time_s: float) -> str:
        """Format a time of the run, with its day if the same time of day comes twice."""
        text = self.clock.text(time_s)
        if self.clock.start_time_s is not None and self.results.duration_s >= DAY_S:
            return f"{text} (day {self.clock.day(time_s) + 1})"
        return text

    @cached_property
    def markers(self) -> list[Marker]:
        """The markers as the reviewer corrected them, and one for each channel marked bad."""
        corrections = self.results.corrections
        marks = [
            replace(b.marker, text=f"{self.labelled(b.channel)} marked bad")
            for b in corrections.of(BadChannel)
        ]
        return corrections.markers([*self.results.markers, *marks])

    def rows(self, processor: str) -> Iterator[dict[str, Any]]:
        """A processor's results in updates.jsonl, without the lines that only give a reason."""
        if processor not in self.tallies:
            return iter(())
        rows = self.results.rows(processor)
        return (row for row in rows if "unavailable" not in row and "skipped" not in row)

    def quality_rows(self) -> Iterator[dict[str, Any]]:
        """The rows on signal quality: its processor's, or else the checks made without it."""
        if "quality" in self.tallies:
            return self.rows("quality")
        return log_rows(self.results, files.SIGNAL_CHECKS)

    def course(
        self, processor: str, numbers: Callable[[dict[str, Any]], list[Any]], count: int
    ) -> tuple[FloatArray, FloatArray]:
        """Pool `count` numbers from each of a processor's rows into curves over the run.

        Returns the times and the (`count`, time) means, with NaN where the rows paused.
        """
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
        """Load a file of the folder's evidence; None if it is missing or damaged."""
        folder = self.results.folder
        return store.load(store.evidence_path(folder, name), kind) if folder else None

    def why_absent(self, processor: str) -> str:
        """The sentence that says why a processor's section has nothing to show."""
        return self.labelled(why_absent(self.results, processor))

    def whole_run(self, figure: Figure, box: Box, y: Axis, title: str, *, bare: bool) -> Plot:
        """Add a plot whose x axis is the whole run, with the gaps shaded."""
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
    """A seizure's length, which is zero while it has no end."""
    return (seizure.end_s or seizure.onset_s) - seizure.onset_s
