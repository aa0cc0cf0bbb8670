"""A bed's markers, findings and trends for up to a day, as strips that the page only has to draw.

Heights and colours go out as bytes, from 0 to `TOP`. Places in time are shares of the strip.
"""

import base64
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dashboard.state.choices import Choices
from dashboard.state.feed import Feed
from dashboard.state.findings_text import NONE_IN_SPAN, SIDE_ROWS
from dashboard.state.history import Episode
from dashboard.state.marker_labels import place_labels, thinned
from dashboard.state.readouts import staleness, why_absent
from dashboard.state.trends_text import (
    Limits,
    limit_heights,
    limits_text,
    shown_trends,
    tick_labels,
    trend_scales,
    trend_title,
)
from processors.findings.results import KINDS
from processors.trends.columns import TrendColumns
from processors.trends.results import HOP_S, TrendSpec
from streamer import wording
from streamer.times import DAY_S, Clock
from streamer.values import FloatArray, Marker

TOP, UNKNOWN = 254, 255
_SHORTEST_S = 60.0
_MOST_COLUMNS = 360
_PICTURE_ROWS = 32
# The least distance between two labels, as a share of a strip of size 1.
_TICK_SPACING = 0.4
_FINDINGS_SIZE = 0.4
_PHONE_STRIP_PX, _LETTER_PX, _MARKER_LANES = 270, 6, 3


class _Axis(NamedTuple):
    """The span of time that the strips show."""

    start_s: float
    end_s: float

    def share(self, time_s: float) -> float:
        """The place of a time on the strips, from 0 at their left end to 1 at their right."""
        return round(min(max((time_s - self.start_s) / (self.end_s - self.start_s), 0), 1), 3)

    def span(self, start_s: float, end_s: float) -> tuple[float, float]:
        return self.share(start_s), self.share(end_s)


def trends_json(feed: Feed, clock: Clock) -> dict[str, object]:
    """The markers, the findings and the trends, on one time axis."""
    history = feed.history
    stop_s = max(math.ceil(feed.now_s / HOP_S) * HOP_S, _SHORTEST_S)
    start_s = max(stop_s - DAY_S, 0)
    if history.trends:
        columns = history.trends.read(start_s, stop_s, _MOST_COLUMNS)
        axis = _Axis(columns.start_s, columns.end_s)
        trends, note = _trends(feed, columns, axis), staleness(feed, "trends", clock)
    else:
        axis, trends, note = _Axis(start_s, stop_s), [], why_absent(feed, "trends")
    if history.findings_s is not None:
        trends.insert(0, _findings(history.episodes, axis))
    markers = history.markers_between(*axis) if trends else []
    times_s = np.linspace(*axis, 3) if trends else ()
    return {
        "note": note or "",
        "markers": _markers(markers, axis) if markers else None,
        "trends": trends,
        "times": [clock.text(time_s) for time_s in times_s],
    }


def _markers(markers: Sequence[Marker], axis: _Axis) -> dict[str, object]:
    """A tick for each marker, and a flag for those that have room on a phone."""
    labels = place_labels(
        markers,
        lambda time_s: axis.share(time_s) * _PHONE_STRIP_PX,
        lambda text: (len(text) + 1) * _LETTER_PX,
        (0, _PHONE_STRIP_PX),
        _MARKER_LANES,
    )
    spans = (axis.span(m.onset_s, m.onset_s + m.duration_s) for m in thinned(markers))
    return {
        "ticks": list(dict.fromkeys(spans)),
        "flags": [
            {
                "text": label.text,
                "at": axis.share(label.marker.onset_s),
                "lane": label.lane,
                "most_width": round(label.width / _PHONE_STRIP_PX, 3),
                "leftward": label.left < axis.share(label.marker.onset_s) * _PHONE_STRIP_PX,
            }
            for label in labels
        ],
    }


def _findings(episodes: Sequence[Episode], axis: _Axis) -> dict[str, object]:
    """The findings, in a strip for each side and a colour for each kind."""
    shown = [episode for episode in episodes if episode.end_s > axis.start_s]
    kinds = {episode.finding.kind for episode in shown}
    by_side = {side: [each for each in shown if each.finding.side == side] for side in SIDE_ROWS}
    return {
        "title": "Findings" if shown else f"Findings: {NONE_IN_SPAN}",
        "legend": [(wording.heading(kind), f"finding-{kind}") for kind in KINDS if kind in kinds],
        "size": _FINDINGS_SIZE,
        "strips": [
            {
                "side": SIDE_ROWS[side],
                "ink": side if side in ("left", "right") else "muted",
                "columns": _MOST_COLUMNS,
                "fills": _finding_fills(found, axis),
            }
            for side, found in by_side.items()
            if side or found
        ],
    }


