"""From the pipeline's windows to each lead's state against its baseline, live and in training."""

from dataclasses import dataclass

import numpy as np

from processors.dsp.tones import FAST_HZ, ToneFinder, without_tones
from processors.dsp.usable import Quality, channel_states, contact_faults
from processors.protocol import CannotRun, Condition, Layout, Needs, Window
from processors.seizure.baseline import SETTLED_FRAMES, Baseline
from processors.seizure.leads import LeadMemory, Leads, choose_leads, shared_rows
from processors.seizure.measures import COLUMNS, ENERGY, FRAME_S, HOP_S, Meter
from processors.seizure.settings import SeizureSettings
from streamer.values import BoolArray, FloatArray

NEEDS = Needs(FRAME_S, HOP_S, urgent=True, bridge=True)
LOWEST_RATE_HZ = 100.0
FIRST_LOOK_FRAMES = 5
"""A detector that also judges the pattern is armed after so many frames."""

# The filters ring for this long after a channel comes off a rail or out of a drop-out.
_RINGING_FRAMES = 3
_LASTING_FRAMES = 10
_SILENT_DB = -250.0
_BELOW_PEERS_DB = 30.0
# No brain does this; a change of unit is 60 dB.
_IMPLAUSIBLE_DB = 45.0
# EEG that stays this far under its baseline shows that to have been something else.
_DEAFENED_DB, _DEAFENED_FRAMES = 15.0, 5
# A baseline of fewer frames may be mostly of a seizure that took long to raise its alert.
_TRUSTED_FRAMES = 60


@dataclass(frozen=True, eq=False)
class Observation:
    """One frame. Every array has a row for each lead."""

    leads: Leads
    samples: FloatArray
    values: FloatArray
    density: FloatArray
    frequencies_hz: FloatArray
    usable: BoolArray
    judged: BoolArray
    """Warmed up, and usable or merely clipped: a seizure may well drive a lead to a rail."""
    compared: BoolArray
    """Judged, and with a baseline."""
    baseline: Baseline
    excess: FloatArray
    """`values` less the baseline's median; 0 where not compared."""
    channels: list[Quality]
    """The state of each recorded channel."""
    conditions: tuple[Condition, ...]

    @property
    def energy_db(self) -> FloatArray:
        return self.excess[:, ENERGY]


