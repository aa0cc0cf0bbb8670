"""Finds steady tones, such as an impedance current that was left on, and takes them out.

A tone is told from a brain rhythm by its phase. One sine of fixed amplitude explains it for many
seconds on end, and explains no seizure and no alpha rhythm that well.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from processors.dsp.mains import MAINS_HZ
from processors.protocol import Condition, Window
from streamer.values import BoolArray, FloatArray

FAST_HZ = 13.0
"""Above this no seizure holds a steady frequency, so a tone is easy to tell and safe to remove."""

_LOWEST_HZ = 1.75
_LEAST_UV = {"slow": 35.0, "fast": 23.0}
_LEAST_SHARE = 0.05
# Over so many frames, the share of a line's power that one sine must explain: slow, and fast.
_FITS = {6: (0.9995, 0.99), 8: (0.997, 0.96), 20: (0.993, 0.9), 50: (0.95, 0.85)}
_OFFSETS_HZ = np.linspace(-0.3, 0.3, 301)
_SAME_HZ = 1.5
_GONE_SHARE, _GONE_FRAMES = 0.4, 2
_MOST_TONES = 8


@dataclass(eq=False)
class Tone:
    frequency_hz: float
    rows: BoolArray
    """(channel,): where it stood out when it was found."""
    line: int
    """Its place in the spectrum."""
    amplitude_uv: float
    absent_frames: int = 0


class ToneFinder:
    """Follows filtered frames, so what the filters remove does not count."""

    def __init__(self, rate_hz: float, length: int, channels: int) -> None:
        self.tones: list[Tone] = []
        self._hz = hz = scipy.fft.rfftfreq(length, 1 / rate_hz)
        taper = np.hanning(length + 1)[:-1]
        self._taper = (2 * taper / taper.sum()).astype(np.float32)
        self._least_uv = np.where(hz < FAST_HZ, _LEAST_UV["slow"], _LEAST_UV["fast"])
        notched = (np.abs(hz[:, None] - np.array(MAINS_HZ)) < 1.3).any(axis=1)
        self._least_uv[notched | (hz < _LOWEST_HZ)] = np.inf
        self._frames: deque[tuple[float, FloatArray]] = deque(maxlen=max(_FITS))
        self._runs = np.zeros((channels, len(hz)), np.int32)

    @property
    def rows(self) -> BoolArray:
        """(channel,): those that carry a tone."""
        none = np.zeros(len(self._runs), bool)
        return np.asarray(np.any([none, *(tone.rows for tone in self.tones)], axis=0))

    def interrupt(self) -> None:
        """Phases say nothing across a gap. Tones that are known stay."""
        self._runs[:] = 0

    def update(self, window: Window, usable: BoolArray) -> None:
        spectrum = scipy.fft.rfft(window.samples * self._taper)
        amplitude_uv = np.abs(spectrum)
        self._frames.append((window.end_s, spectrum))
        self._forget_ended(amplitude_uv)
        strong = (amplitude_uv > self._least_uv) & usable[:, None]
        if strong.any():
            strong &= amplitude_uv**2 / 2 > _LEAST_SHARE * window.samples.var(axis=1)[:, None]
        self._runs = (self._runs + 1) * strong
        for frames in _FITS:
            if self._runs.max() >= frames:
                self._search(frames, amplitude_uv)

    def conditions(self) -> tuple[Condition, ...]:
        if not self.tones:
            return ()
        named = ", ".join(f"{round(tone.frequency_hz, 2):g} Hz" for tone in self.tones)
        message = (
            f"A steady tone at {named} is not EEG, and can hide seizures; switch off the impedance "
            "check, or find the device that makes it."
        )
        causes = frozenset(f"line {tone.line}" for tone in self.tones)
        return (Condition("interference", message, causes),)

    def _forget_ended(self, amplitude_uv: FloatArray) -> None:
        """Only its level ends a tone: a seizure may hide its steadiness, and it is still there."""
        for tone in self.tones:
            faded = amplitude_uv[tone.rows, tone.line].max() < _GONE_SHARE * tone.amplitude_uv
            tone.absent_frames = (tone.absent_frames + 1) * faded
        self.tones = [tone for tone in self.tones if tone.absent_frames < _GONE_FRAMES]

    def _search(self, frames: int, amplitude_uv: FloatArray) -> None:
        lasting = self._runs >= frames
        for tone in self.tones:
            lasting[:, np.abs(self._hz - tone.frequency_hz) < _SAME_HZ] = False
        rows, lines = np.nonzero(lasting)
        if not len(rows):
            return
        recent = list(self._frames)[-frames:]
        times_s = np.array([time_s - recent[0][0] for time_s, _ in recent])
        values = np.array([spectrum[rows, lines] for _, spectrum in recent])
        values = values * np.exp(-2j * np.pi * np.outer(times_s, self._hz[lines]))
        fitted = np.abs(np.exp(-2j * np.pi * np.outer(_OFFSETS_HZ, times_s)) @ values) ** 2
        explained = fitted.max(axis=0) / (frames * (np.abs(values) ** 2).sum(axis=0))
        steady = explained > np.where(self._hz[lines] < FAST_HZ, *_FITS[frames])
        if steady.any() and len(self.tones) < _MOST_TONES:
            best = np.argmax(amplitude_uv[rows, lines] * steady)
            line = int(lines[best])
            frequency_hz = float(self._hz[line] + _OFFSETS_HZ[fitted[:, best].argmax()])
            level_uv = float(amplitude_uv[rows[best], line])
            self.tones.append(Tone(frequency_hz, lasting[:, line].copy(), line, level_uv))


def without_tones(samples: FloatArray, rate_hz: float, tones_hz: Sequence[float]) -> FloatArray:
    """(channel, sample), less the sine of each frequency that fits each channel best."""
    if not tones_hz:
        return samples
    angles = 2 * np.pi * np.outer(np.arange(samples.shape[1]) / rate_hz, tones_hz)
    basis = np.linalg.qr(np.hstack([np.cos(angles), np.sin(angles)]))[0].astype(np.float32)
    cleaned: FloatArray = samples - samples @ basis @ basis.T
    return cleaned
