"""Data augmentation: training clips as other equipment, montages and artefacts would alter them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy import signal

from eegmon.research.seizure import synthetic
from eegmon.research.seizure.corpus import Case
from eegmon.research.seizure.synthetic import Scalp, log_uniform
from eegmon.settings import Settings
from processors.dsp.filters import FiniteHold, OnlineFilter
from processors.dsp.montages import HEMISPHERES
from processors.seizure.leads import choose_leads
from replay.seizures.spans import Span
from streamer.values import Channel, Chunk, FloatArray, Segment, StreamDescription

_ORDINARY_S, _ICTAL_S = 70.0, 45.0
_LEAD_IN_S = (15.0, 60.0)
_RATES_HZ = (100, 125, 128, 160, 200, 250)
_FEW_LEADS = (1, 2, 2, 2, 4, 6, 8)
_MOST_LEADS = 20
_ICTAL_ARTEFACTS = (synthetic.blinks, synthetic.chewing, synthetic.muscle, synthetic.movement)


class VariationKind(Enum):
    """The main change that an augmented clip gets, beyond a change of equipment."""

    PLAIN = auto()
    MIXED = auto()
    """Other EEG is added, which makes a seizure quieter against its background."""
    JOINED = auto()
    """Other EEG comes first. Ordinary clips get such joins too, so that joins predict nothing."""
    ARTEFACT = auto()
    RHYTHM = auto()
    ATTENUATION = auto()
    """One side fades, or all of the EEG is suppressed for a time or between bursts."""
    DISCHARGE = auto()
    """A synthetic seizure is added."""


@dataclass(frozen=True, eq=False)
class TrainingClip:
    """Finite (channel, sample) EEG that starts at zero, and its seizures."""

    samples: FloatArray
    rate_hz: float
    channels: tuple[Channel, ...]
    seizures: tuple[Span, ...]

    @cached_property
    def sd(self) -> float:
        """The median standard deviation of a channel's early seconds: the unit of added waves."""
        first = self.band_passed(1, 30)[:, : self.index(30)]
        seconds = np.array_split(first, max(1, first.shape[1] // self.index(1)), axis=1)
        return float(np.median([second.std(axis=1) for second in seconds]))

    @property
    def count(self) -> int:
        return int(self.samples.shape[1])

    @property
    def onset(self) -> int:
        """The number of samples before the first seizure; all of them if there is none."""
        return min([self.count, *(max(self.index(s.onset_s), 0) for s in self.seizures)])

    def index(self, time_s: float) -> int:
        return round(time_s * self.rate_hz)

    def band_passed(self, low_hz: float, high_hz: float) -> FloatArray:
        sos = signal.butter(2, (low_hz, high_hz), "bandpass", fs=self.rate_hz, output="sos")
        return np.asarray(signal.sosfilt(sos, self.samples))

    def plus(self, wave: FloatArray, start: int) -> "TrainingClip":
        """Add a (channel, sample) wave in units of `sd` to a copy, from the sample `start` on."""
        samples = self.samples.copy()
        samples[:, start : start + wave.shape[1]] += self.sd * wave
        return replace(self, samples=samples)

    def events(self, rng: Generator) -> Iterator[Segment | Chunk]:
        """Yield the clip as a source's events.

        Some clips come as if over a poor link, which loses up to a quarter of a second again and
        again.
        """
        description = StreamDescription("clip", self.rate_hz, self.channels)
        lossy = rng.random() < 0.12
        start = 0
        every_s, lost_s = log_uniform(rng, 1.5, 6), log_uniform(rng, 0.03, 0.25)
        while start < self.count:
            stop = start + self.index(every_s * rng.uniform(0.7, 1.3)) if lossy else self.count
            yield Segment(start / self.rate_hz, description)
            yield Chunk(start / self.rate_hz, self.samples[:, start:stop].astype(np.float32))
            start = stop + self.index(lost_s)


def ictal_clip(case: Case, settings: Settings, rng: Generator, *, under_way: bool) -> TrainingClip:
    """Cut a random clip around a seizure's onset, or from inside a seizure if `under_way`."""
    onset_s, end_s = case.seizures[rng.integers(len(case.seizures))]
    if under_way:
        start_s = onset_s + max(end_s - onset_s - 25, 0) * rng.random() * rng.random()
        return _read_clip(case, settings, start_s, min(start_s + _ICTAL_S, end_s))
    return _read_clip(case, settings, onset_s - rng.uniform(*_LEAD_IN_S), onset_s + _ICTAL_S)


def ordinary_clip(case: Case, settings: Settings, rng: Generator) -> TrainingClip:
    """Cut a random clip from before the first seizure, around a rejected alert if there is one."""
    latest_s = case.start_s + max(case.ordinary_s - _ORDINARY_S, 0)
    start_s = rng.uniform(case.start_s, latest_s)
    if case.rejected:
        onset_s, _ = case.rejected[rng.integers(len(case.rejected))]
        start_s = min(max(onset_s - rng.uniform(*_LEAD_IN_S), case.start_s), latest_s)
    return _read_clip(case, settings, start_s, start_s + min(case.ordinary_s, _ORDINARY_S))


def _read_clip(case: Case, settings: Settings, start_s: float, stop_s: float) -> TrainingClip:
    start_s, stop_s = max(start_s, case.start_s), min(stop_s, case.stop_s)
    recording = case.open(settings)
    description = recording.description
    samples, _ = FiniteHold()(recording.read(start_s, stop_s)[description.eeg_rows])
    inside = (s for s in case.seizures if s.end_s > start_s and s.onset_s < stop_s)
    seizures = tuple(Span(onset_s - start_s, end_s - start_s) for onset_s, end_s in inside)
    return TrainingClip(
        samples - samples[:, :1], description.rate_hz, description.eeg_channels, seizures
    )


def vary(
    clip: TrainingClip,
    theme: VariationKind,
    other: TrainingClip | None,
    rng: Generator,
    *,
    under_way: bool,
) -> TrainingClip:
    """Augment a clip with a random montage, rate, filters and artefacts, and with its `theme`.

    `other` is ordinary EEG, for the themes that add or join some.
    """
    referential = len(clip.channels) > 2 and rng.random() < 0.15
    clip = _with_fewer_leads(_referential(clip, rng) if referential else _on_leads(clip), rng)
    clip = _resampled(clip, rng)
    if other and theme in (VariationKind.MIXED, VariationKind.JOINED):
        added = _matched_to(_on_leads(other), clip)
        if theme is VariationKind.MIXED:
            clip = clip.plus(added * log_uniform(rng, 0.4, 1.4), 0)
        else:
            clip = _joined(clip, added, rng)
    if theme is VariationKind.ATTENUATION and rng.random() < 0.35:
        clip = _with_suppression(clip, rng)
    elif theme is VariationKind.ATTENUATION or (not clip.seizures and rng.random() < 0.06):
        clip = _with_faded_side(clip, rng)
    if theme is VariationKind.DISCHARGE:
        clip = _with_discharge(clip, rng, under_way=under_way)
    if theme is VariationKind.ARTEFACT:
        artefact_count = 1 + int(rng.integers(2))
    else:
        artefact_count = 1 if rng.random() < 0.25 else 0
    for _ in range(artefact_count):
        clip = _disturbed(clip, synthetic.ARTEFACTS, rng)
    if theme is VariationKind.RHYTHM:
        clip = _disturbed(clip, synthetic.RHYTHMS, rng)
    if clip.seizures and rng.random() < 0.2:
        clip = _with_motor_signs(clip, rng)
    if rng.random() < 0.08:
        clip = _with_heartbeat(clip, rng)
    if not clip.seizures and rng.random() < 0.05:
        clip = _with_gain_change(clip, rng)
    if rng.random() < 0.08:
        clip = clip.plus(rng.standard_normal(clip.samples.shape) * log_uniform(rng, 0.3, 2), 0)
    if referential or rng.random() < 0.1:
        clip = _unlabelled(clip)
    return _filtered(clip, rng)


def _on_leads(clip: TrainingClip) -> TrainingClip:
    """Derive the leads that the detector would choose for the clip's channels."""
    montage = choose_leads(clip.channels).montage
    return replace(clip, samples=montage.apply(clip.samples), channels=montage.channels)


def _referential(clip: TrainingClip, rng: Generator) -> TrainingClip:
    """Make a referential montage, against the original reference, the average or one electrode."""
    samples = clip.samples
    sites = [channel.electrode for channel in clip.channels]
    if all(channel.reference for channel in clip.channels):
        sites = list(dict.fromkeys(e for c in clip.channels for e in (c.electrode, c.reference)))
        pairs = [[(c.electrode == e) - (c.reference == e) for e in sites] for c in clip.channels]
        samples = np.linalg.pinv(np.array(pairs, np.float32)) @ samples
    reference = None
    if rng.random() < 0.6:
        row = int(rng.integers(len(samples)))
        samples = np.delete(samples - samples[row], row, axis=0)
        reference = sites.pop(row)
    channels = tuple(Channel("", "", electrode=site, reference=reference) for site in sites)
    return replace(clip, samples=samples, channels=channels)


def _unlabelled(clip: TrainingClip) -> TrainingClip:
    """Replace the channels' names with numbers, so that their positions are unknown."""
    names = (f"Ch{row}" for row in range(len(clip.channels)))
    return replace(clip, channels=tuple(Channel(name, name) for name in names))


def _with_fewer_leads(clip: TrainingClip, rng: Generator) -> TrainingClip:
    """Keep a random subset of the leads, at times only a few.

    Leads that show the clip's seizure are more likely to stay.
    """
    leads = len(clip.channels)
    kept = min(leads, rng.choice(_FEW_LEADS) if rng.random() < 0.35 else _MOST_LEADS)
    if kept == leads:
        return clip
    chances = np.ones(leads)
    if clip.onset < clip.count:
        before, during = np.split(clip.band_passed(3, 14), [clip.onset], axis=1)
        usual = before.var(axis=1) + 1e-12 if clip.onset > clip.rate_hz else 1
        chances = during.var(axis=1) / usual + 1e-12
    rows = np.sort(rng.choice(leads, kept, replace=False, p=chances / chances.sum()))
    return replace(
        clip, samples=clip.samples[rows], channels=tuple(clip.channels[row] for row in rows)
    )


def _resampled(clip: TrainingClip, rng: Generator) -> TrainingClip:
    """Resample the clip to a random rate and speed, which shifts the frequency of every rhythm."""
    rate_hz = float(rng.choice(_RATES_HZ))
    speed = log_uniform(rng, *((0.74, 1.4) if clip.seizures else (0.83, 1.18)))
    wanted = rate_hz / clip.rate_hz / speed
    ratio = Fraction(wanted).limit_denominator(max(12, round(2 / wanted)))
    samples = signal.resample_poly(clip.samples, ratio.numerator, ratio.denominator, axis=1)
    stretch = ratio * clip.rate_hz / rate_hz
    seizures = tuple(Span(a * stretch, b * stretch) for a, b in clip.seizures)
    return TrainingClip(samples, rate_hz, clip.channels, seizures)


def _matched_to(other: TrainingClip, clip: TrainingClip) -> FloatArray:
    """Bring the EEG of `other` to the clip's shape and rate, in units of its own `sd`."""
    ratio = Fraction(clip.rate_hz / other.rate_hz).limit_denominator(64)
    rows = np.arange(len(clip.channels)) % len(other.channels)
    samples = other.band_passed(0.5, 48)[rows] / (other.sd or np.inf)
    samples = signal.resample_poly(samples, ratio.numerator, ratio.denominator, axis=1)
    return np.pad(samples, [(0, 0), (0, clip.count)], "reflect")[:, : clip.count]


def _joined(clip: TrainingClip, added: FloatArray, rng: Generator) -> TrainingClip:
    """Cross-fade from the `added` EEG into the clip, at its seizure's onset or a random time."""
    at = clip.onset if clip.seizures else clip.count * rng.uniform(0.2, 0.85)
    fade_in = np.clip((np.arange(clip.count) - at) / clip.index(rng.uniform(0.1, 2)), 0, 1)
    first = added * clip.sd * log_uniform(rng, 0.5, 2) * (1 - fade_in * rng.uniform(0.5, 1))
    return replace(clip, samples=first + clip.band_passed(0.5, 48) * fade_in)


def _with_discharge(clip: TrainingClip, rng: Generator, *, under_way: bool) -> TrainingClip:
    """Add a synthetic seizure to an ordinary clip, and label it."""
    start = 0 if under_way else round(clip.count * rng.uniform(0.2, 0.7))
    stop = min(start + clip.index(rng.uniform(15, 60)), clip.count)
    scalp = Scalp(clip.channels, stop - start, clip.rate_hz, rng)
    wave, background = synthetic.discharge(scalp)
    samples = clip.band_passed(0.5, 48)
    samples[:, start:stop] *= background
    samples[:, start:stop] += clip.sd * scalp.on_channels(wave)
    seizure = Span(start / clip.rate_hz, stop / clip.rate_hz)
    return replace(clip, samples=samples, seizures=(seizure,))


def _disturbed(
    clip: TrainingClip, kinds: tuple[synthetic.WaveMaker, ...], rng: Generator
) -> TrainingClip:
    """Add one wave, drawn from `kinds`, for 5 to 60 s before any seizure."""
    if clip.onset < clip.index(15):
        return clip
    start = int(rng.integers(clip.index(8), clip.onset - clip.index(5)))
    if rng.random() <= 0.2:
        start = 0
    count = min(clip.index(rng.uniform(5, 60)), clip.onset - start)
    scalp = Scalp(clip.channels, count, clip.rate_hz, rng)
    wave = scalp.on_channels(kinds[rng.integers(len(kinds))](scalp))
    return clip.plus(wave * signal.windows.tukey(count, 0.05), start)


def _with_motor_signs(clip: TrainingClip, rng: Generator) -> TrainingClip:
    """Add an artefact during the seizure, lest the network learn that artefacts rule one out."""
    start = max(clip.onset + clip.index(rng.uniform(-10, 15)), 0)
    if clip.count - start < clip.index(5):
        return clip
    scalp = Scalp(clip.channels, clip.count - start, clip.rate_hz, rng)
    wave = _ICTAL_ARTEFACTS[rng.integers(len(_ICTAL_ARTEFACTS))](scalp)
    return clip.plus(0.4 * scalp.on_channels(wave), start)


def _with_heartbeat(clip: TrainingClip, rng: Generator) -> TrainingClip:
    """Add an ECG that lasts to the clip's end, through any seizure."""
    start = int(rng.integers(clip.count // 2)) if rng.random() < 0.5 else 0
    scalp = Scalp(clip.channels, clip.count - start, clip.rate_hz, rng)
    return clip.plus(scalp.on_channels(synthetic.heartbeat(scalp)), start)


def _with_faded_side(clip: TrainingClip, rng: Generator) -> TrainingClip:
    """Fade one side of the head, as a stroke or a haematoma does. It may be so from the start."""
    side = rng.choice(HEMISPHERES)
    depths = np.array(
        [{side: 1.0, "midline": rng.random() / 2}.get(c.side, 0.0) for c in clip.channels]
    )
    if not depths.any():
        depths = 1.0 * (rng.random(len(depths)) < 0.5)
    start = clip.count * rng.uniform(-0.3, 0.6)
    progress = np.clip((np.arange(clip.count) - start) / clip.index(log_uniform(rng, 1, 25)), 0, 1)
    gains = log_uniform(rng, 0.07, 0.6) ** np.outer(depths, progress)
    return replace(clip, samples=clip.band_passed(0.5, 48) * gains)


def _with_suppression(clip: TrainingClip, rng: Generator) -> TrainingClip:
    """Suppress the EEG again and again, so that bursts of it stand out from a flat line."""
    burst_s, quiet_s = log_uniform(rng, 0.7, 6), log_uniform(rng, 2, 25)
    lengths_s = np.tile([quiet_s, burst_s], 40) * rng.lognormal(0, 0.4, 80)
    edges = clip.count * rng.uniform(-0.3, 0.5) + clip.rate_hz * np.append(0, lengths_s.cumsum())
    quiet = np.searchsorted(edges, np.arange(clip.count)) % 2
    ramp = signal.windows.hann(clip.index(0.3))
    gains = log_uniform(rng, 0.04, 0.3) ** np.convolve(quiet, ramp / ramp.sum(), "same")
    return replace(clip, samples=clip.band_passed(0.5, 48) * gains)


def _with_gain_change(clip: TrainingClip, rng: Generator) -> TrainingClip:
    """Change the gain partway through the clip, as an operator might."""
    start = rng.integers(clip.count // 3, clip.count)
    samples = clip.samples.copy()
    level = samples[:, [start]]
    samples[:, start:] = level + (samples[:, start:] - level) * log_uniform(rng, 0.2, 20)
    return replace(clip, samples=samples)


def _filtered(clip: TrainingClip, rng: Generator) -> TrainingClip:
    """Apply a random low-pass filter, a random high-pass filter, both or neither."""
    samples = clip.samples
    for kind, order, edges_hz, chance in (
        ("lowpass", 4, (25, 45), 0.4),
        ("highpass", 2, (0.5, 2), 0.3),
    ):
        if rng.random() < chance:
            sos = signal.butter(order, rng.uniform(*edges_hz), kind, fs=clip.rate_hz, output="sos")
            samples = OnlineFilter(sos)(samples)
    return replace(clip, samples=samples)