def _finding_fills(episodes: Sequence[Episode], axis: _Axis) -> list[dict[str, str]]:
    """Fill one side's strip. Kinds that hold at the same time share its height."""
    present = np.zeros((len(KINDS), _MOST_COLUMNS), bool)
    for finding, end_s in episodes:
        first, stop = (int(share * _MOST_COLUMNS) for share in axis.span(finding.onset_s, end_s))
        present[KINDS.index(finding.kind), first : max(stop, first + 2)] = True
    height = np.where(present, 1 / np.maximum(present.sum(axis=0), 1), np.nan)
    low = 1 - present.cumsum(axis=0) * height
    return [
        _fill(f"finding-{kind}", low[row], low[row] + height[row])
        for row, kind in enumerate(KINDS)
        if present[row].any()
    ]


def _trends(feed: Feed, columns: TrendColumns, axis: _Axis) -> list[dict[str, object]]:
    limits = feed.history.limits_at(feed.now_s)
    alerts = [
        axis.span(seizure.onset_s, end_s)
        for seizure, end_s in feed.history.alerts
        if end_s > axis.start_s
    ]
    # The newest column that is sure to have had its result.
    latest_s = feed.now_s - 1.5 * HOP_S
    present = math.floor((latest_s - axis.start_s) / (axis.end_s - axis.start_s) * _count(columns))
    return [
        {
            "title": trend_title(trend, columns),
            "limits": limits_text(trend, limits),
            "colours": _colour_scale(trend),
            "size": trend.size,
            "ticks": _ticks(trend),
            "alerts": alerts if trend.style == "detector" else [],
            "strips": [
                _strip(trend, side, columns, limits, present)
                for side in range(len(columns.values[trend.name]))
            ],
        }
        for trend in shown_trends(columns, trend_scales(feed, Choices()))
    ]


def _count(columns: TrendColumns) -> int:
    return int(next(iter(columns.values.values())).shape[-1])


def _ticks(trend: TrendSpec) -> list[tuple[str, float]]:
    """The labels beside a strip, with their heights, less those that would touch."""
    ticks: list[tuple[str, float]] = []
    for label, height in tick_labels(trend).items():
        if not ticks or (height - ticks[-1][1]) * trend.size >= _TICK_SPACING:
            ticks.append((label, height))
    return ticks


def _colour_scale(trend: TrendSpec) -> list[str] | None:
    """The labels at the two ends of a picture's colour bar."""
    low, high = (wording.number(trend.ticks[end]) for end in (0, -1))
    return [low, f"{high} {trend.unit}".strip()] if trend.style == "picture" else None


def _strip(
    trend: TrendSpec, side: int, columns: TrendColumns, limits: Limits, present: int
) -> dict[str, object]:
    """One side's strip. `present` is the column whose value is written beside it."""
    values = columns.values[trend.name][side]
    sided = len(columns.values[trend.name]) > 1
    ink = ("left", "right")[side] if sided else "accent"
    value = values[0, present] if present >= 0 and trend.style != "picture" else math.nan
    strip: dict[str, object] = {
        "side": "LR"[side] if sided else "",
        "ink": ink,
        "value": trend.text(float(value)) if math.isfinite(value) else "",
        "limits": limit_heights(trend, side, limits),
        "columns": values.shape[1],
    }
    if trend.style == "picture":
        picture = trend.picture(values, _PICTURE_ROWS)[::-1]
        return strip | {"picture": _packed(trend.height(picture))}
    level = trend.height(values[0])
    match trend.style:
        case "balance":
            middle = np.full_like(level, 0.5)
            fills = [
                ("left", middle, np.where(level >= 0.5, level, np.nan)),
                ("right", np.where(level < 0.5, level, np.nan), middle),
            ]
        case "band":
            fills = [(ink, trend.height(columns.values[trend.attributes[0]][side, 0]), level)]
        case _:
            # The top stays clear, so that an alert shows above a likelihood of 100 %.
            fills = [(ink, 0 * level, level * (0.8 if trend.style == "detector" else 1))]
    return strip | {"fills": [_fill(*fill) for fill in fills]}


def _fill(ink: str, low: FloatArray, high: FloatArray) -> dict[str, str]:
    """An area of one colour, between two heights in each column."""
    return {"ink": ink, "low": _packed(low), "high": _packed(high)}


def _packed(shares: FloatArray) -> str:
    steps = np.nan_to_num(np.rint(shares * TOP), nan=UNKNOWN).astype(np.uint8)
    return base64.b64encode(steps.tobytes()).decode()
