"""The findings that rest on spectra: slowing, symmetry, the dominant band and posterior rhythm."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from processors.dsp.bands import BANDS_HZ
from processors.dsp.spectra import Periodogram
from processors.dsp.statistics import masked_medians, quantile, row_medians
from processors.findings.episodes import Sighting
from processors.findings.leads import Head
from processors.findings.results import Symmetry
from processors.quality.verdict import FRAME_S, HOP_S
from streamer.electrodes import EARS, grid_place
from streamer.values import BoolArray, Channel, FloatArray, IntArray

HIGHEST_HZ = 30.0
"""The highest frequency that these findings read."""
_NAMED = ("delta", "theta", "alpha", "beta")
# Slowing is measured from 2.5 Hz, above drift and most eye movements.
_BANDS_HZ = (*(BANDS_HZ[name] for name in _NAMED), (2.5, 4.0))
_ALPHA, _UPPER_DELTA = 2, 4
_WIDTHS_HZ = np.diff(_BANDS_HZ)[:, 0]
_OCTAVES = np.diff(np.log2(_BANDS_HZ))[:, 0]
_FEWEST_FRAMES = 8
_DELTA_OVER_ALPHA = 8.0
# The ratios of slow to fast power, of delta to alpha density, and of beta to theta and alpha power.
_BALANCE_LIMITS = (1.5, 2.0, 3.0)
_MILD_RATIO, _MARKED_RATIO = 2 / 3, 0.5
_ATTENUATED_FRAMES, _EVERY_BAND_RATIO, _FALL_OVER_RISE = 14, 0.6, 0.5
# An open input is faint and white, whereas attenuated EEG keeps its slope.
_NOISE_UV, _WHITE_RATIO = 4.0, 1.4
_RHYTHM_HZ, _USUAL_FROM_HZ, _FLANKS_HZ = (5.0, 13.0), 7.0, (1.5, 3.5)
_PEAK_OVER_FLANKS = 1.4


def band_weights(periodogram: Periodogram) -> FloatArray:
    """Build the (frequency, band) matrix that turns densities into the powers of `BandPowers`."""
    # The edges lie between the bins, so that the rounding of a frame's length moves no bin.
    return periodogram.band_weights((low - 0.25, high - 0.25) for low, high in _BANDS_HZ)


@dataclass(frozen=True, eq=False)
class BandPowers:
    """The band powers of the successive frames up to `end_s`, which are those of the verdicts."""

    head: Head
    end_s: float
    power: FloatArray
    """The powers in µV² of the chained leads, as (frame, lead, band)."""
    usable: BoolArray
    """Whether each lead can be read in each frame, as (frame, lead)."""

    @cached_property
    def leads(self) -> BoolArray:
        """The (lead,) mask of the leads that are usable in enough frames, and in most."""
        return np.asarray(self.usable.sum(axis=0) >= max(_FEWEST_FRAMES, 0.6 * len(self.usable)))

    @cached_property
    def _usual(self) -> FloatArray:
        """Each lead's median power over its usable frames, as (band, lead)."""
        return masked_medians(self.power.T, self.usable.T)

    @cached_property
    def pairs(self) -> IntArray:
        """The (pair, side) rows of the usable mirror pairs; none if too few, or a side is dead."""
        pairs = self.head.pairs[self.leads[self.head.pairs].all(axis=1)]
        enough = len(pairs) >= max(len(self.head.pairs) / 3, 1)
        return pairs if enough and not any(map(self._is_noise, pairs.T)) else pairs[:0]

    def _is_noise(self, rows: IntArray) -> bool:
        """Whether these leads hold only faint white noise in a third of the frames."""
        power = self.power[:, rows, :_UPPER_DELTA]
        faint = row_medians(power.sum(axis=2)) < _NOISE_UV**2
        if 3 * faint.sum() < len(faint):
            return False
        # The filters ring in the first faint frames, and they shape the delta band.
        settled = power[faint][faint.sum() // 3 :].mean(axis=0)
        densities = (row_medians(settled.T) / _WIDTHS_HZ[:_UPPER_DELTA])[1:]
        return bool(densities.max() < _WHITE_RATIO * densities.min())

    @cached_property
    def _ratios(self) -> FloatArray:
        """The logarithm of the left voltage over the right, as (band, pair)."""
        left, right = (self._usual[:_UPPER_DELTA, rows] + 1e-30 for rows in self.pairs.T)
        return np.asarray(np.log(left / right) / 2)

    @cached_property
    def _ratio(self) -> float:
        """The logarithm of the left voltage over the right, in the median pair and over bands."""
        return float(row_medians(self._ratios).mean())

    @cached_property
    def levels(self) -> FloatArray:
        """The logarithm of each side's voltage, over the usable pairs and the bands, as (side,)."""
        return np.asarray(np.log(self._usual[:_UPPER_DELTA, self.pairs] + 1e-30).mean((0, 1)) / 2)

    def _span(self, frames: BoolArray) -> tuple[float, float]:
        """Return the span from the first to the last marked frame that has a marked neighbour."""
        lasting = np.flatnonzero(frames[:-1] & frames[1:])
        first_s, last_s = self.end_s - HOP_S * (len(frames) - 1 - lasting[[0, -1]])
        return float(first_s - FRAME_S / 2), float(last_s + HOP_S)

    def dominant_band(self) -> str:
        """Name the band with the most power per octave. There must be a usable lead."""
        power = row_medians(self._usual[:_UPPER_DELTA, self.leads])
        return _NAMED[int((power / _OCTAVES[:_UPPER_DELTA]).argmax())]

    def slow_and_fast(self) -> tuple[bool, bool]:
        """Tell whether the median lead is slow, and whether it is fast. One must be usable.

        It is slow if 2.5–8 Hz outweighs 8–30 Hz. Some delta must be part of that, since
        interference can put a large peak into theta alone. Leads on the forehead count only if
        there are no others.
        """
        behind = self.leads & ~self.head.near_eyes[: self.head.chained]
        leads = behind if behind.any() else self.leads
        _, theta, alpha, beta, delta = self._usual[:, leads] + 1e-30
        widths = _WIDTHS_HZ[_ALPHA] / _WIDTHS_HZ[_UPPER_DELTA]
        ratios = [(delta + theta) / (alpha + beta), delta / alpha * widths, beta / (theta + alpha)]
        slow, some_delta, fast = (row_medians(np.array(ratios)) > _BALANCE_LIMITS).tolist()
        return slow and some_delta, fast

    def symmetry(self) -> tuple[Symmetry, Literal["left", "right"] | None]:
        """Name the symmetry of the voltage, and the lower side. There must be a usable pair."""
        ratio = np.exp(-abs(self._ratio))
        if ratio > _MILD_RATIO:
            return "symmetric", None
        term: Symmetry = "mild asymmetry" if ratio > _MARKED_RATIO else "marked asymmetry"
        return term, "left" if self._ratio < 0 else "right"

    def attenuation(self, level_before: float | None) -> Sighting | None:
        """Find a side whose voltage is markedly lower. There must be a usable pair.

        Every band must be lower, since delta or muscle on the other side raises only some. If
        the sides were alike before, at one of `levels`, the lower one must have fallen since. A
        seizure on the other side would otherwise pass for attenuation.
        """
        term, side = self.symmetry()
        sign = 1 if side == "left" else -1
        ratios = sign * self._ratios
        if term != "marked asymmetry" or row_medians(ratios).max() > np.log(_EVERY_BAND_RATIO):
            return None
        if level_before is not None:
            change_lower, change_higher = self.levels[::sign] - level_before
            if -change_lower < _FALL_OVER_RISE * change_higher:
                return None
        lower, higher = self.pairs.T[::sign]
        logs = np.log(self.power[..., :_UPPER_DELTA] + 1e-30).mean(axis=2) / 2
        frames = row_medians(logs[:, lower] - logs[:, higher]) < np.log(_MARKED_RATIO)
        frames &= (self.usable[:, lower] & self.usable[:, higher]).mean(axis=1) > 0.5
        if frames.sum() < _ATTENUATED_FRAMES:
            return None
        rows = lower[np.argsort(ratios.mean(axis=0), kind="stable")]
        names = tuple(self.head.montage.names[row] for row in rows)
        return Sighting(*self._span(frames), side, names)

    def away_from_eyes(self) -> BoolArray:
        """Mark the usable leads off the forehead whose delta is not likely to be the eyes'."""
        head = self.head
        field, usable = self._on_all_leads(np.sqrt(self._usual[_UPPER_DELTA]))
        if head.is_of_the_eyes(field, usable):
            return np.zeros_like(self.leads)
        if head.is_of_the_eyes(field, usable, wary=True):
            usable &= head.rear
        return (usable & ~head.near_eyes if head.tells_eyes else usable)[: head.chained]

    def slowing(self, leads: BoolArray) -> Sighting | None:
        """Find delta that far outweighs alpha, in some of the usable leads.

        It must last for three quarters of the time in a quarter of them, which is half of one
        hemisphere.
        """
        if not leads.any():
            return None
        power = self.power + 1e-30
        ratios = power[..., _UPPER_DELTA] / power[..., _ALPHA] * (self.usable & leads)
        ratios *= _WIDTHS_HZ[_ALPHA] / _WIDTHS_HZ[_UPPER_DELTA]
        sustained = quantile(ratios.T, 0.25)
        if not quantile(sustained[leads], 0.75) > _DELTA_OVER_ALPHA:
            return None
        field, usable = self._on_all_leads(np.sqrt(sustained))
        frames = ratios[:, sustained.argmax()] > _DELTA_OVER_ALPHA
        side = self.head.side_of(field, usable)
        return Sighting(*self._span(frames), side, self.head.strongest(field))

    def _on_all_leads(self, values: FloatArray) -> tuple[FloatArray, BoolArray]:
        """Extend the chained leads' values to a field over all leads, with its mask of usable."""
        usable = np.zeros(len(self.head.montage.channels), bool)
        usable[: len(values)] = self.leads
        field = np.zeros(len(usable))
        field[usable] = values[self.leads]
        return field, usable


def posterior_rows(channels: Sequence[Channel]) -> IntArray:
    """List the recorded channels with an occipital electrode, or else those with a parietal one."""
    backs = np.array([_rearmost_row(channel) for channel in channels])
    return np.flatnonzero(backs <= (-4 if backs.min() <= -4 else -2))


def _rearmost_row(channel: Channel) -> float:
    ends = [end for end in (channel.electrode, channel.reference) if end and end not in EARS]
    return min((grid_place(end).imag for end in ends), default=0.0)


def posterior_rhythm_hz(density: FloatArray, frequencies_hz: FloatArray) -> float | None:
    """Find the highest peak at 5–13 Hz that stands clear of both its flanks, to 0.5 Hz.

    One under 7 Hz counts only if there is no other, since drowsiness and interference put peaks
    there too. Both arrays are (frequency,), in steps of about 0.5 Hz.
    """
    step_hz = frequencies_hz[1]
    first, last, near, far = (round(hz / step_hz) for hz in (*_RHYTHM_HZ, *_FLANKS_HZ))
    values = density[: last + far + 1].tolist()
    peaks = [
        at
        for at in range(first, last + 1)
        if values[at - 1] < values[at] >= values[at + 1]
        and values[at] > _PEAK_OVER_FLANKS * min(values[at - far : at - near + 1])
        and values[at] > 2 * _PEAK_OVER_FLANKS * min(values[at + near : at + far + 1])
    ]
    peaks = [at for at in peaks if at >= round(_USUAL_FROM_HZ / step_hz)] or peaks
    return round(2 * step_hz * max(peaks, key=values.__getitem__)) / 2 if peaks else None
