"""One frame of the short-time Fourier transform, as a power spectral density."""

from collections.abc import Iterable

import numpy as np
from scipy import fft

from processors.dsp.moments import centred
from streamer.values import ComplexArray, FloatArray

_FLOOR = 1e-30


def power_spectra(
    rows: FloatArray, taper: FloatArray, scale: FloatArray, length: int = 0, *, centre: bool = False
) -> FloatArray:
    """(..., sample) -> (..., frequency): `scale` × |FFT(`taper` × row)|², as far as `scale` goes.

    With `centre`, each row's mean is taken out first. Rows are padded with zeros to `length`.
    """
    if centre:
        # The first sample goes before the mean, so that an amplifier's offset costs no precision.
        rows = centred(rows - rows[..., :1])
    spectra = fft.rfft(rows * taper, length or None)[..., : len(scale)]
    return np.asarray(squared(spectra) * scale)


class Periodogram:
    """Hamming-tapered density in µV²/Hz of frames of one length, each without its mean."""

    def __init__(self, rate_hz: float, length: int, highest_hz: float = np.inf) -> None:
        every_hz = np.fft.rfftfreq(length, 1 / rate_hz)
        self.frequencies_hz: FloatArray = every_hz[every_hz <= highest_hz]
        self.step_hz = rate_hz / length
        taper = np.hamming(length + 1)[:-1]
        self._taper = taper.astype(np.float32)
        sides = np.full(len(every_hz), 2.0)
        sides[0] = 1
        if length % 2 == 0:
            sides[-1] = 1
        sides = sides[: len(self.frequencies_hz)]
        self._scale = (sides / (rate_hz * np.sum(taper**2))).astype(np.float32)

    def __call__(self, frames: FloatArray) -> FloatArray:
        """(..., sample) -> (..., frequency)."""
        return power_spectra(frames, self._taper, self._scale, centre=True)

    def band_weights(self, bands_hz: Iterable[tuple[float, float]]) -> FloatArray:
        """(frequency, band) weights that turn a density into the power in each [low, high)."""
        hz = self.frequencies_hz
        inside = np.array([(hz >= low) & (hz < high) for low, high in bands_hz])
        return (inside.T * self.step_hz).astype(np.float32)


def squared(spectrum: ComplexArray) -> FloatArray:
    """|z|²."""
    power: FloatArray = np.abs(spectrum)
    power *= power
    return power


def decibels(power: FloatArray) -> FloatArray:
    """10·log10, finite even for a flat line."""
    return 10 * np.log10(np.maximum(power, _FLOOR))
