"""The limits that can be set on trends, and the alarms for those that are passed."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from processors.alarm_kinds import AlarmKind
from processors.protocol import Condition
from processors.settings import FrozenSettings
from processors.trends.results import HOP_S, TABLE, Trends, TrendSpec
from streamer.values import BoolArray
from streamer.wording import span

# One column holds less than a cycle of burst suppression, so a limit is compared with their mean.
_MEAN_S = 32.0
# An alarm ends once the value is back inside its limit by this share of the limit.
_HYSTERESIS = 0.1


class LimitSettings(FrozenSettings):
    """Limits on the trends. Each raises a medium patient alarm, and none is set by default."""

    suppression_above_percent: float | None = Field(None, gt=0, lt=100)
    """Alarm if a side's suppression ratio is above this."""
    suppression_below_percent: float | None = Field(None, gt=0, lt=100)
    """Alarm if a side's suppression ratio is below this, as in intended burst suppression."""
    alpha_delta_fall_percent: float | None = Field(None, gt=0, lt=100)
    """Alarm if a side's alpha/delta ratio has fallen from its baseline by more than this."""
    aeeg_above_uv: float | None = Field(None, gt=0, le=1000)
    """Alarm if the lower margin of a side's aEEG is above this."""
    aeeg_below_uv: float | None = Field(None, gt=0, le=1000)
    """Alarm if the upper margin of a side's aEEG is below this."""
    asymmetry_above_percent: float | None = Field(None, gt=0, lt=100)
    """Alarm if the asymmetry, to either side, is above this."""
    after_s: float = Field(60.0, ge=0, le=86_400)
    """The time for which a limit must have been passed before it raises its alarm."""
    baseline_s: float = Field(300.0, ge=HOP_S, le=86_400)
    """The length of clean EEG from which the alpha/delta ratio's baseline is taken."""

    @model_validator(mode="after")
    def _leaves_a_range(self) -> Self:
        if (self.suppression_below_percent or 0) >= (self.suppression_above_percent or 100):
            raise ValueError("the suppression ratio's lower limit must be below its upper limit")
        return self

    @property
    def chosen(self) -> dict[str, float]:
        """The values of the limits that are set, by name."""
        return {name: value for name, value in self if name in LIMITS and value is not None}


@dataclass(frozen=True)
class Limit:
    """A line of the table of limits."""

    kind: str
    """The name of its alarm. It is not reserved, since plug-ins have been free to use it."""
    title: str
    """The name of the value that is limited, as it stands within a sentence."""
    attribute: str
    """The attribute of `Trends` that holds the value."""
    test: Literal["above", "below", "fallen by"]
    unit: str = "%"

    @property
    def trend(self) -> TrendSpec:
        return next(trend for trend in TABLE if self.attribute in trend.attributes)

    def text(self, value: float) -> str:
        """Word a limit of this value, such as `suppression ratio above 60 %`."""
        return f"{self.title} {self.test} {value:g} {self.unit}"


LIMITS = {
    "suppression_above_percent": Limit(
        "high_suppression_ratio", "suppression ratio", "suppression", "above"
    ),
    "suppression_below_percent": Limit(
        "low_suppression_ratio", "suppression ratio", "suppression", "below"
    ),
    "alpha_delta_fall_percent": Limit(
        "alpha_delta_fall", "alpha/delta ratio", "alpha_delta", "fallen by"
    ),
    "aeeg_above_uv": Limit("high_aeeg", "lower margin of the aEEG", "aeeg_low_uv", "above", "µV"),
    "aeeg_below_uv": Limit("low_aeeg", "upper margin of the aEEG", "aeeg_high_uv", "below", "µV"),
    "asymmetry_above_percent": Limit("high_asymmetry", "asymmetry", "asymmetry", "above"),
}
"""The limits that can be set, by the name of their field in `LimitSettings`."""


