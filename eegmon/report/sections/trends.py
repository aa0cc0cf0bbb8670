"""The report's section on trends: markers, the detector, findings and each side, on one axis."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from dashboard.state.marker_labels import place_labels, thinned
from eegmon.report.drawing.axes import Axis
from eegmon.report.drawing.figure import FULL_WIDTH, Figure
from eegmon.report.drawing.pictures import Colours
from eegmon.report.drawing.plot import Plot
from eegmon.report.reported_run import ReportedRun, batches
from eegmon.report.sections.detector import Detector, draw_detector
from eegmon.report.sections.findings import FindingsSection
from processors.trends.columns import TrendColumns, TrendStore
from processors.trends.results import FREQUENCIES_HZ, HOP_S, WHOLE_HEAD, Trends, TrendSpec
from processors.trends.scales import fitted_tops, scaled_trends
from streamer.pooling import column_width_s
from streamer.values import FloatArray

# Two rows for each frequency of a linear picture.
_PICTURE_ROWS = 2 * len(FREQUENCIES_HZ)
_PIXELS_PER_SIZE = 56
_LEAST_PIXELS = 52
_MARKER_LANES = 4
_LANE_PIXELS, _TICK_PIXELS, _LETTER_PIXELS = 15, 5, 7
# The share of a scale that is added at each end, so that a value at an end is clear of the frame.
_MARGIN = 0.06


@dataclass(frozen=True)
class TrendsSection:
    """The figure of the trends, and the facts for its caption."""

    figure: Markup | None
    absent: str | None
    """The reason why there are no trends. The figure may still show the detector."""
    column_s: float
    whole_head: bool
    unknown: list[str]
    """The titles of the trends that are left out, since the folder holds no value of them."""


class _Side(NamedTuple):
    """A side of the head, and its place in the pooled trends."""

    name: str
    columns: TrendColumns
    row: int

    @property
    def label(self) -> str:
        return "All channels" if (self.name,) == WHOLE_HEAD else self.name.capitalize()

    def steps(
        self, trend: TrendSpec, attribute: str | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """The times and heights of a line that holds each value over its column."""
        values = self.columns.values[attribute or trend.name][self.row, 0]
        edges_s = np.linspace(self.columns.start_s, self.columns.end_s, len(values) + 1)
        return edges_s.repeat(2)[1:-1], _height(trend, values).repeat(2)


def _height(trend: TrendSpec, values: ArrayLike) -> FloatArray:
    """Place values on a trend's scale in the report, from 0 at its bottom to 1 at its top."""
    if trend.report_scale:
        trend = replace(trend, ticks=trend.report_scale.limits)
    return trend.height(values)


def trends_section(
    run: ReportedRun, detector: Detector, findings: FindingsSection
) -> TrendsSection:
    """Draw the detector, the findings, and each trend of which the folder holds a value."""
    width_s = column_width_s(run.results.duration_s, HOP_S)
    sides = _read_sides(run, width_s)
    figure = Figure("The seizure detector and the trends over the whole run")
    scored = np.isfinite(detector.columns.peak).any()
    marked_s = _draw_markers(figure, run) if scored or findings.entries or sides else []
    if scored:
        draw_detector(figure, run, detector, bare=bool(sides or findings.entries))
    if findings.entries:
        findings.draw_strip(figure, bare=bool(sides))
    # The detector's scores are drawn from its own rows, which also hold its thresholds.
    scaled = scaled_trends(fitted_tops(side.columns for side in sides), run.settings)
    trends = [trend for trend in scaled.values() if trend.style != "detector"]
    known = [trend for trend in trends if any(side.columns.knows(trend) for side in sides)]
    for trend in known:
        _TrendPlots(figure, run, trend, sides, last=trend is known[-1]).draw()
    for plot in figure.plots[1:]:
        for time_s in marked_s:
            plot.moment(time_s, "marker")
    return TrendsSection(
        figure.svg() if figure.bottom else None,
        None if sides else run.why_absent("trends"),
        width_s,
        tuple(side.name for side in sides) == WHOLE_HEAD,
        [trend.title for trend in trends if trend not in known],
    )


def _draw_markers(figure: Figure, run: ReportedRun) -> list[float]:
    """Plot a tick for each marker, with the texts that have room; return those markers' times."""
    markers = [m for m in run.markers if 0 <= m.onset_s <= run.results.duration_s]
    if not markers:
        return []
    markers.sort(key=lambda marker: marker.onset_s)
    axis = run.time_axis

    def x_of(time_s: float) -> float:
        return float(axis.share(time_s)) * FULL_WIDTH

    def width_of(text: str) -> float:
        return _LETTER_PIXELS * (len(text) + 1)

    labels = place_labels(markers, x_of, width_of, (0, FULL_WIDTH), _MARKER_LANES)
    lanes = max((label.lane + 1 for label in labels), default=0)
    box = figure.below(lanes * _LANE_PIXELS + _TICK_PIXELS)
    plot = run.whole_run(figure, box, Axis(box.height, 0), "Markers", bare=True)
    starts_s, lengths_s = np.array([(m.onset_s, m.duration_s) for m in thinned(markers)]).T
    plot.spans(starts_s, starts_s + lengths_s, "marker", (box.height - _TICK_PIXELS, box.height))
    for label in labels:
        at_s, top = label.marker.onset_s, label.lane * _LANE_PIXELS + 2
        plot.line([at_s, at_s], [top, box.height], "marker")
        x = x_of(at_s)
        shift, look = (-3, "end") if label.left < x else (3, "")
        figure.text(box.left + x + shift, box.top + top + 10, label.text, f"marker {look}")
    return [label.marker.onset_s for label in labels]


