"""Each channel's signal quality, and the technical alarms that follow from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Generic, TypeVar

import numpy as np
from pydantic import Field

from processors.mains import MainsDetector
from processors.protocol import Condition, Layout, Needs, Window
from processors.settings import FrozenSettings
from processors.stft import Periodogram
from streamer.values import BoolArray, FloatArray

Value = TypeVar("Value")

_WINDOW_S = 2.0
_HOP_S = 1.0
_MISSING_SHARE = 0.1
_STUCK_SHARE = 0.8
_CLIPPED_SHARE = 0.1
_RAIL_UV = 500.0
_NAMES_SHOWN = 6
_LOG_EVERY = 60


class Quality(StrEnum):
    GOOD = "good"
    FLAT = "flat"
    RAILED = "railed"
    MISSING = "missing"
    MAINS = "mains"
    MUSCLE = "muscle"
    MARKED_BAD = "marked bad"

    @property
    def usable(self) -> bool:
        """Whether EEG can still be read from the channel."""
        return self in (Quality.GOOD, Quality.MAINS, Quality.MUSCLE)


class QualitySettings(FrozenSettings):
    flat_uv: float = Field(0.1, gt=0)
    """A channel whose 1–30 Hz RMS is below this is flat."""
    mains_uv: float = Field(30.0, gt=0)
    """The RMS of the mains line, before the notch, above which a channel is flagged."""
    muscle_uv: float = Field(15.0, gt=0)
    """The 30–100 Hz RMS, without mains, above which a channel is flagged."""
    settle_s: int = Field(3, ge=1)
    """How long a change must last before it is shown."""
    recover_s: int = Field(10, ge=1)
    """How long the cause of an alarm must be absent before the alarm clears."""
    min_usable: int = Field(2, ge=1)
    """With fewer usable channels than this, the signal counts as lost."""


@dataclass(frozen=True)
class SignalQuality:
    """Every EEG channel's state now."""

    channels: Mapping[str, Quality]
    mains_hz: float | None
    """As set or detected; None while no line stands out."""
    conditions: tuple[Condition, ...] = ()
    logged: bool = True
    """False while it only repeats the last row written."""

    @property
    def unusable(self) -> frozenset[str]:
        return frozenset(name for name, quality in self.channels.items() if not quality.usable)

    def row(self) -> Mapping[str, object] | None:
        if not self.logged:
            return None
        flagged = {name: str(q) for name, q in self.channels.items() if q is not Quality.GOOD}
        usable = len(self.channels) - len(self.unusable)
        return {"usable": usable, "flagged": flagged, "mains_hz": self.mains_hz}


def contact_faults(window: Window) -> tuple[BoolArray, BoolArray, BoolArray]:
    """Which channels are (missing, stuck at one value, clipped). No gain changes the answer."""
    missing = window.missing.mean(axis=1) > _MISSING_SHARE
    repeats = window.repeated.mean(axis=1)
    stuck = repeats > _STUCK_SHARE
    clipped = np.zeros_like(stuck)
    for row in np.flatnonzero((repeats > _CLIPPED_SHARE) & ~stuck):
        raw = window.raw[row]
        low, high = raw.min(), raw.max()
        at_extreme = np.abs(raw - (low + high) / 2) > 0.4 * (high - low)
        clipped[row] = np.mean(at_extreme & window.repeated[row]) > _CLIPPED_SHARE
    return missing, stuck, clipped


class _Steady(Generic[Value]):
    """A value that gives way only after it has been contradicted several times in a row."""

    def __init__(self, value: Value) -> None:
        self.value = value
        self._contradicted = 0

    def update(self, seen: Value, patience: int) -> Value:
        self._contradicted = 0 if seen == self.value else self._contradicted + 1
        if self._contradicted >= patience:
            self.value, self._contradicted = seen, 0
        return self.value


