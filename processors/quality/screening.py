"""Puts the tests together, to give one verdict on each channel in each frame."""

import math
import statistics
from collections.abc import Iterator

import numpy as np

from processors.batch import Windows
from processors.dsp.mains import MainsDetector
from processors.dsp.spectra import Periodogram
from processors.dsp.statistics import masked_medians, means
from processors.dsp.tones import ToneFinder
from processors.protocol import Layout
from processors.quality.contact import contact_faults
from processors.quality.foreign import Frames, foreign_signals, is_sine
from processors.quality.heart import Heartbeat, HeartTracker
from processors.quality.loops import LoopFinder
from processors.quality.settings import QualitySettings
from processors.quality.states import ARTEFACTS, STATES, USABLE, Quality, first_state
from processors.quality.transients import PopFinder, eye_movements, near_the_eyes
from processors.quality.verdict import FRAME_S, Verdict
from streamer.values import BoolArray, FloatArray, IntArray

# A channel that is stuck this far from its usual offset is on a rail, and not merely flat.
_RAIL_UV = 500.0
_LONGEST_JOLT_FRAMES = 3
TO_UV = {"volts": 1e6, "millivolts": 1e3, "microvolts": 1.0, "nanovolts": 1e-3, "picovolts": 1e-6}
"""The microvolts in each unit that samples may appear to be in.

Microvolts that a file calls volts appear to be picovolts.
"""
# Below this rate, a QRS complex or a pop is too few samples to have a shape.
_LOWEST_RATE_FOR_SHAPES_HZ = 90.0


