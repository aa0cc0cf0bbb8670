"""Fills a short loss of samples, so that filters and windows can run across it.

The method is waveform substitution, as in packet-loss concealment for speech: the stretch of the
last second that best continues the signal is played again. Unlike a held value or a straight
line, that keeps the spectrum, the phase of the mains and the relations between channels.
"""

import numpy as np
from scipy.fft import next_fast_len

from streamer.ring import Ring
from streamer.values import LONGEST_BRIDGE_S, FloatArray

MOST_LOST_SHARE = 0.2
"""Up to this share of the samples, bridging costs the detector next to nothing."""

_MATCHED_S = 0.12
_SEARCHED_S = 0.7


class Bridge:
    """Remembers the last samples of one stream."""

    def __init__(self, channels: int, rate_hz: float) -> None:
        self._matched = max(2, round(_MATCHED_S * rate_hz))
        length = self._matched + round((LONGEST_BRIDGE_S + _SEARCHED_S) * rate_hz) + 3
        self._past = Ring(channels, length, np.float32)

    def remember(self, samples: FloatArray) -> None:
        self._past.write(samples)

    def fill(self, count: int, following: FloatArray) -> FloatArray:
        """(channel, `count`) that lead from the last sample to the (channel,) `following` one."""
        past = self._past.latest(len(self._past)).astype(np.float64)
        with np.errstate(invalid="ignore", over="ignore"):
            if past.shape[1] > self._matched + count + 1:
                first = _best_match(past, self._matched, count + 1)
                piece = past[:, first - 1 : first + count + 1]
            else:
                piece = np.repeat(past[:, -1:], count + 2, axis=1)
            # A straight line is added, so that both ends meet the real samples.
            misfits = np.column_stack([past[:, -1], following]) - piece[:, [0, -1]]
            misfits[~np.isfinite(misfits)] = 0
            ramp = np.linspace(0, 1, count + 2)
            joined = piece + misfits @ np.array([1 - ramp, ramp])
            return np.asarray(joined[:, 1:-1], np.float32)


def _best_match(past: FloatArray, matched: int, needed: int) -> int:
    """The sample that follows the best likeness of the last `matched`, with `needed` after it.

    Slopes are compared, each channel on its own scale, so that no offset or bad electrode decides.
    """
    slopes = np.diff(past)
    slopes[~np.isfinite(slopes)] = 0
    slopes /= np.maximum(slopes.std(axis=1, keepdims=True), 1e-30)
    length = next_fast_len(slopes.shape[1])
    cross = np.fft.rfft(slopes, length) * np.fft.rfft(slopes[:, -matched:], length).conj()
    places = slopes.shape[1] - matched - needed + 1
    likeness = np.fft.irfft(cross.sum(axis=0), length)[:places]
    energy = np.convolve(np.square(slopes).sum(axis=0), np.ones(matched), "valid")[:places]
    return int(np.argmin(energy - 2 * likeness)) + matched + 1
