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
from processors.dsp.spectra import Periodogram
from processors.dsp.statistics import masked_medians, means
from processors.dsp.tones import InterferenceTone, ToneFinder, tone_conditions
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
# A channel that is stuck this far from its usual offset is on a rail, and not merely flat.
_RAIL_UV = 500.0
# A window that is flat only in part counts for less towards an alarm.
_DROP_OUT_WEIGHT = 0.25
_NAMES_SHOWN = 6
# An electrode that fails again within this time counts as the same cause of the alarm.
_SAME_CAUSE_S = 60
_LOG_EVERY_WINDOWS = 60
_TO_UV = {"volts": 1e6, "millivolts": 1e3, "microvolts": 1.0, "nanovolts": 1e-3}


class QualitySettings(FrozenSettings):
    """The checks of each channel's signal quality, and the technical alarms."""

    flat_uv: float = Field(0.1, gt=0)
    """A channel whose 1–30 Hz RMS is below this is flat."""
    mains_uv: float = Field(30.0, gt=0)
    """The RMS of the mains line, before the notch, above which a channel is flagged."""
    muscle_uv: float = Field(15.0, gt=0)
    """The 30–100 Hz RMS, without mains, above which a channel is flagged."""
    settle_s: int = Field(3, ge=1)
    """The time that a change in a channel's quality must last before it is shown."""
    recover_s: int = Field(10, ge=1)
    """The time that an alarm's cause must be absent before the alarm clears."""
    min_usable: int = Field(2, ge=1)
    """The signal counts as lost when fewer channels than this are usable."""


@dataclass(frozen=True, eq=False)
class Screening:
    """The faults found in a single window, without waiting to see whether they last."""

    start_s: float
    marked: BoolArray
    """Whether each channel is marked as bad, as (channel,)."""
    unusable: BoolArray
    """Whether each channel's signal is unusable, whatever its marks, as (channel,)."""
    missing: BoolArray
    """Whether each channel is missing any sample, as (channel,)."""
    peak_to_peak_uv: FloatArray
    """Each channel's peak-to-peak amplitude after the filters, as (channel,)."""
    bridged: bool
    """Whether the window holds samples that were filled in across a short gap."""


@dataclass(frozen=True)
class SignalQuality:
    """The current signal quality of every EEG channel, and the technical alarms that hold."""

    plotted: ClassVar[tuple[str, ...]] = ()

    channels: Mapping[str, Quality]
    mains_hz: float | None
    """The mains frequency, as set or detected; None while no mains line stands out."""
    conditions: tuple[Condition, ...] = ()
    logged: bool = True
    """Whether this result is written to the result folder, which skips most unchanged ones."""
    screening: Screening | None = field(default=None, compare=False, repr=False)
    """The faults of the latest window alone. They are not written to the result folder."""

    @property
    def unusable(self) -> frozenset[str]:
        """The names of the channels from which no EEG can be read."""
        return frozenset(unusable_among(self.channels))

    def row(self) -> Mapping[str, object] | None:
        """Return the fields to write to the result folder, or None if this result is skipped."""
        if not self.logged:
            return None
        flagged = {name: str(q) for name, q in self.channels.items() if q is not Quality.GOOD}
        usable = len(self.channels) - len(self.unusable)
        return {"usable": usable, "flagged": flagged, "mains_hz": self.mains_hz}


class _Debounced(Generic[Value]):
    """A list of values, each of which changes only when contradicted several times in a row."""

    def __init__(self, values: list[Value]) -> None:
        self.values = values
        self._contradicted: dict[int, float] = {}

    def update(self, readings: list[Value], patience: int, weights: Sequence[float]) -> None:
        """Take new readings, and adopt each whose contradictions in a row add up to `patience`.

        A reading that contradicts its value counts by its entry in `weights`.
        """
        before, self._contradicted = self._contradicted, {}
        if readings == self.values:
            return
        for index, value in enumerate(readings):
            if value == self.values[index]:
                continue
            count = before.get(index, 0) + weights[index]
            if count >= patience:
                self.values[index] = value
            else:
                self._contradicted[index] = count


class _Findings(NamedTuple):
    """The findings for each window of a batch, before the channels' states are debounced."""

    states: IntArray
    """Each channel's quality as an index into `STATES`, as (window, channel)."""
    units: list[str]
    """The unit that the samples appear to be in at each window, which is already debounced."""
    mains_hz: list[float | None]
    tones: list[tuple[InterferenceTone, ...]]


