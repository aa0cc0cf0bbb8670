"""The trends that are shown, with their titles and limits, for the window and the browser."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from processors.trends.columns import TrendColumns
from processors.trends.limits import LIMITS
from processors.trends.results import FREQUENCIES_HZ, TABLE, TrendSpec

Limits: TypeAlias = Mapping[str, tuple[float | None, ...]]


def shown_trends(columns: TrendColumns) -> list[TrendSpec]:
    """The trends to draw. The detector shows only the first of its scores that is known."""
    scores = [trend for trend in TABLE if trend.style == "detector"]
    score = next(filter(columns.knows, scores), scores[0])
    return [trend for trend in TABLE if trend is score or trend not in scores]


def trend_title(trend: TrendSpec, columns: TrendColumns) -> str:
    """A trend's title, with as much of its scale as its strips have no ticks for."""
    if not columns.knows(trend):
        return trend.if_unknown or f"{trend.title}: no value is known"
    labels = trend.tick_labels
    extent = f"{labels[0]}–{labels[-1]} {trend.unit}".strip()
    match trend.style:
        case "picture":
            return f"{trend.title}, Hz"
        case "band":
            return f"{trend.title}, {trend.unit}"
        case "balance":
            return f"{trend.title}, to the stronger side"
        case "detector":
            return f"{trend.title}, {extent}; alerts in red"
    if trend.warp is np.log10:
        return f"{trend.title}, {extent} on a log scale"
    return f"{trend.title}, {extent}"


def tick_labels(trend: TrendSpec) -> list[str]:
    """The labels on the left of a strip, from its bottom to its top. Low strips have none."""
    if trend.size < 1 or trend.style == "detector":
        return []
    if trend.style == "picture":
        return [f"{hz:g}" for hz in (FREQUENCIES_HZ[0], FREQUENCIES_HZ[-1])]
    if trend.style == "balance":
        return ["R", "L"]
    return trend.tick_labels


def limits_text(trend: TrendSpec, limits: Limits) -> str:
    """Word a trend's limits for its title, such as `Alarm above 80 %, below 40 %`."""
    parts = []
    for name, levels in _limits_on(trend, limits).items():
        known = [trend.text(level) for level in levels if level is not None]
        if not known:
            return "Limit: taking the baseline"
        texts = (text.removeprefix("R ") for text in dict.fromkeys(known))
        parts.append(f"{'above' if LIMITS[name].test == 'above' else 'below'} {'/'.join(texts)}")
    return f"Alarm {', '.join(parts)}" if parts else ""


def limit_heights(trend: TrendSpec, side: int, limits: Limits) -> list[float]:
    """The heights at which limits cross a side's strip, from 0 at its bottom to 1 at its top."""
    heights: list[float] = []
    for levels in _limits_on(trend, limits).values():
        level = levels[side] if side < len(levels) else None
        if level is not None:
            crossings = [level, -level] if trend.style == "balance" else [level]
            heights += trend.height(crossings).tolist()
    return heights


def _limits_on(trend: TrendSpec, limits: Limits) -> Limits:
    names = (name for name, limit in LIMITS.items() if limit.trend is trend)
    return {name: limits[name] for name in names if name in limits}
