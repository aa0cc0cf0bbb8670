"""Synthetic artefacts, normal rhythms and seizures, which training adds to real recordings.

Each is drawn at random on a `Scalp`, as an (electrode, sample) wave. Synthetic EEG is never used to
evaluate a model.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal

from streamer.electrodes import TEN_TWENTY, grid_place
from streamer.values import Channel, FloatArray

_SETTLING_S = 4.0

_OCCIPUT = -4j


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


class Scalp:
    """The electrodes and time span on which a synthetic wave is drawn, with its building blocks.

    Waves are drawn at the electrodes, so that leads get true fields and phase reversals. A place on
    the 10-10 grid is the complex number right + front·j. Amplitudes are in units of the typical
    lead's standard deviation.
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
        """Derive the channels from a wave: (electrode, sample) -> (channel, sample)."""
        return np.asarray(self._to_channels @ wave)

    def log_uniform(self, low: float, high: float) -> float:
        """Draw a log-uniform random number between two bounds."""
        return log_uniform(self.rng, low, high)

    def random_place(self) -> complex:
        """Pick the place of a random electrode."""
        return complex(self.rng.choice(self.places))

    def distances(self, centre: complex) -> FloatArray:
        """Return each electrode's distance from a place: (electrode, 1)."""
        return np.asarray(np.abs(self.places - centre)[:, None])

    def field(self, centre: complex, width: float | FloatArray, rough: float = 0.15) -> FloatArray:
        """Draw (electrode, 1) weights that fall off from a place, and peak near 1 on a channel."""
        distances = self.distances(centre)
        field = np.exp(-0.5 * ((distances - distances.min()) / width) ** 2)
        field *= self.rng.lognormal(0, rough, distances.shape)
        return np.asarray(field / max(np.abs(self.on_channels(field)).max(), 0.3))

    def noise(self, rows: int, low_hz: float, high_hz: float) -> FloatArray:
        """Draw band-limited noise with a standard deviation of 1: (row, sample)."""
        edges_hz = low_hz, min(high_hz, 0.45 * self.rate_hz)
        sos = signal.butter(2, edges_hz, "bandpass", fs=self.rate_hz, output="sos")
        lead_in = round(_SETTLING_S * self.rate_hz)
        white = self.rng.standard_normal((rows, lead_in + self.count))
        noise: FloatArray = signal.sosfilt(sos, white)[:, lead_in:]
        return noise / float(noise.std())

    def band_activity(
        self, low_hz: float, high_hz: float, centre: complex, width: float
    ) -> FloatArray:
        """Draw activity in a band, from three sources near a place: (electrode, sample)."""
        offsets = self.rng.normal(0, 1.5, 3) + 1j * self.rng.normal(0, 1, 3)
        fields = np.hstack([self.field(centre + offset, width) for offset in offsets])
        return np.asarray(fields @ self.noise(3, low_hz, high_hz) / 3**0.5)

    def wander(self, per_s: float, rows: int = 1) -> FloatArray:
        """Draw slow random curves with a standard deviation of about 1: (row, sample)."""
        knots = self.rng.standard_normal((rows, int(2 * per_s * self.times_s[-1]) + 3))
        at = np.linspace(0, knots.shape[1] - 1, self.count)
        return np.array([np.interp(at, np.arange(len(row)), row) for row in knots])

    def ramp(self, rise_s: float) -> FloatArray:
        """Make a (sample,) envelope that rises from 0 to 1 in `rise_s`, and stays there."""
        return np.asarray(np.minimum(self.times_s / rise_s, 1))

    def bump(self, length_s: float) -> FloatArray:
        """Make a smooth pulse: a Hann window of this length."""
        return np.hanning(round(length_s * self.rate_hz))

    def pulse_train(self, per_s: float, pulse: FloatArray) -> FloatArray:
        """Draw a (sample,) train of pulses, at intervals from strictly regular to irregular."""
        steps = self.rng.lognormal(
            0, self.rng.uniform(0, 0.4), int(2 * per_s * self.times_s[-1]) + 2
        )
        at = ((steps.cumsum() - steps[0]) * self.rate_hz / per_s).astype(int)
        at = at[at < self.count]
        impulses = np.zeros(self.count)
        impulses[at] = self.rng.uniform(0.7, 1, len(at))
        return np.asarray(signal.fftconvolve(impulses, pulse)[: self.count])

    def periodic(self, cycles: FloatArray, sharpness: float) -> FloatArray:
        """Draw a wave with the phase `cycles`, each harmonic `sharpness` times the one before."""
        fastest_hz = np.abs(np.diff(cycles)).max() * self.rate_hz
        turn = np.exp(2j * np.pi * cycles).astype(np.complex64)
        step = turn * np.complex64(sharpness * np.exp(1j * self.rng.uniform(0, 2 * np.pi)))
        harmonics = np.ones_like(turn)
        for _ in range(min(int(0.45 * self.rate_hz / fastest_hz), 6) - 1):
            harmonics = 1 + harmonics * step
        return np.asarray((turn * harmonics).real)