def _read_sides(run: ReportedRun, width_s: float) -> list[_Side]:
    """Pool the run's trends. The sides can change, if another device takes the stream over."""
    stores: dict[tuple[str, ...], TrendStore] = {}
    for rows in batches(run.rows("trends")):
        read = [(row["time_s"], trends) for row in rows if (trends := Trends.from_row(row))]
        for names, alike in groupby(read, key=lambda timed: timed[1].sides):
            if names not in stores:
                stores[names] = TrendStore(names, math.inf, [width_s])
            stores[names].add_many(*zip(*alike, strict=True))
    sides = []
    for store in stores.values():
        columns = store.read(0, max(run.results.duration_s, width_s))
        sides += [_Side(name, columns, row) for row, name in enumerate(store.sides)]
    return sides


@dataclass(frozen=True)
class _TrendPlots:
    """The plots of one trend, which go below those that the figure already has."""

    figure: Figure
    run: ReportedRun
    trend: TrendSpec
    sides: list[_Side]
    last: bool
    """Whether this is the lowest trend, which carries the labels of the time axis."""

    def draw(self) -> None:
        match self.trend.style:
            case "picture":
                self._draw_pictures()
            case "band":
                self._draw_bands()
            case "balance":
                self._draw_balance()
            case _:
                self._draw_lines()

    def _draw_pictures(self) -> None:
        trend = self.trend
        # On a scale from zero most of the picture is near zero, which should print light.
        colour_map = "YlGnBu" if trend.ticks[0] == 0 else "viridis"
        label = trend.colour_label or trend.unit
        pictures = [side.columns.values[trend.name][side.row] for side in self._sides_with_values()]
        colours = Colours(colour_map, Axis(0, 1, self._scale().ticks, label))
        ticks = [(float(trend.frequency_height(hz)), f"{hz}") for hz in trend.ticks_hz]
        plots = list(self._plot_for_each_side(Axis(0, 1, ticks, "Hz")))
        for (side, plot), picture in zip(plots, pictures, strict=True):
            heights = _height(trend, trend.picture(picture, _PICTURE_ROWS))
            plot.image(heights, colours, (0, side.columns.end_s), (0, 1), sharp=True)
            plot.tag(side.label, side.name)
        first, last = plots[0][1].box, plots[-1][1].box
        self.figure.colour_bar(replace(first, height=last.bottom - first.top), colours)

    def _draw_bands(self) -> None:
        trend = self.trend
        guides = trend.report_scale.guides if trend.report_scale else trend.ticks[1:]
        for side, plot in self._plot_for_each_side(self._scale()):
            for height in _height(trend, guides).tolist():
                plot.level(height)
            times_s, low = side.steps(self.trend, self.trend.lower)
            plot.band(times_s, low, side.steps(self.trend)[1], side.name)
            plot.tag(side.label, side.name)

    def _draw_balance(self) -> None:
        trend = self.trend
        ticks = [(0, trend.text(trend.ticks[0])), (0.5, "0"), (1, trend.text(trend.ticks[-1]))]
        ticks = [(height, text.removesuffix(f" {trend.unit}")) for height, text in ticks]
        plot = self._plot(Axis(0, 1, ticks, trend.unit))
        for side in self._sides_with_values():
            times_s, heights = side.steps(trend)
            centre = np.where(np.isnan(heights), np.nan, 0.5)
            plot.band(times_s, centre, np.maximum(heights, centre), "left flush")
            plot.band(times_s, np.minimum(heights, centre), centre, "right flush")
        plot.level(0.5)
        self.figure.legend(plot.box, {"more on left": "band left", "more on right": "band right"})

    def _draw_lines(self) -> None:
        plot = self._plot(self._scale())
        for side in self._sides_with_values():
            plot.line(*side.steps(self.trend), side.name if self.trend.per_side else "ink")
        if self.trend.per_side:
            looks = {side.label.lower(): f"line {side.name}" for side in self.sides}
            self.figure.legend(plot.box, looks)

    def _sides_with_values(self) -> list[_Side]:
        """The sides to draw. A trend of the whole head has only one row of values."""
        return [side for side in self.sides if self.trend.per_side or side.row == 0]

    def _scale(self) -> Axis:
        """The trend's scale as an axis for its heights, which run from 0 to 1."""
        trend = self.trend
        if trend.report_scale:
            trend = replace(trend, ticks=trend.report_scale.ticks)
        ticks = list(zip(_height(trend, trend.ticks).tolist(), trend.tick_labels, strict=True))
        return Axis(-_MARGIN, 1 + _MARGIN, ticks, trend.unit)

    def _plot_for_each_side(self, y: Axis) -> Iterator[tuple[_Side, Plot]]:
        sides = self._sides_with_values()
        for side in sides:
            yield side, self._plot(y, top=side is sides[0], bottom=side is sides[-1])

    def _plot(self, y: Axis, *, top: bool = True, bottom: bool = True) -> Plot:
        """Add a plot over the whole run. Only the top one of a trend's plots has the title."""
        height = max(round(_PIXELS_PER_SIZE * self.trend.size), _LEAST_PIXELS)
        box = self.figure.below(height, titled=top)
        title = self.trend.title if top else ""
        return self.run.whole_run(self.figure, box, y, title, bare=not (self.last and bottom))
