"""Each channel's signal quality, and the technical alarms that follow from it."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from pydantic import Field

from processors.alarm_kinds import BAD_CHANNELS, SIGNAL_LOST, WRONG_UNIT
from processors.batch import BatchProcessor, Windows
from processors.dsp.mains import MainsDetector
from processors.dsp.moments import means, medians
from processors.dsp.stft import Periodogram
from processors.dsp.tones import InterferenceTone, ToneFinder, interference
from processors.dsp.usable import (
    STATES,
    USABLE,
    Quality,
    channel_states,
    contact_faults,
    first_state,
    raw_density,
    remedy,
    unusable_among,
)
from processors.measure import Measure
from processors.protocol import Condition, Layout, Needs
from processors.settings import FrozenSettings
from streamer.values import BoolArray, FloatArray, IntArray
from streamer.wording import some

Value = TypeVar("Value")

_WINDOW_S = 2.0
_HOP_S = 1.0
_RAIL_UV = 500.0
# A window that is flat only in part counts for less towards an alarm.
_DROP_OUT_WEIGHT = 0.25
_NAMES_SHOWN = 6
_SAME_CAUSE_S = 60
_LOG_EVERY = 60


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


@dataclass(frozen=True, eq=False)
class Screening:
    """What one window held, with no wait for a change to last. The arrays are (channel,)."""

    start_s: float
    marked: BoolArray
    unusable: BoolArray
    missing: BoolArray
    """Whether any sample is."""
    peak_to_peak_uv: FloatArray
    """After the filters."""
    bridged: bool


@dataclass(frozen=True)
class SignalQuality:
    """Every EEG channel's state now."""

    plotted: ClassVar[tuple[str, ...]] = ()

    channels: Mapping[str, Quality]
    mains_hz: float | None
    """As set or detected; None while no line stands out."""
    conditions: tuple[Condition, ...] = ()
    logged: bool = True
    """False while it only repeats the last row written."""
    screening: Screening | None = field(default=None, compare=False, repr=False)
    """It is not logged."""

    @property
    def unusable(self) -> frozenset[str]:
        return frozenset(unusable_among(self.channels))

    def row(self) -> Mapping[str, object] | None:
        if not self.logged:
            return None
        flagged = {name: str(q) for name, q in self.channels.items() if q is not Quality.GOOD}
        usable = len(self.channels) - len(self.unusable)
        return {"usable": usable, "flagged": flagged, "mains_hz": self.mains_hz}


class _Steady(Generic[Value]):
    """Values that each give way only after they have been contradicted several times in a row."""

    def __init__(self, values: list[Value]) -> None:
        self.values = values
        self._contradicted: dict[int, float] = {}

    def update(self, seen: list[Value], patience: int, weights: Sequence[float]) -> None:
        before, self._contradicted = self._contradicted, {}
        for place, value in enumerate(seen if seen != self.values else ()):
            if value == self.values[place]:
                continue
            if (count := before.get(place, 0) + weights[place]) >= patience:
                self.values[place] = value
            else:
                self._contradicted[place] = count


class _Judged(NamedTuple):
    """Each window alone."""

    states: IntArray
    """(window, channel) places in `STATES`."""
    units: list[str]
    mains_hz: list[float | None]
    tones: list[tuple[InterferenceTone, ...]]


