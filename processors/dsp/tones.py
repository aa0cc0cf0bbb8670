"""Finds steady tones, such as an impedance current that was left on, and takes them out.

A tone is told from a brain rhythm by its phase. One sine of fixed amplitude explains it for many
seconds on end, and explains no seizure and no alpha rhythm that well.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from processors.alarm_kinds import INTERFERENCE
from processors.batch import Windows, shared
from processors.dsp.mains import MAINS_HZ
from processors.dsp.moments import deviations
from processors.dsp.stft import power_spectra
from processors.protocol import Condition
from streamer.values import BoolArray, ComplexArray, FloatArray, IntArray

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
class InterferenceTone:
    frequency_hz: float
    rows: BoolArray
    """(channel,): where it stood out when it was found."""
    line: int
    """Its place in the spectrum."""
    amplitude_uv: float
    absent_frames: int = 0


@dataclass(frozen=True, eq=False)
class _Frame:
    end_s: float
    tapered: FloatArray

    @cached_property
    def spectrum(self) -> ComplexArray:
        """Few lines last long enough for their phases to be asked for."""
        return np.fft.rfft(self.tapered)


class _Lines(NamedTuple):
    """Each is (window, channel, frequency)."""

    squares_uv2: FloatArray
    """Of each line's amplitude."""
    strong: BoolArray


class ToneFinder:
    """Follows filtered frames, so what the filters remove does not count."""

    def __init__(self, rate_hz: float, length: int) -> None:
        self._tones: tuple[InterferenceTone, ...] = ()
        self._hz = np.fft.rfftfreq(length, 1 / rate_hz)
        self._frames: deque[_Frame] = deque(maxlen=max(_FITS))
        self._runs: IntArray | None = None
        """(channel, frequency): for how many frames each line has been strong. None if none is."""

    def interrupt(self) -> None:
        """Phases say nothing across a gap. Tones that are known stay."""
        self._runs = None

    def follow(self, windows: Windows, usable: BoolArray) -> list[tuple[InterferenceTone, ...]]:
        """The tones that are known after each window. `usable` is (window, channel)."""
        lines, known = _lines(windows), []
        strong = lines.strong & usable[..., None]
        taper, _ = _taper_and_least_uv2(windows.rate_hz, windows.length)
        for place, has_lines in enumerate(np.asarray(strong.any(axis=(1, 2)))):
            if self._tones:
                self._forget_ended(np.sqrt(lines.squares_uv2[place]))
            if has_lines:
                self._frames.append(_Frame(windows.ends_s[place], windows.samples[place] * taper))
                self._runs = runs = (1 if self._runs is None else self._runs + 1) * strong[place]
                longest = runs.max()
                for frames in _FITS:
                    if longest >= frames:
                        self._search(runs >= frames, frames, np.sqrt(lines.squares_uv2[place]))
            else:
                self._runs = None
            known.append(self._tones)
        return known

    def _forget_ended(self, amplitude_uv: FloatArray) -> None:
        """Only its level ends a tone: a seizure may hide its steadiness, and it is still there."""
        for tone in self._tones:
            faded = amplitude_uv[tone.rows, tone.line].max() < _GONE_SHARE * tone.amplitude_uv
            tone.absent_frames = (tone.absent_frames + 1) * faded
        self._tones = tuple(tone for tone in self._tones if tone.absent_frames < _GONE_FRAMES)

    def _search(self, lasting: BoolArray, frames: int, amplitude_uv: FloatArray) -> None:
        for tone in self._tones:
            lasting[:, np.abs(self._hz - tone.frequency_hz) < _SAME_HZ] = False
        rows, lines = np.nonzero(lasting)
        if not len(rows):
            return
        recent = list(self._frames)[-frames:]
        times_s = np.array([frame.end_s - recent[0].end_s for frame in recent])
        values = np.array([frame.spectrum[rows, lines] for frame in recent])
        values = values * np.exp(-2j * np.pi * np.outer(times_s, self._hz[lines]))
        fitted = np.abs(_detunings(tuple(times_s.tolist())) @ values) ** 2
        explained = fitted.max(axis=0) / (frames * (np.abs(values) ** 2).sum(axis=0))
        steady = explained > np.where(self._hz[lines] < FAST_HZ, *_FITS[frames])
        if steady.any() and len(self._tones) < _MOST_TONES:
            best = np.argmax(amplitude_uv[rows, lines] * steady)
            line = int(lines[best])
            frequency_hz = float(self._hz[line] + _OFFSETS_HZ[fitted[:, best].argmax()])
            level_uv = float(amplitude_uv[rows[best], line])
            self._tones += (
                InterferenceTone(frequency_hz, lasting[:, line].copy(), line, level_uv),
            )


def interference(tones: Sequence[InterferenceTone]) -> tuple[Condition, ...]:
    if not tones:
        return ()
    named = ", ".join(f"{round(tone.frequency_hz, 2):g} Hz" for tone in tones)
    message = (
        f"A steady tone at {named} is not EEG, and can hide seizures; switch off the impedance "
        "check, or find the device that makes it."
    )
    return (INTERFERENCE.condition(message, (f"line {tone.line}" for tone in tones)),)


@shared
def _lines(windows: Windows) -> _Lines:
    taper, least_uv2 = _taper_and_least_uv2(windows.rate_hz, windows.length)
    squares_uv2 = power_spectra(windows.samples, taper, np.ones_like(least_uv2))
    strong = squares_uv2 > least_uv2
    if (rows := strong.any(axis=2)).any():
        variances = deviations(windows.samples[rows]) ** 2
        strong[rows] &= squares_uv2[rows] / 2 > _LEAST_SHARE * variances[:, None]
    return _Lines(squares_uv2, strong)


@lru_cache(maxsize=8)
def _taper_and_least_uv2(rate_hz: float, length: int) -> tuple[FloatArray, FloatArray]:
    hz, taper = np.fft.rfftfreq(length, 1 / rate_hz), np.hanning(length + 1)[:-1]
    least_uv = np.where(hz < FAST_HZ, _LEAST_UV["slow"], _LEAST_UV["fast"])
    notched = (np.abs(hz[:, None] - np.array(MAINS_HZ)) < 1.3).any(axis=1)
    least_uv[notched | (hz < _LOWEST_HZ)] = np.inf
    return (2 * taper / taper.sum()).astype(np.float32), least_uv.astype(np.float32) ** 2


@lru_cache(maxsize=16)
def _detunings(times_s: tuple[float, ...]) -> ComplexArray:
    return np.asarray(np.exp(-2j * np.pi * np.outer(_OFFSETS_HZ, times_s)))


def without_tones(samples: FloatArray, rate_hz: float, tones_hz: Sequence[float]) -> FloatArray:
    """(channel, sample), less the sine of each frequency that fits each channel best."""
    if not tones_hz:
        return samples
    angles = 2 * np.pi * np.outer(np.arange(samples.shape[1]) / rate_hz, tones_hz)
    basis = np.linalg.qr(np.hstack([np.cos(angles), np.sin(angles)]))[0].astype(np.float32)
    cleaned: FloatArray = samples - samples @ basis @ basis.T
    return cleaned
