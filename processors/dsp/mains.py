"""Detect whether the mains is 50 or 60 Hz, from the line it leaves in the unfiltered spectrum."""

from collections import deque

import numpy as np

from processors.dsp.spectra import Periodogram, decibels
from streamer.values import BoolArray, FloatArray

MAINS_HZ = (50.0, 60.0)
_HALF_WIDTH_HZ = 1.25
_FLANK_HZ = 5.0
_PROMINENCE_DB = 6.0
_LINE_OVER_FLANKS = 4.0
_MEMORY_FRAMES = 30
_MIN_FRAMES = 3
# One frame of one channel is noisy, so its line must stand out much further than the average's.
_HUM_DB, _HUM_UV = 20.0, 5.0


class MainsDetector:
    """A detector of the mains frequency, fed with successive power spectra of the raw signal.

    It tracks how far the lines at 50 and 60 Hz stand above their flanks, which are the frequencies
    on either side, averaged over channels. If the average shows no line, lasting hum in a single
    channel decides.
    """

    def __init__(self, periodogram: Periodogram, fixed_hz: float | None = None) -> None:
        self.mains_hz = fixed_hz
        """The mains frequency: the user's value, or the last one detected. None until then."""
        self._fixed = fixed_hz is not None
        hz = periodogram.frequencies_hz
        self._candidates = [mains for mains in MAINS_HZ if mains + _HALF_WIDTH_HZ < hz[-1]]
        distance = np.abs(hz[:, None] - np.array(self._candidates))
        line = distance <= _HALF_WIDTH_HZ
        self._line_weights = (line * periodogram.step_hz).astype(np.float32)
        self.off_line = ~line.any(axis=1)
        """A mask of the frequencies that are clear of both mains lines: (frequency,)."""
        flank = ~line & (distance <= _FLANK_HZ)
        as_wide = self._line_weights.sum(axis=0) / np.maximum(flank.sum(axis=0), 1)
        self._flank_weights = (flank * as_wide).astype(np.float32)
        centre = distance <= periodogram.step_hz * 0.75
        # Each flank counts alone, so that the slope of a low-pass filter is not taken for a line.
        below = hz[:, None] < np.array(self._candidates)
        parts = np.stack([centre, flank & below, flank & ~below])
        weights = parts / np.maximum(parts.sum(axis=1, keepdims=True), 1)
        self._level_weights = np.hstack([*weights]).astype(np.float32)
        """The (frequency, 3 × candidate) weights of each line's mean density, and its flanks'."""
        self._mean_levels_db = np.zeros((3, len(self._candidates)))
        self._frames = 0
        self._hums = deque[float | None](maxlen=_MIN_FRAMES)

    def line_power(self, density: FloatArray) -> FloatArray:
        """Return the power in µV² of the stronger mains line: (..., frequency) -> (...).

        It is 0 where no line stands out from its flanks, as in broadband muscle.
        """
        lines = density @ self._line_weights
        stands_out = lines > _LINE_OVER_FLANKS * (density @ self._flank_weights)
        return np.asarray((lines * stands_out).max(axis=-1, initial=0))

    def hum_in(self, density: FloatArray) -> float | None:
        """Return the frequency of the strongest mains hum in one (channel, frequency) spectrum.

        The result is None if no line stands out in any channel.
        """
        return self._hums_in(density[None], np.ones((1, len(density)), bool))[0]

    def follow(self, density: FloatArray, live: BoolArray) -> list[float | None]:
        """Update `mains_hz` from successive spectra, and return its value after each.

        `density` is (frame, channel, frequency). `live` is (frame, channel), and marks the channels
        that carry signal.
        """
        if self._fixed or not self._candidates:
            return [self.mains_hz] * len(density)
        levels_db = decibels(density @ self._level_weights)
        totals_db = (live[:, None].astype(float) @ levels_db).reshape(len(density), 3, -1)
        hums_hz: list[float | None] = [None] * len(density)
        if self.mains_hz is None:
            hums_hz = self._hums_in(density, live)
        found = []
        for frame, live_count in enumerate(live.sum(axis=1).tolist()):
            if live_count:
                self._add_frame(totals_db[frame] / live_count, hums_hz[frame])
            found.append(self.mains_hz)
        return found

    def _add_frame(self, levels_db: FloatArray, hum_hz: float | None) -> None:
        """Add one frame's levels to the running mean, and update `mains_hz` if a line stands out.

        `levels_db` is (line and its two flanks, candidate), averaged over the live channels.
        """
        self._frames += 1
        memory = min(self._frames, _MEMORY_FRAMES)
        self._mean_levels_db += (levels_db - self._mean_levels_db) / memory
        prominence = [line - max(flanks) for line, *flanks in self._mean_levels_db.T.tolist()]
        if self._frames >= _MIN_FRAMES and max(prominence) >= _PROMINENCE_DB:
            self.mains_hz = self._candidates[prominence.index(max(prominence))]
        elif self.mains_hz is None:
            self._hums.append(hum_hz)
            if self._hums.count(hum_hz) == _MIN_FRAMES:
                self.mains_hz = hum_hz

    def _hums_in(self, density: FloatArray, live: BoolArray) -> list[float | None]:
        """Return for each frame the frequency of the strongest hum in a live channel, or None."""
        power = density @ self._line_weights
        if not power.max(initial=0) >= _HUM_UV**2:
            return [None] * len(density)
        line, below, above = np.split(decibels(density @ self._level_weights), 3, axis=2)
        hums = (line - np.maximum(below, above) >= _HUM_DB) & (power >= _HUM_UV**2)
        strongest = np.where(hums & live[..., None], power, 0).max(axis=1, initial=0).tolist()
        return [
            self._candidates[powers.index(max(powers))] if any(powers) else None
            for powers in strongest
        ]
