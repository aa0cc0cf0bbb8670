"""Find and remove steady interference tones, such as an impedance current that was left on.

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
from processors.batch import Windows
from processors.dsp.mains import MAINS_HZ
from processors.dsp.spectra import power_spectra
from processors.dsp.statistics import standard_deviations
from processors.protocol import Condition
from streamer.values import BoolArray, ComplexArray, FloatArray, IntArray

FAST_HZ = 13.0
"""The frequency above which no seizure is steady, so a tone is easy to tell and safe to remove."""

_LOWEST_HZ = 1.75
_MIN_AMPLITUDE_UV = {"slow": 35.0, "fast": 23.0}
_MIN_VARIANCE_SHARE = 0.05
# For each number of frames, this gives the share of a line's power that one sine must explain over
# them, below and above `FAST_HZ`.
_MIN_EXPLAINED_SHARE = {6: (0.9995, 0.99), 8: (0.997, 0.96), 20: (0.993, 0.9), 50: (0.95, 0.85)}
_OFFSETS_HZ = np.linspace(-0.3, 0.3, 301)
_SAME_TONE_HZ = 1.5
_FADED_SHARE, _FADED_FRAMES = 0.4, 2
_MAX_TONES = 8


@dataclass(eq=False)
class InterferenceTone:
    """A steady sine wave that was found in the signal, and is not EEG."""

    frequency_hz: float
    rows: BoolArray
    """A mask of the channels in which the tone stood out when it was found: (channel,)."""
    line: int
    """The index of the tone's bin in the spectrum."""
    amplitude_uv: float
    absent_frames: int = 0
    """The number of successive frames in which the tone has been faint."""


@dataclass(frozen=True, eq=False)
class _Frame:
    """A tapered (channel, sample) window, kept in case its phases are needed."""

    end_s: float
    tapered: FloatArray

    @cached_property
    def spectrum(self) -> ComplexArray:
        """The frame's FFT, computed on demand, since few lines last long enough to need phases."""
        return np.fft.rfft(self.tapered)


class _SpectralLines(NamedTuple):
    """The spectra in which tones are sought. Each field is (window, channel, frequency)."""

    squares_uv2: FloatArray
    """The squared amplitude in each frequency bin."""
    strong: BoolArray
    """Whether a bin is strong enough to be a tone, both in µV and as a share of the variance."""


class ToneFinder:
    """A tracker of the steady tones in successive windows of a stream.

    It reads the filtered signal, so a tone that the filters remove does not count.
    """

    def __init__(self, rate_hz: float, length: int) -> None:
        self._tones: tuple[InterferenceTone, ...] = ()
        self._hz = np.fft.rfftfreq(length, 1 / rate_hz)
        self._frames: deque[_Frame] = deque(maxlen=max(_MIN_EXPLAINED_SHARE))
        self._run_lengths: IntArray | None = None
        """The number of successive frames in which each bin was strong: (channel, frequency).

        It is None while no bin is strong.
        """

    def interrupt(self) -> None:
        """Restart the search after a gap, across which phases mean nothing. Known tones stay."""
        self._run_lengths = None

    def follow(self, windows: Windows, usable: BoolArray) -> list[tuple[InterferenceTone, ...]]:
        """Search these windows for tones, and return the tones that are known after each.

        `usable` is (window, channel), and marks the channels to search.
        """
        lines = _spectral_lines(windows)
        known = []
        strong = lines.strong & usable[..., None]
        taper, _ = _taper_and_thresholds(windows.rate_hz, windows.length)
        for window, has_lines in enumerate(np.asarray(strong.any(axis=(1, 2)))):
            if self._tones:
                self._forget_ended(np.sqrt(lines.squares_uv2[window]))
            if has_lines:
                self._frames.append(_Frame(windows.ends_s[window], windows.samples[window] * taper))
                previous = 0 if self._run_lengths is None else self._run_lengths
                run_lengths = np.where(strong[window], previous + 1, 0)
                self._run_lengths = run_lengths
                longest = run_lengths.max()
                for frames in _MIN_EXPLAINED_SHARE:
                    if longest >= frames:
                        self._search(
                            run_lengths >= frames, frames, np.sqrt(lines.squares_uv2[window])
                        )
            else:
                self._run_lengths = None
            known.append(self._tones)
        return known

    def _forget_ended(self, amplitude_uv: FloatArray) -> None:
        """Drop the tones that have faded, given the newest (channel, frequency) amplitudes.

        Only its level ends a tone, since a seizure may hide the steadiness of one that is still
        there.
        """
        for tone in self._tones:
            faded = amplitude_uv[tone.rows, tone.line].max() < _FADED_SHARE * tone.amplitude_uv
            tone.absent_frames = tone.absent_frames + 1 if faded else 0
        self._tones = tuple(tone for tone in self._tones if tone.absent_frames < _FADED_FRAMES)

    def _search(self, lasting: BoolArray, frames: int, amplitude_uv: FloatArray) -> None:
        """Add the strongest new line that one sine explains over the last `frames` as a tone.

        `lasting` marks the bins that were strong in all those frames. Both it and `amplitude_uv`
        are (channel, frequency).
        """
        for tone in self._tones:
            lasting[:, np.abs(self._hz - tone.frequency_hz) < _SAME_TONE_HZ] = False
        rows, lines = np.nonzero(lasting)
        if not len(rows):
            return
        recent = list(self._frames)[-frames:]
        times_s = np.array([frame.end_s - recent[0].end_s for frame in recent])
        values = np.array([frame.spectrum[rows, lines] for frame in recent])
        values = values * np.exp(-2j * np.pi * np.outer(times_s, self._hz[lines]))
        fitted = np.abs(_offset_phasors(tuple(times_s.tolist())) @ values) ** 2
        explained = fitted.max(axis=0) / (frames * (np.abs(values) ** 2).sum(axis=0))
        steady = explained > np.where(self._hz[lines] < FAST_HZ, *_MIN_EXPLAINED_SHARE[frames])
        if steady.any() and len(self._tones) < _MAX_TONES:
            best = np.argmax(amplitude_uv[rows, lines] * steady)
            line = int(lines[best])
            frequency_hz = float(self._hz[line] + _OFFSETS_HZ[fitted[:, best].argmax()])
            level_uv = float(amplitude_uv[rows[best], line])
            self._tones += (
                InterferenceTone(frequency_hz, lasting[:, line].copy(), line, level_uv),
            )


