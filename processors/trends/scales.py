"""The scales of the trends whose size differs from person to person, fitted or set by the reader.

A child's EEG can be ten times an adult's. The tops move in a few round steps, and are fitted to
the whole run, so that a colour means the same along it. In a live run a top can therefore change,
and all that is drawn changes with it.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from processors.trends.columns import TrendColumns
from processors.trends.results import TABLE, ReportScale, TrendSpec

_RANGE_DB = 40
_HIGHEST_BOTTOM_DB = -10
# The scale holds this percentile of the columns, so that a rare artefact does not set it.
_HELD_PERCENT = 95


@dataclass(frozen=True)
class Scaling:
    """The rule by which one trend's scale follows its top."""

    setting: str
    """The name under which the reader sets the top, in the window's choices and in `[report]`."""
    steps: tuple[float, ...]
    """The tops on offer."""
    least_fitted: float
    """The lowest top that is chosen automatically, so that a flat EEG does not look normal."""
    above_usual: Callable[[float], float]
    """The top that leaves a seizure room above the columns' median."""
    apply: Callable[[TrendSpec, float], TrendSpec]


def power_bottom_db(top_db: float) -> float:
    """The bottom of the spectrogram's colours, which stays low enough to show a background."""
    return min(top_db - _RANGE_DB, _HIGHEST_BOTTOM_DB)


def _power_scale(trend: TrendSpec, top_db: float) -> TrendSpec:
    bottom_db = power_bottom_db(top_db)
    return replace(trend, ticks=(bottom_db, (bottom_db + top_db) / 2, top_db))


def _share_scale(trend: TrendSpec, top: float) -> TrendSpec:
    return replace(trend, ticks=(0, top / 2, top))


def _aeeg_scale(trend: TrendSpec, top_uv: float) -> TrendSpec:
    def up_to_top(*values_uv: float) -> tuple[float, ...]:
        return (*(value for value in values_uv if 2 * value <= top_uv), top_uv)

    ticks = up_to_top(0, 10, 100)
    # A label just above that of 100 µV would touch it.
    labelled = ticks[:-1] if 100 < top_uv < 400 else ticks
    printed = ReportScale((0, 1.5 * top_uv), labelled, up_to_top(5, 10, 25, 50, 100))
    return replace(trend, ticks=ticks, report_scale=printed)


SCALINGS = {
    "power_db": Scaling(
        "spectrogram_top_db",
        (10, 20, 25, 30, 35, 40, 45, 50, 60),
        20,
        lambda usual_db: usual_db + 8,
        _power_scale,
    ),
    "rhythmicity": Scaling(
        "rhythmicity_top", (0.1, 0.2, 0.3, 0.4, 0.6, 1), 0.2, lambda usual: usual, _share_scale
    ),
    "aeeg_high_uv": Scaling(
        "aeeg_top_uv", (25, 50, 100, 250, 500, 1000), 100, lambda usual: 2.5 * usual, _aeeg_scale
    ),
}
"""The scaling of each trend that has one, by the trend's name."""


def fitted_tops(parts: Iterable[TrendColumns]) -> dict[str, float]:
    """Choose the tops that suit a run's columns, by the trends' names. Unknown ones are left out.

    Each column counts with its highest value over the sides and the frequencies.
    """
    tops: dict[str, float] = {}
    for columns in parts:
        for name, scaling in SCALINGS.items():
            highest = np.fmax.reduce(columns.values[name], axis=(0, 1))
            known = highest[np.isfinite(highest)]
            if known.size:
                usual, high = np.percentile(known, (50, _HELD_PERCENT), method="lower").tolist()
                needed = max(scaling.least_fitted, scaling.above_usual(usual), high)
                step = next((s for s in scaling.steps if s >= needed), scaling.steps[-1])
                tops[name] = max(step, tops.get(name, step))
    return tops


def scaled_trends(fitted: Mapping[str, float], settings: object) -> dict[str, TrendSpec]:
    """The table of trends by name, each with the top that is set, or else with the fitted one.

    `settings` has an attribute for each scaling's setting, which is None for automatic.
    """
    trends = {trend.name: trend for trend in TABLE}
    for name, scaling in SCALINGS.items():
        top = getattr(settings, scaling.setting)
        if top is None:
            top = fitted.get(name, trends[name].ticks[-1])
        trends[name] = scaling.apply(trends[name], top)
    return trends
