"""The table of trends, the result that holds their values, and its form in updates.jsonl."""

import base64
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from processors.dsp.montages import HEMISPHERES
from processors.protocol import Condition
from processors.trends.measures import FREQUENCIES_HZ, WHOLE_HEAD, rhythmicity, semi_log
from streamer import wording
from streamer.values import FloatArray

__all__ = ["FREQUENCIES_HZ", "HEMISPHERES", "HOP_S", "TABLE", "WHOLE_HEAD", "TrendSpec", "Trends"]

HOP_S = 4.0

_BIN_EDGES_HZ = np.append(FREQUENCIES_HZ - 0.25, FREQUENCIES_HZ[-1] + 0.25)
_LOWEST_DB = -60.0
_STEP_DB = 0.5
_UNKNOWN = 255
_DB_OF_BYTE = np.append(_LOWEST_DB + _STEP_DB * np.arange(_UNKNOWN), np.nan).astype(np.float32)


@dataclass(frozen=True)
class ReportScale:
    """A trend's scale in the report, which has more room than a strip of the window."""

    limits: tuple[float, float]
    """The values at the scale's bottom and top."""
    ticks: tuple[float, ...]
    guides: tuple[float, ...] = ()
    """The values at which a line crosses a band's plot."""


@dataclass(frozen=True)
class TrendSpec:
    """A line of the table of trends: how the window and the report pool, name and scale it."""

    name: str
    """The attribute of `Trends` that holds its values."""
    title: str
    unit: str
    """The unit that is shown. A trend in "%" holds shares, so that 1 is shown as 100 %."""
    ticks: tuple[float, ...]
    """The scale's labelled values, from its bottom to its top. `scales.py` moves some tops."""
    warp: Callable[[FloatArray], FloatArray] = np.asarray
    """The function that makes the scale linear, such as `np.log10`."""
    style: Literal["level", "band", "balance", "picture", "detector"] = "level"
    """The way it is drawn.

    A level is a plain number. A band reaches down to `lower`. A balance points to the stronger
    side. A picture shows a colour for each frequency. A detector's score lies over its alerts.
    """
    per_side: bool = True
    """Whether each side has a value of its own, rather than the whole head one."""
    pooling: Literal["mean", "peak", "power"] = "mean"
    """The value of a wide column. "power" averages decibels as power."""
    lower: str | None = None
    """The attribute of `Trends` that holds a band's lower margin."""
    size: float = 0.5
    """The height of each of its strips, relative to the other trends'."""
    short_title: str | None = None
    """The name in a review's navigator, which shows only the trends that have one."""
    colour_label: str | None = None
    """The label of a picture's colour bar in the report, if the unit alone says too little."""
    log_frequency: bool = False
    """Whether a picture's frequencies are spread logarithmically, to give slow rhythms room."""
    if_unknown: str | None = None
    """The title that says why it has no value at all."""
    report_scale: ReportScale | None = None
    """The scale in the report, if it differs from the window's."""

    @property
    def attributes(self) -> tuple[str, ...]:
        """The attributes of `Trends` that it draws."""
        return (self.lower, self.name) if self.lower else (self.name,)

    @property
    def tick_labels(self) -> list[str]:
        factor = 100 if self.unit == "%" else 1
        return [wording.number(factor * tick) for tick in self.ticks]

    @property
    def ticks_hz(self) -> tuple[int, ...]:
        """The frequencies that are labelled beside a picture."""
        return (1, 4, 10, 30) if self.log_frequency else (1, 10, 20, 30)

    def height(self, values: ArrayLike) -> FloatArray:
        """Place values on the scale, from 0 at its bottom to 1 at its top. NaN stays NaN."""
        bottom, top = self.warp(np.array([self.ticks[0], self.ticks[-1]], float))
        inside = np.clip(np.asarray(values, float), min(self.ticks), max(self.ticks))
        return np.asarray((self.warp(inside) - bottom) / (top - bottom))

    def frequency_height(self, frequencies_hz: ArrayLike) -> FloatArray:
        """Place frequencies in a picture, from 0 at its bottom to 1 at its top."""
        warp = np.log if self.log_frequency else np.asarray
        bottom, top = warp(_BIN_EDGES_HZ[[0, -1]])
        return np.asarray((warp(frequencies_hz) - bottom) / (top - bottom))

    def picture(self, values: FloatArray, rows: int) -> FloatArray:
        """Spread (frequency, column) values over rows of pixels, as (row, column) from the bottom.

        Where frequencies share a row, it shows the highest, so that no narrow peak is lost.
        """
        edges = self.frequency_height(_BIN_EDGES_HZ[1:-1]) * rows
        return np.fmax.reduceat(values, np.searchsorted(edges, np.arange(rows), side="right"))

    def text(self, value: float) -> str:
        """Format one value with its unit, such as `R 60 %` or `25 µV`."""
        if self.style == "balance":
            return f"{'R' if value > 0 else 'L'} {wording.percent(abs(value))}"
        if self.unit == "%":
            return wording.percent(value)
        if self.unit:
            return f"{wording.number(value, '.0f')} {self.unit}"
        return wording.number(value, ".2f")


