"""The seizure figures of Khalikhaz (2025), computed by the paper's own recipe.

Nothing here is causal, and none of it takes part in an alert.
"""

from collections.abc import Sequence

import numpy as np
import pywt
from mne.filter import filter_data, notch_filter
from scipy import signal

from eegmon.settings import ReportSettings
from processors.dsp.stft import decibels
from streamer.values import FloatArray

_BUTTERWORTH = {"order": 4, "ftype": "butter", "output": "sos"}
_NYQUIST_ROOM_HZ = 2.0
_SCALES_AT_ONCE = 10


def fits(frequency_hz: float, rate_hz: float) -> bool:
    """Whether a filter at this frequency can be made at this rate."""
    return frequency_hz + _NYQUIST_ROOM_HZ <= rate_hz / 2


def bridged(samples: FloatArray) -> FloatArray:
    """(sample,) with straight lines across NaN, so that filters can pass; zeros if all is NaN."""
    known = np.flatnonzero(np.isfinite(samples))
    if not known.size:
        return np.zeros(len(samples))
    return np.asarray(np.interp(np.arange(len(samples)), known, samples[known]))


def zero_phase(
    samples: FloatArray,
    rate_hz: float,
    notches_hz: Sequence[float],
    lowpass_hz: float,
    highpass_hz: float | None = None,
) -> FloatArray:
    """mne's notch, then its 4th-order Butterworth both ways. What the rate cannot hold is left."""
    if notches_hz := [hz for hz in notches_hz if fits(hz, rate_hz)]:
        samples = notch_filter(samples, rate_hz, notches_hz, verbose="error")
    for edges_hz in ((highpass_hz, None), (None, lowpass_hz)):
        if fits(edges_hz[0] or edges_hz[1] or np.inf, rate_hz):
            options = {"method": "iir", "iir_params": dict(_BUTTERWORTH), "verbose": "error"}
            samples = filter_data(samples, rate_hz, *edges_hz, **options)
    return samples


def spectrum_db(samples: FloatArray, rate_hz: float) -> tuple[FloatArray, FloatArray]:
    """Welch's density over segments of 2 s: (frequency,) in Hz and in dB over 1 µV²/Hz."""
    length = min(len(samples), round(2 * rate_hz))
    frequencies_hz, density = signal.welch(samples, rate_hz, nperseg=length)
    return frequencies_hz, decibels(density)


def spectrogram_db(
    samples: FloatArray, rate_hz: float, settings: ReportSettings
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Frequencies, the windows' centres, and (frequency, window) in dB over 1 µV²/Hz.

    A window that holds NaN is NaN.
    """
    length = min(len(samples), round(settings.window_s * rate_hz))
    frequencies_hz, times_s, density = signal.spectrogram(
        samples, rate_hz, "hamming", length, int(settings.overlap * length)
    )
    shown = frequencies_hz <= settings.high_hz
    return frequencies_hz[shown], times_s, decibels(density[shown])


def scalogram(
    samples: FloatArray, rate_hz: float, settings: ReportSettings, step: int
) -> tuple[FloatArray, FloatArray]:
    """Frequencies, and the modulus of `pywt.cwt` as (frequency, column of `step` samples)."""
    high_hz = min(settings.high_hz, rate_hz / 2)
    frequencies_hz = np.geomspace(min(settings.low_hz, high_hz / 2), high_hz, settings.frequencies)
    # PyWavelets estimates the centre even where the name gives it, and badly for a flat top.
    wavelet = pywt.ContinuousWavelet(settings.wavelet)
    scales = (
        (wavelet.center_frequency or pywt.central_frequency(wavelet)) * rate_hz / frequencies_hz
    )
    centred = (samples - samples.mean()).astype(np.float32)
    rows = []
    for first in range(0, len(scales), _SCALES_AT_ONCE):
        some = scales[first : first + _SCALES_AT_ONCE]
        modulus = np.abs(pywt.cwt(centred, some, wavelet, method="fft")[0])
        rows.append(modulus[:, : len(samples) // step * step].reshape(len(some), -1, step).mean(2))
    return frequencies_hz, np.vstack(rows)