WaveMaker = Callable[[Scalp], FloatArray]
"""A function that draws a random (electrode, sample) wave on a scalp."""


def blinks(scalp: Scalp) -> FloatArray:
    """Draw single blinks or a flutter of the lids, which fall off steeply behind the forehead."""
    per_s = scalp.rng.uniform(0.5, 3)
    age = scalp.times_s[: round(scalp.rate_hz)] / min(scalp.rng.uniform(0.05, 0.14), 0.3 / per_s)
    lid = (age * np.exp(1 - age)) ** scalp.rng.uniform(2, 5)
    front = np.exp((scalp.places.imag - 4) / scalp.rng.uniform(1, 2.8))[:, None]
    return np.asarray(
        front
        * scalp.rng.lognormal(0, 0.08, front.shape)
        * scalp.pulse_train(per_s, lid)
        * scalp.log_uniform(6, 50)
    )


def glances(scalp: Scalp) -> FloatArray:
    """Draw eye movements from side to side, as in reading."""
    gaze = np.tanh(scalp.log_uniform(1, 10) * scalp.noise(1, 0.3, scalp.rng.uniform(0.8, 2.5)))
    return np.asarray(
        (scalp.field(-3.3 + 2.5j, 1.8) - scalp.field(3.3 + 2.5j, 1.8))
        * gaze
        * scalp.log_uniform(2, 10)
    )


def muscle(scalp: Scalp) -> FloatArray:
    """Draw fast muscle noise, at the temples or around a random electrode."""
    noise = scalp.noise(len(scalp.places), scalp.rng.uniform(12, 30), 100)
    field = scalp.field(scalp.random_place(), scalp.log_uniform(1.5, 8), 0.5)
    temples = scalp.field(-4, 2.5, 0.5) + scalp.field(4, 2.5, 0.5)
    return (field if scalp.rng.random() < 0.5 else temples) * noise * scalp.log_uniform(1.5, 12)


def chewing(scalp: Scalp) -> FloatArray:
    """Draw rhythmic bursts of muscle noise, each with a slow wave."""
    jaw = scalp.pulse_train(scalp.rng.uniform(0.8, 2.2), scalp.bump(scalp.rng.uniform(0.25, 0.6)))
    return jaw * (
        muscle(scalp) + scalp.field(scalp.random_place(), 4, 0.6) * scalp.rng.uniform(0, 8)
    )


def movement(scalp: Scalp) -> FloatArray:
    """Draw large, irregular slow waves from three random places."""
    fields = np.hstack(
        [scalp.field(scalp.random_place(), scalp.log_uniform(2, 8), 0.6) for _ in range(3)]
    )
    return fields @ scalp.noise(3, 0.2, scalp.rng.uniform(1, 3)) * scalp.log_uniform(2, 30)


