"""A bed's trends over the whole run, up to a day, as strips that the page only has to draw.

Heights and colours go out as bytes, from 0 to `TOP`. Places in time are shares of the strip.
"""

import base64
import math

import numpy as np

from dashboard.state.choices import Choices
from dashboard.state.feed import Feed
from dashboard.state.history import DAY_S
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
from processors.trends.columns import TrendColumns
from processors.trends.results import HOP_S, TrendSpec
from streamer import wording
from streamer.times import Clock
from streamer.values import FloatArray

TOP, UNKNOWN = 254, 255
_SHORTEST_S = 60.0
_MOST_COLUMNS = 360
_PICTURE_ROWS = 32
# The least distance between two labels, as a share of a strip of size 1.
_TICK_SPACING = 0.4


def trends_json(feed: Feed, clock: Clock) -> dict[str, object]:
    store = feed.history.trends
    if store is None:
        return {"note": why_absent(feed, "trends"), "trends": [], "times": []}
    stop_s = max(math.ceil(feed.now_s / HOP_S) * HOP_S, _SHORTEST_S)
    columns = store.read(max(stop_s - DAY_S, 0), stop_s, _MOST_COLUMNS)
    start_s, span_s = columns.start_s, columns.end_s - columns.start_s
    limits = feed.history.limits_at(feed.now_s)
    alerts = [
        [round((time_s - start_s) / span_s, 3) for time_s in (seizure.onset_s, end_s)]
        for seizure, end_s in feed.history.alerts
        if end_s > start_s
    ]
    present = math.floor((feed.now_s - 1.5 * HOP_S - start_s) / span_s * _count(columns))
    trends = [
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
    return {
        "note": staleness(feed, "trends", clock) or "",
        "trends": trends,
        "times": [clock.text(start_s + share * span_s) for share in (0, 0.5, 1)],
    }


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
    return strip | {
        "fills": [
            {"ink": ink, "low": _packed(low), "high": _packed(high)} for ink, low, high in fills
        ]
    }


def _packed(shares: FloatArray) -> str:
    steps = np.nan_to_num(np.rint(shares * TOP), nan=UNKNOWN).astype(np.uint8)
    return base64.b64encode(steps.tobytes()).decode()