class Observer:
    """Follows the leads through bad contacts and gaps. Its user says which frames are ordinary."""

    _tones: ToneFinder

    def __init__(self, settings: SeizureSettings, *, needs_baseline: bool) -> None:
        """With `needs_baseline`, a lead is judged only while it has a settled baseline."""
        self._settings, self._needs_baseline = settings, needs_baseline
        self.warm_up_frames = SETTLED_FRAMES if needs_baseline else FIRST_LOOK_FRAMES
        self._layout: Layout | None = None
        self._seen_s = 0.0

    def start(self, layout: Layout) -> bool:
        """Begin a segment, and say whether the baseline carries over from the last one."""
        if layout.rate_hz < LOWEST_RATE_HZ:
            raise CannotRun(
                f"It needs at least {LOWEST_RATE_HZ:g} samples a second, and this stream has "
                f"{layout.rate_hz:g}."
            )
        before, self._layout = self._layout, layout
        same = before and layout.continues(before)
        if same and layout.start_s - self._seen_s <= self._settings.short_gap_s + HOP_S:
            self._tones.interrupt()
            return True
        count = len(layout.channels)
        self._meter = Meter(layout.rate_hz)
        self._tones = ToneFinder(layout.rate_hz, round(FRAME_S * layout.rate_hz), count)
        self._removed_hz: list[float] = []
        self._good_run = np.full(count, _LASTING_FRAMES)
        self._readable_run = self._good_run.copy()
        self._bad_run = np.zeros_like(self._good_run)
        self._dead = np.zeros(count, bool)
        self._deafened_run = self._learned_with_tone = 0
        self._has_alerted = self._alerting = False
        self._frames_read = LeadMemory()
        self._read(choose_leads(layout.channels))
        return False

    def observe(self, window: Window) -> Observation:
        self._seen_s = window.end_s
        faults = contact_faults(window)
        states = channel_states(window, faults)
        sound = np.array([state.usable for state in states])
        clipped = np.array([state is Quality.RAILED for state in states])
        self._follow_contacts(window, sound, clipped)
        montage = self._leads.montage
        readable = ~montage.uses(self._readable_run <= _RINGING_FRAMES)
        leads = montage.matrix @ self._without_tones(window, sound)
        frame = self._meter(leads, self._leads.neighbours, readable)
        excess = frame.values - self._baseline.median
        readable &= _carries_signal(frame.values[:, ENERGY], readable)
        readable &= ~self._implausible(excess[:, ENERGY], readable)
        self._check_hearing(excess[readable & self._baseline.ready, ENERGY])
        usable = readable & ~montage.uses(self._good_run <= _RINGING_FRAMES)
        compared = judged = readable & self._baseline.ready
        if not self._needs_baseline:
            frames_read = self._frames_read.of(self._leads)
            judged = compared | (readable & (frames_read >= self.warm_up_frames))
            frames_read += usable & (frames_read < self.warm_up_frames)
        return Observation(
            leads=self._leads,
            samples=leads,
            values=frame.values,
            density=frame.density,
            frequencies_hz=self._meter.frequencies_hz,
            usable=usable,
            judged=judged,
            compared=compared,
            baseline=self._baseline,
            excess=excess * compared[:, None],
            channels=states,
            conditions=self._tones.conditions(),
        )

    def settle(self, seen: Observation, *, ordinary: bool) -> None:
        """Offer the frame to the baseline, or keep it and the last seconds out."""
        if ordinary:
            if self._alerting and not self._needs_baseline:
                self._baseline.forget(self._baseline.counts < _TRUSTED_FRAMES)
            self._baseline.learn(seen.values, seen.usable)
            self._learned_with_tone += len(self._tones.tones) > len(self._removed_hz)
        else:
            self._has_alerted = True
            self._baseline.hold()
        self._alerting = not ordinary

    def forget_baseline(self) -> None:
        self._baseline.forget(np.ones(len(self._leads), bool))

    def _read(self, leads: Leads) -> None:
        self._leads, memory_frames = leads, round(self._settings.baseline_s / HOP_S)
        self._baseline = Baseline(len(leads), COLUMNS, memory_frames, self.warm_up_frames)
        self._implausible_run = np.zeros(len(leads), int)

    def _follow_contacts(self, window: Window, sound: BoolArray, clipped: BoolArray) -> None:
        """Count how long each channel has been good. Leads are paired anew around a lasting fault.

        A channel that clips keeps its pairs once they have a baseline, as it is still judged.
        """
        self._good_run = (self._good_run + 1) * sound
        self._readable_run = (self._readable_run + 1) * (sound | clipped)
        learned = np.abs(self._leads.montage.matrix).T @ self._baseline.ready > 0
        self._bad_run = (self._bad_run + 1) * ~(sound | (clipped & learned))
        dead = (self._dead & (self._good_run < _LASTING_FRAMES)) | (
            self._bad_run >= _LASTING_FRAMES
        )
        if (dead != self._dead).any():
            self._dead = dead
            self._pair_anew(window)

    def _without_tones(self, window: Window, sound: BoolArray) -> FloatArray:
        """The samples less any fast tone. A slow one could be taken for a seizure, so it stays."""
        self._tones.update(window, sound)
        fast_hz = [t.frequency_hz for t in self._tones.tones if t.frequency_hz >= FAST_HZ]
        if set(fast_hz) - set(self._removed_hz):
            # The frames that it took to find the tone must not stay in the baseline.
            self._baseline.forget(~self._baseline.settled)
        self._removed_hz = fast_hz
        if len(fast_hz) == len(self._tones.tones):
            if self._learned_with_tone >= _LASTING_FRAMES:
                self._baseline.forget(self._baseline.ready)
            self._learned_with_tone = 0
        return without_tones(window.samples, window.rate_hz, fast_hz)

    def _check_hearing(self, excess_db: FloatArray) -> None:
        """Start again if the baseline is far too loud, as when it was learned off the head.

        After an alert that cannot be told from postictal suppression, and the baseline stays.
        """
        deafened = len(excess_db) > 0 and 2 * np.sum(excess_db < -_DEAFENED_DB) > len(excess_db)
        self._deafened_run = (self._deafened_run + 1) * int(deafened and not self._has_alerted)
        if self._deafened_run >= _DEAFENED_FRAMES:
            self._baseline.forget(self._baseline.ready)

    def _pair_anew(self, window: Window) -> None:
        leads, baseline = self._leads, self._baseline
        self._read(choose_leads(window.channels, {*np.array(window.names)[self._dead]}))
        self._baseline.adopt(baseline, *shared_rows(self._leads, leads))

    def _implausible(self, excess_db: FloatArray, usable: BoolArray) -> BoolArray:
        """Leads far off their baseline. One that stays so has a new gain, and starts again."""
        off: BoolArray = usable & self._baseline.ready & (np.abs(excess_db) > _IMPLAUSIBLE_DB)
        self._implausible_run = (self._implausible_run + 1) * off
        if (changed := self._implausible_run >= _LASTING_FRAMES).any():
            self._baseline.forget(changed)
        return off


def _carries_signal(level_db: FloatArray, usable: BoolArray) -> BoolArray:
    """False for bridged electrodes and for inputs that hold only the amplifier's noise."""
    peers = np.sort(level_db[usable])
    typical_db = peers[(len(peers) - 1) // 2] if len(peers) else _SILENT_DB
    return level_db > max(typical_db - _BELOW_PEERS_DB, _SILENT_DB)
