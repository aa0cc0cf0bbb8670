"""What the four figures of Khalikhaz (2025) show of one interval, ready to be drawn.

The report draws it as SVG, and `eegmon study seizure` as PNG.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eegmon.report import spectra
from eegmon.results.evidence.excerpts import PAGE_BEFORE_S, Excerpt, Interval
from eegmon.settings import ReportSettings
from processors.dsp.mains import MAINS_HZ
from streamer.times import Clock
from streamer.values import FloatArray
from streamer.wording import listed

_SPECTRUM_DB_RANGE = 90
_HIGHPASS_HZ = 1.0
_ROUND_STEPS = np.array([1, 1.5, 2, 3, 5, 7, 10])
_REACH_ROWS = 1.5


class Traces(NamedTuple):
    start_s: float
    deflections: FloatArray
    """(channel, sample), as a share of the distance between two rows."""
    row_uv: float


class Picture(NamedTuple):
    frequencies_hz: FloatArray
    span_s: tuple[float, float]
    """The outer edges of the first and last columns."""
    values: FloatArray
    """(frequency, column), NaN where samples are missing."""


class Spectra(NamedTuple):
    frequencies_hz: FloatArray
    before_db: FloatArray
    after_db: FloatArray
    range_db: tuple[float, float]


@dataclass(frozen=True)
class SeizureView:
    interval: Interval
    excerpt: Excerpt
    mains_hz: float | None
    """None notches both 50 and 60 Hz."""
    settings: ReportSettings
    clock: Clock = field(default_factory=Clock)

    @property
    def span_s(self) -> tuple[float, float]:
        """What the signal, the spectrogram and the scalogram are drawn over."""
        start_s, stop_s = self.interval.shown_s
        end_s = self.excerpt.start_s + len(self.excerpt.signal) / self.excerpt.rate_hz
        return max(start_s, self.excerpt.start_s), min(stop_s, end_s)

    @property
    def cut_short(self) -> bool:
        """Whether the interval goes on beyond that."""
        return (self.interval.end_s or 0) > self.span_s[1] + 1

    @property
    def moments_s(self) -> dict[str, float]:
        interval = self.interval
        moments_s = {"onset": interval.onset_s, "alert": interval.raised_s, "end": interval.end_s}
        return {name: time_s for name, time_s in moments_s.items() if time_s is not None}

    @property
    def signal_caption(self) -> str:
        """What the signal is made from, and through which filters."""
        if self.excerpt.stand_in:
            signal = f"{self.excerpt.stand_in} alone, since the mean of the channels cancels"
        elif self.excerpt.averaged > 1:
            signal = f"The mean of {self.excerpt.averaged} channels"
        else:
            signal = "The one usable channel"
        filters = listed(self._filter_names) or "no filter, as the rate is too low for any"
        return f"{signal}, through {filters}"

    @property
    def traces_filters(self) -> str:
        return listed([f"a {_HIGHPASS_HZ:g} Hz high-pass", *self._filter_names])

    def traces(self) -> Traces:
        """Fig. 1."""
        excerpt = self.excerpt
        start_s = max(excerpt.page_start_s, self.interval.onset_s - PAGE_BEFORE_S)
        first = round((start_s - excerpt.page_start_s) * excerpt.rate_hz)
        whole = np.array([spectra.bridged(row) for row in excerpt.page])
        filtered = self._through_filters(whole, _HIGHPASS_HZ)
        filtered[np.isnan(excerpt.page)] = np.nan
        page = filtered[:, first : first + round(self.interval.page_s * excerpt.rate_hz)]
        row_uv = _row_spacing_uv(page)
        return Traces(start_s, np.clip(page / row_uv, -_REACH_ROWS, _REACH_ROWS), row_uv)

    @property
    def signal_uv(self) -> FloatArray:
        """(sample,) from the excerpt's start: filtered, centred, and NaN where it is missing."""
        centred = self._filtered - np.median(self._filtered)
        return np.where(np.isnan(self.excerpt.signal), np.nan, centred)

    def spectra(self) -> Spectra:
        """Fig. 2."""
        rate_hz = self.excerpt.rate_hz
        hz, before_db = spectra.spectrum_db(spectra.bridged(self.excerpt.signal), rate_hz)
        _, after_db = spectra.spectrum_db(self._filtered, rate_hz)
        top_db = before_db.max() + 5
        low_db = max(after_db.min(), top_db - _SPECTRUM_DB_RANGE)
        return Spectra(hz, before_db, after_db, (low_db, top_db))

    def spectrogram(self) -> Picture:
        """Fig. 3, in dB over 1 µV²/Hz."""
        excerpt, settings = self.excerpt, self.settings
        hz, centres_s, power_db = spectra.spectrogram_db(self.signal_uv, excerpt.rate_hz, settings)
        half_s = settings.window_s * (1 - settings.overlap) / 2
        first_s, last_s = excerpt.start_s + centres_s[[0, -1]]
        return Picture(hz, (first_s - half_s, last_s + half_s), power_db)

    def scalogram(self, most_columns: int) -> Picture:
        """Fig. 4, as the modulus."""
        excerpt = self.excerpt
        step = math.ceil(len(excerpt.signal) / most_columns)
        hz, modulus = spectra.scalogram(self._filtered, excerpt.rate_hz, self.settings, step)
        modulus[:, np.isnan(blocks(excerpt.signal, step)).any(axis=1)] = np.nan
        end_s = excerpt.start_s + modulus.shape[1] * step / excerpt.rate_hz
        return Picture(hz, (excerpt.start_s, end_s), modulus)

    @cached_property
    def _filtered(self) -> FloatArray:
        return self._through_filters(spectra.bridged(self.excerpt.signal))

    def _through_filters(self, samples: FloatArray, highpass_hz: float | None = None) -> FloatArray:
        rate_hz, lowpass_hz = self.excerpt.rate_hz, self.settings.lowpass_hz
        return spectra.zero_phase(samples, rate_hz, self._notches_hz, lowpass_hz, highpass_hz)

    @property
    def _notches_hz(self) -> tuple[float, ...]:
        return (self.mains_hz,) if self.mains_hz else MAINS_HZ

    @property
    def _filter_names(self) -> list[str]:
        filters = [*((hz, "notch") for hz in self._notches_hz)]
        filters.append((self.settings.lowpass_hz, "low-pass"))
        rate_hz = self.excerpt.rate_hz
        return [f"a {hz:g} Hz {kind}" for hz, kind in filters if spectra.fits(hz, rate_hz)]


def blocks(samples: FloatArray, step: int) -> FloatArray:
    """(sample,) -> (block, step), without a remainder."""
    return samples[: len(samples) // step * step].reshape(-1, step)


def _row_spacing_uv(page: FloatArray) -> float:
    """A round number that keeps all but the largest waves to their own row."""
    known = np.abs(page[np.isfinite(page)])
    least_uv = max(1.3 * float(np.percentile(known, 99)) if known.size else 0, 1e-9)
    steps_uv = _ROUND_STEPS * 10 ** np.floor(np.log10(least_uv))
    return float(steps_uv[steps_uv >= least_uv][0])