def rocking(scalp: Scalp) -> FloatArray:
    """Draw the steady slow rhythm of a rocking movement."""
    cycles = scalp.log_uniform(0.6, 1.6) * scalp.times_s + scalp.rng.uniform(
        0, 0.15
    ) * scalp.wander(0.5)
    wave = scalp.periodic(cycles, scalp.rng.uniform(0, 0.3))
    return (
        scalp.field(scalp.random_place(), scalp.log_uniform(1.5, 6), 0.4)
        * wave
        * scalp.log_uniform(3, 50)
    )


def pops(scalp: Scalp) -> FloatArray:
    """Draw electrode pops: sudden steps that decay."""
    decay = np.exp(-scalp.times_s[: round(scalp.rate_hz)] / scalp.log_uniform(0.02, 0.3))
    wave = scalp.pulse_train(scalp.log_uniform(0.3, 2), decay)
    return (
        scalp.field(scalp.random_place(), scalp.log_uniform(0.2, 1.5), 0.5)
        * wave
        * scalp.log_uniform(8, 100)
    )


def loose_electrode(scalp: Scalp) -> FloatArray:
    """Draw broadband noise of changing size at one electrode."""
    noise = scalp.noise(1, scalp.log_uniform(0.5, 3), scalp.log_uniform(5, 30)) * np.exp(
        0.5 * scalp.wander(1)
    )
    return np.asarray(scalp.field(scalp.random_place(), 0.2) * noise * scalp.log_uniform(2, 30))


def trembling_lead(scalp: Scalp) -> FloatArray:
    """Draw a rhythm at one electrode that waxes and wanes, and does not evolve or spread."""
    cycles = scalp.log_uniform(2, 10) * scalp.times_s + scalp.rng.uniform(0, 0.3) * scalp.wander(1)
    swell = np.maximum(scalp.rng.uniform(0.4, 1.3) + 0.7 * scalp.wander(0.15), 0)
    wave = scalp.periodic(cycles, scalp.rng.uniform(0, 0.8)) * swell
    return np.asarray(scalp.field(scalp.random_place(), 0.2) * wave * scalp.log_uniform(1, 11))


def tone(scalp: Scalp) -> FloatArray:
    """Draw the sine wave of an impedance check, too slow for the detector to subtract."""
    wave = np.sin(2 * np.pi * scalp.rng.uniform(6.5, 13) * scalp.times_s)
    return np.asarray(
        scalp.rng.normal(size=(len(scalp.places), 1)) * wave * scalp.log_uniform(1, 15)
    )


def _rough_field(scalp: Scalp) -> FloatArray:
    """Draw (electrode, 1) weights as a movement gives them: each electrode has its own share."""
    shares = scalp.rng.normal(scalp.rng.uniform(0, 0.6), 1, (len(scalp.places), 1))
    field = shares * scalp.field(scalp.random_place(), scalp.log_uniform(3.5, 15))
    return np.asarray(field / max(np.abs(scalp.on_channels(field)).max(), 0.3))


def _strokes(scalp: Scalp, low_hz: float, high_hz: float, unsteady: float) -> FloatArray:
    """Draw the (sample,) phase in cycles of a movement that keeps its pace."""
    rate_hz = scalp.log_uniform(low_hz, high_hz) * np.exp(unsteady * scalp.wander(0.5)[0])
    return np.asarray(rate_hz.cumsum() / scalp.rate_hz)


def brushing(scalp: Scalp) -> FloatArray:
    """Draw tooth brushing or scratching: a quick to and fro, with a burst of muscle each stroke."""
    cycles = _strokes(scalp, 3, 6.5, scalp.rng.uniform(0, 0.08))
    field = _rough_field(scalp)
    if scalp.rng.random() < 0.5:
        field = scalp.field(scalp.rng.choice([-4, 4]) + 1j, scalp.log_uniform(2, 6), 0.4)
    wave = field * scalp.periodic(cycles, scalp.rng.uniform(0, 0.4)) * scalp.log_uniform(2, 20)
    bursts = (0.5 + 0.5 * np.sin(2 * np.pi * cycles)) ** scalp.rng.uniform(1, 4)
    return np.asarray(wave + muscle(scalp) * bursts)


