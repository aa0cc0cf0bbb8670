"""The same EEG as other equipment, other habits and worse luck would have recorded it."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.random import Generator
from scipy import signal

from eegmon.research.datasets.seizures import Span
from eegmon.research.seizure.artefacts import ARTEFACTS, log_uniform
from eegmon.research.seizure.corpus import ARMED_S, Case
from eegmon.settings import Settings
from processors.dsp.filters import FiniteHold, OnlineFilter
from processors.seizure.leads import choose_leads
from replay.formats.array import ArrayRecording
from streamer.values import Channel, FloatArray, StreamDescription

_CLIP_S = 120.0
_LEAD_IN_S = (40.0, 90.0)
_RATES_HZ = (125, 128, 200, 250, 256)
_SPEEDS = (0.82, 1.22)
_FEW_LEADS = (2, 2, 2, 4, 6, 8)


@dataclass(frozen=True, eq=False)
class Clip:
    """Finite (channel, sample) EEG that starts at zero, and its seizures."""

    samples: FloatArray
    rate_hz: float
    channels: tuple[Channel, ...]
    seizures: tuple[Span, ...]

    @property
    def sd(self) -> float:
        """Of the typical channel in a typical second, as a yardstick for what is added."""
        seconds = np.array_split(self.samples, max(1, self.index(None) // self.index(1)), axis=1)
        return float(np.median([second.std(axis=1) for second in seconds[: int(ARMED_S)]]))

    def index(self, time_s: float | None) -> int:
        return self.samples.shape[1] if time_s is None else round(time_s * self.rate_hz)

    def recording(self) -> ArrayRecording:
        return ArrayRecording(self.samples, StreamDescription("clip", self.rate_hz, self.channels))


def draw_clip(case: Case, settings: Settings, rng: Generator) -> Clip:
    """Two minutes around one of the case's onsets, or from anywhere if it has none."""
    if case.teachable:
        onset_s = case.teachable[rng.integers(len(case.teachable))].onset_s
        start_s = max(0.0, onset_s - rng.uniform(*_LEAD_IN_S))
    else:
        start_s = rng.uniform(0, max(0.0, case.duration_s - _CLIP_S))
    recording = case.open(settings)
    description = recording.description
    samples, _ = FiniteHold()(recording.read(start_s, start_s + _CLIP_S)[description.eeg_rows])
    seizures = tuple(Span(a - start_s, b - start_s) for a, b in case.seizures if b > start_s)
    return Clip(samples - samples[:, :1], description.rate_hz, description.eeg_channels, seizures)


def vary(clip: Clip, rng: Generator, *, lead_in: Clip | None, background: Clip | None) -> Clip:
    """`lead_in` is a clip of the same person, and `background` a seizure-free one of anybody."""
    if lead_in:
        clip = _spliced(clip, lead_in)
    clip = _resampled(_montaged(clip, rng), rng)
    if background:
        clip = _mixed(clip, _on_leads(background), rng)
    for _ in range(rng.integers(3)):
        clip = _disturbed(clip, rng)
    if not clip.seizures and rng.random() < 0.1:
        clip = _regained(clip, rng)
    return _filtered(clip, rng)


def _spliced(clip: Clip, lead_in: Clip) -> Clip:
    """Swap the start for the other's. The join is labelled ordinary, so joins predict nothing."""
    first_s = min(s.onset_s for s in (*clip.seizures, *lead_in.seizures, Span(_CLIP_S / 2, 0)))
    count = min(clip.index(first_s - 15), lead_in.index(None), clip.index(None) - 1)
    if (lead_in.channels, lead_in.rate_hz) != (clip.channels, clip.rate_hz) or count < 1:
        return clip
    rest = clip.samples[:, count:] - clip.samples[:, [count]] + lead_in.samples[:, [count - 1]]
    return replace(clip, samples=np.hstack([lead_in.samples[:, :count], rest]))


def _on_leads(clip: Clip) -> Clip:
    montage = choose_leads(clip.channels).montage
    return replace(clip, samples=montage.apply(clip.samples), channels=montage.channels)


