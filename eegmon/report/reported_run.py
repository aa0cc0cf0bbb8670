"""What every section of a report draws on."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from eegmon.report.columns import Columns, batches
from eegmon.report.drawing.axes import Axis, clock
from eegmon.report.drawing.figure import Figure
from eegmon.report.drawing.plot import Box, Plot
from eegmon.report.settings import ReportSettings
from eegmon.results.evidence import store
from eegmon.results.reading import Results
from processors.seizure.results import Seizure
from streamer.values import FloatArray, Gap

Value = TypeVar("Value")

_PAUSE_STEPS = 2.5


@dataclass(frozen=True)
class ReportedRun:
    results: Results
    settings: ReportSettings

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
    def gaps(self) -> tuple[Gap, ...]:
        return self.results.gaps

    @cached_property
    def gap_s(self) -> float:
        return sum(gap.end_s - gap.start_s for gap in self.gaps)

    @cached_property
    def time_axis(self) -> Axis:
        return clock(0, self.results.duration_s)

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
        if not (tally := self.tallies.get(processor)):
            return f"The {processor} processor was not run."
        if tally["results"]:
            return f"What the {processor} processor stored is missing from the folder, or damaged."
        if tally["skipped"]:
            return f"The {processor} processor skipped every window under overload."
        short = f"No unbroken stretch of EEG was long enough for the {processor} processor."
        return tally["reason"] or short

    def whole_run(self, figure: Figure, box: Box, y: Axis, title: str, *, bare: bool) -> Plot:
        """A plot over the whole run, with its gaps."""
        plot = figure.plot(box, self.time_axis, y, title, bare=bare)
        self.mark_gaps(plot)
        return plot

    def mark_gaps(self, plot: Plot) -> None:
        plot.spans([gap.start_s for gap in self.gaps], [gap.end_s for gap in self.gaps], "gap")


def length_s(seizure: Seizure) -> float:
    return (seizure.end_s or seizure.onset_s) - seizure.onset_s
