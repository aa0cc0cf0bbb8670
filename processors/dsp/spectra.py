"""Power spectra by the FFT: the periodogram of a frame, and Welch's mean over a longer signal."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from processors.dsp.bands import BAND_EDGES_HZ, BANDS_HZ
from processors.dsp.jit import Strided, kernel
from processors.protocol import Unavailable
from streamer.values import ComplexArray, FloatArray

_POWER_FLOOR = 1e-30
_WELCH_FRAME_S = 2.0
_WELCH_MIN_S = 0.5
# Frames are transformed in groups of about so many samples, which stay in the cache.
_GROUP_SAMPLES = 2**16


def power_spectra(
    rows: FloatArray, taper: FloatArray, scale: FloatArray, length: int = 0, *, centre: bool = False
) -> FloatArray:
    """Compute each row's power spectrum in float32, `scale` × |FFT(`taper` × row)|².

    The shapes are (..., sample) -> (..., frequency). `scale` has a factor for each frequency, and
    higher frequencies are dropped. With `centre`, each row's mean is removed first. Rows are padded
    with zeros to `length`, if it is given. `taper` and `scale` are float32.
    """
    if rows.dtype != np.float32:
        rows = np.asarray(rows - rows[..., :1] if centre else rows, np.float32)
    *leading, samples = rows.shape
    frames = rows.reshape(math.prod(leading[:-1]), math.prod(leading[-1:]), samples)
    power = np.empty((*frames.shape[:2], len(scale)), np.float32)
    for group in frame_groups(*frames.shape):
        tapered = np.empty((*power[group].shape[:2], length or samples), np.float32)
        _taper_rows(frames[group], taper, centre, tapered)
        write_power(tapered, scale, power[group])
    return power.reshape(*leading, len(scale))


def frame_groups(frames: int, rows: int, samples: int) -> list[slice]:
    """Split a batch of frames of this shape into groups that are transformed together."""
    step = max(_GROUP_SAMPLES // max(rows * samples, 1), 1)
    return [slice(first, first + step) for first in range(0, frames, step)]


def write_power(tapered: FloatArray, scale: FloatArray, out: FloatArray) -> None:
    """Write `scale` × |FFT|² of float32 (frame, row, sample) into (frame, row, frequency) `out`."""
    _scale_squares(fft.rfft(tapered), scale, out)


@kernel
def _taper_rows(rows: Strided, taper: FloatArray, centre: bool, out: FloatArray) -> None:
    """Write the tapered (frame, row, sample) rows into `out`, and pad them with zeros."""
    for frame in range(len(rows)):
        for row in range(rows.shape[1]):
            samples, tapered = np.ascontiguousarray(rows[frame, row]), out[frame, row]
            # The first sample is subtracted first, so that an offset costs no precision.
            first, mean = samples[0] * np.float32(centre), np.float32(0)
            for index in range(len(samples)):
                tapered[index] = samples[index] - first
            if centre:
                for index in range(len(samples)):
                    mean += tapered[index]
            mean /= np.float32(len(samples))
            for index in range(len(samples)):
                tapered[index] = (tapered[index] - mean) * taper[index]
            for index in range(len(samples), len(tapered)):
                tapered[index] = 0


@kernel
def _scale_squares(spectra: ComplexArray, scale: FloatArray, out: FloatArray) -> None:
    """Write `scale` × |`spectra`|² into `out`. Both arrays are (frame, row, frequency)."""
    for frame in range(len(out)):
        for row in range(out.shape[1]):
            for line in range(len(scale)):
                value = spectra[frame, row, line]
                out[frame, row, line] = (value.real**2 + value.imag**2) * scale[line]


class Periodogram:
    """An estimator of power spectral density, in µV²/Hz, for frames of a fixed length.

    Each frame loses its mean and is tapered with a Hamming window.
    """

    def __init__(self, rate_hz: float, length: int, highest_hz: float = np.inf) -> None:
        all_hz = np.fft.rfftfreq(length, 1 / rate_hz)
        self.frequencies_hz: FloatArray = all_hz[all_hz <= highest_hz]
        """The frequency of each bin, up to `highest_hz`."""
        self.step_hz = rate_hz / length
        """The spacing of the frequency bins."""
        taper = np.hamming(length + 1)[:-1]
        self._taper = taper.astype(np.float32)
        # Each bin also stands for its negative frequency, except for 0 Hz and the Nyquist bin.
        sides = np.full(len(all_hz), 2.0)
        sides[0] = 1
        if length % 2 == 0:
            sides[-1] = 1
        sides = sides[: len(self.frequencies_hz)]
        self._scale = (sides / (rate_hz * np.sum(taper**2))).astype(np.float32)

    def __call__(self, frames: FloatArray) -> FloatArray:
        """Compute each frame's density in µV²/Hz: (..., sample) -> (..., frequency)."""
        return power_spectra(frames, self._taper, self._scale, centre=True)

    def band_weights(self, bands_hz: Iterable[tuple[float, float]]) -> FloatArray:
        """Build the (frequency, band) matrix that turns a density into band powers in µV².

        Each band includes its low edge and excludes its high edge.
        """
        hz = self.frequencies_hz
        inside = np.array([(hz >= low) & (hz < high) for low, high in bands_hz])
        return (inside.T * self.step_hz).astype(np.float32)


