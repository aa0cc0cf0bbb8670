"""The trends, a column every four seconds. No state is kept, so a skipped window harms no other."""

import numpy as np
from pydantic import Field

from processors.dsp.bands import BANDS_HZ
from processors.dsp.stft import Periodogram, decibels
from processors.dsp.usable import unreadable
from processors.measure import FrozenSettings, Measure
from processors.protocol import CannotRun, Layout, Needs, Window
from processors.seizure.leads import choose_leads
from processors.seizure.results import SeizureState
from processors.trends import measures
from processors.trends.measures import mirror_pairs, side_members
from processors.trends.results import FREQUENCIES_HZ, HOP_S, Trends
from streamer.values import BoolArray, FloatArray

# A column describes the middle of its window; the margins take the filters' edge effects.
_MARGIN_S = 0.5
_WINDOW_S = HOP_S + 2 * _MARGIN_S
_FRAME_S = 2.0
_SMOOTHING_S = 0.5
_LOWEST_RATE_HZ = 64.0
_MUSCLE_HZ = (30.0, 45.0)
_FLAT_UV = 0.1
_SHOWN = slice(2, 2 + len(FREQUENCIES_HZ))


class TrendsSettings(FrozenSettings):
    """The trends for each hemisphere."""

    suppression_uv: float = Field(5.0, gt=0)
    """EEG that stays within plus or minus this for half a second is suppressed."""
    muscle_uv: float = Field(10.0, gt=0)
    """The 30–45 Hz RMS above which a second counts as artefact."""
    extreme_uv: float = Field(500.0, gt=0)
    """The amplitude above which a second counts as artefact."""


class TrendsProcessor:
    name = "trends"

    def __init__(self, settings: TrendsSettings) -> None:
        self._settings = settings

    def start(self, layout: Layout) -> Needs:
        rate_hz = layout.rate_hz
        if rate_hz < _LOWEST_RATE_HZ:
            raise CannotRun(f"Trends need {_LOWEST_RATE_HZ:g} Hz or more, not {rate_hz:g} Hz.")
        self._montage = choose_leads(layout.channels).montage
        self._members = side_members(self._montage.channels)
        self._pairs = mirror_pairs(self._montage.channels)
        frame, length = round(_FRAME_S * rate_hz), round(_WINDOW_S * rate_hz)
        starts = np.linspace(0, length - frame, round(HOP_S)).astype(int)
        self._frames = starts[:, None] + np.arange(frame)
        self._periodogram = Periodogram(rate_hz, frame)
        self._muscle = self._periodogram.band_weights([_MUSCLE_HZ])[:, 0]
        self._margin = round(_MARGIN_S * rate_hz)
        return Needs(_WINDOW_S, HOP_S, bridge=True)

    def process(self, window: Window) -> Trends:
        samples = self._montage.matrix @ window.samples
        usable = ~self._montage.uses(self._faulty(window)) & (samples.std(axis=1) > _FLAT_UV)
        frames = self._periodogram(samples[:, self._frames])
        density = frames[:, :, _SHOWN].mean(axis=1)
        spoilt = self._spoilt(samples, frames) | ~usable[:, None]
        quiet = measures.suppressed(samples, self._settings.suppression_uv, self._margin)
        quiet = quiet[:, self._margin : -self._margin]
        amplitude_uv = _aeeg(samples)

        members = list(self._members.values())
        sides = [member & usable for member in members]
        side_density = np.array([_pooled(density[side]) for side in sides])
        side_aeeg_uv = np.array([_pooled(amplitude_uv[side]) for side in sides])
        alpha, delta = (measures.band_power(side_density, BANDS_HZ[b]) for b in ("alpha", "delta"))
        seizure = window.latest.get("seizure")
        return Trends(
            sides=tuple(self._members),
            power_db=decibels(side_density),
            aeeg_low_uv=side_aeeg_uv.min(axis=1),
            aeeg_high_uv=side_aeeg_uv.max(axis=1),
            suppression=np.array([_majority_share(quiet[side]) for side in sides]),
            alpha_delta=alpha / delta,
            artefact=np.array([_pooled(spoilt[member]).mean() for member in members]),
            asymmetry=self._asymmetry(density, usable),
            likelihood=seizure.likelihood if isinstance(seizure, SeizureState) else None,
            energy_db=seizure.energy_db if isinstance(seizure, SeizureState) else None,
        )

    def _faulty(self, window: Window) -> BoolArray:
        """Recorded channels to leave out. A short dropout would pass for suppression."""
        blocks = np.arange(0, window.repeated.shape[1] - self._margin // 2 + 1, self._margin // 2)
        dropout = np.logical_and.reduceat(window.repeated, blocks, axis=1).any(axis=1)
        return np.asarray(unreadable(window) | dropout)

    def _spoilt(self, samples: FloatArray, frames: FloatArray) -> BoolArray:
        """(channel, second): muscle, or an amplitude that no brain makes."""
        seconds = self._frames[:, self._margin : -self._margin]
        extreme = np.abs(samples[:, seconds]).max(axis=2) > self._settings.extreme_uv
        return np.asarray(extreme | (frames @ self._muscle > self._settings.muscle_uv**2))

    def _asymmetry(self, density: FloatArray, usable: BoolArray) -> float | None:
        left, right = self._pairs[usable[self._pairs].all(axis=1)].T
        return measures.asymmetry(density[left], density[right]) if len(left) else None


def _aeeg(samples: FloatArray) -> FloatArray:
    """(channel, half second): the smoothed envelope, without the window's margins."""
    envelope_uv = measures.aeeg_envelope(samples, _WINDOW_S)
    step = round(_SMOOTHING_S * measures.ENVELOPE_RATE_HZ)
    smoothed: FloatArray = envelope_uv.reshape(len(samples), -1, step).mean(axis=2)
    return smoothed[:, 1:-1]


def _pooled(values: FloatArray | BoolArray) -> FloatArray:
    """The mean over channels; NaN where there is none."""
    return np.asarray(values.mean(axis=0)) if len(values) else np.full(values.shape[1], np.nan)


def _majority_share(flags: BoolArray) -> float:
    """The share of the samples at which more than half the channels are flagged."""
    return float(np.mean(flags.mean(axis=0) > 0.5)) if len(flags) else np.nan


TRENDS = Measure(TrendsProcessor, TrendsSettings, Trends, lambda row, _: Trends.from_row(row))
