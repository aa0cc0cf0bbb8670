"""A simulated patient for demonstrations and tests. It is no evidence of accuracy."""

import math
from functools import lru_cache

import numpy as np

from replay.recording import Recording, Samples, StoredSegment
from streamer.channels import describe_channels
from streamer.electrodes import TEN_TWENTY, electrode_positions
from streamer.values import FloatArray, Origin, StreamDescription

RATE_HZ = 256
FIRST_SEIZURE_S = 43.0
SEIZURE_S = 27.0
SEIZURE_EVERY_S = 240.0

# Electrode positions from above, nose up, with the ring through Fp1, T7 and O1 at a radius of 1.
_XY = 1.25 * np.array([electrode_positions()[name] for name in TEN_TWENTY])
_FOCUS = (-1.0, 0.15)
_BLOCK_S = 4
_BLOCK = _BLOCK_S * RATE_HZ
_HZ = np.fft.rfftfreq(2 * _BLOCK, 1 / RATE_HZ)
_BACKGROUND, _ALPHA, _BETA, _SENSOR, _BLINK, _ICTAL, _DRIFT, _SLOWING = range(8)


class SimulatedPatient(Recording):
    """Endless resting EEG with blinks, and a left temporal seizure every four minutes."""

    def __init__(self, seed: int = 0) -> None:
        channels, _ = describe_channels(TEN_TWENTY, ["uV"] * len(TEN_TWENTY))
        description = StreamDescription("Simulated patient", RATE_HZ, channels, Origin.SIMULATED)
        super().__init__(description, [StoredSegment(0.0, 0, 2**48, description)])
        self._seed = seed

    @property
    def duration_s(self) -> float:
        return math.inf

    def stored(self, first: int, stop: int) -> Samples:
        blocks = range(first // _BLOCK, stop // _BLOCK + 1)
        samples = np.hstack([_block(self._seed, index) for index in blocks])
        return samples[:, first % _BLOCK :][:, : stop - first]


@lru_cache(maxsize=8)
def _block(seed: int, index: int) -> Samples:
    """Synthesise one block of the simulated EEG: (channel, sample) in microvolts.

    A block depends only on the seed and its index, so any span can be read in any order.
    """
    noise = _Noise(seed, index)
    time_s = (index * _BLOCK + np.arange(_BLOCK)) / RATE_HZ
    since_onset_s = (time_s - FIRST_SEIZURE_S) % SEIZURE_EVERY_S
    arousal = _ramp(since_onset_s, 0, 4) * (1 - _ramp(since_onset_s, SEIZURE_S, SEIZURE_S + 25))
    samples = _background(noise) + _alpha(noise) * (1 - 0.7 * arousal) + _blink(noise)
    if arousal.any():
        samples += _seizure(noise, since_onset_s) + _postictal_slowing(noise, since_onset_s)
    return samples.astype(np.float32)


class _Noise:
    """A source of reproducible Gaussian noise for one block, continuous with its neighbours.

    Each independent noise process is named by a number.
    """

    def __init__(self, seed: int, index: int) -> None:
        self._seed, self._index = seed, index

    def generator(self, name: int, frame: int = 0) -> np.random.Generator:
        return np.random.default_rng([self._seed, name, self._index + frame])

    def shaped(self, name: int, power: FloatArray, reach: float = 0.0) -> FloatArray:
        """Noise of unit variance with the spectrum `power`: (channel, sample).

        Electrodes that are `reach` apart are correlated by 1/e.
        """
        gain = np.sqrt(power / power.mean())
        # The squares of overlapping sine windows add up to one, which keeps the variance even.
        window = np.sin(np.pi * (np.arange(2 * _BLOCK) + 0.5) / (2 * _BLOCK))
        white = [self.generator(name, k).standard_normal((len(_XY), 2 * _BLOCK)) for k in (0, 1)]
        ending, beginning = np.fft.irfft(np.fft.rfft(white) * gain) * window
        rows: FloatArray = ending[:, _BLOCK:] + beginning[:, :_BLOCK]
        return _mixing(reach) @ rows if reach else rows


@lru_cache
def _mixing(reach: float) -> FloatArray:
    """The matrix that models volume conduction, by which near electrodes see the same sources."""
    distances = np.linalg.norm(_XY[:, None] - _XY, axis=-1)
    return np.linalg.cholesky(np.exp(-((distances / reach) ** 1.5)))


def _distance(centre: tuple[float, float]) -> FloatArray:
    """The distance of each electrode from a point on the scalp: (channel, 1)."""
    distance: FloatArray = np.linalg.norm(_XY - centre, axis=1, keepdims=True)
    return distance


def _field(centre: tuple[float, float], width: float | FloatArray) -> FloatArray:
    """The weight of each electrode in a Gaussian scalp field around `centre`."""
    return np.exp(-0.5 * (_distance(centre) / width) ** 2)


def _peak(centre_hz: float, width_hz: float) -> FloatArray:
    """A power spectrum with one Gaussian peak."""
    return np.exp(-0.5 * ((_HZ - centre_hz) / width_hz) ** 2)


def _ramp(time_s: FloatArray, start_s: float, stop_s: float) -> FloatArray:
    """A smooth step from 0 to 1."""
    progress = np.clip((time_s - start_s) / (stop_s - start_s), 0, 1)
    return np.asarray(0.5 - 0.5 * np.cos(np.pi * progress))


def _one_over_f(exponent: float) -> FloatArray:
    """A 1/f power spectrum, as an amplifier with a 0.5 to 70 Hz passband records it."""
    passband = _HZ**4 / (_HZ**4 + 0.5**4) / (1 + (_HZ / 70) ** 8)
    return np.asarray(passband / (1 + _HZ**exponent))


def _background(noise: _Noise) -> FloatArray:
    """The background EEG: 1/f activity, a little beta, and sensor noise."""
    return np.asarray(
        10.0 * noise.shaped(_BACKGROUND, _one_over_f(1.6), reach=1.2)
        + 2.2 * noise.shaped(_BETA, _peak(19, 4), reach=0.9)
        + 1.2 * noise.shaped(_SENSOR, _one_over_f(0.3))
    )


def _alpha(noise: _Noise) -> FloatArray:
    """The posterior alpha rhythm, as narrow-band noise that waxes and wanes."""
    sd_uv = 3.0 + 11.0 * _field((0.0, -0.9), 0.65)
    return sd_uv * noise.shaped(_ALPHA, _peak(10, 0.7), reach=1.1)


def _blink(noise: _Noise) -> FloatArray:
    """An eye blink in some blocks: a positive frontal wave that rises faster than it falls."""
    chance, position, size = noise.generator(_BLINK).random(3)
    age = np.maximum(np.arange(_BLOCK) / RATE_HZ - position * (_BLOCK_S - 1), 0) / 0.12
    height_uv = 45 + 25 * size if chance < 0.35 else 0.0
    wave: FloatArray = height_uv * age**3 * np.exp(3 * (1 - age))
    return wave * _field((0.0, 1.15), 0.5)


def _seizure(noise: _Noise, time_s: FloatArray) -> FloatArray:
    """A seizure: theta at the focus that grows, sharpens, spreads and slows from 7 to 3 Hz."""
    during_s = np.minimum(time_s, SEIZURE_S)
    progress = during_s / SEIZURE_S
    drift = noise.shaped(_DRIFT, _peak(0, 0.5), reach=2.0)
    lag_cycles = 0.3 * _distance(_FOCUS)
    cycles = during_s * (7 - 2 * progress) - lag_cycles + 0.08 * drift
    sharpness = 0.35 + 0.25 * progress
    discharge = -sum(sharpness**k * np.cos(2 * np.pi * (k + 1) * cycles) for k in range(6))
    irregular = noise.shaped(_ICTAL, _one_over_f(1.2), reach=0.6)
    size_uv = 50 * _ramp(time_s, 0, 1.5) + 45 * _ramp(time_s, 1, 10)
    size_uv *= 1 - _ramp(time_s, SEIZURE_S - 1.5, SEIZURE_S)
    field = _field(_FOCUS, 0.45 + 0.45 * _ramp(time_s, 2, 14))
    seizure: FloatArray = size_uv * field * (discharge * (1 + 0.2 * drift[::-1]) + 0.3 * irregular)
    return seizure


def _postictal_slowing(noise: _Noise, time_s: FloatArray) -> FloatArray:
    """Delta activity around the focus, which fades in the 20 s after a seizure."""
    after_s = time_s - SEIZURE_S
    sd_uv = 12 * _ramp(after_s, -2, 0) * (1 - _ramp(after_s, 0, 20))
    return sd_uv * _field(_FOCUS, 0.7) * noise.shaped(_SLOWING, _peak(1.5, 0.6), reach=1.0)
