"""The processor that shows each channel's quality, and raises the alarms that follow from it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from statistics import mode
from typing import Generic, TypeVar

import numpy as np

from processors.alarm_kinds import BAD_CHANNELS, SIGNAL_LOST, WRONG_UNIT
from processors.batch import BatchProcessor, Windows
from processors.dsp.montages import HEMISPHERES
from processors.dsp.tones import tone_conditions
from processors.measure import Measure
from processors.protocol import Condition, Layout, Needs
from processors.quality.results import (
    ChannelReadings,
    SignalQuality,
    also_shows_muscle,
    passing_states,
    quality_from_row,
)
from processors.quality.screening import TO_UV, Screener
from processors.quality.settings import QualitySettings
from processors.quality.states import STATES, Quality, commonest_fault, remedy, unusable_among
from processors.quality.verdict import FRAME_S, HOP_S, Verdict
from streamer.units import name_of_unit
from streamer.wording import some

Value = TypeVar("Value")

# A frame that is flat only in part counts for less towards an alarm.
_DROP_OUT_WEIGHT = 0.25
# A large seizure can block the amplifier of one side for this long, which is no loss of that side.
_BLOCKED_FRAMES = 3
_NAMES_SHOWN = 6
# An electrode that fails again within this time counts as the same cause of the alarm.
_SAME_CAUSE_S = 60
_LOG_EVERY_FRAMES = 10
# At these sampling rates or below, the band of the measure lies beyond Nyquist's frequency.
_NO_MAINS_RATE_HZ, _NO_MUSCLE_RATE_HZ = 100.0, 60.0
# These come and go within a second, so they are in the verdicts and never a channel's shown state.
_FLEETING = [STATES.index(Quality.EYES), STATES.index(Quality.POP)]


class _Debounced(Generic[Value]):
    """A list of values, each of which changes only when contradicted several times in a row.

    Readings add up only while they are of one `kind`, so that an artefact does not hasten a fault.
    """

    def __init__(self, values: list[Value], kind: Callable[[Value], object]) -> None:
        self.values = values
        self._kind = kind
        self._contradicted: dict[tuple[int, object], float] = {}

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
            key = index, self._kind(value)
            count = before.get(key, 0) + weights[index]
            if count >= patience:
                self.values[index] = value
            else:
                self._contradicted[key] = count


class QualityProcessor(BatchProcessor):
    """Gives the verdict on each channel once a second, and raises the technical alarms."""

    name = "quality"

    def __init__(self, settings: QualitySettings) -> None:
        self._settings = settings
        self._layout: Layout | None = None

    def start(self, layout: Layout) -> Needs:
        before, self._layout = self._layout, layout
        if not (before and layout.continues(before)):
            self._reset(layout)
        self._screener.interrupt()
        return Needs(FRAME_S, HOP_S, urgent=True, bridge=True)

    def _reset(self, layout: Layout) -> None:
        self._screener = Screener(layout, self._settings)
        self._by_side = {
            side: {c.name for c in layout.channels if c.side == side} for side in HEMISPHERES
        }
        all_good = [STATES.index(Quality.GOOD)] * len(layout.names)
        self._states = _Debounced(all_good, lambda state: STATES[state].usable)
        self._unit = _Debounced(["microvolts"], str)
        self._read_as_uv = mode(channel.to_uv or 1.0 for channel in layout.channels)
        # These two count down the frames for which each alarm, and each bad channel, is kept.
        self._held_alarms: dict[str, tuple[Condition, int]] = {}
        self._recently_bad: dict[str, int] = {}
        self._last_summary: tuple[object, ...] = ()
        self._frame_count = self._lost_frames = 0
        self._seconds = np.zeros((len(layout.names), len(STATES)), np.int32)

    def process_many(self, windows: Windows) -> Iterator[SignalQuality]:
        for verdict in self._screener.screen(windows):
            channels = self._shown_states(verdict, windows.names)
            if verdict.usable.any():
                self._unit.update([verdict.unit], self._settings.settle_s, [1])
            causes = self._alarm_causes(channels, self._unit.values[0])
            conditions = self._hold(causes) + tone_conditions(verdict.tones)
            readings = self._readings(verdict, windows)
            heart_rate_bpm = round(verdict.heart.rate_bpm) if verdict.heart else None
            summary = (
                *(verdict.mains_hz, heart_rate_bpm is None, *channels.values()),
                *(verdict.states.tobytes(), also_shows_muscle(verdict).tobytes()),
            )
            logged = summary != self._last_summary or readings.logged
            self._last_summary = summary
            passing = passing_states(channels, (STATES[s] for s in verdict.states.tolist()))
            yield SignalQuality(
                channels,
                verdict.mains_hz,
                conditions,
                logged,
                verdict,
                heart_rate_bpm,
                passing,
                readings,
            )

    def _readings(self, verdict: Verdict, windows: Windows) -> ChannelReadings:
        """Count a verdict, and return the tally with the levels that could be measured."""
        self._seconds[np.arange(len(self._seconds)), verdict.states] += 1
        logged = self._frame_count % _LOG_EVERY_FRAMES == 0
        self._frame_count += 1
        levels = np.array([verdict.eeg_uv, verdict.mains_uv, verdict.muscle_uv], float)
        levels[:, verdict.signal_states == STATES.index(Quality.MISSING)] = np.nan
        levels[windows.rate_hz <= np.array([0, _NO_MAINS_RATE_HZ, _NO_MUSCLE_RATE_HZ])] = np.nan
        eeg_uv, mains_uv, muscle_uv = levels
        names, seconds = tuple(windows.names), self._seconds.copy()
        return ChannelReadings(verdict.end_s, names, eeg_uv, mains_uv, muscle_uv, seconds, logged)

    def _shown_states(self, verdict: Verdict, names: Sequence[str]) -> dict[str, Quality]:
        """Debounce the channels' states. A mark as bad applies at once, and hides the state."""
        good, marked_bad = STATES.index(Quality.GOOD), Quality.MARKED_BAD
        readings = [good if s in _FLEETING else s for s in verdict.signal_states.tolist()]
        weights = np.where(verdict.dropped, _DROP_OUT_WEIGHT, 1.0).tolist()
        self._states.update(readings, self._settings.settle_s, weights)
        each = zip(names, self._states.values, verdict.marked.tolist(), strict=True)
        return {name: marked_bad if marked else STATES[state] for name, state, marked in each}

    def _alarm_causes(self, channels: Mapping[str, Quality], unit: str) -> list[Condition]:
        """List the alarm conditions that hold now: lost signal, bad channels and a wrong unit."""
        causes = []
        unusable = unusable_among(channels)
        bad = [name for name in unusable if channels[name] is not Quality.MARKED_BAD]
        self._recently_bad = {
            name: left - 1 for name, left in self._recently_bad.items() if left > 1
        }
        self._recently_bad |= dict.fromkeys(bad, _SAME_CAUSE_S)
        lost = self._lost_signal(channels, unusable) if unusable else None
        self._lost_frames = self._lost_frames + 1 if lost else 0
        if lost:
            if len(lost.causes) == len(HEMISPHERES) or self._lost_frames > _BLOCKED_FRAMES:
                causes.append(lost)
        elif bad:
            listed = [f"{name} {channels[name]}" for name in bad]
            message = f"Check electrodes: {some(listed, _NAMES_SHOWN)}."
            causes.append(BAD_CHANNELS.condition(message, self._recently_bad))
        if unit != "microvolts":
            causes.append(WRONG_UNIT.condition(_unit_advice(self._read_as_uv, TO_UV[unit])))
        return causes

    def _lost_signal(
        self, channels: Mapping[str, Quality], unusable: Sequence[str]
    ) -> Condition | None:
        """Return the condition for too few usable channels, or for none on one side of the head.

        Its causes are the sides that are lost, so that the loss of the second side alarms anew.
        """
        usable = len(channels) - len(unusable)
        fault = commonest_fault(channels.values())
        advice = remedy(fault)
        # An electrode's offset in microvolts, read as volts, is too large to count as a sample.
        if fault is Quality.MISSING and self._read_as_uv == TO_UV["volts"]:
            advice += ", or give --unit uV if the values are not in volts"
        if usable < min(self._settings.min_usable, len(channels)):
            message = f"{usable} of {len(channels)} EEG channels usable; {advice}."
            return SIGNAL_LOST.condition(message, HEMISPHERES)
        # A side with one channel only has a bad channel. One that the operator marked is no news.
        sides = [
            side
            for side, names in self._by_side.items()
            if len(names) > 1
            and names.issubset(unusable)
            and any(channels[name] is not Quality.MARKED_BAD for name in names)
        ]
        if not sides:
            return None
        subject = f"The {sides[0]} side is not" if len(sides) == 1 else "Only the midline is"
        message = f"{subject} watched: {some(unusable, _NAMES_SHOWN)} not usable; {advice}."
        return SIGNAL_LOST.condition(message, sides)

    def _hold(self, causes: list[Condition]) -> tuple[Condition, ...]:
        """Keep each condition up for a while after its cause, so that alarms do not chatter."""
        self._held_alarms = {
            kind: (condition, left - 1)
            for kind, (condition, left) in self._held_alarms.items()
            if left > 1
        }
        self._held_alarms |= {cause.kind: (cause, self._settings.recover_s) for cause in causes}
        return tuple(condition for condition, _ in self._held_alarms.values())


def _unit_advice(read_as_uv: float, apparent_uv: float) -> str:
    """Name the unit in which the source's own values have the size of EEG.

    They were multiplied by `read_as_uv`, and would have to be multiplied by `apparent_uv` again.
    """
    stated, true = name_of_unit(read_as_uv), name_of_unit(read_as_uv * apparent_uv)
    if not (stated and true):
        size = "small" if apparent_uv > 1 else "large"
        return f"The values are far too {size} for EEG; check the source's gain and --unit."
    return f"The values look like {true[0]}, not {stated[0]}; set the unit with --unit {true[1]}."


QUALITY = Measure(QualityProcessor, QualitySettings, SignalQuality, quality_from_row, cost=8)
