"""Made-up artefacts that recordings at rest seldom hold. They are only ever labelled ordinary.

Each is a function of (lead, sample) shape, rate and generator, in units of the typical lead's SD.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import signal

from streamer.values import FloatArray

Shape = tuple[int, int]


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _noise(
    shape: Shape, rate_hz: float, low_hz: float, high_hz: float, rng: Generator
) -> FloatArray:
    edges_hz = low_hz, min(high_hz, 0.45 * rate_hz)
    sos = signal.butter(2, edges_hz, "bandpass", fs=rate_hz, output="sos")
    noise: FloatArray = signal.sosfilt(sos, rng.normal(size=shape))
    return noise / float(noise.std())


def _field(leads: int, share: float, rng: Generator) -> FloatArray:
    """(lead, 1) signed weights: strong on about this share of the leads, and faint elsewhere."""
    strong = rng.random(leads) < share
    strong[rng.integers(leads)] = True
    sizes = rng.uniform(0.4, 1, leads) * np.where(strong, 1, 0.15)
    return np.asarray(sizes * rng.choice([-1, 1], leads))[:, None]


def _train(
    count: int, rate_hz: float, per_s: float, pulse: FloatArray, rng: Generator
) -> FloatArray:
    """Pulses at intervals that are anything from metronomic to irregular."""
    steps = rng.lognormal(0, rng.uniform(0, 0.4), int(2 * per_s * count / rate_hz) + 2)
    at = ((steps.cumsum() - steps[0]) * rate_hz / per_s).astype(int)
    impulses = np.zeros(count)
    impulses[at[at < count]] = rng.uniform(0.7, 1, np.count_nonzero(at < count))
    return np.asarray(signal.fftconvolve(impulses, pulse)[:count])


def blinks(shape: Shape, rate_hz: float, rng: Generator) -> FloatArray:
    lid = np.hanning(round(rng.uniform(0.2, 0.45) * rate_hz))
    wave = _train(shape[1], rate_hz, log_uniform(rng, 0.5, 2.5), lid, rng)
    return _field(shape[0], 0.25, rng) * wave * log_uniform(rng, 5, 30)


def chewing(shape: Shape, rate_hz: float, rng: Generator) -> FloatArray:
    bite = np.hanning(round(rng.uniform(0.25, 0.6) * rate_hz))
    jaw = _train(shape[1], rate_hz, rng.uniform(0.8, 2.2), bite, rng)
    bursts = jaw * muscle(shape, rate_hz, rng)
    return bursts + _field(shape[0], 0.5, rng) * jaw * rng.uniform(0, 8)


def muscle(shape: Shape, rate_hz: float, rng: Generator) -> FloatArray:
    noise = _noise(shape, rate_hz, rng.uniform(12, 30), 100, rng)
    return _field(shape[0], rng.uniform(0.3, 1), rng) * noise * log_uniform(rng, 2, 15)


def movement(shape: Shape, rate_hz: float, rng: Generator) -> FloatArray:
    sources = _noise((3, shape[1]), rate_hz, 0.2, rng.uniform(1, 3), rng)
    fields = np.hstack([_field(shape[0], 0.7, rng) for _ in sources])
    return fields @ sources * log_uniform(rng, 2, 30)


def pops(shape: Shape, rate_hz: float, rng: Generator) -> FloatArray:
    decay = np.exp(-np.arange(round(rate_hz)) / (log_uniform(rng, 0.02, 0.3) * rate_hz))
    wave = _train(shape[1], rate_hz, log_uniform(rng, 0.3, 2), decay, rng)
    touched = rng.permutation(shape[0]) < rng.integers(1, 4)
    return _field(shape[0], 1, rng) * touched[:, None] * wave * log_uniform(rng, 8, 100)


def alpha(shape: Shape, rate_hz: float, rng: Generator) -> FloatArray:
    """Eye closure: a rhythm that waxes and wanes and keeps its frequency."""
    centre_hz, half_width_hz = rng.uniform(8.5, 12), log_uniform(rng, 0.1, 1)
    sources = _noise(
        (2, shape[1]), rate_hz, centre_hz - half_width_hz, centre_hz + half_width_hz, rng
    )
    fields = np.hstack([_field(shape[0], 0.35, rng) for _ in sources])
    return fields @ sources * log_uniform(rng, 1, 4)


ARTEFACTS: tuple[Callable[[Shape, float, Generator], FloatArray], ...] = (
    blinks,
    chewing,
    muscle,
    movement,
    pops,
    alpha,
)