def tremor(scalp: Scalp) -> FloatArray:
    """Draw a tremor of the head, which waxes and wanes, and may bring bursts of muscle."""
    cycles = _strokes(scalp, 3.5, 8, scalp.rng.uniform(0, 0.04))
    swell = np.maximum(1 + scalp.rng.uniform(0.1, 0.5) * scalp.wander(0.3), 0)
    wave = _rough_field(scalp) * scalp.periodic(cycles, scalp.rng.uniform(0, 0.3))
    bursts = np.maximum(np.sin(2 * np.pi * cycles), 0) * max(scalp.rng.uniform(-0.5, 0.7), 0)
    return np.asarray(swell * (wave * scalp.log_uniform(1.5, 9) + muscle(scalp) * bursts))


def pump(scalp: Scalp) -> FloatArray:
    """Draw a pump or a ventilator: one waveform of any shape, as regular as a clock."""
    cycles = _strokes(scalp, 1, 4, 0)
    wave = scalp.periodic(cycles, scalp.rng.uniform(0.1, 0.7))
    return _rough_field(scalp) * wave * scalp.log_uniform(1.5, 10)


def patting(scalp: Scalp) -> FloatArray:
    """Draw patting or chest percussion: runs of blows, each of which rings and dies away."""
    age_s = scalp.times_s[: round(scalp.rate_hz)]
    blow = np.sin(2 * np.pi * scalp.rng.uniform(3, 10) * age_s)
    blow *= np.exp(-age_s / scalp.log_uniform(0.04, 0.15))
    runs = scalp.wander(0.15) > scalp.rng.uniform(-2.5, -0.5)
    blows = scalp.pulse_train(scalp.rng.uniform(1.3, 4), blow)
    return np.asarray(_rough_field(scalp) * blows * runs * scalp.log_uniform(4, 30))


def heartbeat(scalp: Scalp) -> FloatArray:
    """Draw an ECG of 45 to 180 beats a minute, as a far dipole or with a share in each channel."""
    rng = scalp.rng
    per_s = rng.uniform(0.75, 3)
    from_r_s = (_strokes(scalp, per_s, per_s, rng.uniform(0, 0.05)) % 1 - 0.4) / per_s
    r_width_s, stretch = scalp.log_uniform(0.006, 0.02), per_s**-0.5
    waves = (
        (rng.uniform(0, 0.15), -0.16 * stretch, 0.025),
        (-rng.uniform(0, 0.25), -2.2 * r_width_s, r_width_s),
        (1, 0, r_width_s),
        (-rng.uniform(0, 0.7), 2.4 * r_width_s, r_width_s),
        (rng.uniform(-0.1, 0.4), rng.uniform(0.2, 0.3) * stretch, rng.uniform(0.03, 0.06)),
    )
    wave = sum(size * np.exp(-0.5 * ((from_r_s - at_s) / sd_s) ** 2) for size, at_s, sd_s in waves)
    dipole = (scalp.places * np.exp(1j * rng.uniform(0, 2 * np.pi))).real[:, None] / 2
    field = dipole * rng.choice([0, 1]) + rng.uniform(-1, 1, dipole.shape) * rng.uniform(0.2, 1)
    field /= max(np.abs(scalp.on_channels(field)).max(), 0.3)
    return np.asarray(field * wave * scalp.log_uniform(1.5, 25))


ARTEFACTS = (
    *(blinks, blinks, glances, muscle, muscle, chewing, movement, rocking),
    *(pops, loose_electrode, trembling_lead, trembling_lead, tone),
    *(brushing, tremor, pump, patting, heartbeat),
)
"""Artefacts that recordings at rest seldom hold. One listed twice is drawn twice as often."""


def alpha(scalp: Scalp) -> FloatArray:
    """Draw the alpha rhythm of closed eyes, which waxes and wanes and keeps its frequency."""
    centre_hz, half_width_hz = scalp.rng.uniform(8, 12), scalp.log_uniform(0.1, 1)
    band_hz = centre_hz - half_width_hz, centre_hz + half_width_hz
    return scalp.band_activity(*band_hz, _OCCIPUT, 2.5) * scalp.log_uniform(1, 5)