class LimitAlarms:
    """Follows one person's trends against the limits that are set.

    A baseline outlasts gaps, and starts again with another sender or other channels.
    """

    def __init__(self, settings: LimitSettings) -> None:
        self._settings = settings
        self._watches: dict[tuple[str, float], dict[str, _SideWatch]] = {}

    def clear(self) -> None:
        """Forget every limit, so that one which is set again starts afresh."""
        self._watches = {}

    def follow(
        self,
        time_s: float,
        column: Trends,
        chosen: Mapping[str, float],
        clean: BoolArray,
        only_noise: BoolArray,
    ) -> tuple[dict[str, tuple[float | None, ...]], tuple[Condition, ...]]:
        """Take the next column, and return the `limits` and the `conditions` of its result.

        The masks have a flag for each side. A limit whose value has changed starts afresh.
        """
        self._watches = {key: self._watches.get(key, {}) for key in chosen.items()}
        levels, conditions = {}, []
        for (name, setting), watches in self._watches.items():
            limit = LIMITS[name]
            values = np.array(getattr(column, limit.attribute), float, ndmin=1)
            readings = list(zip(column.sides, values, clean, only_noise, strict=False))
            if not limit.trend.per_side:
                readings = [("all", values[0], clean.all(), only_noise.any())]
            for side, value, is_clean, is_noise in readings:
                if side not in watches:
                    watches[side] = _SideWatch(limit, setting, self._settings)
                watches[side].add(time_s, float(value) if is_clean else math.nan, bool(is_noise))
            levels[name] = tuple(watch.level for watch in watches.values())
            passed = {side: watch for side, watch in watches.items() if watch.alarming}
            if passed:
                conditions.append(self._condition(limit, setting, passed))
        return levels, tuple(conditions)

    def _condition(
        self, limit: Limit, setting: float, passed: Mapping[str, "_SideWatch"]
    ) -> Condition:
        """Make a limit's alarm condition. Each side is a cause, so that a second sounds anew."""
        values = " and ".join(watch.text(side) for side, watch in passed.items())
        verb = "has fallen by" if limit.test == "fallen by" else "is"
        direction = "beyond" if limit.test == "fallen by" else limit.test
        after_s = self._settings.after_s
        lasting = f", for {span(after_s)} or more" if after_s else ""
        message = (
            f"The {limit.title} {verb} {values}: "
            f"{direction} the limit of {setting:g} {limit.unit}{lasting}."
        )
        return AlarmKind(limit.kind, "medium", patient=True).condition(message, passed)


class _SideWatch:
    """Follows one side's trend against one limit. Only columns with a value count as time."""

    def __init__(self, limit: Limit, setting: float, settings: LimitSettings) -> None:
        self._limit, self._settings = limit, settings
        self._scale = 100 if limit.unit == "%" else 1
        self._setting = setting
        # A margin that reached past 100 % could never be crossed.
        room = min(setting, 100 - setting) if limit.unit == "%" else setting
        self._margin = _HYSTERESIS * room
        self._recent: deque[tuple[float, float]] = deque()
        self._first: list[float] = []
        self._baseline: float | None = None
        self._eeg_at_s = -math.inf
        self._passed_s = self._shown = 0.0
        self.alarming = False

    @property
    def level(self) -> float | None:
        """The limit on the trend's own scale, or None while its baseline is being taken."""
        level = self._setting / self._scale
        if self._limit.test != "fallen by":
            return level
        return None if self._baseline is None else self._baseline * (1 - level)

    def add(self, time_s: float, value: float, only_noise: bool) -> None:
        """Take a column's value, which is NaN if it is absent or spoilt by artefact."""
        while self._recent and self._recent[0][0] <= time_s - _MEAN_S + HOP_S / 2:
            self._recent.popleft()
        if not self._recent:
            self._passed_s, self.alarming = 0.0, False
        # Deep suppression looks like an amplifier without a head, so it counts only between bursts.
        if not math.isfinite(value) or (only_noise and time_s - self._eeg_at_s > _MEAN_S):
            return
        if not only_noise:
            self._eeg_at_s = time_s
        if self.level is None:
            if not only_noise:
                self._extend_baseline(value)
            return
        self._recent.append((time_s, value))
        self._shown = self._in_limit_unit([each for _, each in self._recent])
        excess = self._excess(self._shown)
        self._passed_s = self._passed_s + HOP_S if excess > 0 else 0.0
        if self.alarming:
            self.alarming = excess > -self._margin
        elif excess > 0 and self._passed_s >= self._settings.after_s and not only_noise:
            # The mean outlasts a short excursion, so the newest column must be beyond it too.
            self.alarming = self._excess(self._in_limit_unit([value])) > 0

    def text(self, side: str) -> str:
        """Word the present value with its side, such as `72 % on the left`."""
        value = f"{abs(self._shown):.0f} {self._limit.unit}"
        if self._limit.trend.style == "balance":
            return f"{value}, lower on the {'left' if self._shown > 0 else 'right'}"
        return value if side == "all" else f"{value} on the {side}"

    def _extend_baseline(self, value: float) -> None:
        self._first.append(value)
        if len(self._first) * HOP_S >= self._settings.baseline_s:
            self._baseline = float(np.median(self._first))
            self._first.clear()

    def _in_limit_unit(self, values: list[float]) -> float:
        """Pool columns into the number that is compared: their mean, or their median's fall."""
        if self._baseline:
            return self._scale * (1 - float(np.median(values)) / self._baseline)
        return self._scale * float(np.mean(values))

    def _excess(self, value: float) -> float:
        """Measure how far a value lies beyond the limit. It is negative within the limit."""
        if self._limit.trend.style == "balance":
            value = abs(value)
        return self._setting - value if self._limit.test == "below" else value - self._setting