class QualityProcessor:
    name = "quality"

    def __init__(self, settings: QualitySettings) -> None:
        self._settings = settings
        self._layout: Layout | None = None

    def start(self, layout: Layout) -> Needs:
        before, self._layout = self._layout, layout
        if not before or (before.names, before.rate_hz) != (layout.names, layout.rate_hz):
            self._reset(layout)
        return Needs(_WINDOW_S, _HOP_S, urgent=True)

    def _reset(self, layout: Layout) -> None:
        self._periodogram = Periodogram(layout.rate_hz, round(_WINDOW_S * layout.rate_hz))
        self._mains = MainsDetector(self._periodogram, layout.mains_hz)
        self._bands = self._periodogram.band_weights([(1, 30), (30, 100)])
        self._bands *= self._mains.off_line[:, None]
        self._states = {name: _Steady(Quality.GOOD) for name in layout.names}
        self._offsets = np.full(len(layout.names), np.nan)
        self._unit = _Steady("microvolts")
        self._held: dict[str, tuple[Condition, int]] = {}
        self._logged: tuple[object, ...] = ()
        self._windows = 0

    def process(self, window: Window) -> SignalQuality:
        channels = {}
        for (name, state), seen in zip(self._states.items(), self._judge(window), strict=True):
            steady = state.update(seen, self._settings.settle_s)
            channels[name] = Quality.MARKED_BAD if name in window.marked_bad else steady
        conditions = self._hold(self._causes(channels))
        news = (self._mains.mains_hz, *(quality.usable for quality in channels.values()))
        logged = news != self._logged or self._windows % _LOG_EVERY == 0
        self._logged = news
        self._windows += 1
        return SignalQuality(channels, self._mains.mains_hz, conditions, logged)

    def _judge(self, window: Window) -> list[Quality]:
        """Each channel's state in this window alone."""
        settings = self._settings
        missing, stuck, clipped = contact_faults(window)
        live = ~(missing | stuck | clipped)
        density = self._periodogram(window.raw)
        self._mains.update(density[live])
        eeg_rms, muscle_rms = np.sqrt(density @ self._bands).T
        unit = self._unit.value
        if live.any():
            unit = _apparent_unit(float(np.median(eeg_rms[live])), settings.flat_uv)
            self._unit.update(unit, settings.settle_s)
        to_uv = _TO_UV[unit]
        railed = (stuck | clipped) & (self._excursion(window.raw, live) * to_uv > _RAIL_UV)
        tests = {
            Quality.MISSING: missing,
            Quality.RAILED: railed,
            Quality.FLAT: stuck | (eeg_rms * to_uv < settings.flat_uv),
            Quality.MAINS: np.sqrt(self._mains.line_power(density)) * to_uv > settings.mains_uv,
            Quality.MUSCLE: muscle_rms * to_uv > settings.muscle_uv,
            Quality.GOOD: np.ones_like(live),
        }
        order = list(tests)
        return [order[first] for first in np.argmax(list(tests.values()), axis=0)]

    def _excursion(self, raw: FloatArray, live: BoolArray) -> FloatArray:
        """How far each channel strays from its own offset, or from its peers' if it had none."""
        self._offsets[live] = raw[live].mean(axis=1)
        if live.all():
            return np.zeros(len(raw))
        peers = np.median(self._offsets[live]) if live.any() else 0.0
        offsets = np.where(np.isnan(self._offsets), peers, self._offsets)
        excursion: FloatArray = np.abs(raw - offsets[:, None]).max(axis=1)
        return excursion

    def _causes(self, channels: Mapping[str, Quality]) -> list[Condition]:
        causes = []
        usable = sum(quality.usable for quality in channels.values())
        if usable < min(self._settings.min_usable, len(channels)):
            advice = "check the electrodes and the amplifier"
            message = f"{usable} of {len(channels)} EEG channels usable; {advice}."
            causes.append(Condition("signal_lost", message))
        elif bad := [
            f"{name} {quality}"
            for name, quality in channels.items()
            if not quality.usable and quality is not Quality.MARKED_BAD
        ]:
            more = f" and {len(bad) - _NAMES_SHOWN} more" if len(bad) > _NAMES_SHOWN else ""
            message = f"Check electrodes: {', '.join(bad[:_NAMES_SHOWN])}{more}."
            causes.append(Condition("bad_channels", message))
        if (unit := self._unit.value) != "microvolts":
            message = f"The values look like {unit}, not microvolts; set the unit with --unit."
            causes.append(Condition("wrong_unit", message))
        return causes

    def _hold(self, causes: list[Condition]) -> tuple[Condition, ...]:
        """Keep each condition up for a while after its cause, so that alarms do not chatter."""
        self._held = {kind: (c, left - 1) for kind, (c, left) in self._held.items() if left > 1}
        self._held |= {cause.kind: (cause, self._settings.recover_s) for cause in causes}
        return tuple(condition for condition, _ in self._held.values())


_TO_UV = {"volts": 1e6, "millivolts": 1e3, "microvolts": 1.0, "nanovolts": 1e-3}


def _apparent_unit(typical_rms: float, flat_uv: float) -> str:
    """The unit in which the typical channel would have the size of EEG."""
    if typical_rms < flat_uv:
        return "volts" if typical_rms < flat_uv / 100 else "millivolts"
    return "nanovolts" if typical_rms > 3000 else "microvolts"
