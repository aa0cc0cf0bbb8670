"""The trends on show, with their scales, titles and limits, for the window and the browser."""

from collections.abc import Mapping
from functools import lru_cache
from typing import TypeAlias
from weakref import ref

import numpy as np

from dashboard.state.choices import Choices
from dashboard.state.feed import Feed
from processors.trends.columns import TrendColumns, TrendStore
from processors.trends.limits import LIMITS
from processors.trends.results import TrendSpec
from processors.trends.scales import fitted_tops, scaled_trends

Limits: TypeAlias = Mapping[str, tuple[float | None, ...]]

_FITTED_COLUMNS = 400


def trend_scales(feed: Feed, choices: Choices) -> dict[str, TrendSpec]:
    """Every trend by name, on the scale that the reader has set or else one that suits the run."""
    store = feed.history.trends
    return scaled_trends(_fitted_tops(ref(store), store.count) if store else {}, choices)


@lru_cache(maxsize=1)
def _fitted_tops(store: ref[TrendStore], count: int) -> dict[str, float]:
    """Fit the scales once for each `count` of results, without keeping a finished run alive."""
    alive = store()
    return fitted_tops([alive.read_all(_FITTED_COLUMNS)] if alive else [])


def shown_trends(columns: TrendColumns, scales: Mapping[str, TrendSpec]) -> list[TrendSpec]:
    """The trends to draw. The detector shows only the first of its scores that is known."""
    scores = [trend for trend in scales.values() if trend.style == "detector"]
    score = next(filter(columns.knows, scores), scores[0])
    return [trend for trend in scales.values() if trend is score or trend not in scores]


def trend_title(trend: TrendSpec, columns: TrendColumns) -> str:
    """A trend's title, with as much of its scale as its strips have no ticks for."""
    if not columns.knows(trend):
        return trend.if_unknown or f"{trend.title}: no value is known"
    labels = trend.tick_labels
    extent = f"{labels[0]}–{labels[-1]} {trend.unit}".strip()
    match trend.style:
        case "picture":
            return f"{trend.title}, {'log ' if trend.log_frequency else ''}Hz"
        case "band":
            return f"{trend.title}, {trend.unit}"
        case "balance":
            return f"{trend.title}, to the stronger side"
        case "detector":
            return f"{trend.title}, {extent}; alerts in red"
    if trend.warp is np.log10:
        return f"{trend.title}, {extent} on a log scale"
    return f"{trend.title}, {extent}"


def tick_labels(trend: TrendSpec) -> dict[str, float]:
    """The labels on the left of a strip, with their heights from 0 to 1. Low strips have none."""
    if trend.size < 1 or trend.style == "detector":
        return {}
    if trend.style == "picture":
        return {f"{hz}": float(trend.frequency_height(hz)) for hz in trend.ticks_hz}
    if trend.style == "balance":
        return {"R": 0, "L": 1}
    return dict(zip(trend.tick_labels, trend.height(trend.ticks).tolist(), strict=True))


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
    names = (name for name, limit in LIMITS.items() if limit.trend.name == trend.name)
    return {name: limits[name] for name in names if name in limits}
