"""A simulated patient for demonstrations and tests. It is no evidence of accuracy."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from replay.recording import Recording, Samples, StoredSegment
from replay.scenarios import REST, SCENARIOS, Stage, Traits, stages_of
from streamer.channels import describe_channels
from streamer.electrodes import TEN_TWENTY, electrode_positions
from streamer.times import DAY_S
from streamer.values import FloatArray, Marker, Origin, StreamDescription

RATE_HZ = 256
_USUAL_TRAITS = Traits()
FIRST_SEIZURE_S = _USUAL_TRAITS.onset_s
SEIZURE_S = SCENARIOS["seizure"].duration_s
SEIZURE_EVERY_S = SCENARIOS["seizure"].every_s

# Electrode positions from above, nose up, with the ring through Fp1, T7 and O1 at a radius of 1.
_XY = 1.25 * np.array([electrode_positions()[name] for name in TEN_TWENTY])
_BLOCK_S = 4
_BLOCK = _BLOCK_S * RATE_HZ
_HZ = np.fft.rfftfreq(2 * _BLOCK, 1 / RATE_HZ)
_BACKGROUND, _ALPHA, _BETA, _SENSOR, _BLINK, _ICTAL, _DRIFT, _SLOWING, _BURST, _EVENT = range(10)
_RECOVERY_S = 25
# Gaps and captions are listed ahead, so they recur for this long and the EEG for ever.
_LISTED_S = 7 * DAY_S
# A caption comes before its stage, since none can be sent while the stream is lost.
_CAPTION_LEAD_S = 2.0


class SimulatedPatient(Recording):
    """Endless resting EEG with blinks, and by default a left temporal seizure every four minutes.

    Args:
        seed: Chooses the noise.
        scenario: What happens to the patient, as one of `SCENARIOS`.
        traits: The patient's background, side and timing.
    """

    def __init__(
        self, seed: int = 0, scenario: str = "seizure", traits: Traits = _USUAL_TRAITS
    ) -> None:
        channels, _ = describe_channels(TEN_TWENTY, ["uV"] * len(TEN_TWENTY))
        description = StreamDescription("Simulated patient", RATE_HZ, channels, Origin.SIMULATED)
        self._seed, self._traits = seed, traits
        self.stages = stages_of(scenario, traits)
        super().__init__(description, _runs(description, self.stages))

    @property
    def duration_s(self) -> float:
        return math.inf

    @cached_property
    def markers(self) -> tuple[Marker, ...]:
        """The captions, without the search of an endless recording for trigger codes."""
        return self._text_markers

    def stored(self, first: int, stop: int) -> Samples:
        blocks = range(first // _BLOCK, stop // _BLOCK + 1)
        samples = np.hstack([_block(self._seed, self._traits, self.stages, at) for at in blocks])
        return samples[:, first % _BLOCK :][:, : stop - first]


def demo_patient(scenario: str, number: int) -> SimulatedPatient:
    """Make the demo's patient of this number, with markers that explain each stage."""
    patient = SimulatedPatient(number - 1, scenario, Traits.of(number))
    captions = [Marker(0.0, (SCENARIOS[scenario] if scenario == "tour" else REST).caption)]
    for stage in patient.stages:
        for onset_s in _onsets_s(stage):
            captions.append(Marker(onset_s - _CAPTION_LEAD_S, SCENARIOS[stage.scenario].caption))
            captions.append(Marker(onset_s + stage.duration_s + _RECOVERY_S / 2, REST.caption))
    patient.use_markers(captions)
    return patient


def _onsets_s(stage: Stage) -> list[float]:
    return [stage.onset_s + turn * stage.every_s for turn in range(int(_LISTED_S / stage.every_s))]


def _runs(description: StreamDescription, stages: Sequence[Stage]) -> Iterator[StoredSegment]:
    """The unbroken runs of samples, between the spans in which the stream is lost."""
    first = 0
    for stage in stages:
        for onset_s in _onsets_s(stage) if stage.scenario == "lost-stream" else ():
            stop = round(onset_s * RATE_HZ)
            yield StoredSegment(first / RATE_HZ, first, stop - first, description)
            first = stop + round(stage.duration_s * RATE_HZ)
    yield StoredSegment(first / RATE_HZ, first, 2**48, description)


@dataclass
class _Eeg:
    """The parts of one block of EEG, which a stage changes: each (channel, sample) in µV."""

    background: FloatArray
    hiss: FloatArray
    """Each electrode's own nearly white noise, as from the scalp's muscles."""
    alpha: FloatArray
    blinks: FloatArray
    added: FloatArray


