"""Fill a short loss of samples, so that filters and windows can run across it.

The method is waveform substitution, as in packet-loss concealment for speech: the stretch of the
last second that best continues the signal is played again. Unlike a held value or a straight line,
that keeps the spectrum, the phase of the mains and the relations between channels.
"""

import numpy as np
from scipy.fft import next_fast_len

from streamer.ring import Ring
from streamer.values import LONGEST_BRIDGE_S, FloatArray

MAX_LOST_SHARE = 0.2
"""The share of samples that can be bridged at almost no cost to the seizure detector."""

_TEMPLATE_S = 0.12
_SEARCH_S = 0.7


class Bridge:
    """A stream's most recent samples, from which replacements for lost samples are made."""

    def __init__(self, channels: int, rate_hz: float) -> None:
        self._template_length = max(2, round(_TEMPLATE_S * rate_hz))
        length = self._template_length + round((LONGEST_BRIDGE_S + _SEARCH_S) * rate_hz) + 3
        self._past = Ring(channels, length, np.float32)

    def remember(self, samples: FloatArray) -> None:
        """Append (channel, sample) to the history that is searched for replacements."""
        self._past.write(samples)

    def fill(self, count: int, following: FloatArray) -> FloatArray:
        """Synthesise `count` lost samples, as (channel, count) in float32.

        They lead from the last remembered sample to `following`, the first (channel,) after the
        loss.
        """
        past = self._past.latest(len(self._past)).astype(np.float64)
        with np.errstate(invalid="ignore", over="ignore"):
            if past.shape[1] > self._template_length + count + 1:
                first = _best_match(past, self._template_length, count + 1)
                piece = past[:, first - 1 : first + count + 1]
            else:
                piece = np.repeat(past[:, -1:], count + 2, axis=1)
            # A straight line is added, so that both ends meet the real samples.
            end_errors = np.column_stack([past[:, -1], following]) - piece[:, [0, -1]]
            end_errors[~np.isfinite(end_errors)] = 0
            ramp = np.linspace(0, 1, count + 2)
            joined = piece + end_errors @ np.array([1 - ramp, ramp])
            return np.asarray(joined[:, 1:-1], np.float32)


def _best_match(past: FloatArray, template_length: int, needed: int) -> int:
    """Find the earlier stretch that best matches the end of `past`, and return the index after it.

    The last `template_length` slopes are matched by least squares, and `needed` samples must follow
    the match. Slopes are compared, each channel on its own scale, so that no offset or bad
    electrode decides.
    """
    slopes = np.diff(past)
    slopes[~np.isfinite(slopes)] = 0
    slopes /= np.maximum(slopes.std(axis=1, keepdims=True), 1e-30)
    length = next_fast_len(slopes.shape[1])
    cross = np.fft.rfft(slopes, length) * np.fft.rfft(slopes[:, -template_length:], length).conj()
    candidates = slopes.shape[1] - template_length - needed + 1
    correlation = np.fft.irfft(cross.sum(axis=0), length)[:candidates]
    energy = np.convolve(np.square(slopes).sum(axis=0), np.ones(template_length), "valid")[
        :candidates
    ]
    return int(np.argmin(energy - 2 * correlation)) + template_length + 1
