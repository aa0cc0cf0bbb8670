"""Artefacts that recordings at rest seldom hold. Each gives (electrode, sample)."""

from collections.abc import Callable

import numpy as np

from eegmon.research.seizure.made_up.canvas import Scalp
from streamer.values import FloatArray

Maker = Callable[[Scalp], FloatArray]


def blinks(on: Scalp) -> FloatArray:
    """From single blinks to a flutter of the lids. They fall off steeply behind the forehead."""
    per_s = on.rng.uniform(0.5, 3)
    age = on.times_s[: round(on.rate_hz)] / min(on.rng.uniform(0.05, 0.14), 0.3 / per_s)
    lid = (age * np.exp(1 - age)) ** on.rng.uniform(2, 5)
    front = np.exp((on.places.imag - 4) / on.rng.uniform(1, 2.8))[:, None]
    return np.asarray(
        front * on.rng.lognormal(0, 0.08, front.shape) * on.train(per_s, lid) * on.size(6, 50)
    )


def glances(on: Scalp) -> FloatArray:
    """The eyes move from side to side, as in reading."""
    gaze = np.tanh(on.size(1, 10) * on.noise(1, 0.3, on.rng.uniform(0.8, 2.5)))
    return np.asarray(
        (on.field(-3.3 + 2.5j, 1.8) - on.field(3.3 + 2.5j, 1.8)) * gaze * on.size(2, 10)
    )


def muscle(on: Scalp) -> FloatArray:
    noise = on.noise(len(on.places), on.rng.uniform(12, 30), 100)
    field = on.field(on.anywhere(), on.size(1.5, 8), 0.5)
    temples = on.field(-4, 2.5, 0.5) + on.field(4, 2.5, 0.5)
    return (field if on.rng.random() < 0.5 else temples) * noise * on.size(1.5, 12)


def chewing(on: Scalp) -> FloatArray:
    jaw = on.train(on.rng.uniform(0.8, 2.2), on.bump(on.rng.uniform(0.25, 0.6)))
    return jaw * (muscle(on) + on.field(on.anywhere(), 4, 0.6) * on.rng.uniform(0, 8))


def movement(on: Scalp) -> FloatArray:
    fields = np.hstack([on.field(on.anywhere(), on.size(2, 8), 0.6) for _ in range(3)])
    return fields @ on.noise(3, 0.2, on.rng.uniform(1, 3)) * on.size(2, 30)


def rocking(on: Scalp) -> FloatArray:
    cycles = on.size(0.6, 1.6) * on.times_s + on.rng.uniform(0, 0.15) * on.wander(0.5)
    wave = on.periodic(cycles, on.rng.uniform(0, 0.3))
    return on.field(on.anywhere(), on.size(1.5, 6), 0.4) * wave * on.size(3, 50)


def pops(on: Scalp) -> FloatArray:
    decay = np.exp(-on.times_s[: round(on.rate_hz)] / on.size(0.02, 0.3))
    wave = on.train(on.size(0.3, 2), decay)
    return on.field(on.anywhere(), on.size(0.2, 1.5), 0.5) * wave * on.size(8, 100)


def loose_electrode(on: Scalp) -> FloatArray:
    noise = on.noise(1, on.size(0.5, 3), on.size(5, 30)) * np.exp(0.5 * on.wander(1))
    return np.asarray(on.field(on.anywhere(), 0.2) * noise * on.size(2, 30))


def trembling_lead(on: Scalp) -> FloatArray:
    """One electrode picks up a rhythm that waxes and wanes, and does not evolve or spread."""
    cycles = on.size(2, 10) * on.times_s + on.rng.uniform(0, 0.3) * on.wander(1)
    swell = np.maximum(on.rng.uniform(0.4, 1.3) + 0.7 * on.wander(0.15), 0)
    wave = on.periodic(cycles, on.rng.uniform(0, 0.8)) * swell
    return np.asarray(on.field(on.anywhere(), 0.2) * wave * on.size(1, 11))


def tone(on: Scalp) -> FloatArray:
    """An impedance check's current, too slow for the detector to subtract."""
    wave = np.sin(2 * np.pi * on.rng.uniform(6.5, 13) * on.times_s)
    return np.asarray(on.rng.normal(size=(len(on.places), 1)) * wave * on.size(1, 15))


ARTEFACTS = (
    *(blinks, blinks, glances, muscle, chewing, movement, rocking),
    *(pops, loose_electrode, trembling_lead, trembling_lead, tone),
)