@lru_cache(maxsize=64)
def _block(seed: int, traits: Traits, stages: tuple[Stage, ...], index: int) -> Samples:
    """Synthesise one block of the simulated EEG: (channel, sample) in microvolts.

    A block depends only on these arguments, so any span can be read in any order.
    """
    noise = _Noise(seed, index)
    time_s = (index * _BLOCK + np.arange(_BLOCK)) / RATE_HZ
    hiss = 1.2 * noise.shaped(_SENSOR, _one_over_f(0.3))
    eeg = _Eeg(_background(noise, traits), hiss, _alpha(noise, traits), _blink(noise), 0 * hiss)
    for stage in stages:
        # The clock starts again at the beginning of the block that holds an onset.
        since_s = time_s - stage.onset_s
        since_s -= since_s[-1] // stage.every_s * stage.every_s
        if stage.scenario in _PATTERNS and since_s[0] < stage.duration_s + _RECOVERY_S:
            _PATTERNS[stage.scenario](eeg, noise, traits, since_s, stage.duration_s)
    return (eeg.background + eeg.hiss + eeg.alpha + eeg.blinks + eeg.added).astype(np.float32)


class _Noise:
    """A source of reproducible Gaussian noise for one block, continuous with its neighbours.

    Each independent noise process is named by a number.
    """

    def __init__(self, seed: int, index: int) -> None:
        self._seed, self._index = seed, index

    def generator(self, name: int, frame: int = 0) -> np.random.Generator:
        return np.random.default_rng([self._seed, name, self._index + frame])

    def events(self, time_s: FloatArray, every_s: float) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Yield the events of a regular train that may reach into the times `time_s`.

        Each comes as the time since it was due, and three numbers from 0 to 1 that vary it.
        """
        for number in range(max(int(time_s[0] / every_s) - 1, 0), int(time_s[-1] / every_s) + 2):
            chances = np.random.default_rng([self._seed, _EVENT, number]).random(3)
            yield time_s - number * every_s, chances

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


def _during(time_s: FloatArray, duration_s: float, fade_s: float) -> FloatArray:
    """A gate that rises smoothly from time 0, and is back at 0 after `duration_s`."""
    return _ramp(time_s, 0, fade_s) * (1 - _ramp(time_s, duration_s - fade_s, duration_s))


def _sharp_wave(age_s: FloatArray) -> FloatArray:
    """A negative sharp wave of height 1 at age 0, with a positive phase and a slow wave after."""
    phases = (0.15, -0.08, 0.03), (-1.0, 0.0, 0.032), (0.45, 0.1, 0.05), (-0.3, 0.28, 0.08)
    waves = [size * np.exp(-0.5 * ((age_s - at_s) / sd_s) ** 2) for size, at_s, sd_s in phases]
    return np.asarray(np.sum(waves, axis=0))


def _one_over_f(exponent: float) -> FloatArray:
    """A 1/f power spectrum, as an amplifier with a 0.5 to 70 Hz passband records it."""
    passband = _HZ**4 / (_HZ**4 + 0.5**4) / (1 + (_HZ / 70) ** 8)
    return np.asarray(passband / (1 + _HZ**exponent))


def _background(noise: _Noise, traits: Traits) -> FloatArray:
    """The background EEG: 1/f activity and a little beta."""
    return np.asarray(
        traits.background_uv * noise.shaped(_BACKGROUND, _one_over_f(1.6), reach=1.2)
        + 2.2 * noise.shaped(_BETA, _peak(19, 4), reach=0.9)
    )


def _alpha(noise: _Noise, traits: Traits) -> FloatArray:
    """The posterior alpha rhythm, as narrow-band noise that waxes and wanes."""
    sd_uv = 3.0 + traits.alpha_uv * _field((0.0, -0.9), 0.65)
    return sd_uv * noise.shaped(_ALPHA, _peak(traits.alpha_hz, 0.7), reach=1.1)


def _blink(noise: _Noise) -> FloatArray:
    """An eye blink in some blocks: a positive frontal wave that rises faster than it falls."""
    chance, position, size = noise.generator(_BLINK).random(3)
    age = np.maximum(np.arange(_BLOCK) / RATE_HZ - position * (_BLOCK_S - 1), 0) / 0.12
    height_uv = 45 + 25 * size if chance < 0.35 else 0.0
    wave: FloatArray = height_uv * age**3 * np.exp(3 * (1 - age))
    return wave * _field((0.0, 1.15), 0.5)


def _seizure(eeg: _Eeg, noise: _Noise, traits: Traits, time_s: FloatArray, end_s: float) -> None:
    """Add a seizure: theta at the focus that grows, sharpens, spreads and slows from 7 to 3 Hz.

    One that lasts longer then waxes and wanes at 3–4.4 Hz. Delta around the focus follows it.
    """
    evolving_s = np.minimum(time_s, SEIZURE_S)
    progress = evolving_s / SEIZURE_S
    later_s = time_s - evolving_s
    later_cycles = 3.7 * later_s - 4.2 * np.sin(later_s / 6)
    drift = noise.shaped(_DRIFT, _peak(0, 0.5), reach=2.0)
    lag_cycles = 0.3 * _distance(traits.focus)
    cycles = evolving_s * (7 - 2 * progress) + later_cycles - lag_cycles + 0.08 * drift
    sharpness = 0.35 + 0.25 * progress
    discharge = -sum(sharpness**k * np.cos(2 * np.pi * (k + 1) * cycles) for k in range(6))
    irregular = noise.shaped(_ICTAL, _one_over_f(1.2), reach=0.6)
    size_uv = 50 * _ramp(time_s, 0, 1.5) + 45 * _ramp(time_s, 1, 10)
    size_uv -= 30 * np.sin(later_s / 12) ** 2
    size_uv *= 1 - _ramp(time_s, end_s - 1.5, end_s)
    field = _field(traits.focus, 0.45 + 0.45 * _ramp(time_s, 2, 14))
    seizure = size_uv * field * (discharge * (1 + 0.2 * drift[::-1]) + 0.3 * irregular)
    after_s = time_s - end_s
    slowing_uv = 12 * _ramp(after_s, -2, 0) * (1 - _ramp(after_s, 0, 20))
    eeg.added += seizure + _focal_delta(noise, traits, slowing_uv)
    eeg.alpha *= 1 - 0.7 * (_ramp(time_s, 0, 4) * (1 - _ramp(time_s, end_s, end_s + _RECOVERY_S)))


def _focal_delta(noise: _Noise, traits: Traits, sd_uv: FloatArray) -> FloatArray:
    """Irregular delta activity around the focus."""
    return sd_uv * _field(traits.focus, 0.7) * noise.shaped(_SLOWING, _peak(1.5, 0.6), reach=1.0)


def _periodic_discharges(
    eeg: _Eeg, noise: _Noise, traits: Traits, time_s: FloatArray, end_s: float
) -> None:
    """Add lateralised periodic discharges, over a side that is slow and has lost its alpha."""
    gate = _during(time_s, end_s, 2)
    # They are mid-temporal in everyone, since further forward they resemble blinks.
    centre = traits.focus[0], 0.05
    lag_s = 0.012 * _distance(centre)
    train = sum(
        (0.8 + 0.4 * size) * _sharp_wave(age_s - 0.15 * delay - lag_s)
        for age_s, (delay, size, _) in noise.events(time_s, 1 / traits.discharge_hz)
    )
    eeg.added += 130 * gate * _field(centre, 0.65) * train
    eeg.added += _focal_delta(noise, traits, 7 * gate)
    eeg.alpha *= 1 - gate * (0.3 + 0.5 * _hemisphere(traits))


def _burst_suppression(
    eeg: _Eeg, noise: _Noise, traits: Traits, time_s: FloatArray, end_s: float
) -> None:
    """Flatten the EEG, but for bursts of slow and sharp waves on both sides at once."""
    gate = _during(time_s, end_s, 2)
    waves = 34 * noise.shaped(_SLOWING, _peak(1.5, 1.5), reach=1.6)
    waves += 16 * noise.shaped(_BURST, _peak(6, 5), reach=1.3)
    for age_s, (delay, length, size) in noise.events(time_s, 8):
        burst_s = age_s - 4 - 3 * delay
        envelope = _ramp(burst_s, 0, 0.1) * (1 - _ramp(burst_s, 0.7 + length, 1.3 + length))
        burst = envelope * waves + 70 * _sharp_wave(burst_s - 0.1)
        eeg.added += gate * (0.8 + 0.4 * size) * _field((0.0, 0.5), 1.3) * burst
    eeg.background *= 1 - 0.86 * gate
    eeg.hiss *= 1 - 0.7 * gate
    eeg.alpha *= 1 - gate
    eeg.blinks *= 1 - gate


def _attenuation(
    eeg: _Eeg, noise: _Noise, traits: Traits, time_s: FloatArray, end_s: float
) -> None:
    """Lower the voltage of one hemisphere, and its alpha rhythm most of all."""
    loss = _during(time_s, end_s, 4) * _hemisphere(traits)
    eeg.background *= 1 - 0.75 * loss
    eeg.alpha *= 1 - 0.9 * loss


def _hemisphere(traits: Traits) -> FloatArray:
    """Each electrode's weight on the side of the focus, with a half on the midline."""
    return _ramp(_XY[:, :1] * traits.focus[0], -0.2, 0.2)


def _loose_electrode(
    eeg: _Eeg, noise: _Noise, traits: Traits, time_s: FloatArray, end_s: float
) -> None:
    """Add pops, drift and mains hum to the electrode nearest to the focus."""
    fault = 45 * np.sin(2 * np.pi * 50 * time_s) + 20 * noise.shaped(_DRIFT, _peak(0, 0.5))[0]
    for age_s, (delay, size, sign) in noise.events(time_s, 1.7):
        pop_s = age_s - delay
        height_uv = (140 + 120 * size) * (1 if sign < 0.7 else -1)
        fault += height_uv * (pop_s >= 0) * np.exp(-abs(pop_s) / 0.15)
    eeg.added[_distance(traits.focus).argmin()] += _during(time_s, end_s, 1) * fault


# Each is given the time since its stage's onset, and the stage's end on that clock.
_PATTERNS: dict[str, Callable[[_Eeg, _Noise, Traits, FloatArray, float], None]] = {
    "seizure": _seizure,
    "status": _seizure,
    "periodic-discharges": _periodic_discharges,
    "burst-suppression": _burst_suppression,
    "attenuation": _attenuation,
    "loose-electrode": _loose_electrode,
}