def _montaged(clip: Clip, rng: Generator) -> Clip:
    """The detector's own leads, or unlabelled electrodes against one reference; at times few."""
    unlabelled = len(clip.channels) > 2 and rng.random() < 0.25
    clip = _referential(clip, rng) if unlabelled else _on_leads(clip)
    if rng.random() < 0.4:
        rows = np.sort(rng.permutation(len(clip.channels))[: rng.choice(_FEW_LEADS)])
        return replace(
            clip, samples=clip.samples[rows], channels=tuple(clip.channels[row] for row in rows)
        )
    return clip


def _referential(clip: Clip, rng: Generator) -> Clip:
    samples = clip.samples
    if all(channel.reference for channel in clip.channels):
        ends = list(dict.fromkeys(e for c in clip.channels for e in (c.electrode, c.reference)))
        pairs = [[(c.electrode == e) - (c.reference == e) for e in ends] for c in clip.channels]
        samples = np.linalg.pinv(np.array(pairs, np.float32)) @ samples
    if rng.random() < 0.6:
        reference = rng.integers(len(samples))
        samples = np.delete(samples - samples[reference], reference, axis=0)
    channels = tuple(Channel(f"Ch{row}", f"Ch{row}") for row in range(len(samples)))
    return replace(clip, samples=samples, channels=channels)


def _resampled(clip: Clip, rng: Generator) -> Clip:
    """At another rate, and played a little faster or slower, which moves every rhythm."""
    rate_hz = float(rng.choice(_RATES_HZ))
    wanted = rate_hz / clip.rate_hz / log_uniform(rng, *_SPEEDS)
    ratio = Fraction(wanted).limit_denominator(max(12, round(2 / wanted)))
    samples = signal.resample_poly(clip.samples, ratio.numerator, ratio.denominator, axis=1)
    stretch = ratio * clip.rate_hz / rate_hz
    seizures = tuple(Span(a * stretch, b * stretch) for a, b in clip.seizures)
    return Clip(samples, rate_hz, clip.channels, seizures)


def _mixed(clip: Clip, background: Clip, rng: Generator) -> Clip:
    """Add another person's EEG, with its real artefacts and its equipment's noise."""
    if not background.sd:
        return clip
    ratio = Fraction(clip.rate_hz / background.rate_hz).limit_denominator(64)
    rows = np.arange(len(clip.channels)) + rng.integers(len(background.channels))
    added = signal.resample_poly(
        background.samples[rows % len(background.channels)],
        ratio.numerator,
        ratio.denominator,
        axis=1,
    )[:, : clip.index(None)]
    added = np.pad(added, [(0, 0), (0, clip.index(None) - added.shape[1])], "reflect")
    return replace(
        clip, samples=clip.samples + added * rng.uniform(0.3, 0.8) * clip.sd / background.sd
    )


def _disturbed(clip: Clip, rng: Generator) -> Clip:
    """Add an artefact for 3 to 40 s, once the detector is armed and before any seizure."""
    first_s = min((seizure.onset_s for seizure in clip.seizures), default=None)
    earliest, latest = clip.index(ARMED_S), min(clip.index(first_s), clip.index(None))
    if latest - earliest < clip.index(8):
        return clip
    start = int(rng.integers(earliest, latest - clip.index(3)))
    count = min(clip.index(rng.uniform(3, 40)), latest - start)
    artefact = ARTEFACTS[rng.integers(len(ARTEFACTS))](
        (len(clip.channels), count), clip.rate_hz, rng
    )
    samples = clip.samples.copy()
    samples[:, start : start + count] += clip.sd * artefact * signal.windows.tukey(count, 0.05)
    return replace(clip, samples=samples)


def _regained(clip: Clip, rng: Generator) -> Clip:
    """Somebody turns the gain up or down."""
    start = rng.integers(clip.index(None) // 2, clip.index(None))
    samples = clip.samples.copy()
    level = samples[:, [start]]
    samples[:, start:] = level + (samples[:, start:] - level) * log_uniform(rng, 0.3, 20)
    return replace(clip, samples=samples)


def _filtered(clip: Clip, rng: Generator) -> Clip:
    samples = clip.samples
    for kind, order, edges_hz, chance in (
        ("lowpass", 4, (25, 45), 0.4),
        ("highpass", 2, (0.5, 2), 0.3),
    ):
        if rng.random() < chance:
            sos = signal.butter(order, rng.uniform(*edges_hz), kind, fs=clip.rate_hz, output="sos")
            samples = OnlineFilter(sos)(samples)
    return replace(clip, samples=samples)
