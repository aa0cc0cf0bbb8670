"""The paper's figures of one seizure: the signal, spectrogram, scalogram and spectrum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from markupsafe import Markup

from eegmon.report import spectra
from eegmon.report.drawing import axes
from eegmon.report.drawing.figure import FULL_WIDTH, Figure
from eegmon.report.drawing.maps import wavelet_map
from eegmon.report.drawing.pictures import Colours, decibel_colours, high_level
from eegmon.report.sections.seizure_traces import mark_alert
from eegmon.report.settings import ReportSettings
from eegmon.results.evidence.excerpts import Excerpt, shown_span
from processors.seizure.results import Seizure
from streamer.values import BoolArray, FloatArray

_DB_RANGE = 50
_SPECTRUM_DB_RANGE = 90
_SCALOGRAM_COLUMNS = 520


def energy_span(seizure: Seizure, excerpt: Excerpt) -> tuple[float, float]:
    start_s, stop_s = shown_span(seizure)
    end_s = excerpt.start_s + len(excerpt.signal) / excerpt.rate_hz
    return max(start_s, excerpt.start_s), min(stop_s, end_s)


def draw_energy(
    seizure: Seizure, excerpt: Excerpt, notches_hz: Sequence[float], settings: ReportSettings
) -> Markup:
    raw = spectra.bridged(excerpt.signal)
    filtered = spectra.zero_phase(raw, excerpt.rate_hz, notches_hz, settings.lowpass_hz)
    sheet = _Sheet(
        Figure("The seizure's signal, spectrogram, scalogram and spectrum"),
        axes.clock(*energy_span(seizure, excerpt)),
        seizure,
        excerpt,
        settings,
    )
    missing = np.isnan(excerpt.signal)
    with_holes = np.where(missing, np.nan, filtered - np.median(filtered))
    sheet.signal(with_holes)
    sheet.spectrogram(with_holes)
    sheet.scalogram(filtered, missing)
    sheet.spectra(raw, filtered)
    return sheet.figure.svg()


@dataclass(frozen=True)
class _Sheet:
    figure: Figure
    x: axes.Axis
    seizure: Seizure
    excerpt: Excerpt
    settings: ReportSettings

    def signal(self, samples: FloatArray) -> None:
        step = math.ceil(len(samples) / FULL_WIDTH)
        blocks = _blocks(samples, step)
        low_uv, high_uv = blocks.min(axis=1), blocks.max(axis=1)
        times_s = self.excerpt.start_s + (np.arange(len(blocks)) + 0.5) * step / self._rate_hz
        box, y = self.figure.below(64), axes.fitted([low_uv, high_uv], "µV", 3)
        plot = self.figure.plot(box, self.x, y, "Filtered signal", bare=True)
        plot.band(times_s, low_uv, high_uv, "ink")
        self.figure.legend(box, mark_alert(plot, self.seizure))

    def spectrogram(self, samples: FloatArray) -> None:
        hz, centres_s, power_db = spectra.spectrogram_db(samples, self._rate_hz, self.settings)
        colours = decibel_colours("viridis", power_db, _DB_RANGE, "dB µV²/Hz")
        box = self.figure.below(120)
        y = axes.linear(0, hz[-1], "Hz", 5)
        plot = self.figure.plot(box, self.x, y, "Spectrogram", bare=True)
        half_s = self.settings.window_s * (1 - self.settings.overlap) / 2
        first_s, last_s = self.excerpt.start_s + centres_s[[0, -1]]
        edges_hz = -hz[-1] / len(hz) / 2, hz[-1] * (1 + 1 / len(hz) / 2)
        plot.image(power_db, colours, (first_s - half_s, last_s + half_s), edges_hz)
        mark_alert(plot, self.seizure)
        self.figure.colour_bar(box, colours)

    def scalogram(self, samples: FloatArray, missing: BoolArray) -> None:
        step = math.ceil(len(samples) / _SCALOGRAM_COLUMNS)
        hz, modulus = spectra.scalogram(samples, self._rate_hz, self.settings, step)
        modulus[:, _blocks(missing, step).any(axis=1)] = np.nan
        colours = Colours("magma", axes.linear(0, high_level(modulus) or 1, "modulus"))
        start_s = self.excerpt.start_s
        plot = wavelet_map(
            self.figure,
            self.figure.below(140),
            f"Scalogram, {self.settings.wavelet}",
            self.x,
            modulus,
            span_s=(start_s, start_s + modulus.shape[1] * step / self._rate_hz),
            frequencies_hz=hz,
            colours=colours,
        )
        mark_alert(plot, self.seizure)

    def spectra(self, raw: FloatArray, filtered: FloatArray) -> None:
        hz, before_db = spectra.spectrum_db(raw, self._rate_hz)
        _, after_db = spectra.spectrum_db(filtered, self._rate_hz)
        top_db = before_db.max() + 5
        low_db = max(after_db.min(), top_db - _SPECTRUM_DB_RANGE)
        box = self.figure.below(96)
        box = replace(box, top=box.top - 8)
        x, y = (
            axes.linear(0, hz[-1], "Frequency, Hz", 14),
            axes.linear(low_db, top_db, "dB µV²/Hz", 5),
        )
        plot = self.figure.plot(box, x, y, "Power spectrum")
        plot.line(hz, before_db, "faint")
        plot.line(hz, after_db, "accent")
        self.figure.legend(box, {"before the filters": "line faint", "after": "line accent"})

    @property
    def _rate_hz(self) -> float:
        return self.excerpt.rate_hz


def _blocks(samples: np.ndarray, step: int) -> np.ndarray:
    return samples[: len(samples) // step * step].reshape(-1, step)