class Screener:
    """Judges the successive frames of one stream, and keeps what the tests remember."""

    def __init__(self, layout: Layout, settings: QualitySettings) -> None:
        self._layout, self._settings = layout, settings
        length = round(FRAME_S * layout.rate_hz)
        self._periodogram = Periodogram(layout.rate_hz, length)
        self._tones = ToneFinder(layout.rate_hz, length)
        self._mains = MainsDetector(self._periodogram, layout.mains_hz)
        self._bands = self._periodogram.band_weights([(1, 30), (30, 100), (1, 4)])
        self._bands *= self._mains.off_line[:, None]
        self._offsets = np.full(len(layout.names), np.nan)
        self._forehead = np.array([near_the_eyes(channel) for channel in layout.channels])
        self._pops = PopFinder(layout.channels, layout.rate_hz)
        self._sees_shapes = layout.rate_hz >= _LOWEST_RATE_FOR_SHAPES_HZ
        self._unit = "microvolts"
        self.interrupt()

    def interrupt(self) -> None:
        """Forget what cannot be followed across a gap: phases, beats and the last samples."""
        self._tones.interrupt()
        self._heart = HeartTracker(self._layout.channels, self._layout.rate_hz)
        self._jolt_frames = 0
        self._loops: LoopFinder | None = None

    def screen(self, windows: Windows) -> Iterator[Verdict]:
        """Yield the verdict on each of these frames."""
        settings, faults = self._settings, contact_faults(windows)
        density = self._periodogram(windows.raw)
        live = ~(faults.missing | faults.stuck)
        frames = Frames(windows.rate_hz, windows.raw, windows.samples, density, live)
        eeg_rms, muscle_rms, delta_rms = np.sqrt(density @ self._bands).transpose(2, 0, 1)
        units = self._units(frames, eeg_rms)
        to_uv = np.array([[TO_UV[unit]] for unit in units])
        states = self._faults(windows, frames, eeg_rms * to_uv < settings.flat_uv, to_uv)
        usable = USABLE[states]

        tones = self._tones.follow(windows, usable)
        pops = self._pops.pops(windows, usable & self._sees_shapes, to_uv)
        popping = np.array([self._pops.follow(each) for each in pops]) & usable
        states[popping] = STATES.index(Quality.POPPING)
        usable &= ~popping
        hearts = self._hearts(windows, usable & ~faults.marked)
        mains_uv = np.sqrt(self._mains.line_power(density)) * to_uv
        artefacts = {
            Quality.TONE: np.zeros(usable.shape, bool),
            Quality.POP: pops,
            Quality.MAINS: mains_uv > settings.mains_uv,
            Quality.MUSCLE: muscle_rms * to_uv > settings.muscle_uv,
            Quality.EYES: eye_movements(delta_rms * to_uv, self._forehead),
            Quality.ECG: np.zeros(usable.shape, bool),
        }
        for index, (known, heart) in enumerate(zip(tones, hearts, strict=True)):
            for tone in known:
                artefacts[Quality.TONE][index] |= tone.rows
            if heart:
                artefacts[Quality.ECG][index] = heart.shows
        clipped = faults.clipped & (states == STATES.index(Quality.RAILED)) & ~faults.marked
        states = np.where(usable, first_state(artefacts), states)
        shown = np.array([artefacts[artefact] for artefact in ARTEFACTS]) & usable
        missing = windows.counts(windows.block.missing) > 0
        peak_to_peak_uv = frames.filtered_spread.range
        mains_hz = self._mains.follow(density, usable)
        for index, end_s in enumerate(windows.ends_s):
            yield Verdict(
                start_s=end_s - windows.length / windows.rate_hz,
                end_s=end_s,
                signal_states=states[index],
                marked=faults.marked[index],
                artefacts=shown[:, index],
                clipped=clipped[index],
                dropped=faults.dropped[index],
                missing=missing[index],
                bridged=windows.bridged[index] > 0,
                eeg_uv=eeg_rms[index] * to_uv[index],
                mains_uv=mains_uv[index],
                muscle_uv=muscle_rms[index] * to_uv[index],
                peak_to_peak_uv=peak_to_peak_uv[index],
                unit=units[index],
                mains_hz=mains_hz[index],
                tones=tones[index],
                heart=hearts[index],
            )

    def _units(self, frames: Frames, eeg_rms: FloatArray) -> list[str]:
        """Name the unit in which the typical channel of each frame has the size of EEG.

        A frame without a live channel keeps the unit of the last one.
        """
        units = []
        for rms in masked_medians(eeg_rms, frames.live).tolist():
            if math.isfinite(rms):
                self._unit = _apparent_unit(rms, self._settings.flat_uv)
            units.append(self._unit)
        return units

    def _faults(
        self, windows: Windows, frames: Frames, faint: BoolArray, to_uv: FloatArray
    ) -> IntArray:
        """Give each channel its fault, or `GOOD`, as (frame, channel) indices into `STATES`."""
        faults = contact_faults(windows)
        foreign = foreign_signals(frames, to_uv[:, 0])
        suspected = foreign[Quality.NO_REFERENCE]
        suspected &= self._reference_is_off(suspected, frames)[:, None]
        states = first_state(
            {
                Quality.MISSING: faults.missing,
                Quality.TEST_SIGNAL: foreign.pop(Quality.TEST_SIGNAL),
                Quality.REPEATING: frames.live & self._repeating(windows)[:, None],
                Quality.FLAT: faults.stuck | faults.dropped,
                Quality.RAILED: faults.clipped,
                **foreign,
            }
        )
        usable = USABLE[states]
        stuck = faults.stuck & (states == STATES.index(Quality.FLAT))
        railed = self._excursions(windows.raw, usable, stuck) * to_uv > _RAIL_UV
        states[usable & faint] = STATES.index(Quality.FLAT)
        states[railed] = STATES.index(Quality.RAILED)
        return states

    def _reference_is_off(self, suspected: BoolArray, frames: Frames) -> BoolArray:
        """Confirm a loose reference, as (frame,). Without hum it must last, unlike a jolt."""
        confirmed = frames.humming.copy()
        for index, jolted in enumerate(np.asarray(suspected.any(axis=1))):
            self._jolt_frames = self._jolt_frames + 1 if jolted else 0
            confirmed[index] |= self._jolt_frames > _LONGEST_JOLT_FRAMES
        return confirmed

    def _repeating(self, windows: Windows) -> BoolArray:
        """Mark the frames whose newest second was sent before, as (frame,).

        A pure sine is left out. It repeats by its nature, and is named as a tone.
        """
        checksums = windows.stacked(windows.block.checksums)
        factor = checksums.shape[1]
        self._loops = self._loops or LoopFinder(factor * windows.rate_hz)
        repeating = np.zeros(len(windows), bool)
        for index, fresh in enumerate(windows.fresh):
            if self._loops.follow(checksums[index, :, -fresh:].T.ravel()):
                repeating[index] = not all(map(is_sine, windows.samples[index]))
        return repeating

    def _hearts(self, windows: Windows, usable: BoolArray) -> list[Heartbeat | None]:
        if not self._sees_shapes:
            return [None] * len(windows)
        return list(map(self._heart.follow, windows.samples, windows.fresh, usable))

    def _excursions(self, raw: FloatArray, live: BoolArray, stuck: BoolArray) -> FloatArray:
        """Measure how far each stuck channel lies from its usual offset, as (frame, channel).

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


def _apparent_unit(typical_rms: float, flat_uv: float) -> str:
    """Name the unit in which the typical channel would have the size of EEG."""
    if typical_rms < flat_uv:
        return "volts" if typical_rms < flat_uv / 100 else "millivolts"
    if typical_rms > 1e6:
        return "picovolts"
    return "nanovolts" if typical_rms > 3000 else "microvolts"