def spindles(scalp: Scalp) -> FloatArray:
    """Draw sleep spindles: short bursts of 11 to 15.5 Hz near the midline."""
    centre_hz = scalp.rng.uniform(11, 15.5)
    bursts = np.minimum(
        scalp.pulse_train(scalp.log_uniform(0.08, 0.35), scalp.bump(scalp.rng.uniform(1, 3))), 1
    )
    waves = scalp.band_activity(centre_hz - 0.5, centre_hz + 0.5, 1j * scalp.rng.uniform(-1, 2), 3)
    return waves * bursts * scalp.log_uniform(1, 5)


def slow_waves(scalp: Scalp) -> FloatArray:
    """Draw the frontal delta waves of deep sleep, with some spindles."""
    waves = scalp.band_activity(scalp.rng.uniform(0.5, 1), scalp.rng.uniform(1.5, 2.5), 2j, 4)
    return waves * scalp.log_uniform(1.5, 8) + spindles(scalp) * scalp.rng.uniform(0, 0.7)


def k_complexes(scalp: Scalp) -> FloatArray:
    """Draw K-complexes: large biphasic waves of light sleep, with some spindles."""
    bump = scalp.bump(scalp.rng.uniform(0.7, 1.5))
    pulse = -np.sin(2 * np.pi * np.linspace(0, 1, len(bump)) ** 0.7) * bump
    complexes = scalp.field(1.5j, 3) * scalp.pulse_train(scalp.log_uniform(0.08, 0.5), pulse)
    return complexes * scalp.log_uniform(5, 20) + spindles(scalp) * scalp.rng.random()


def hyperventilation(scalp: Scalp) -> FloatArray:
    """Draw the slowing of hyperventilation, which builds up on both sides, and waxes and wanes."""
    centre_hz, width = scalp.log_uniform(1.8, 5), scalp.rng.uniform(1.15, 1.6)
    field = scalp.field(1j * scalp.rng.uniform(-2, 3), scalp.rng.uniform(3, 5))
    band_hz = centre_hz / width, centre_hz * width
    waves = field * scalp.noise(1, *band_hz) + 0.3 * scalp.band_activity(*band_hz, 0, 4)
    return np.asarray(
        waves
        * scalp.ramp(scalp.rng.uniform(4, 30))
        * np.exp(0.4 * scalp.wander(0.3))
        * scalp.log_uniform(1.5, 7)
    )


def photic_driving(scalp: Scalp) -> FloatArray:
    """Draw the occipital response to a flashing light: steady, or in trains at changing rates."""
    rate_hz = np.full(scalp.count, scalp.log_uniform(2, 22))
    lit = np.ones(scalp.count, bool)
    if scalp.rng.random() < 0.5:
        train_s = scalp.rng.uniform(4, 10)
        step, into_s = np.divmod(scalp.times_s, train_s + scalp.rng.uniform(3, 10))
        rate_hz = np.clip(rate_hz * scalp.rng.uniform(0.75, 1.35) ** step, 2, 30)
        lit = into_s < train_s
    lags = scalp.rng.normal(0, scalp.rng.uniform(0, 0.05), (len(scalp.places), 1))
    wave = scalp.periodic(rate_hz.cumsum() / scalp.rate_hz + lags, scalp.rng.uniform(0, 0.6))
    swell = 1 + scalp.rng.uniform(0, 0.25) * scalp.wander(0.5)
    return np.asarray(
        scalp.field(_OCCIPUT, scalp.log_uniform(0.8, 2.5))
        * wave
        * lit
        * swell
        * scalp.log_uniform(1, 12)
    )


def anaesthesia(scalp: Scalp) -> FloatArray:
    """Draw the frontal alpha or beta of an anaesthetic, which builds up over slow waves."""
    centre_hz, width = scalp.log_uniform(8, 22), scalp.rng.uniform(1.1, 1.35)
    waves = scalp.band_activity(centre_hz / width, centre_hz * width, 3j, 3)
    waves = waves * scalp.log_uniform(1, 4) + slow_waves(scalp) * scalp.rng.uniform(0, 0.6)
    return np.asarray(waves * scalp.ramp(scalp.rng.uniform(5, 30)))


