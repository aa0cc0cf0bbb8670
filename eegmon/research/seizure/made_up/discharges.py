"""Seizure patterns of the textbooks, which two dozen patients cannot all show."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from eegmon.research.seizure.made_up.canvas import Scalp
from streamer.values import FloatArray

Range = tuple[float, float]
Discharge = tuple[FloatArray, FloatArray]
"""An (electrode, sample) wave, and the (sample,) gain of the ordinary EEG."""


class DischargeRanges(NamedTuple):
    """Each field is the range from which a value is drawn."""

    start_hz: Range
    evolution: Range
    """The last frequency over the first."""
    size: Range
    sharpness: Range
    spike: Range = (0, 0)
    background: Range = (0.6, 1)
    """What is left of the ordinary EEG."""
    generalised: bool = False
    """It is in step on both sides from its start, as an absence is."""


_THETA = DischargeRanges((4, 10), (0.45, 0.8), (1.5, 30), (0, 0.6))
_PATTERNS = (
    *(_THETA, _THETA._replace(start_hz=(3, 6), evolution=(1.2, 1.8))),
    DischargeRanges((2.3, 4), (0.6, 0.85), (2, 25), (0, 0.7)),
    DischargeRanges((1.8, 3), (1.15, 1.6), (2, 25), (0, 0.7)),
    DischargeRanges((2.6, 5), (0.65, 1), (2.5, 30), (0, 0.4), spike=(0.8, 2.5)),
    DischargeRanges((10, 26), (0.3, 0.7), (0.7, 2.5), (0, 0.3), background=(0.25, 0.6)),
    # ACNS counts a discharge above 2.5 Hz that lasts 10 s, even if it does not evolve.
    DischargeRanges((2.6, 6), (0.97, 1.03), (7, 45), (0, 0.4), background=(1, 1)),
    DischargeRanges((2.6, 4), (0.97, 1.03), (6, 45), (0.4, 0.75), background=(1, 1)),
    DischargeRanges((2.6, 4.5), (0.8, 1.02), (3, 40), (0, 0.4), spike=(0.6, 2.5), generalised=True),
    DischargeRanges((2.6, 6), (0.7, 1.03), (6, 45), (0, 0.75), background=(1, 1), generalised=True),
)


def discharge(on: Scalp) -> Discharge:
    kinds: list[Callable[[Scalp], Discharge]] = [partial(_rhythmic, each) for each in _PATTERNS]
    kinds += [_fast, _ragged]
    return kinds[on.rng.integers(len(kinds))](on)


def _rhythmic(pattern: DischargeRanges, on: Scalp) -> Discharge:
    """One rhythm that grows and spreads."""
    rng, sites = on.rng, len(on.places)
    progress = np.minimum(on.times_s / rng.uniform(8, 35), 1.3)
    start_hz, unsteady = on.size(*pattern.start_hz), max(rng.uniform(-0.25, 1), 0)
    rate_hz = start_hz * rng.uniform(*pattern.evolution) ** progress
    rate_hz = rate_hz * np.exp(0.1 * unsteady * on.wander(1))
    focus, width, rough = on.anywhere(), on.size(0.5, 4), 0.25
    if pattern.generalised:
        focus, width, rough = 1j * rng.uniform(-1, 3), on.size(1.5, 5), rng.uniform(0, 0.1)
    cycles = rate_hz.cumsum() / on.rate_hz + on.distances(focus) * rng.uniform(0, 0.06)
    cycles += 0.05 * unsteady * on.wander(1, sites)
    wave = on.periodic(cycles, rng.uniform(*pattern.sharpness))
    from_spike_s = ((cycles + rng.random()) % 1 - 0.5) / start_hz
    spike = np.exp(-0.5 * (from_spike_s / rng.uniform(0.008, 0.022)) ** 2)
    wave += rng.uniform(*pattern.spike) * spike + 0.3 * unsteady * on.noise(sites, 2, 15)
    field = on.field(focus, width * (1 + rng.random() * progress), rough)
    growth = on.ramp(rng.uniform(0.3, 4)) * (1 + 1.5 * unsteady * progress) / 1.5
    swell = np.exp(0.2 * unsteady * on.wander(1))
    background = 1 - (1 - rng.uniform(*pattern.background)) * on.ramp(1)
    return wave * field * growth * swell * on.size(*pattern.size), background


def _fast(on: Scalp) -> Discharge:
    """Paroxysmal fast activity, as in a tonic seizure. Unlike muscle, it has a field."""
    rng, centre_hz, focus = on.rng, on.size(11, 24), on.anywhere()
    wave = on.spread(centre_hz / 1.2, centre_hz * 1.2, focus, on.size(3, 8))
    wave += rng.uniform(0, 0.6) * on.noise(len(on.places), centre_hz / 1.3, centre_hz * 1.3)
    wave += rng.random() * on.spread(1, 6, focus, 5)
    background = 1 - rng.uniform(0, 0.6) * on.ramp(0.5)
    return wave * on.ramp(rng.uniform(0.1, 1)) * on.size(1.5, 6), background


def _ragged(on: Scalp) -> Discharge:
    """Irregular activity that slows, grows and spreads in three stages, with no steady rhythm."""
    rng, focus, start_hz = on.rng, on.anywhere(), on.size(4, 9)
    stage = 2 * on.ramp(rng.uniform(5, 20))
    wave = rng.uniform(0.1, 0.5) * on.spread(8, 22, focus, 4)
    for number, centre_hz in enumerate(start_hz * np.array([1, 0.65, 0.4])):
        growth, share = 1 + number / 2, np.maximum(1 - 0.7 * np.abs(stage - number), 0.2)
        band_hz = centre_hz / 1.25, centre_hz * 1.25
        wave += on.spread(*band_hz, focus, on.size(2, 4) * growth) * share * growth
    return wave * on.ramp(rng.uniform(0.5, 3)) * on.size(1.8, 6), np.ones(on.count)