class QualityProcessor(BatchProcessor):
    name = "quality"

    def __init__(self, settings: QualitySettings) -> None:
        self._settings = settings
        self._layout: Layout | None = None

    def start(self, layout: Layout) -> Needs:
        before, self._layout = self._layout, layout
        if not (before and layout.continues(before)):
            self._reset(layout)
        self._tones.interrupt()
        return Needs(_WINDOW_S, _HOP_S, urgent=True, bridge=True)

    def _reset(self, layout: Layout) -> None:
        length = round(_WINDOW_S * layout.rate_hz)
        periodogram = Periodogram(layout.rate_hz, length)
        self._tones = ToneFinder(layout.rate_hz, length)
        self._mains = MainsDetector(periodogram, layout.mains_hz)
        self._bands = periodogram.band_weights([(1, 30), (30, 100)])
        self._bands *= self._mains.off_line[:, None]
        self._states = _Steady([STATES.index(Quality.GOOD)] * len(layout.names))
        self._offsets = np.full(len(layout.names), np.nan)
        self._unit = _Steady(["microvolts"])
        self._held: dict[str, tuple[Condition, int]] = {}
        self._named: dict[str, int] = {}
        self._logged: tuple[object, ...] = ()
        self._windows = 0

    def process_many(self, windows: Windows) -> Iterator[SignalQuality]:
        faults, judged = contact_faults(windows), self._judge(windows)
        weights = np.where(faults.dropped, _DROP_OUT_WEIGHT, 1.0).tolist()
        unusable, missing = ~USABLE[judged.states], windows.counts(windows.block.missing) > 0
        peak_to_peak_uv, length_s = (
            np.ptp(windows.samples, axis=2),
            windows.length / windows.rate_hz,
        )
        for place, seen in enumerate(judged.states.tolist()):
            self._states.update(seen, self._settings.settle_s, weights[place])
            channels = dict(
                zip(windows.names, [STATES[s] for s in self._states.values], strict=True)
            )
            # A mark is applied at once, and what lies under it goes on being followed.
            for name in windows.marked_bad[place].intersection(channels):
                channels[name] = Quality.MARKED_BAD
            bad = unusable_among(channels)
            causes = self._causes(channels, bad, judged.units[place])
            conditions = self._hold(causes) + interference(judged.tones[place])
            news = (mains_hz := judged.mains_hz[place], *bad)
            logged = news != self._logged or self._windows % _LOG_EVERY == 0
            self._logged = news
            self._windows += 1
            screening = Screening(
                windows.ends_s[place] - length_s,
                faults.marked[place],
                unusable[place],
                missing[place],
                peak_to_peak_uv[place],
                windows.bridged[place] > 0,
            )
            yield SignalQuality(channels, mains_hz, conditions, logged, screening)

    def _judge(self, windows: Windows) -> _Judged:
        settings, states = self._settings, channel_states(windows, marks=False)
        live, density = USABLE[states], raw_density(windows)
        tones = self._tones.follow(windows, live)
        with_tone = np.zeros_like(live)
        for place, known in enumerate(tones):
            for tone in known:
                with_tone[place] |= tone.rows
        eeg_rms, muscle_rms = np.moveaxis(np.sqrt(density @ self._bands), 2, 0)
        to_uv, units = self._follow_unit(medians(eeg_rms, live))
        tests = {
            Quality.FLAT: eeg_rms * to_uv < settings.flat_uv,
            Quality.TONE: with_tone,
            Quality.MAINS: np.sqrt(self._mains.line_power(density)) * to_uv > settings.mains_uv,
            Quality.MUSCLE: muscle_rms * to_uv > settings.muscle_uv,
        }
        stuck = contact_faults(windows).stuck & (states == STATES.index(Quality.FLAT))
        railed = self._excursions(windows.raw, live, stuck) * to_uv > _RAIL_UV
        states = np.where(live, first_state(tests), states)
        states[railed] = STATES.index(Quality.RAILED)
        return _Judged(states, units, self._mains.follow(density, live), tones)

    def _follow_unit(self, typical_rms: FloatArray) -> tuple[FloatArray, list[str]]:
        """(window, 1): what turns each window into microvolts. And the unit that has lasted."""
        factors, lasting = [], []
        for rms in typical_rms.tolist():
            (unit,) = self._unit.values
            if math.isfinite(rms):
                unit = _apparent_unit(rms, self._settings.flat_uv)
                self._unit.update([unit], self._settings.settle_s, [1])
            factors.append([_TO_UV[unit]])
            lasting += self._unit.values
        return np.array(factors), lasting

    def _excursions(self, raw: FloatArray, live: BoolArray, asked: BoolArray) -> FloatArray:
        """How far those asked for stray from their own offsets, or from their peers' if none."""
        excursions, levels = np.zeros(live.shape), means(raw)
        for place, wanted in enumerate(np.asarray(asked.any(axis=1))):
            np.copyto(self._offsets, levels[place], where=live[place])
            if wanted:
                offsets = self._offsets[rows := asked[place]]
                if (unknown := np.isnan(offsets)).any():
                    offsets[unknown] = statistics.median(levels[place, live[place]].tolist() or [0])
                excursions[place, rows] = np.abs(raw[place, rows] - offsets[:, None]).max(axis=1)
        return excursions

    def _causes(
        self, channels: Mapping[str, Quality], unusable: Sequence[str], unit: str
    ) -> list[Condition]:
        causes, usable = [], len(channels) - len(unusable)
        bad = {
            name: channels[name] for name in unusable if channels[name] is not Quality.MARKED_BAD
        }
        # An electrode that comes and goes stays one cause.
        self._named = {name: left - 1 for name, left in self._named.items() if left > 1}
        self._named |= dict.fromkeys(bad, _SAME_CAUSE_S)
        if usable < min(self._settings.min_usable, len(channels)):
            message = (
                f"{usable} of {len(channels)} EEG channels usable; {remedy(channels.values())}."
            )
            causes.append(SIGNAL_LOST.condition(message))
        elif bad:
            listed = [f"{name} {quality}" for name, quality in bad.items()]
            message = f"Check electrodes: {some(listed, _NAMES_SHOWN)}."
            causes.append(BAD_CHANNELS.condition(message, self._named))
        if unit != "microvolts":
            message = f"The values look like {unit}, not microvolts; set the unit with --unit."
            causes.append(WRONG_UNIT.condition(message))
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


def _from_row(row: Mapping[str, Any], names: Sequence[str]) -> SignalQuality:
    states = dict.fromkeys(names, "good") | row["flagged"]
    return SignalQuality({name: Quality(state) for name, state in states.items()}, row["mains_hz"])


QUALITY = Measure(QualityProcessor, QualitySettings, SignalQuality, _from_row, cost=4)