# A trend is pooled by its peak where it would lose a short seizure in a mean over minutes.
TABLE = (
    TrendSpec(
        "likelihood",
        "Seizure likelihood",
        "%",
        (0, 1),
        style="detector",
        per_side=False,
        pooling="peak",
        size=1.1,
        short_title="Likelihood",
        if_unknown="Seizure likelihood: the detector was not armed",
    ),
    TrendSpec(
        "energy_db",
        "Seizure energy",
        "dB",
        (0, 30),
        style="detector",
        per_side=False,
        pooling="peak",
        size=1.1,
        short_title="Energy",
    ),
    TrendSpec(
        "power_db",
        "Spectrogram",
        "dB",
        (-10, 10, 30),
        style="picture",
        pooling="power",
        size=1.35,
        short_title="Spectrogram",
        colour_label="dB µV²/Hz",
    ),
    TrendSpec(
        "rhythmicity",
        "Rhythmicity",
        "",
        (0, 0.3, 0.6),
        style="picture",
        pooling="peak",
        size=1,
        colour_label="share of power",
        # A child's rhythms are slow and broad, and mostly reach only 0.1 to 0.3.
        log_frequency=True,
    ),
    TrendSpec(
        "aeeg_high_uv",
        "Amplitude-integrated EEG",
        "µV",
        (0, 10, 100),
        semi_log,
        style="band",
        lower="aeeg_low_uv",
        size=1.3,
        short_title="aEEG",
    ),
    # Left is up, as the left hemisphere stands above the right in every other trend.
    TrendSpec(
        "asymmetry",
        "Asymmetry",
        "%",
        (1, 0, -1),
        style="balance",
        per_side=False,
        size=1,
        if_unknown="Asymmetry needs a usable left and right twin",
    ),
    TrendSpec("suppression", "Suppression ratio", "%", (0, 0.5, 1)),
    TrendSpec(
        "alpha_delta",
        "Alpha/delta ratio",
        "",
        (0.01, 0.1, 1, 10),
        np.log10,
        size=0.55,
        report_scale=ReportScale((0.005, 50), (0.01, 0.1, 1, 10)),
    ),
    TrendSpec("artefact", "Artefact level", "%", (0, 0.5, 1)),
)
"""The trends that the window and the report draw, from top to bottom."""


