"""From the pipeline's windows to each lead's state against its baseline, live and in training."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from processors.batch import Windows
from processors.dsp.tones import FAST_HZ, InterferenceTone, ToneFinder, interference, without_tones
from processors.dsp.usable import STATES, USABLE, Quality, channel_states
from processors.protocol import CannotRun, Condition, Layout, Needs
from processors.seizure.baseline import SETTLED_FRAMES, Baseline
from processors.seizure.leads import LeadMemory, Leads, choose_leads, shared_rows
from processors.seizure.measures import COLUMNS, ENERGY, FRAME_S, HOP_S, Meter
from processors.seizure.settings import SeizureSettings
from streamer.values import BoolArray, FloatArray, IntArray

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
class Frames:
    """Successive frames with the same leads, before any baseline. Arrays are (frame, lead, …)."""

    leads: Leads
    samples: FloatArray
    values: FloatArray
    density: FloatArray
    frequencies_hz: FloatArray
    readable: BoolArray
    settled: BoolArray
    """Whether the lead's electrodes have been sound for long enough, and not merely readable."""


class Observation(NamedTuple):
    """One of the `frames`. Every array has a row for each lead."""

    frames: Frames
    place: int
    leads: Leads
    values: FloatArray
    usable: BoolArray
    judged: BoolArray
    """Warmed up, and usable or merely clipped: a seizure may well drive a lead to a rail."""
    compared: BoolArray
    """Judged, and with a baseline."""
    baseline: Baseline
    excess: FloatArray
    """`values` less the baseline's median; 0 where not compared."""
    states: IntArray
    """Each recorded channel's place in `STATES`."""
    conditions: tuple[Condition, ...]

    @property
    def energy_db(self) -> FloatArray:
        return self.excess[:, ENERGY]

    @property
    def density(self) -> FloatArray:
        return np.asarray(self.frames.density[self.place])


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
        self._tones = ToneFinder(layout.rate_hz, round(FRAME_S * layout.rate_hz))
        self._known_tones: Sequence[InterferenceTone] = ()
        self._removed_hz: list[float] = []
        self._good_run = np.full(count, _LASTING_FRAMES)
        self._readable_run = self._good_run.copy()
        self._bad_run = np.zeros_like(self._good_run)
        self._dead = np.zeros(count, bool)
        self._deafened_run = self._learned_with_tone = 0
        self._has_alerted = self._alerting = self._has_faults = self._in_doubt = False
        self._frames_read = LeadMemory()
        self._read(choose_leads(layout.channels))
        return False

    def observe(self, windows: Windows) -> Iterator[Observation]:
        """Each window's frame in turn. Call `settle` on it before taking the next."""
        states = channel_states(windows)
        sound, clipped = USABLE[states], states == STATES.index(Quality.RAILED)
        tones = self._tones.follow(windows, sound)
        good_runs = _runs(sound, self._good_run)
        readable_runs = _runs(sound | clipped, self._readable_run)
        self._good_run, self._readable_run = good_runs[-1], readable_runs[-1]
        longest_bad_runs, all_sound = (
            _runs(~sound, self._bad_run),
            np.asarray(sound.all(axis=1)).tolist(),
        )
        samples, start, stop = _without_fast_tones(windows, tones), 0, 0
        for place, end_s in enumerate(windows.ends_s):
            self._seen_s = end_s
            if self._has_faults or not all_sound[place]:
                self._follow_contacts(windows, sound[place], clipped[place], good_runs[place])
            if place == stop:
                # As far as the leads are sure to stay as they are.
                runs = np.where(self._dead, good_runs, longest_bad_runs)[place + 1 :]
                start, stop = place, place + 1 + _first((runs >= _LASTING_FRAMES).any(axis=1))
                some = slice(start, stop)
                frames = self._measure(samples[some], readable_runs[some], good_runs[some])
            self._follow_tones(tones[place])
            yield self._compare(frames, place - start, states[place])

    def _measure(self, samples: FloatArray, readable_runs: IntArray, good_runs: IntArray) -> Frames:
        montage = self._leads.montage
        readable, settled = (
            ~montage.uses(r.T <= _RINGING_FRAMES).T for r in (readable_runs, good_runs)
        )
        leads = montage.matrix @ samples
        values, density = self._meter(leads, self._leads.neighbours, readable)
        readable &= _carries_signal(values[..., ENERGY], readable)
        hz = self._meter.frequencies_hz
        return Frames(self._leads, leads, values, density, hz, readable, settled)

    def _compare(self, frames: Frames, place: int, states: IntArray) -> Observation:
        values, readable, baseline = frames.values[place], frames.readable[place], self._baseline
        excess = values - baseline.median
        # Both checks can only be set off by a lead that is this far from its baseline.
        if self._in_doubt or np.count_nonzero(np.abs(excess[:, ENERGY]) > _DEAFENED_DB):
            readable = readable & ~self._implausible(excess[:, ENERGY], readable)
            self._check_hearing(excess[readable & baseline.ready, ENERGY])
            self._in_doubt = bool(self._deafened_run or self._implausible_run.any())
        usable = readable & frames.settled[place]
        compared = judged = readable & baseline.ready
        if not self._needs_baseline:
            frames_read = self._frames_read.of(self._leads)
            warm = frames_read >= self.warm_up_frames
            judged = compared | (readable & warm)
            if np.count_nonzero(warm) < len(warm):
                frames_read += usable & ~warm
        if np.count_nonzero(compared) < len(compared):
            excess *= compared[:, None]
        return Observation(
            frames=frames,
            place=place,
            leads=self._leads,
            values=values,
            usable=usable,
            judged=judged,
            compared=compared,
            baseline=baseline,
            excess=excess,
            states=states,
            conditions=interference(self._known_tones),
        )

    def settle(self, seen: Observation, *, ordinary: bool) -> None:
        """Offer the frame to the baseline, or keep it and the last seconds out."""
        if ordinary:
            if self._alerting and not self._needs_baseline:
                self._baseline.forget(self._baseline.counts < _TRUSTED_FRAMES)
            self._baseline.learn(seen.values, seen.usable)
            self._learned_with_tone += len(self._known_tones) > len(self._removed_hz)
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

    def _follow_contacts(
        self, windows: Windows, sound: BoolArray, clipped: BoolArray, good_run: IntArray
    ) -> None:
        """Leads are paired anew around a lasting fault, and again once it has lastingly gone.

        A channel that clips keeps its pairs once they have a baseline, as it is still judged.
        """
        if np.count_nonzero(clipped):
            learned = np.abs(self._leads.montage.matrix).T @ self._baseline.ready > 0
            sound = sound | (clipped & learned)
        self._bad_run = (self._bad_run + 1) * ~sound
        dead = (self._dead & (good_run < _LASTING_FRAMES)) | (self._bad_run >= _LASTING_FRAMES)
        self._has_faults = bool(np.count_nonzero(dead | ~sound))
        if np.count_nonzero(dead != self._dead):
            self._dead = dead
            self._pair_anew(windows)

    def _follow_tones(self, tones: Sequence[InterferenceTone]) -> None:
        fast_hz = _fast_hz(tones)
        if set(fast_hz) - set(self._removed_hz):
            # The frames that it took to find the tone must not stay in the baseline.
            self._baseline.forget(~self._baseline.settled)
        self._known_tones, self._removed_hz = tones, fast_hz
        if len(fast_hz) == len(tones):
            if self._learned_with_tone >= _LASTING_FRAMES:
                self._baseline.forget(self._baseline.ready)
            self._learned_with_tone = 0

    def _check_hearing(self, excess_db: FloatArray) -> None:
        """Start again if the baseline is far too loud, as when it was learned off the head.

        After an alert that cannot be told from postictal suppression, and the baseline stays.
        """
        deafened = len(excess_db) > 0 and 2 * np.sum(excess_db < -_DEAFENED_DB) > len(excess_db)
        self._deafened_run = (self._deafened_run + 1) * int(deafened and not self._has_alerted)
        if self._deafened_run >= _DEAFENED_FRAMES:
            self._baseline.forget(self._baseline.ready)

    def _pair_anew(self, windows: Windows) -> None:
        leads, baseline = self._leads, self._baseline
        self._read(choose_leads(windows.channels, {*np.array(windows.names)[self._dead]}))
        self._baseline.adopt(baseline, *shared_rows(self._leads, leads))

    def _implausible(self, excess_db: FloatArray, usable: BoolArray) -> BoolArray:
        """Leads far off their baseline. One that stays so has a new gain, and starts again."""
        off: BoolArray = usable & self._baseline.ready & (np.abs(excess_db) > _IMPLAUSIBLE_DB)
        self._implausible_run = (self._implausible_run + 1) * off
        if (changed := self._implausible_run >= _LASTING_FRAMES).any():
            self._baseline.forget(changed)
        return off


