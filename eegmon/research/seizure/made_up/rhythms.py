"""Ordinary rhythms of a night and of a routine test. Each gives (electrode, sample)."""

import numpy as np

from eegmon.research.seizure.made_up.canvas import Scalp
from streamer.values import FloatArray

_OCCIPUT = -4j


def alpha(on: Scalp) -> FloatArray:
    """Eye closure: a rhythm that waxes and wanes and keeps its frequency."""
    centre_hz, half_width_hz = on.rng.uniform(8, 12), on.size(0.1, 1)
    band_hz = centre_hz - half_width_hz, centre_hz + half_width_hz
    return on.spread(*band_hz, _OCCIPUT, 2.5) * on.size(1, 5)


def spindles(on: Scalp) -> FloatArray:
    centre_hz = on.rng.uniform(11, 15.5)
    bursts = np.minimum(on.train(on.size(0.08, 0.35), on.bump(on.rng.uniform(1, 3))), 1)
    waves = on.spread(centre_hz - 0.5, centre_hz + 0.5, 1j * on.rng.uniform(-1, 2), 3)
    return waves * bursts * on.size(1, 5)


def slow_waves(on: Scalp) -> FloatArray:
    waves = on.spread(on.rng.uniform(0.5, 1), on.rng.uniform(1.5, 2.5), 2j, 4)
    return waves * on.size(1.5, 8) + spindles(on) * on.rng.uniform(0, 0.7)


def k_complexes(on: Scalp) -> FloatArray:
    bump = on.bump(on.rng.uniform(0.7, 1.5))
    pulse = -np.sin(2 * np.pi * np.linspace(0, 1, len(bump)) ** 0.7) * bump
    complexes = on.field(1.5j, 3) * on.train(on.size(0.08, 0.5), pulse)
    return complexes * on.size(5, 20) + spindles(on) * on.rng.random()


def hyperventilation(on: Scalp) -> FloatArray:
    """Slowing on both sides that builds up, and waxes and wanes."""
    centre_hz, width = on.size(1.8, 5), on.rng.uniform(1.15, 1.6)
    field = on.field(1j * on.rng.uniform(-2, 3), on.rng.uniform(3, 5))
    band_hz = centre_hz / width, centre_hz * width
    waves = field * on.noise(1, *band_hz) + 0.3 * on.spread(*band_hz, 0, 4)
    return np.asarray(
        waves * on.ramp(on.rng.uniform(4, 30)) * np.exp(0.4 * on.wander(0.3)) * on.size(1.5, 7)
    )


def photic_driving(on: Scalp) -> FloatArray:
    """The back of the head follows a flashing light: steadily, or in trains at changing rates."""
    rate_hz, lit = np.full(on.count, on.size(2, 22)), np.ones(on.count, bool)
    if on.rng.random() < 0.5:
        train_s = on.rng.uniform(4, 10)
        step, into_s = np.divmod(on.times_s, train_s + on.rng.uniform(3, 10))
        rate_hz = np.clip(rate_hz * on.rng.uniform(0.75, 1.35) ** step, 2, 30)
        lit = into_s < train_s
    lags = on.rng.normal(0, on.rng.uniform(0, 0.05), (len(on.places), 1))
    wave = on.periodic(rate_hz.cumsum() / on.rate_hz + lags, on.rng.uniform(0, 0.6))
    swell = 1 + on.rng.uniform(0, 0.25) * on.wander(0.5)
    return np.asarray(on.field(_OCCIPUT, on.size(0.8, 2.5)) * wave * lit * swell * on.size(1, 12))


# Those that look most like a seizure are drawn most often.
RHYTHMS = (alpha, spindles, slow_waves, k_complexes, *[hyperventilation] * 2, *[photic_driving] * 3)
