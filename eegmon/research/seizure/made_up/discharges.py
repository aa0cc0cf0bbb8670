"""Seizure patterns of the textbooks, which two dozen patients cannot all show."""

from typing import NamedTuple

import numpy as np

from eegmon.research.seizure.made_up.canvas import Canvas
from streamer.values import FloatArray

Range = tuple[float, float]


class Pattern(NamedTuple):
    """Each field is the range from which a value is drawn."""

    start_hz: Range
    evolution: Range
    """The last frequency over the first."""
    size: Range
    sharpness: Range
    spike: Range = (0, 0)
    background: Range = (0.6, 1)
    """What is left of the ordinary EEG."""


_THETA = Pattern((4, 10), (0.45, 0.8), (1.5, 30), (0, 0.6))
_PATTERNS = (
    *(_THETA, _THETA._replace(start_hz=(3, 6), evolution=(1.2, 1.8))),
    Pattern((2.3, 4), (0.6, 0.85), (2, 25), (0, 0.7)),
    Pattern((1.8, 3), (1.15, 1.6), (2, 25), (0, 0.7)),
    Pattern((2.6, 5), (0.65, 1), (2.5, 30), (0, 0.4), spike=(0.8, 2.5)),
    Pattern((10, 26), (0.3, 0.7), (0.7, 2.5), (0, 0.3), background=(0.25, 0.6)),
    # ACNS counts a discharge above 2.5 Hz that lasts 10 s, even if it does not evolve.
    Pattern((2.6, 6), (0.97, 1.03), (7, 45), (0, 0.4), background=(1, 1)),
    Pattern((2.6, 4), (0.97, 1.03), (6, 45), (0.4, 0.75), background=(1, 1)),
)


def discharge(on: Canvas) -> tuple[FloatArray, FloatArray]:
    """An (electrode, sample) wave that grows and spreads, and the (sample,) gain of the rest."""
    rng, sites = on.rng, len(on.places)
    pattern = _PATTERNS[rng.integers(len(_PATTERNS))]
    progress = np.minimum(on.times_s / rng.uniform(8, 35), 1.3)
    start_hz, unsteady = on.size(*pattern.start_hz), max(rng.uniform(-0.25, 1), 0)
    rate_hz = start_hz * rng.uniform(*pattern.evolution) ** progress
    rate_hz = rate_hz * np.exp(0.1 * unsteady * on.wander(1))
    focus = on.anywhere()
    cycles = rate_hz.cumsum() / on.rate_hz + on.distances(focus) * rng.uniform(0, 0.06)
    cycles += 0.05 * unsteady * on.wander(1, sites)
    wave = on.periodic(cycles, rng.uniform(*pattern.sharpness))
    from_spike_s = ((cycles + rng.random()) % 1 - 0.5) / start_hz
    spike = np.exp(-0.5 * (from_spike_s / rng.uniform(0.008, 0.022)) ** 2)
    wave += rng.uniform(*pattern.spike) * spike + 0.3 * unsteady * on.noise(sites, 2, 15)
    field = on.field(focus, on.size(0.5, 4) * (1 + rng.random() * progress), 0.25)
    growth = on.ramp(rng.uniform(0.3, 4)) * (1 + 1.5 * unsteady * progress) / 1.5
    swell = np.exp(0.2 * unsteady * on.wander(1))
    background = 1 - (1 - rng.uniform(*pattern.background)) * on.ramp(1)
    return wave * field * growth * swell * on.size(*pattern.size), background
