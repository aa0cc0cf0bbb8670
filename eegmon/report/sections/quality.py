"""The report's section on each channel's signal quality over the run."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any

import numpy as np
from markupsafe import Markup

from eegmon.report.drawing import axes
from eegmon.report.drawing.figure import Figure
from eegmon.report.drawing.pictures import Colours
from eegmon.report.reported_run import ReportedRun
from processors.quality.states import Quality
from streamer.pooling import Columns
from streamer.values import FloatArray

_STATES = list(Quality)
# The grade of each state: 0 is good, 1 is noisy but usable, and 2 is unusable.
_GRADES = np.select([[q is Quality.GOOD for q in _STATES], [q.usable for q in _STATES]], [0, 1], 2)
# The classes of the same names in figures.css have these colours.
_GRADE_COLOURS = {"good": "#d5ecdf", "noisy": "#f0b94d", "unusable": "#4a2545"}
_MOST_ROWS = 32


@dataclass(frozen=True)
class ChannelQuality:
    """A channel's signal quality, as shares of the time that was judged."""

    name: str
    usable: float
    """The share of the time in which the channel was usable."""
    flags: dict[str, float]
    """The share of each state other than good, the largest first."""


@dataclass(frozen=True)
class QualitySection:
    """The report's section on signal quality."""

    channels: list[ChannelQuality]
    """The channels, the worst first. There are none if `absent` gives a reason."""
    mains_hz: float | None = None
    figure: Markup | None = None
    absent: str | None = None

    @property
    def usable(self) -> float:
        return float(np.mean([channel.usable for channel in self.channels]))

    @property
    def flagged(self) -> list[ChannelQuality]:
        return [channel for channel in self.channels if channel.flags]


def quality_section(run: ReportedRun) -> QualitySection:
    names = run.eeg_names
    columns = Columns(run.results.duration_s, 1.0, (len(names),))
    spent_s = np.zeros((len(names), len(_STATES)))
    mains_hz = None
    for start_s, stop_s, row in _stretches(run):
        states = [_STATES.index(row["flagged"].get(name, Quality.GOOD)) for name in names]
        spent_s[range(len(names)), states] += stop_s - start_s
        times_s = [*np.arange(start_s, stop_s, columns.width_s), stop_s - 1e-6]
        columns.add(times_s, np.tile(_GRADES[states], (len(times_s), 1)))
        mains_hz = row["mains_hz"] or mains_hz
    if not spent_s.any():
        return QualitySection([], absent=run.why_absent("quality"))
    shares = spent_s / spent_s.sum(axis=1, keepdims=True)
    worst_first = np.lexsort((shares[:, _GRADES == 0].sum(1), shares[:, _GRADES < 2].sum(1)))
    channels = [_channel(names[row], shares[row]) for row in worst_first]
    shown = np.sort(worst_first[:_MOST_ROWS])
    return QualitySection(channels, mains_hz, _figure(run, columns, shown.tolist()))


def _stretches(run: ReportedRun) -> Iterator[tuple[float, float, dict[str, Any]]]:
    """Yield the start, stop and row of each span in which one row of quality held.

    A row holds until the next one, but not during a gap.
    """
    gaps = run.gaps
    rows = chain(run.rows("quality"), [{"time_s": run.results.duration_s}])
    for row, following in pairwise(rows):
        start_s, stop_s = row["time_s"], following["time_s"]
        first, last = (bisect_left(gaps, t, key=lambda g: g.end_s) for t in (start_s, stop_s))
        for gap in gaps[first : last + 1]:
            if start_s < min(gap.start_s, stop_s):
                yield start_s, min(gap.start_s, stop_s), row
            start_s = max(start_s, gap.end_s)
        if start_s < stop_s:
            yield start_s, stop_s, row


def _channel(name: str, shares: FloatArray) -> ChannelQuality:
    flagged = (state for state in np.argsort(-shares) if _GRADES[state] and shares[state])
    flags = {str(_STATES[state]): float(shares[state]) for state in flagged}
    return ChannelQuality(name, float(shares[_GRADES < 2].sum()), flags)


def _figure(run: ReportedRun, columns: Columns, rows: list[int]) -> Markup:
    names = run.eeg_names
    title = "Channels" if len(rows) == len(names) else f"The {len(rows)} worst of {len(names)}"
    figure = Figure("Each channel's signal quality over the run")
    box = figure.below(max(40, 13 * len(rows)))
    y = axes.categories([names[row] for row in rows], downward=True)
    plot = run.whole_run(figure, box, y, title, bare=False)
    colours = Colours(tuple(_GRADE_COLOURS.values()), axes.Axis(-0.5, 2.5))
    grades = columns.peak[:, rows].T
    plot.image(grades, colours, (0, columns.edges_s[-1]), (0, len(rows)), sharp=True)
    for row in range(1, len(rows)):
        plot.level(row, "divider")
    looks = {"good": "good", "mains or muscle": "noisy", "unusable": "unusable"}
    if run.gap_s:
        looks["gap"] = "gap"
    figure.legend(box, looks)
    return figure.svg()