def periodic_discharges(scalp: Scalp) -> FloatArray:
    """Draw discharges that recur too slowly to be a seizure, and do not evolve."""
    age_s = scalp.times_s[: round(scalp.rate_hz)]
    width_s = scalp.log_uniform(0.015, 0.06)
    sharp = np.exp(-0.5 * ((age_s - 0.15) / width_s) ** 2)
    slow = np.exp(-0.5 * ((age_s - 0.23 - 2 * width_s) / scalp.rng.uniform(0.05, 0.1)) ** 2)
    train = scalp.pulse_train(scalp.rng.uniform(0.5, 1.7), scalp.rng.uniform(0, 0.6) * slow - sharp)
    field = scalp.field(scalp.random_place(), scalp.log_uniform(1.5, 5))
    return field * train * scalp.log_uniform(4, 20)


RHYTHMS = (
    *(alpha, spindles, slow_waves, k_complexes, anaesthesia, periodic_discharges),
    *[hyperventilation] * 2,
    *[photic_driving] * 3,
)
"""Patterns of the brain that are no seizure. The most seizure-like are drawn most often."""


Range = tuple[float, float]
Discharge = tuple[FloatArray, FloatArray]
"""An (electrode, sample) wave, and the (sample,) gain of the ordinary EEG."""


class DischargeRanges(NamedTuple):
    """A rhythmic seizure pattern, given by the ranges from which its parameters are drawn."""

    start_hz: Range
    evolution: Range
    """The ratio of the discharge's final frequency to its first."""
    size: Range
    sharpness: Range
    spike: Range = (0, 0)
    background: Range = (0.6, 1)
    """The gain of the ordinary EEG during the discharge."""
    unsteady: Range = (-0.25, 1)
    """The wavering of the discharge's frequency and size. There is none at 0 or below."""
    generalised: bool = False
    """Whether the discharge is synchronous on both sides from its start, as an absence is."""


_THETA = DischargeRanges((4, 10), (0.45, 0.8), (1.5, 30), (0, 0.6))
_PATTERNS = (
    *(_THETA, _THETA._replace(start_hz=(3, 6), evolution=(1.2, 1.8))),
    DischargeRanges((2.3, 4), (0.6, 0.85), (2, 25), (0, 0.7)),
    DischargeRanges((1.8, 3), (1.15, 1.6), (2, 25), (0, 0.7)),
    DischargeRanges((2.6, 5), (0.65, 1), (2.5, 30), (0, 0.4), spike=(0.8, 2.5)),
    DischargeRanges((10, 26), (0.3, 0.7), (0.7, 2.5), (0, 0.3), background=(0.25, 0.6)),
    # ACNS counts a discharge above 2.5 Hz that lasts 10 s, even if it does not evolve.
    DischargeRanges((2.6, 6), (0.97, 1.03), (7, 45), (0, 0.4), background=(1, 1)),
    DischargeRanges((2.6, 6.5), (1, 1), (8, 45), (0, 0.1), background=(1, 1), unsteady=(0, 0)),
    DischargeRanges((2.6, 4), (0.97, 1.03), (6, 45), (0.4, 0.75), background=(1, 1)),
    DischargeRanges((2.6, 4.5), (0.8, 1.02), (3, 40), (0, 0.4), spike=(0.6, 2.5), generalised=True),
    DischargeRanges((2.6, 6), (0.7, 1.03), (6, 45), (0, 0.75), background=(1, 1), generalised=True),
)


def discharge(scalp: Scalp) -> Discharge:
    """Draw a random textbook seizure pattern, since two dozen patients cannot show them all."""
    kinds: list[Callable[[Scalp], Discharge]] = [
        partial(_rhythmic_discharge, each) for each in _PATTERNS
    ]
    kinds += [_fast_discharge, _irregular_discharge]
    return kinds[scalp.rng.integers(len(kinds))](scalp)


