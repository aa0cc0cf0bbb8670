"""The numbers behind the seizure figures of Khalikhaz (2025), computed by the paper's recipe.

Nothing here is causal, and none of it takes part in an alert.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pywt
from mne.filter import filter_data, notch_filter
from scipy import signal

from eegmon.report.drawing.traces import Traces, blocks, bridged
from eegmon.results.evidence.excerpts import PAGE_BEFORE_S, Excerpt, Interval
from eegmon.settings import ReportSettings
from processors.dsp.mains import MAINS_HZ
from processors.dsp.spectra import decibels
from streamer.times import Clock
from streamer.values import FloatArray
from streamer.wording import listed

_SPECTRUM_DB_RANGE = 90
_HIGHPASS_HZ = 1.0

_BUTTERWORTH = {"order": 4, "ftype": "butter", "output": "sos"}
_NYQUIST_MARGIN_HZ = 2.0
_SCALES_AT_ONCE = 10


class Picture(NamedTuple):
    """A spectrogram or a scalogram."""

    frequencies_hz: FloatArray
    span_s: tuple[float, float]
    """The outer edges of the first and last columns."""
    values: FloatArray
    """The values as (frequency, column), with NaN where samples are missing."""


class Spectra(NamedTuple):
    """The power spectrum before and after the filters, and the range to draw it over."""

    frequencies_hz: FloatArray
    before_db: FloatArray
    after_db: FloatArray
    range_db: tuple[float, float]


@dataclass(frozen=True)
class SeizureView:
    """The numbers behind the paper's four figures, for the EEG around one seizure."""

    interval: Interval
    excerpt: Excerpt
    mains_hz: float | None
    """The frequency of the notch. With None, both 50 and 60 Hz are notched."""
    settings: ReportSettings
    clock: Clock = field(default_factory=Clock)

    def renamed(self, name_of: Callable[[str], str]) -> Self:
        """Copy the view with other names for its channels, such as the recording's own."""
        interval, excerpt = self.interval, self.excerpt
        names, stand_in = tuple(map(name_of, excerpt.names)), name_of(excerpt.stand_in)
        return replace(
            self,
            interval=replace(interval, channels=tuple(map(name_of, interval.channels))),
            excerpt=replace(excerpt, names=names, stand_in=stand_in),
        )

    @property
    def span_s(self) -> tuple[float, float]:
        """The time that the signal, the spectrogram and the scalogram are drawn over."""
        start_s, stop_s = self.interval.shown_s
        return max(start_s, self.excerpt.start_s), min(stop_s, self.excerpt.end_s)

    @property
    def cut_short(self) -> bool:
        """Whether the seizure goes on beyond the time that is drawn."""
        return (self.interval.end_s or 0) > self.span_s[1] + 1

    @property
    def moments_s(self) -> dict[str, float]:
        """The times of the onset, the alert and the end, as far as they are known."""
        interval = self.interval
        moments_s = {"onset": interval.onset_s, "alert": interval.raised_s, "end": interval.end_s}
        return {name: time_s for name, time_s in moments_s.items() if time_s is not None}

    @property
    def signal_caption(self) -> str:
        """A caption that names the channels and the filters behind the signal."""
        if self.excerpt.stand_in:
            source = f"{self.excerpt.stand_in} alone, since the mean of the channels cancels"
        elif self.excerpt.averaged > 1:
            source = f"The mean of {self.excerpt.averaged} channels"
        else:
            source = "The one usable channel"
        filters = listed(self._filter_names) or "no filter, as the rate is too low for any"
        return f"{source}, through {filters}"

    @property
    def traces_filters(self) -> str:
        """The filters of the traces, in words."""
        return listed([f"a {_HIGHPASS_HZ:g} Hz high-pass", *self._filter_names])

    def traces(self) -> Traces:
        """The page of traces around the onset, for Fig. 1."""
        excerpt = self.excerpt
        start_s = max(excerpt.page_start_s, self.interval.onset_s - PAGE_BEFORE_S)
        first = round((start_s - excerpt.page_start_s) * excerpt.rate_hz)
        whole = np.array([bridged(row) for row in excerpt.page])
        filtered = self._through_filters(whole, _HIGHPASS_HZ)
        filtered[np.isnan(excerpt.page)] = np.nan
        page = filtered[:, first : first + round(self.interval.page_s * excerpt.rate_hz)]
        return Traces.scaled(start_s, excerpt.rate_hz, page, excerpt.names, excerpt.sides)

    @property
    def signal_uv(self) -> FloatArray:
        """The filtered and centred signal from the excerpt's start; NaN where it is missing."""
        centred = self._filtered - np.median(self._filtered)
        return np.where(np.isnan(self.excerpt.signal), np.nan, centred)

    def spectra(self) -> Spectra:
        """The power spectrum before and after the filters, for Fig. 2."""
        rate_hz = self.excerpt.rate_hz
        hz, before_db = spectrum_db(bridged(self.excerpt.signal), rate_hz)
        _, after_db = spectrum_db(self._filtered, rate_hz)
        top_db = before_db.max() + 5
        low_db = max(after_db.min(), top_db - _SPECTRUM_DB_RANGE)
        return Spectra(hz, before_db, after_db, (low_db, top_db))

    def spectrogram(self) -> Picture:
        """The spectrogram in dB over 1 µV²/Hz, for Fig. 3."""
        excerpt, settings = self.excerpt, self.settings
        hz, centres_s, power_db = spectrogram_db(self.signal_uv, excerpt.rate_hz, settings)
        half_s = settings.window_s * (1 - settings.overlap) / 2
        first_s, last_s = excerpt.start_s + centres_s[[0, -1]]
        return Picture(hz, (first_s - half_s, last_s + half_s), power_db)

    def scalogram(self, most_columns: int) -> Picture:
        """The modulus of the wavelet transform, for Fig. 4."""
        excerpt = self.excerpt
        step = math.ceil(len(excerpt.signal) / most_columns)
        hz, modulus = scalogram(self._filtered, excerpt.rate_hz, self.settings, step)
        modulus[:, np.isnan(blocks(excerpt.signal, step)).any(axis=1)] = np.nan
        end_s = excerpt.start_s + modulus.shape[1] * step / excerpt.rate_hz
        return Picture(hz, (excerpt.start_s, end_s), modulus)

    @cached_property
    def _filtered(self) -> FloatArray:
        return self._through_filters(bridged(self.excerpt.signal))

    def _through_filters(self, samples: FloatArray, highpass_hz: float | None = None) -> FloatArray:
        rate_hz, lowpass_hz = self.excerpt.rate_hz, self.settings.lowpass_hz
        return zero_phase(samples, rate_hz, self._notches_hz, lowpass_hz, highpass_hz)

    @property
    def _notches_hz(self) -> tuple[float, ...]:
        return (self.mains_hz,) if self.mains_hz else MAINS_HZ

    @property
    def _filter_names(self) -> list[str]:
        filters = [(hz, "notch") for hz in self._notches_hz]
        filters.append((self.settings.lowpass_hz, "low-pass"))
        rate_hz = self.excerpt.rate_hz
        return [f"a {hz:g} Hz {kind}" for hz, kind in filters if fits(hz, rate_hz)]


