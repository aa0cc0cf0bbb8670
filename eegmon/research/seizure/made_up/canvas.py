"""Where and for how long a made-up wave is drawn, and the parts that such waves are made of."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy import signal

from streamer.electrodes import TEN_TWENTY, grid_place
from streamer.values import Channel, FloatArray

_SETTLING_S = 4.0


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


class Scalp:
    """Waves are drawn at the electrodes, so that leads get true fields and phase reversals.

    Places are right + front·j on the 10-10 grid. Sizes are in units of the typical lead's SD.
    """

    def __init__(
        self, channels: Sequence[Channel], count: int, rate_hz: float, rng: Generator
    ) -> None:
        self.count, self.rate_hz, self.rng = count, rate_hz, rng
        self.times_s: FloatArray = np.arange(count) / rate_hz
        pairs = [(c.electrode or str(rng.choice(TEN_TWENTY)), c.reference) for c in channels]
        sites = list(dict.fromkeys(end for pair in pairs for end in pair if end))
        self.places = np.array([grid_place(site) for site in sites])
        self._to_channels = np.array([[(a == s) - (b == s) for s in sites] for a, b in pairs])

    def on_channels(self, wave: FloatArray) -> FloatArray:
        """(electrode, sample) -> (channel, sample)."""
        return np.asarray(self._to_channels @ wave)

    def size(self, low: float, high: float) -> float:
        return log_uniform(self.rng, low, high)

    def anywhere(self) -> complex:
        return complex(self.rng.choice(self.places))

    def distances(self, centre: complex) -> FloatArray:
        """(electrode, 1)."""
        return np.asarray(np.abs(self.places - centre)[:, None])

    def field(self, centre: complex, width: float | FloatArray, rough: float = 0.15) -> FloatArray:
        """(electrode, 1) weights that fall off from a place, and reach about 1 on some channel."""
        distances = self.distances(centre)
        field = np.exp(-0.5 * ((distances - distances.min()) / width) ** 2)
        field *= self.rng.lognormal(0, rough, distances.shape)
        return np.asarray(field / max(np.abs(self.on_channels(field)).max(), 0.3))

    def noise(self, rows: int, low_hz: float, high_hz: float) -> FloatArray:
        """(row, sample) of unit SD."""
        edges_hz = low_hz, min(high_hz, 0.45 * self.rate_hz)
        sos = signal.butter(2, edges_hz, "bandpass", fs=self.rate_hz, output="sos")
        lead_in = round(_SETTLING_S * self.rate_hz)
        white = self.rng.standard_normal((rows, lead_in + self.count))
        noise: FloatArray = signal.sosfilt(sos, white)[:, lead_in:]
        return noise / float(noise.std())

    def spread(self, low_hz: float, high_hz: float, centre: complex, width: float) -> FloatArray:
        """(electrode, sample): activity in a band, from three sources near a place."""
        offsets = self.rng.normal(0, 1.5, 3) + 1j * self.rng.normal(0, 1, 3)
        fields = np.hstack([self.field(centre + offset, width) for offset in offsets])
        return np.asarray(fields @ self.noise(3, low_hz, high_hz) / 3**0.5)

    def wander(self, per_s: float, rows: int = 1) -> FloatArray:
        """(row, sample): slow random curves of about unit SD."""
        knots = self.rng.standard_normal((rows, int(2 * per_s * self.times_s[-1]) + 3))
        at = np.linspace(0, knots.shape[1] - 1, self.count)
        return np.array([np.interp(at, np.arange(len(row)), row) for row in knots])

    def ramp(self, rise_s: float) -> FloatArray:
        return np.asarray(np.minimum(self.times_s / rise_s, 1))

    def bump(self, length_s: float) -> FloatArray:
        return np.hanning(round(length_s * self.rate_hz))

    def train(self, per_s: float, pulse: FloatArray) -> FloatArray:
        """(sample,): pulses at intervals that are anything from metronomic to irregular."""
        steps = self.rng.lognormal(
            0, self.rng.uniform(0, 0.4), int(2 * per_s * self.times_s[-1]) + 2
        )
        at = ((steps.cumsum() - steps[0]) * self.rate_hz / per_s).astype(int)
        at = at[at < self.count]
        impulses = np.zeros(self.count)
        impulses[at] = self.rng.uniform(0.7, 1, len(at))
        return np.asarray(signal.fftconvolve(impulses, pulse)[: self.count])

    def periodic(self, cycles: FloatArray, sharpness: float) -> FloatArray:
        """A wave with this phase, whose harmonics each have `sharpness` times the last's size."""
        fastest_hz = np.abs(np.diff(cycles)).max() * self.rate_hz
        turn = np.exp(2j * np.pi * cycles).astype(np.complex64)
        step = turn * np.complex64(sharpness * np.exp(1j * self.rng.uniform(0, 2 * np.pi)))
        harmonics = np.ones_like(turn)
        for _ in range(min(int(0.45 * self.rate_hz / fastest_hz), 6) - 1):
            harmonics = 1 + harmonics * step
        return np.asarray((turn * harmonics).real)