def _rhythmic_discharge(pattern: DischargeRanges, scalp: Scalp) -> Discharge:
    """Draw a seizure with one rhythm that grows and spreads."""
    rng = scalp.rng
    sites = len(scalp.places)
    progress = np.minimum(scalp.times_s / rng.uniform(8, 35), 1.3)
    start_hz = scalp.log_uniform(*pattern.start_hz)
    unsteady = max(rng.uniform(*pattern.unsteady), 0)
    rate_hz = start_hz * rng.uniform(*pattern.evolution) ** progress
    rate_hz = rate_hz * np.exp(0.1 * unsteady * scalp.wander(1))
    focus, width, rough = scalp.random_place(), scalp.log_uniform(0.5, 4), 0.25
    if pattern.generalised:
        focus, width, rough = (
            1j * rng.uniform(-1, 3),
            scalp.log_uniform(1.5, 5),
            rng.uniform(0, 0.1),
        )
    cycles = rate_hz.cumsum() / scalp.rate_hz + scalp.distances(focus) * rng.uniform(0, 0.06)
    cycles += 0.05 * unsteady * scalp.wander(1, sites)
    wave = scalp.periodic(cycles, rng.uniform(*pattern.sharpness))
    from_spike_s = ((cycles + rng.random()) % 1 - 0.5) / start_hz
    spike = np.exp(-0.5 * (from_spike_s / rng.uniform(0.008, 0.022)) ** 2)
    wave += rng.uniform(*pattern.spike) * spike + 0.3 * unsteady * scalp.noise(sites, 2, 15)
    field = scalp.field(focus, width * (1 + rng.random() * progress), rough)
    growth = scalp.ramp(rng.uniform(0.3, 4)) * (1 + 1.5 * unsteady * progress) / 1.5
    swell = np.exp(0.2 * unsteady * scalp.wander(1))
    background = 1 - (1 - rng.uniform(*pattern.background)) * scalp.ramp(1)
    return wave * field * growth * swell * scalp.log_uniform(*pattern.size), background


def _fast_discharge(scalp: Scalp) -> Discharge:
    """Draw paroxysmal fast activity, as in a tonic seizure. Unlike muscle, it has a field."""
    rng = scalp.rng
    centre_hz = scalp.log_uniform(11, 24)
    focus = scalp.random_place()
    wave = scalp.band_activity(centre_hz / 1.2, centre_hz * 1.2, focus, scalp.log_uniform(3, 8))
    wave += rng.uniform(0, 0.6) * scalp.noise(len(scalp.places), centre_hz / 1.3, centre_hz * 1.3)
    wave += rng.random() * scalp.band_activity(1, 6, focus, 5)
    background = 1 - rng.uniform(0, 0.6) * scalp.ramp(0.5)
    return wave * scalp.ramp(rng.uniform(0.1, 1)) * scalp.log_uniform(1.5, 6), background


def _irregular_discharge(scalp: Scalp) -> Discharge:
    """Draw a seizure with no steady rhythm, which slows, grows and spreads in three stages."""
    rng = scalp.rng
    focus = scalp.random_place()
    start_hz = scalp.log_uniform(4, 9)
    stage = 2 * scalp.ramp(rng.uniform(5, 20))
    wave = rng.uniform(0.1, 0.5) * scalp.band_activity(8, 22, focus, 4)
    for number, centre_hz in enumerate(start_hz * np.array([1, 0.65, 0.4])):
        growth = 1 + number / 2
        share = np.maximum(1 - 0.7 * np.abs(stage - number), 0.2)
        band_hz = centre_hz / 1.25, centre_hz * 1.25
        wave += (
            scalp.band_activity(*band_hz, focus, scalp.log_uniform(2, 4) * growth) * share * growth
        )
    return wave * scalp.ramp(rng.uniform(0.5, 3)) * scalp.log_uniform(1.8, 6), np.ones(scalp.count)