@dataclass(frozen=True, eq=False)
class Trends:
    """The value of every trend in one column, which is `HOP_S` wide.

    Each array leads with an axis over `sides`, and is NaN for a side without a usable channel.
    """

    plotted: ClassVar[tuple[str, ...]] = ()

    sides: tuple[str, ...]
    """The sides' names: `HEMISPHERES`, or `WHOLE_HEAD` if electrode positions are unknown."""
    power_db: FloatArray
    """The channels' mean density in dB over 1 µV²/Hz, as (side, frequency) at `FREQUENCIES_HZ`."""
    aeeg_low_uv: FloatArray
    aeeg_high_uv: FloatArray
    """The lower and upper margin of the amplitude-integrated EEG, peak to peak."""
    suppression: FloatArray
    """The share of the time in which most channels are suppressed."""
    alpha_delta: FloatArray
    """Power at 8–13 Hz over power at 1–4 Hz."""
    artefact: FloatArray
    """The share of the channels and seconds with a bad contact, muscle or an extreme amplitude."""
    asymmetry: float | None
    """The asymmetry, from −1 (all power on the left) to 1; None without a mirror pair."""
    likelihood: float | None = None
    energy_db: float | None = None
    """The seizure detector's newest likelihood and energy over baseline, where it gave them."""
    limits: Mapping[str, tuple[float | None, ...]] = field(default_factory=dict)
    """Each limit that is set, by its setting's name, as a level on its trend for each side.

    A level is None while its baseline is being taken.
    """
    conditions: tuple[Condition, ...] = ()
    """The alarm conditions of the limits. They are not stored, since the alarm log has them."""

    @property
    def rhythmicity(self) -> FloatArray:
        """The rhythmicity as (side, frequency): 1 for a pure rhythm, and near 0 for noise."""
        return rhythmicity(self.power_db)

    def row(self) -> dict[str, object]:
        """The result as a line of updates.jsonl.

        Numbers keep three digits. The spectrum is base64, a byte a bin, in steps of 0.5 dB.
        """
        row: dict[str, object] = {
            name: dict(zip(self.sides, map(_short, getattr(self, name)), strict=True))
            for name in PER_SIDE
        }
        steps = np.clip(np.rint((self.power_db - _LOWEST_DB) / _STEP_DB), 0, _UNKNOWN - 1)
        packed = np.where(np.isnan(steps), _UNKNOWN, steps).astype(np.uint8)
        row |= {name: _short(getattr(self, name)) for name in _PER_HEAD}
        if self.limits:
            row["limits"] = {name: [*map(_short, levels)] for name, levels in self.limits.items()}
        return row | {"spectrum": base64.b64encode(packed.tobytes()).decode()}

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self | None:
        """Rebuild a result from its line of updates.jsonl; None if the line holds only a reason.

        A trend that is younger than the folder is unknown.
        """
        if "spectrum" not in row:
            return None
        sides = tuple(row["artefact"])
        unknown = dict.fromkeys(sides)
        per_side = np.array([[*row.get(name, unknown).values()] for name in PER_SIDE], np.float32)
        numbers: dict[str, Any] = {name: row.get(name) for name in _PER_HEAD}
        numbers.update(zip(PER_SIDE, per_side, strict=True))
        numbers["limits"] = {name: tuple(levels) for name, levels in row.get("limits", {}).items()}
        packed = np.frombuffer(base64.b64decode(row["spectrum"]), np.uint8)
        return cls(sides, _DB_OF_BYTE[packed].reshape(-1, len(FREQUENCIES_HZ)), **numbers)


def _stored_numbers(*, per_side: bool) -> tuple[str, ...]:
    """The fields of `Trends` that are stored as a number for each side, or as a single one."""
    trends = [t for t in TABLE if t.per_side == per_side and t.style != "picture"]
    names = {name for trend in trends for name in trend.attributes}
    return tuple(each.name for each in fields(Trends) if each.name in names)


PER_SIDE = _stored_numbers(per_side=True)
_PER_HEAD = _stored_numbers(per_side=False)


def _short(value: float | None) -> float | None:
    """Round to three significant digits; None for an unknown value."""
    return None if value is None or np.isnan(value) else float(f"{value:.3g}")