def tone_conditions(tones: Sequence[InterferenceTone]) -> tuple[Condition, ...]:
    """Return the alarm condition that names these tones, or no condition if there are none."""
    if not tones:
        return ()
    named = ", ".join(f"{round(tone.frequency_hz, 2):g} Hz" for tone in tones)
    message = (
        f"A steady tone at {named} is not EEG, and can hide seizures; switch off the impedance "
        "check, or find the device that makes it."
    )
    return (INTERFERENCE.condition(message, (f"line {tone.line}" for tone in tones)),)


def _spectral_lines(windows: Windows) -> _SpectralLines:
    """Compute each window's spectrum, and mark the bins that are strong enough to be tones."""
    taper, thresholds_uv2 = _taper_and_thresholds(windows.rate_hz, windows.length)
    squares_uv2 = power_spectra(windows.samples, taper, np.ones_like(thresholds_uv2))
    strong = squares_uv2 > thresholds_uv2
    if strong.any():
        rows = strong.any(axis=2)
        variances = standard_deviations(windows.samples[rows]) ** 2
        strong[rows] &= squares_uv2[rows] / 2 > _MIN_VARIANCE_SHARE * variances[:, None]
    return _SpectralLines(squares_uv2, strong)


@lru_cache(maxsize=8)
def _taper_and_thresholds(rate_hz: float, length: int) -> tuple[FloatArray, FloatArray]:
    """Return a Hann taper scaled to give amplitudes, and each bin's threshold for a tone in µV².

    The threshold is infinite at the mains frequencies and below `_LOWEST_HZ`.
    """
    hz, taper = np.fft.rfftfreq(length, 1 / rate_hz), np.hanning(length + 1)[:-1]
    thresholds_uv = np.where(hz < FAST_HZ, _MIN_AMPLITUDE_UV["slow"], _MIN_AMPLITUDE_UV["fast"])
    notched = (np.abs(hz[:, None] - np.array(MAINS_HZ)) < 1.3).any(axis=1)
    thresholds_uv[notched | (hz < _LOWEST_HZ)] = np.inf
    return (2 * taper / taper.sum()).astype(np.float32), thresholds_uv.astype(np.float32) ** 2


@lru_cache(maxsize=16)
def _offset_phasors(times_s: tuple[float, ...]) -> ComplexArray:
    """Build the (offset, frame) phasors that test each small offset from a bin's frequency."""
    return np.asarray(np.exp(-2j * np.pi * np.outer(_OFFSETS_HZ, times_s)))


def without_tones(samples: FloatArray, rate_hz: float, tones_hz: Sequence[float]) -> FloatArray:
    """Subtract the best-fitting sine at each tone's frequency from (channel, sample)."""
    if not tones_hz:
        return samples
    angles = 2 * np.pi * np.outer(np.arange(samples.shape[1]) / rate_hz, tones_hz)
    basis = np.linalg.qr(np.hstack([np.cos(angles), np.sin(angles)]))[0].astype(np.float32)
    cleaned: FloatArray = samples - samples @ basis @ basis.T
    return cleaned
