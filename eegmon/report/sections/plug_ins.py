"""The numbers of each processor that has no section of its own, over the run."""

from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from markupsafe import Markup

from dashboard.state.history import numbers_in
from eegmon.report.drawing import axes
from eegmon.report.drawing.figure import Figure
from eegmon.report.reported_run import ReportedRun

_MOST_NUMBERS = 8
_ROWS_SEARCHED = 1000


@dataclass(frozen=True)
class PlugInSection:
    processor: str
    figure: Markup | None
    """None if its rows hold no number."""
    left_out: int


def plug_in_section(run: ReportedRun, processor: str) -> PlugInSection:
    found = {n: None for row in islice(run.rows(processor), _ROWS_SEARCHED) for n in _numbers(row)}
    if not (names := [*found][:_MOST_NUMBERS]):
        return PlugInSection(processor, None, 0)
    times_s, means = run.course(processor, lambda row: [*map(_numbers(row).get, names)], len(names))
    figure = Figure("A processor's numbers over the run")
    for name, values in zip(names, means, strict=True):
        plot = run.whole_run(
            figure, figure.below(64), axes.fitted(values), name, bare=name != names[-1]
        )
        (plot.line if np.isfinite(values).sum() > 30 else plot.dots)(times_s, values, "accent")
    return PlugInSection(processor, figure.svg(), len(found) - len(names))


def _numbers(row: dict[str, Any]) -> dict[str, float]:
    return {name: value for name, value in numbers_in(row) if name != "time_s"}
