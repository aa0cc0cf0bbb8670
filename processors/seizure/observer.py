"""The seizure detector's front end, which measures each lead and compares it with its baseline.

It also decides which leads can be trusted in each frame. The live detector and training share it.
In this module, a streak is the number of frames in a row for which something has held.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from processors.batch import Windows
from processors.dsp.tones import FAST_HZ, InterferenceTone, without_tones
from processors.protocol import CannotRun, Layout, Needs
from processors.quality.verdict import FRAME_S, HOP_S, Verdict, verdicts_in, without_heart
from processors.seizure.baseline import SETTLED_FRAMES, Baseline
from processors.seizure.leads import LeadMemory, Leads, choose_leads, shared_rows
from processors.seizure.measures import COLUMNS, ENERGY, FrameMeter
from processors.seizure.settings import SeizureSettings
from streamer.values import BoolArray, FloatArray, IntArray

NEEDS = Needs(FRAME_S, HOP_S, urgent=True, bridge=True)
LOWEST_RATE_HZ = 100.0
FIRST_LOOK_FRAMES = 5
"""The number of frames after which a detector that needs no baseline is armed."""

# The filters ring for this long after a channel comes off a rail or out of a drop-out.
_RINGING_FRAMES = 3
# A fault, a recovery or a change of gain is acted on once it has lasted this long.
_LASTING_FRAMES = 10
_SILENT_DB = -250.0
_BELOW_PEERS_DB = 30.0
# No brain moves this far from its baseline, whereas a change of unit moves a lead by 60 dB.
_IMPLAUSIBLE_DB = 45.0
# If the EEG stays this far under its baseline, the baseline was learned from something else.
_FAR_BELOW_DB = 15.0
_FAR_BELOW_FRAMES = 5
# A baseline of fewer frames may be mostly of a seizure that took long to raise its alert.
_TRUSTED_FRAMES = 60


@dataclass(frozen=True, eq=False)
class MeasuredFrames:
    """A batch of successive frames with the same leads, measured before any baseline is applied."""

    leads: Leads
    samples: FloatArray
    """The leads' filtered signals in µV, as (frame, lead, sample)."""
    values: FloatArray
    """The leads' measures from `FrameMeter`, as (frame, lead, column)."""
    density: FloatArray
    """The leads' power spectral density in µV²/Hz, as (frame, lead, frequency)."""
    frequencies_hz: FloatArray
    readable: BoolArray
    """Whether each lead carries EEG, even if it is clipped, as (frame, lead)."""
    settled: BoolArray
    """Whether each lead's channels have been free of any fault for long enough, as (frame, lead).

    Unlike `readable`, this counts clipping as a fault.
    """


class Observation(NamedTuple):
    """One frame's measures for each lead, compared with that lead's baseline."""

    frames: MeasuredFrames
    """The batch that this frame belongs to."""
    frame_index: int
    """The index of this frame within its batch."""
    leads: Leads
    values: FloatArray
    """The leads' measures in this frame, as (lead, column)."""
    usable: BoolArray
    """Whether each lead is free of faults, and so may enter the baseline, as (lead,)."""
    judged: BoolArray
    """Whether the detector rates each lead in this frame, as (lead,).

    A lead is judged once it has warmed up, while it is usable or merely clipped. Clipping is
    allowed because a seizure may well drive a lead to a rail.
    """
    compared: BoolArray
    """Whether each lead is judged and also has a baseline, as (lead,)."""
    baseline: Baseline
    excess: FloatArray
    """The measures less the baseline's median, as (lead, column); 0 for leads not `compared`."""
    verdict: Verdict
    """The verdict on the recorded channels in this frame."""

    @property
    def energy_db(self) -> FloatArray:
        """Each lead's 3–20 Hz energy over its baseline, as (lead,)."""
        return self.excess[:, ENERGY]

    @property
    def density(self) -> FloatArray:
        """The leads' power spectral density in this frame in µV²/Hz, as (lead, frequency)."""
        return np.asarray(self.frames.density[self.frame_index])