def _runs(flags: BoolArray, before: IntArray) -> IntArray:
    """(frame, channel): for how many frames each has been flagged, going on from `before`."""
    frames = np.arange(1, len(flags) + 1)[:, None]
    return np.asarray(frames - np.maximum.accumulate(np.where(flags, -before, frames)))


def _first(flags: ArrayLike) -> int:
    """The place of the first that is set, or one past the last."""
    return int(np.append(flags, True).argmax())


def _fast_hz(tones: Sequence[InterferenceTone]) -> list[float]:
    return [tone.frequency_hz for tone in tones if tone.frequency_hz >= FAST_HZ]


def _without_fast_tones(
    windows: Windows, tones: Sequence[Sequence[InterferenceTone]]
) -> FloatArray:
    """A slow tone could be taken for a seizure, so it stays."""
    if not any(tones):
        return windows.samples
    each = zip(windows.samples, map(_fast_hz, tones), strict=True)
    return np.array([without_tones(samples, windows.rate_hz, hz) for samples, hz in each])


def _carries_signal(level_db: FloatArray, usable: BoolArray) -> BoolArray:
    """False for bridged electrodes and for inputs that hold only the amplifier's noise."""
    peers, middle = np.sort(np.where(usable, level_db, np.inf)), (usable.sum(axis=1) - 1) // 2
    typical_db = peers[np.arange(len(peers)), middle, None]
    return np.asarray(level_db > np.maximum(typical_db - _BELOW_PEERS_DB, _SILENT_DB))
