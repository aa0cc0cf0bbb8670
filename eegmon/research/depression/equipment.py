"""The same recording as other equipment would have made it."""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import signal

from replay.formats.array import ArrayRecording
from replay.recording import Recording
from streamer.values import FloatArray, Gap

_PASSBAND_HZ = (1.5, 35.0)
_RATE_HZ = 200

Change = Callable[[FloatArray, float], tuple[FloatArray, float]]


def _filtered(samples: FloatArray, rate_hz: float) -> tuple[FloatArray, float]:
    low_hz, high_hz = _PASSBAND_HZ
    edges_hz = low_hz, min(high_hz, 0.49 * rate_hz)
    sections = signal.butter(4, edges_hz, "bandpass", fs=rate_hz, output="sos")
    padding = min(round(rate_hz), samples.shape[1] - 1)
    return signal.sosfiltfilt(sections, samples, padlen=padding), rate_hz


def _resampled(samples: FloatArray, rate_hz: float) -> tuple[FloatArray, float]:
    up, down = Fraction(_RATE_HZ / rate_hz).limit_denominator(1000).as_integer_ratio()
    return signal.resample_poly(samples, up, down, axis=1, padtype="mean"), rate_hz * up / down


CHANGES: dict[str, Change] = {
    "a 1.5–35 Hz filter": _filtered,
    "the average reference": lambda samples, rate_hz: (samples - samples.mean(axis=0), rate_hz),
    "twice the gain": lambda samples, rate_hz: (2 * samples, rate_hz),
    "a rate of 200 Hz": _resampled,
}


def changed(recording: Recording, change: str) -> Recording:
    """Its EEG channels under one of `CHANGES`. Each unbroken run is changed on its own."""
    description = recording.description
    runs, gaps, end_s = [], [], 0.0
    for run in recording.runs:
        samples = recording.read(run.start_s, run.end_s)[description.eeg_rows]
        samples, rate_hz = CHANGES[change](samples.astype(np.float64), description.rate_hz)
        start_s = max(run.start_s, end_s)
        gaps.append(Gap(end_s, start_s))
        runs.append(samples)
        end_s = start_s + samples.shape[1] / rate_hz
    description = replace(description, rate_hz=rate_hz, channels=description.eeg_channels)
    return ArrayRecording(np.hstack(runs), description, gaps=gaps[1:])