class QualityProcessor(BatchProcessor):
    """Rates each channel's signal quality once a second, and raises the technical alarms."""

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
        self._states = _Debounced([STATES.index(Quality.GOOD)] * len(layout.names))
        self._offsets = np.full(len(layout.names), np.nan)
        self._unit = _Debounced(["microvolts"])
        # These two count down the windows for which each alarm, and each bad channel, is kept.
        self._held_alarms: dict[str, tuple[Condition, int]] = {}
        self._recently_bad: dict[str, int] = {}
        self._last_summary: tuple[object, ...] = ()
        self._window_count = 0

    def process_many(self, windows: Windows) -> Iterator[SignalQuality]:
        faults = contact_faults(windows)
        findings = self._classify(windows)
        weights = np.where(faults.dropped, _DROP_OUT_WEIGHT, 1.0).tolist()
        unusable = ~USABLE[findings.states]
        missing = windows.counts(windows.block.missing) > 0
        peak_to_peak_uv = np.ptp(windows.samples, axis=2)
        length_s = windows.length / windows.rate_hz
        for index, readings in enumerate(findings.states.tolist()):
            self._states.update(readings, self._settings.settle_s, weights[index])
            qualities = [STATES[state] for state in self._states.values]
            channels = dict(zip(windows.names, qualities, strict=True))
            # A mark as bad applies at once, while the channel's own state goes on being tracked.
            for name in windows.marked_bad[index].intersection(channels):
                channels[name] = Quality.MARKED_BAD
            bad = unusable_among(channels)
            causes = self._alarm_causes(channels, bad, findings.units[index])
            conditions = self._hold(causes) + tone_conditions(findings.tones[index])
            mains_hz = findings.mains_hz[index]
            summary = (mains_hz, *bad)
            logged = summary != self._last_summary or self._window_count % _LOG_EVERY_WINDOWS == 0
            self._last_summary = summary
            self._window_count += 1
            screening = Screening(
                windows.ends_s[index] - length_s,
                faults.marked[index],
                unusable[index],
                missing[index],
                peak_to_peak_uv[index],
                windows.bridged[index] > 0,
            )
            yield SignalQuality(channels, mains_hz, conditions, logged, screening)

    def _classify(self, windows: Windows) -> _Findings:
        """Classify every channel in each window, and track the unit, the mains and any tones."""
        settings = self._settings
        states = channel_states(windows, marks=False)
        live, density = USABLE[states], raw_density(windows)
        tones = self._tones.follow(windows, live)
        with_tone = np.zeros_like(live)
        for index, known in enumerate(tones):
            for tone in known:
                with_tone[index] |= tone.rows
        eeg_rms, muscle_rms = np.moveaxis(np.sqrt(density @ self._bands), 2, 0)
        to_uv, units = self._track_unit(masked_medians(eeg_rms, live))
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
        return _Findings(states, units, self._mains.follow(density, live), tones)

    def _track_unit(self, typical_rms: FloatArray) -> tuple[FloatArray, list[str]]:
        """Infer the samples' unit from each window's median RMS, which is infinite if unknown.

        Returns the (window, 1) factors that turn each window into microvolts, and the debounced
        unit at each window.
        """
        factors, units = [], []
        for rms in typical_rms.tolist():
            (unit,) = self._unit.values
            if math.isfinite(rms):
                unit = _apparent_unit(rms, self._settings.flat_uv)
                self._unit.update([unit], self._settings.settle_s, [1])
            factors.append([_TO_UV[unit]])
            units += self._unit.values
        return np.array(factors), units

    def _excursions(self, raw: FloatArray, live: BoolArray, stuck: BoolArray) -> FloatArray:
        """Measure how far each stuck channel lies from its usual offset, as (window, channel).

        The usual offset is the channel's mean when it was last live. If it has never been live, the
        median of the live channels' means is used. Channels that are not stuck get 0.
        """
        excursions, levels = np.zeros(live.shape), means(raw)
        for index, any_stuck in enumerate(np.asarray(stuck.any(axis=1))):
            np.copyto(self._offsets, levels[index], where=live[index])
            if any_stuck:
                rows = stuck[index]
                offsets = self._offsets[rows]
                unknown = np.isnan(offsets)
                if unknown.any():
                    live_levels = levels[index, live[index]].tolist()
                    offsets[unknown] = statistics.median(live_levels) if live_levels else 0
                excursions[index, rows] = np.abs(raw[index, rows] - offsets[:, None]).max(axis=1)
        return excursions

    def _alarm_causes(
        self, channels: Mapping[str, Quality], unusable: Sequence[str], unit: str
    ) -> list[Condition]:
        """List the alarm conditions that hold now: lost signal, bad channels and a wrong unit."""
        causes = []
        usable = len(channels) - len(unusable)
        bad = {
            name: channels[name] for name in unusable if channels[name] is not Quality.MARKED_BAD
        }
        self._recently_bad = {
            name: left - 1 for name, left in self._recently_bad.items() if left > 1
        }
        self._recently_bad |= dict.fromkeys(bad, _SAME_CAUSE_S)
        if usable < min(self._settings.min_usable, len(channels)):
            message = (
                f"{usable} of {len(channels)} EEG channels usable; {remedy(channels.values())}."
            )
            causes.append(SIGNAL_LOST.condition(message))
        elif bad:
            listed = [f"{name} {quality}" for name, quality in bad.items()]
            message = f"Check electrodes: {some(listed, _NAMES_SHOWN)}."
            causes.append(BAD_CHANNELS.condition(message, self._recently_bad))
        if unit != "microvolts":
            message = f"The values look like {unit}, not microvolts; set the unit with --unit."
            causes.append(WRONG_UNIT.condition(message))
        return causes

    def _hold(self, causes: list[Condition]) -> tuple[Condition, ...]:
        """Keep each condition up for a while after its cause, so that alarms do not chatter."""
        self._held_alarms = {
            kind: (condition, left - 1)
            for kind, (condition, left) in self._held_alarms.items()
            if left > 1
        }
        self._held_alarms |= {cause.kind: (cause, self._settings.recover_s) for cause in causes}
        return tuple(condition for condition, _ in self._held_alarms.values())


def _apparent_unit(typical_rms: float, flat_uv: float) -> str:
    """Name the unit in which the typical channel would have the size of EEG."""
    if typical_rms < flat_uv:
        return "volts" if typical_rms < flat_uv / 100 else "millivolts"
    return "nanovolts" if typical_rms > 3000 else "microvolts"


def _from_row(row: Mapping[str, Any], names: Sequence[str]) -> SignalQuality:
    """Rebuild a result from its stored row, in which only the flagged channels are listed."""
    states = dict.fromkeys(names, "good") | row["flagged"]
    return SignalQuality({name: Quality(state) for name, state in states.items()}, row["mains_hz"])


QUALITY = Measure(QualityProcessor, QualitySettings, SignalQuality, _from_row, cost=4)