class Observer:
    """Turns windows of EEG into observations, keeping leads and baseline through faults and gaps.

    After each observation, the caller tells `update_baseline` whether it was ordinary EEG.
    """

    def __init__(
        self, settings: SeizureSettings, *, needs_baseline: bool, removes_heart: bool
    ) -> None:
        """Create an observer.

        With `needs_baseline`, only leads with a settled baseline count. With `removes_heart`, a
        recognised ECG is subtracted before anything is measured.
        """
        self._settings, self._needs_baseline = settings, needs_baseline
        self._removes_heart = removes_heart
        self.warm_up_frames = SETTLED_FRAMES if needs_baseline else FIRST_LOOK_FRAMES
        self._layout: Layout | None = None
        self._last_end_s = 0.0

    def start(self, layout: Layout) -> bool:
        """Begin a segment of EEG, and return whether the baseline carries over into it."""
        if layout.rate_hz < LOWEST_RATE_HZ:
            raise CannotRun(
                f"It needs at least {LOWEST_RATE_HZ:g} samples a second, and this stream has "
                f"{layout.rate_hz:g}."
            )
        before, self._layout = self._layout, layout
        same = before and layout.continues(before)
        if same and layout.start_s - self._last_end_s <= self._settings.short_gap_s + HOP_S:
            return True
        count = len(layout.channels)
        self._meter = FrameMeter(layout.rate_hz)
        self._known_tones: Sequence[InterferenceTone] = ()
        self._removed_hz: list[float] = []
        self._good_streak = np.full(count, _LASTING_FRAMES)
        self._readable_streak = self._good_streak.copy()
        self._bad_streak = np.zeros_like(self._good_streak)
        self._dead = np.zeros(count, bool)
        self._far_below_streak = 0
        self._frames_learned_with_tone = 0
        self._has_alerted = self._alerting = self._has_faults = self._baseline_in_doubt = False
        self._frames_read = LeadMemory()
        self._use_leads(choose_leads(layout.channels))
        return False

    def observe(self, windows: Windows) -> Iterator[Observation]:
        """Yield an observation for each window. Pass each to `update_baseline` before the next."""
        inside = verdicts_in(windows)
        verdicts = [each[-1] for each in inside]
        good = np.array([verdict.usable for verdict in verdicts])
        clipped = np.array([verdict.clipped for verdict in verdicts])
        tones = [verdict.tones for verdict in verdicts]
        good_streaks = _streaks(good, self._good_streak)
        readable_streaks = _streaks(good | clipped, self._readable_streak)
        self._good_streak, self._readable_streak = good_streaks[-1], readable_streaks[-1]
        # These are upper bounds, since `_track_contacts` may excuse a channel that only clips.
        bad_streaks = _streaks(~good, self._bad_streak)
        all_good = np.asarray(good.all(axis=1)).tolist()
        samples = without_heart(windows, inside) if self._removes_heart else windows.samples
        samples = _without_fast_tones(samples, windows.rate_hz, tones)

        start = stop = 0
        for index, end_s in enumerate(windows.ends_s):
            self._last_end_s = end_s
            if self._has_faults or not all_good[index]:
                self._track_contacts(windows, good[index], clipped[index], good_streaks[index])
            if index == stop:
                # A batch reaches only as far as the leads are sure to stay as they are, which is
                # until a live channel could count as dead, or a dead one as recovered.
                streaks_ahead = np.where(self._dead, good_streaks, bad_streaks)[index + 1 :]
                may_change = (streaks_ahead >= _LASTING_FRAMES).any(axis=1)
                start, stop = index, index + 1 + _first_true(may_change)
                batch = slice(start, stop)
                frames = self._measure(samples[batch], readable_streaks[batch], good_streaks[batch])
            self._track_tones(tones[index])
            yield self._compare(frames, index - start, verdicts[index])

    def _measure(
        self, samples: FloatArray, readable_streaks: IntArray, good_streaks: IntArray
    ) -> MeasuredFrames:
        """Derive the leads from (frame, channel, sample) samples, and measure them as one batch."""
        montage = self._leads.montage
        readable = ~montage.uses(readable_streaks.T <= _RINGING_FRAMES).T
        settled = ~montage.uses(good_streaks.T <= _RINGING_FRAMES).T
        leads = montage.matrix @ samples
        values, density = self._meter(leads, self._leads.neighbours, readable)
        readable &= _carries_signal(values[..., ENERGY], readable)
        hz = self._meter.frequencies_hz
        return MeasuredFrames(self._leads, leads, values, density, hz, readable, settled)

    def _compare(self, frames: MeasuredFrames, index: int, verdict: Verdict) -> Observation:
        """Compare one frame of a batch with the baseline, and decide which leads are judged."""
        baseline = self._baseline
        values, readable = frames.values[index], frames.readable[index]
        excess = values - baseline.median
        # Both checks can only be set off by a lead that is this far from its baseline.
        if self._baseline_in_doubt or np.count_nonzero(np.abs(excess[:, ENERGY]) > _FAR_BELOW_DB):
            readable = readable & ~self._track_implausible(excess[:, ENERGY], readable)
            self._reset_baseline_if_too_high(excess[readable & baseline.ready, ENERGY])
            self._baseline_in_doubt = bool(self._far_below_streak or self._implausible_streak.any())
        usable = readable & frames.settled[index]
        compared = judged = readable & baseline.ready
        if not self._needs_baseline:
            frames_read = self._frames_read.rows_for(self._leads)
            warm = frames_read >= self.warm_up_frames
            judged = compared | (readable & warm)
            if np.count_nonzero(warm) < len(warm):
                frames_read += usable & ~warm
        if np.count_nonzero(compared) < len(compared):
            excess *= compared[:, None]
        return Observation(
            frames=frames,
            frame_index=index,
            leads=self._leads,
            values=values,
            usable=usable,
            judged=judged,
            compared=compared,
            baseline=baseline,
            excess=excess,
            verdict=verdict,
        )

    def update_baseline(self, observation: Observation, *, ordinary: bool) -> None:
        """Let the baseline learn from a frame, if the frame is `ordinary` and no part of an alert.

        Otherwise the frame is kept out of the baseline, and so are the last seconds before it.
        """
        if ordinary:
            if self._alerting and not self._needs_baseline:
                self._baseline.reset(self._baseline.counts < _TRUSTED_FRAMES)
            self._baseline.learn(observation.values, observation.usable)
            if len(self._known_tones) > len(self._removed_hz):
                self._frames_learned_with_tone += 1
        else:
            self._has_alerted = True
            self._baseline.discard_waiting()
        self._alerting = not ordinary

    def forget_baseline(self) -> None:
        """Empty every lead's baseline, so that it is learned anew."""
        self._baseline.reset(np.ones(len(self._leads), bool))

    def _use_leads(self, leads: Leads) -> None:
        """Switch to these leads, with an empty baseline."""
        self._leads = leads
        memory_frames = round(self._settings.baseline_s / HOP_S)
        self._baseline = Baseline(len(leads), COLUMNS, memory_frames, self.warm_up_frames)
        self._implausible_streak = np.zeros(len(leads), int)

    def _track_contacts(
        self, windows: Windows, good: BoolArray, clipped: BoolArray, good_streak: IntArray
    ) -> None:
        """Pair the electrodes anew when a channel's fault has lasted, and when its recovery has.

        A channel that clips keeps its pairs once they have a baseline, as it is still judged.
        """
        if np.count_nonzero(clipped):
            learned = np.abs(self._leads.montage.matrix).T @ self._baseline.ready > 0
            good = good | (clipped & learned)
        self._bad_streak = (self._bad_streak + 1) * ~good
        still_dead = self._dead & (good_streak < _LASTING_FRAMES)
        dead = still_dead | (self._bad_streak >= _LASTING_FRAMES)
        self._has_faults = bool(np.count_nonzero(dead | ~good))
        if np.count_nonzero(dead != self._dead):
            self._dead = dead
            self._pair_anew(windows)

    def _track_tones(self, tones: Sequence[InterferenceTone]) -> None:
        """Note a frame's interfering tones, and reset any baseline that a tone has spoilt."""
        fast_hz = _fast_hz(tones)
        if set(fast_hz) - set(self._removed_hz):
            # The frames that it took to find the tone must not stay in the baseline.
            self._baseline.reset(~self._baseline.settled)
        self._known_tones, self._removed_hz = tones, fast_hz
        if len(fast_hz) == len(tones):
            # No slow tone is left in the signal, so a baseline learned with one no longer fits.
            if self._frames_learned_with_tone >= _LASTING_FRAMES:
                self._baseline.reset(self._baseline.ready)
            self._frames_learned_with_tone = 0

    def _reset_baseline_if_too_high(self, excess_db: FloatArray) -> None:
        """Reset the baseline if most leads stay far below it, as when it was learned off the head.

        After an alert, such a drop cannot be told from postictal suppression, so the baseline
        stays.
        """
        most_far_below = 2 * np.sum(excess_db < -_FAR_BELOW_DB) > len(excess_db)
        if most_far_below and not self._has_alerted:
            self._far_below_streak += 1
        else:
            self._far_below_streak = 0
        if self._far_below_streak >= _FAR_BELOW_FRAMES:
            self._baseline.reset(self._baseline.ready)

    def _pair_anew(self, windows: Windows) -> None:
        """Choose leads without the dead channels, and keep the baselines of unchanged leads."""
        old_leads, old_baseline = self._leads, self._baseline
        dead_names = set(np.array(windows.names)[self._dead])
        self._use_leads(choose_leads(windows.channels, dead_names))
        self._baseline.copy_rows(old_baseline, *shared_rows(self._leads, old_leads))

    def _track_implausible(self, excess_db: FloatArray, usable: BoolArray) -> BoolArray:
        """Flag the leads whose energy is implausibly far from their baseline, as (lead,).

        A lead that stays so has a new gain, and its baseline is reset.
        """
        off: BoolArray = usable & self._baseline.ready & (np.abs(excess_db) > _IMPLAUSIBLE_DB)
        self._implausible_streak = (self._implausible_streak + 1) * off
        changed = self._implausible_streak >= _LASTING_FRAMES
        if changed.any():
            self._baseline.reset(changed)
        return off