def fits(frequency_hz: float, rate_hz: float) -> bool:
    """Whether a filter at this frequency can be made at this rate."""
    return frequency_hz + _NYQUIST_MARGIN_HZ <= rate_hz / 2


def zero_phase(
    samples: FloatArray,
    rate_hz: float,
    notches_hz: Sequence[float],
    lowpass_hz: float,
    highpass_hz: float | None = None,
) -> FloatArray:
    """Filter with mne's notch, and then with its 4th-order Butterworth in both directions.

    A filter whose frequency is too high for the rate is left out.
    """
    notches_hz = [hz for hz in notches_hz if fits(hz, rate_hz)]
    if notches_hz:
        samples = notch_filter(samples, rate_hz, notches_hz, verbose="error")
    if highpass_hz and fits(highpass_hz, rate_hz):
        samples = _butterworth(samples, rate_hz, highpass_hz, None)
    if fits(lowpass_hz, rate_hz):
        samples = _butterworth(samples, rate_hz, None, lowpass_hz)
    return samples


def _butterworth(
    samples: FloatArray, rate_hz: float, highpass_hz: float | None, lowpass_hz: float | None
) -> FloatArray:
    options = {"method": "iir", "iir_params": dict(_BUTTERWORTH), "verbose": "error"}
    return np.asarray(filter_data(samples, rate_hz, highpass_hz, lowpass_hz, **options))


def spectrum_db(samples: FloatArray, rate_hz: float) -> tuple[FloatArray, FloatArray]:
    """The frequencies, and Welch's power density over segments of 2 s in dB over 1 µV²/Hz."""
    length = min(len(samples), round(2 * rate_hz))
    frequencies_hz, density = signal.welch(samples, rate_hz, nperseg=length)
    return frequencies_hz, decibels(density)


def spectrogram_db(
    samples: FloatArray, rate_hz: float, settings: ReportSettings
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The spectrogram's frequencies, its windows' centres, and its (frequency, window) power.

    The power is in dB over 1 µV²/Hz. A window that holds NaN is NaN.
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
    """The scalogram's frequencies, and the modulus of `pywt.cwt` as (frequency, column).

    Each column is the mean over `step` samples.
    """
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