def squared_modulus(spectrum: ComplexArray) -> FloatArray:
    """Compute |z|² of each complex value."""
    power: FloatArray = np.abs(spectrum)
    power *= power
    return power


def decibels(power: FloatArray) -> FloatArray:
    """Convert power to decibels, 10·log10, with a floor that keeps zero power finite."""
    return 10 * np.log10(np.maximum(power, _POWER_FLOOR))


@dataclass(frozen=True, eq=False)
class MeanSpectrum:
    """The Welch spectrum of one channel, with its peak frequency and relative band powers."""

    frequencies_hz: FloatArray
    power_db: FloatArray
    """The power spectral density in dB relative to 1 µV²/Hz: (frequency,)."""
    peak_hz: float
    """The frequency of the highest density within the five EEG bands."""
    band_shares: dict[str, float]
    """The relative power of each of the five EEG bands, by name. The shares sum to 1."""


def mean_spectrum(samples: FloatArray, rate_hz: float) -> MeanSpectrum | Unavailable:
    """Estimate one channel's spectrum by Welch's (1967) mean of overlapping periodograms.

    `samples` is (sample,) in microvolts. Frames overlap by half or more, and a frame with a NaN is
    left out. A signal that is too short, missing or flat gives an `Unavailable` with the reason.
    """
    if len(samples) < max(_WELCH_MIN_S * rate_hz, 4):
        return Unavailable(f"A spectrum needs at least {_WELCH_MIN_S:g} s.")
    length = min(len(samples), round(_WELCH_FRAME_S * rate_hz))
    last_start = len(samples) - length
    frame_count = 1 + math.ceil(2 * last_start / length)
    starts = np.linspace(0, last_start, frame_count).round().astype(int)
    frames = sliding_window_view(samples, length)[starts]
    frames = frames[np.isfinite(frames).all(axis=1)]
    if not len(frames):
        return Unavailable("Too many of these samples are missing.")
    periodogram = Periodogram(rate_hz, length)
    hz, density = periodogram.frequencies_hz, periodogram(frames).mean(axis=0)
    powers = density @ periodogram.band_weights(BANDS_HZ.values())
    if not powers.sum() > 0:
        return Unavailable("The signal is flat here.")
    inside = (hz >= BAND_EDGES_HZ[0]) & (hz < BAND_EDGES_HZ[-1])
    shares = dict(zip(BANDS_HZ, (powers / powers.sum()).tolist(), strict=True))
    peak_hz = float(hz[inside][density[inside].argmax()])
    return MeanSpectrum(hz, decibels(density), peak_hz, shares)