def _streaks(flags: BoolArray, before: IntArray) -> IntArray:
    """Count for how many frames in a row each channel has been flagged, as (frame, channel).

    The counts continue from `before`, which is (channel,).
    """
    frames = np.arange(1, len(flags) + 1)[:, None]
    return np.asarray(frames - np.maximum.accumulate(np.where(flags, -before, frames)))


def _first_true(flags: ArrayLike) -> int:
    """Return the index of the first true flag, or the number of flags if none is true."""
    return int(np.append(flags, True).argmax())


def _fast_hz(tones: Sequence[InterferenceTone]) -> list[float]:
    """List the frequencies of the tones that are fast enough to be subtracted safely."""
    return [tone.frequency_hz for tone in tones if tone.frequency_hz >= FAST_HZ]


def _without_fast_tones(
    samples: FloatArray, rate_hz: float, tones: Sequence[Sequence[InterferenceTone]]
) -> FloatArray:
    """Subtract each frame's fast interfering tones from (frame, channel, sample).

    Slow tones stay in, since a seizure could be mistaken for one and subtracted.
    """
    if not any(tones):
        return samples
    each = zip(samples, map(_fast_hz, tones), strict=True)
    return np.array([without_tones(frame, rate_hz, hz) for frame, hz in each])


def _carries_signal(level_db: FloatArray, usable: BoolArray) -> BoolArray:
    """Flag the leads that are neither silent nor far weaker than the median lead: (frame, lead).

    This leaves out bridged electrodes, and inputs that hold only the amplifier's noise.
    """
    ordered = np.sort(np.where(usable, level_db, np.inf))
    median_rank = (usable.sum(axis=1) - 1) // 2
    typical_db = ordered[np.arange(len(ordered)), median_rank, None]
    return np.asarray(level_db > np.maximum(typical_db - _BELOW_PEERS_DB, _SILENT_DB))
