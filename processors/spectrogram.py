"""The running spectrogram of Khalikhaz (2025), for each channel."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import Field

from processors.batch import BatchProcessor, Windows
from processors.dsp.bands import BAND_EDGES_HZ, BANDS_HZ
from processors.dsp.filters import design_filter, notches_hz, power_gain
from processors.dsp.spectra import Periodogram, decibels
from processors.dsp.statistics import row_medians
from processors.measure import Measure
from processors.protocol import Layout, Needs
from processors.settings import FrozenSettings
from streamer.values import FloatArray

# The correction for the filters stops at this power gain, since little signal is left below it.
_MIN_GAIN = 0.1


class SpectrogramSettings(FrozenSettings):
    """The spectrogram: each channel's power spectrum over time."""

    window_s: float = Field(2.0, ge=0.5, le=30)
    """The length of the Hamming window from which each spectrum is taken."""
    overlap: float = Field(0.75, ge=0, le=0.95)
    """The share of a window that the next one repeats."""
    high_hz: float = Field(60.0, ge=5)
    """The highest frequency shown."""
    log_every_s: float = Field(10.0, gt=0)
    """The time between the rows of mean band power in updates.jsonl."""


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The power spectrum of each channel in one window, which is a column of the spectrogram."""

    plotted: ClassVar[tuple[str, ...]] = ()

    channels: tuple[str, ...]
    frequencies_hz: FloatArray
    power_db: FloatArray
    """The power spectral density in dB over 1 µV²/Hz, as (channel, frequency)."""
    band_power: FloatArray
    """The power in µV², as (channel, band), with the bands in the order of `BANDS_HZ`."""
    unfiltered_band_power: FloatArray
    """The (channel, band) power in µV², corrected for the filters' loss near their edges."""
    window_s: float
    mean_band_power: Mapping[str, float] | None = None
    """The band powers in µV² for the log, given every `log_every_s` and None in between.

    It is the median over channels of their mean power since it was last given.
    """

    def row(self) -> Mapping[str, float] | None:
        """Return the mean band powers for updates.jsonl, or None if no row is due."""
        if self.mean_band_power is None:
            return None
        return {f"{band}_uv2": power for band, power in self.mean_band_power.items()}


class SpectrogramProcessor(BatchProcessor):
    """The processor that computes each channel's spectrum and band powers in sliding windows."""

    name = "spectrogram"

    def __init__(self, settings: SpectrogramSettings) -> None:
        self._settings = settings

    def start(self, layout: Layout) -> Needs:
        settings = self._settings
        hop_s = settings.window_s * (1 - settings.overlap)
        self._names = layout.names
        length = round(settings.window_s * layout.rate_hz)
        self._periodogram = Periodogram(
            layout.rate_hz, length, max(settings.high_hz, BAND_EDGES_HZ[-1])
        )
        self._window_s = length / layout.rate_hz
        self._bands = self._periodogram.band_weights(BANDS_HZ.values())
        frequencies_hz = self._periodogram.frequencies_hz
        gain = np.maximum(_filter_gain(layout, frequencies_hz), _MIN_GAIN)
        self._unfiltered_bands = np.asarray(self._bands / gain[:, None], np.float32)
        self._shown_hz = frequencies_hz[frequencies_hz <= settings.high_hz]
        self._frames_per_row = max(1, round(settings.log_every_s / hop_s))
        self._unlogged: list[FloatArray] = []
        return Needs(settings.window_s, hop_s, urgent=True, bridge=True)

    def process_many(self, windows: Windows) -> Iterator[Spectrum]:
        density = self._periodogram(windows.samples)
        shown_db = decibels(density[..., : len(self._shown_hz)])
        columns = zip(
            shown_db, density @ self._bands, density @ self._unfiltered_bands, strict=True
        )
        for power_db, band_power, unfiltered in columns:
            yield Spectrum(
                self._names,
                self._shown_hz,
                power_db,
                band_power,
                unfiltered,
                self._window_s,
                self._mean_if_due(band_power),
            )

    def _mean_if_due(self, band_power: FloatArray) -> dict[str, float] | None:
        """Collect a window's band power, and return the mean for the log once a row is due."""
        self._unlogged.append(band_power)
        if len(self._unlogged) < self._frames_per_row:
            return None
        over_channels = row_medians(np.mean(self._unlogged, axis=0).T)
        self._unlogged.clear()
        return dict(zip(BANDS_HZ, over_channels.tolist(), strict=True))


def _filter_gain(layout: Layout, frequencies_hz: FloatArray) -> FloatArray:
    """Compute the power gain of the pipeline's band-pass and notch filters at each frequency."""
    sos = design_filter(layout.rate_hz, *layout.passband_hz, notches_hz(layout.mains_hz))
    return power_gain(sos, frequencies_hz, layout.rate_hz)


SPECTROGRAM = Measure(
    SpectrogramProcessor, SpectrogramSettings, Spectrum, picture=True, cost=2, worth_sending=False
)
