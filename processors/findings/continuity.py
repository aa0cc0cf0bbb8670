"""Judges continuity and voltage: the flat stretches of the EEG, and the bursts between them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from processors.dsp.statistics import masked_medians, quantile, running_maximum
from processors.findings.episodes import LONGEST_BURST_S
from processors.findings.leads import Head
from processors.findings.results import Continuity, Voltage
from processors.trends.measures import SUPPRESSION_S, SUPPRESSION_UV, suppressed
from streamer.values import BoolArray, FloatArray, IntArray

EPOCH_S = 0.25
"""The step in which continuity is judged."""
_SUPPRESSED_UV, _LOW_UV, _HIGH_UV = 2 * SUPPRESSION_UV, 20.0, 150.0
_SHORTEST_BURST, _SHORTEST_STRETCH = round(0.5 / EPOCH_S), round(0.75 / EPOCH_S)
# The guideline says a half of the higher voltage, which a waxing and waning alpha rhythm reaches.
_ATTENUATED_SHARE = 0.25
_QUIET_SHARE, _SUPPRESSED_SHARE = 0.4, 0.75
_BURST_OVER_FLAT, _BURST_UV, _CLEAR_BURST_UV = 2.5, 15.0, 25.0
# The guideline asks for a half. The high-pass filter rings after a burst, which hides a little.
_FLAT_SHARE = 0.45
_EEG_SHARE = 1 / 3
_NO_RUNS: IntArray = np.zeros((0, 2), int)
_CONTINUITIES: tuple[tuple[float, Continuity], ...] = (
    (0.01, "continuous"),
    (0.1, "nearly continuous"),
    (0.5, "discontinuous"),
)


def measure_epochs(
    samples: FloatArray, rate_hz: float, head: Head, usable: BoolArray, margin_s: float = 0.0
) -> tuple[FloatArray, BoolArray]:
    """Measure the voltage of each epoch of (lead, sample), and mark the suppressed epochs.

    The voltage is peak to peak, in the median lead of the higher side, and infinite without a
    usable lead. An epoch is suppressed if most leads of each side are. `usable` is (epoch, lead),
    and `margin_s` at each end of the samples belongs to no epoch.
    """
    samples, usable = samples[: head.chained], usable[:, : head.chained]
    edges = np.rint((margin_s + EPOCH_S * np.arange(len(usable) + 1)) * rate_hz).astype(int)
    inner, starts = samples[:, : edges[-1]], edges[:-1]
    ranges_uv = np.maximum.reduceat(inner, starts, 1) - np.minimum.reduceat(inner, starts, 1)
    counted = head.halves[:, None, : head.chained] & usable
    levels_uv = masked_medians(ranges_uv.T, counted)
    voltage_uv = np.where(np.isinf(levels_uv), levels_uv[::-1], levels_uv).max(axis=0)
    quiet = voltage_uv < _SUPPRESSED_UV
    if quiet.any():
        flags = suppressed(samples, SUPPRESSION_UV, round(SUPPRESSION_S * rate_hz))
        flat = counted & flags[:, (starts + edges[1:]) // 2].T
        quiet &= (2 * flat.sum(axis=2) >= counted.sum(axis=2)).all(axis=0)
    return voltage_uv, quiet


class Stretch(NamedTuple):
    """A span of stream time."""

    start_s: float
    end_s: float

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True, eq=False)
class Epochs:
    """Successive epochs up to `end_s`. Every array is (epoch,)."""

    end_s: float
    voltage_uv: FloatArray
    """The peak-to-peak voltage, which is infinite where it is not known."""
    quiet: BoolArray
    """Whether the epoch is suppressed."""
    noise: BoolArray
    """Whether the epoch cannot be told from the noise of an amplifier with nothing connected."""

    @cached_property
    def _known(self) -> BoolArray:
        return np.isfinite(self.voltage_uv)

    @cached_property
    def _low(self) -> IntArray:
        """The (run, 2) starts and stops of the runs that are suppressed or attenuated.

        Activity that is too short for a burst does not end a run.
        """
        if not self._known.any():
            return _NO_RUNS
        burst_uv = float(quantile(self.voltage_uv[self._known], 0.95))
        low = self.quiet | (self.voltage_uv < min(_ATTENUATED_SHARE * burst_uv, _LOW_UV))
        if self.quiet.any():
            low |= self.voltage_uv < _SUPPRESSED_UV
        if not low.any():
            return _NO_RUNS
        edges = np.flatnonzero(np.diff(low, prepend=False, append=False))
        brief = np.flatnonzero(edges[2::2] - edges[1:-1:2] < _SHORTEST_BURST)
        runs = np.delete(edges, [*(2 * brief + 1), *(2 * brief + 2)]).reshape(-1, 2)
        return runs[runs[:, 1] - runs[:, 0] >= _SHORTEST_STRETCH]

    @cached_property
    def _flat(self) -> IntArray:
        """The (run, 2) starts and stops of the low runs that are largely suppressed."""
        if not self.quiet.any():
            return _NO_RUNS
        quiet = np.append(0, self.quiet.cumsum())[self._low]
        return self._low[(np.diff(quiet) >= _QUIET_SHARE * np.diff(self._low))[:, 0]]

    def _stretch(self, start: int, stop: int) -> Stretch:
        start_s = self.end_s - len(self.quiet) * EPOCH_S
        return Stretch(start_s + int(start) * EPOCH_S, start_s + int(stop) * EPOCH_S)

    def last_suppression(self) -> Stretch | None:
        """Return the latest suppressed stretch, unless it may be a disconnected amplifier."""
        if not len(self._flat):
            return None
        start, stop = self._flat[-1]
        if 1 - self.noise[start:stop].mean() < _EEG_SHARE:
            return None
        if self.quiet[start:stop].mean() < _SUPPRESSED_SHARE:
            return None
        return self._stretch(start, stop)

    def burst_suppression(
        self, bursts: int, *, clear: bool = False
    ) -> tuple[Stretch, float] | None:
        """Find the longest span up to the latest flat stretch that is in burst suppression.

        It must hold at least so many bursts, which are of normal voltage if they must be `clear`.
        The result is the span, and its first burst's start.
        """
        for first in range(len(self._flat) - bursts):
            flat = self._flat[first:]
            lengths, between = flat[:, 1] - flat[:, 0], flat[1:, 0] - flat[:-1, 1]
            if lengths.mean() < _FLAT_SHARE * (lengths.mean() + between.mean()):
                continue
            # A lone dip long before the pattern is no part of it.
            if between.max() * EPOCH_S > LONGEST_BURST_S or between[0] > 3 * lengths[:2].sum():
                continue
            span = slice(flat[0, 0], flat[-1, 1])
            peaks_uv = [self.voltage_uv[a:b].max() for a, b in flat.ravel()[1:-1].reshape(-1, 2)]
            peaks_uv = [peak_uv for peak_uv in peaks_uv if np.isfinite(peak_uv)]
            flat_uv = quantile(self.voltage_uv[span][self.quiet[span]], 0.5)
            least_uv = max(_BURST_OVER_FLAT * flat_uv, _CLEAR_BURST_UV if clear else _BURST_UV)
            if sum(peak_uv >= least_uv for peak_uv in peaks_uv) >= max(bursts, len(between) / 2):
                return self._stretch(span.start, span.stop), self._stretch(*flat[0]).end_s
        return None

    def continuity(self) -> Continuity:
        """Name the continuity by the share of the known epochs that is suppressed or attenuated.

        The terms that need suppression for half of the time are left to the episodes.
        """
        if not len(self._low):
            return "continuous"
        eeg = self._known & ~self.noise
        burst_uv = float(quantile(self.voltage_uv[eeg], 0.9))
        attenuated = sum(
            int(eeg[start:stop].sum())
            for start, stop in self._low
            if quantile(self.voltage_uv[start:stop], 0.5) < _ATTENUATED_SHARE * burst_uv
        )
        share = attenuated / eeg.sum()
        term = next((term for below, term in _CONTINUITIES if share < below), None)
        return term or (
            "burst suppression" if self.quiet[eeg].mean() > _QUIET_SHARE else "burst attenuation"
        )

    def voltage(self, last_s: float) -> Voltage:
        """Name the usual voltage of the last seconds, without those that are suppressed."""
        recent_uv = self.voltage_uv[self._known][-round(last_s / EPOCH_S) :]
        # The largest epoch of each second holds a whole wave of all but the slowest activity.
        seconds_uv = running_maximum(recent_uv, round(1 / EPOCH_S))
        active_uv = seconds_uv[seconds_uv >= _SUPPRESSED_UV]
        if not len(active_uv):
            return "suppressed"
        usual_uv = quantile(active_uv, 0.5)
        return "high" if usual_uv >= _HIGH_UV else "normal" if usual_uv >= _LOW_UV else "low"
