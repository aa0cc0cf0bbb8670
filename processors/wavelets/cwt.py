"""The continuous wavelet transform with the analytic Morlet wavelet, on plain arrays."""

from __future__ import annotations  # So that help() shows the aliases, and not their expansions.

import math

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from processors.deferred import later
from processors.dsp.arrays import Signals, checked_rate, checked_signals, unpacked
from processors.dsp.statistics import centred_float32
from processors.dsp.threads import checked_threads
from processors.settings import BandSettings
from processors.wavelets.coefficients import CONE_SIGMAS, Coefficients
from processors.wavelets.pyramid import design_stages, envelope_s
from processors.wavelets.tiling import Tiling
from streamer.errors import InputError
from streamer.values import FloatArray

__all__ = ["Coefficients", "CwtSettings", "cwt"]

OMEGA0 = 6.0
# Below this the Morlet wavelet is no longer analytic.
_MIN_OMEGA0 = 5.0
_MAX_OMEGA0 = 50.0
# Power is summed in float32, which ends at 3e38.
_LARGEST_VALUE = 1e15


class CwtSettings(BandSettings):
    """The wavelet transform that the scalogram and connectivity share."""

    low_hz: float = Field(1.0, ge=0.05)
    """The lowest frequency of the transform."""
    high_hz: float = Field(45.0, gt=0)
    """The upper limit of the frequencies. They also stop at 0.45 of the sampling rate."""
    voices: int = Field(12, ge=1, le=96)
    """The number of frequencies in each octave."""
    omega0: float = Field(OMEGA0, ge=_MIN_OMEGA0, le=_MAX_OMEGA0)
    """The Morlet wavelet's width, in radians per standard deviation of its envelope.

    A higher value resolves frequency better, and a lower one resolves time better.
    """

    def frequencies_hz(self, rate_hz: float) -> FloatArray:
        """List the transform's frequencies for a sampling rate, rising on a logarithmic scale."""
        octaves = math.log2(min(self.high_hz, 0.45 * rate_hz) / self.low_hz)
        if octaves < 0:
            raise InputError(
                f"A rate of {rate_hz:g} Hz holds nothing from {self.low_hz:g} Hz up; "
                "check the rate, or lower the wavelet's low_hz."
            )
        steps = np.arange(math.floor(octaves * self.voices + 1e-9) + 1)
        return self.low_hz * 2.0 ** (steps / self.voices)


def cwt(
    x: Signals,
    rate_hz: float | None = None,
    frequencies_hz: ArrayLike = (),
    *,
    omega0: float = OMEGA0,
    threads: int = 1,
) -> Coefficients:
    """Compute the continuous wavelet transform (CWT) with the analytic Morlet wavelet.

    Each frequency's coefficients come at a rate that fits its bandwidth, so low frequencies have
    fewer. Each channel's mean is removed, and the signal is taken as zero beyond its ends.

    Parameters
    ----------
    x : array, shape (channel, sample), or mne.io.Raw
        The signals, in any unit. A flat array is one channel. A Raw gives its EEG channels that are
        not marked as bad, in microvolts, and its annotations are passed over.
    rate_hz : float, optional
        The sampling rate, which an array needs. Leave it out for a Raw.
    frequencies_hz : array, shape (frequency,)
        The wavelets' centre frequencies, in any order. Give at least one. Each must lie between 0
        and half the sampling rate.
    omega0 : float, default 6
        The wavelet's radians per standard deviation of its envelope, from 5 to 50. mne calls it
        `n_cycles`. A higher value resolves frequency better, and time worse.
    threads : int, default 1
        The most threads that share the work. They change no result, and help only on large inputs,
        such as minutes of EEG.

    Returns
    -------
    Coefficients
        The complex coefficients, in the signal's unit. Indexing by a frequency's position gives
        (channel, time), `mean_power` is (channel, frequency), and `full_rate()` is (channel,
        frequency, sample).

    Raises
    ------
    EegmonError
        If an argument is invalid, a sample is not finite or lies beyond 1e15, or the signal is too
        short for the lowest frequency's wavelet.

    Notes
    -----
    A sine of amplitude A gives coefficients of modulus A. mne scales its wavelets by energy
    instead. To get its power, multiply eegmon's by σ√π, where σ = `omega0 * rate_hz / (2 * pi * f)`
    is the envelope's standard deviation in samples. The method is in docs/methods-wavelets.md.

    Examples
    --------
    >>> import numpy as np
    >>> import eegmon
    >>> x = 30 * np.sin(2 * np.pi * 10 * np.arange(2500) / 250)  # 30 µV at 10 Hz
    >>> w = eegmon.cwt(x, 250, [5, 10, 20])
    >>> np.sqrt(w.mean_power).round().tolist()
    [[0.0, 30.0, 0.0]]
    >>> w.rates_hz.tolist()
    [7.8125, 15.625, 31.25]
    >>> w[2].shape, w.times_s(2).shape  # 20 Hz, at its own rate
    ((1, 313), (313,))
    >>> w.full_rate().shape
    (1, 3, 2500)
    """
    if np.ndim(rate_hz):  # type: ignore[arg-type]
        raise InputError(
            "The second argument is the rate; give the frequencies as frequencies_hz=."
        )
    values, rate_hz, names = unpacked(x, rate_hz)
    rate_hz = checked_rate(rate_hz)
    frequencies = _checked_frequencies(frequencies_hz, rate_hz)
    if not _MIN_OMEGA0 <= omega0 <= _MAX_OMEGA0:
        raise InputError(f"omega0 must lie from {_MIN_OMEGA0:g} to {_MAX_OMEGA0:g}, not {omega0}.")
    cone_s = CONE_SIGMAS * envelope_s(frequencies, omega0).max()
    signals = checked_signals(
        values,
        min_samples=math.ceil(2 * cone_s * rate_hz),
        purpose=f"a wavelet at {frequencies.min():g} Hz",
    )
    if max(signals.max(), -signals.min()) > _LARGEST_VALUE:
        raise InputError(
            f"The signal has values beyond {_LARGEST_VALUE:g}, whose power would overflow; "
            "scale it towards 1."
        )
    stages = design_stages(tuple(frequencies.tolist()), rate_hz, float(omega0))
    centred, _ = centred_float32(signals)
    tiling = Tiling(centred, stages, checked_threads(threads))
    span = range(signals.shape[1])
    return Coefficients(
        frequencies,
        rate_hz,
        omega0,
        later(tiling.octaves),
        span,
        has_edges=True,
        tiling=tiling,
        channels=names,
    )


def _checked_frequencies(frequencies_hz: ArrayLike, rate_hz: float) -> FloatArray:
    """Convert a user's frequencies to a flat array, or raise `InputError` if one is unusable."""
    try:
        frequencies = np.array(frequencies_hz, np.float64, ndmin=1)
    except (TypeError, ValueError):
        frequencies = np.empty(0)
    if frequencies.ndim != 1 or not frequencies.size:
        raise InputError("The frequencies must be a flat list of at least one number, in hertz.")
    usable = (frequencies > 0) & (frequencies < rate_hz / 2)
    if not usable.all():
        raise InputError(
            f"The frequency {frequencies[~usable][0]:g} Hz does not lie between 0 and the Nyquist "
            f"frequency, {rate_hz / 2:g} Hz; leave it out or check the rate."
        )
    return frequencies
