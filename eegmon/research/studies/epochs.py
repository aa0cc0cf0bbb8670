"""Reads one filtered channel for the chains study, and averages its event-locked epochs.

Permuted averages show what the averages would be like if the two conditions did not differ.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.signal import sosfiltfilt

from eegmon.settings import Settings
from processors.chains.processor import find_channel
from processors.chains.rules import HIGHEST_SHARE_OF_RATE
from processors.dsp.filters import (
    Decimator,
    FilterSettings,
    FiniteHold,
    decimation_factor,
    design_filter,
)
from processors.protocol import CannotRun
from replay.open import open_recording
from replay.recording import Recording
from streamer.errors import EegmonError, InputError
from streamer.values import BoolArray, FloatArray, IntArray, Marker, Origin

_MOST_MISSING_SHARE = 0.01
_MOST_REPEATED_SHARE = 0.8
_READ_SAMPLES = 8192
# A rate that was measured, not stated, is a little off its round number.
_RATE_SLACK = 1.01
# The high-pass has settled after this many periods of its edge.
_SETTLING_PERIODS = 3

PLUS_MINUS = "plus–minus control"
_USUAL_LIMIT_UV = 100.0
_MEDIANS_TO_LIMIT = 3.0
# EEG's phase is uncorrelated over this time, so stretches this long can be inverted one by one.
_SHORTEST_STRETCH_S = 2.0
_MOST_STRETCHES = 256


@dataclass(frozen=True)
class ChannelOrigin:
    """The name and rate of the analysed channel, and whether its recording is simulated."""

    channel: str
    rate_hz: float
    simulated: bool


@dataclass(frozen=True, eq=False)
class FilteredChannel:
    """A recording's filtered channel, with masks of its missing and repeated samples.

    The arrays are (sample,), and run from the recording's start through its gaps.
    """

    source: ChannelOrigin
    samples_uv: FloatArray
    missing: BoolArray
    repeated: BoolArray
    markers: tuple[Marker, ...]

    def holds(self, start: int, length: int) -> bool:
        """Whether a span lies inside the recording, and is neither missing nor flat."""
        part = slice(start, start + length)
        if start < 0 or part.stop > len(self.samples_uv):
            return False
        gappy = self.missing[part].mean() > _MOST_MISSING_SHARE
        return not (gappy or self.repeated[part].mean() > _MOST_REPEATED_SHARE)

    def cut(self, start: int, length: int) -> FloatArray:
        """Copy `length` samples from `start`, with zeros beyond the recording's ends."""
        inside = self.samples_uv[max(start, 0) : max(start + length, 0)]
        before = min(max(-start, 0), length)
        return np.pad(inside, (before, length - before - len(inside)))


def read_channel(path: Path, settings: Settings, rate_hz: float | None) -> FilteredChannel:
    """Read the channel that `settings.chains` names, decimate it and filter it with zero phase.

    The band-pass and the notches are those of `settings.filters`.
    """
    recording = open_recording(path, **dict(settings.input))
    description = recording.description
    if not description.eeg_channels:
        raise EegmonError(f"{path} has no EEG channel; name its channels with --labels.")
    try:
        name = find_channel(description.eeg_channels, settings.chains.channel)
    except CannotRun as error:
        raise EegmonError(f"{path}: {error}") from None
    recorded_hz = description.rate_hz
    if rate_hz and rate_hz > _RATE_SLACK * recorded_hz:
        raise InputError(
            f"{path} was recorded at {recorded_hz:g} Hz; give --resample no more than that."
        )
    if rate_hz:
        factor = round(recorded_hz / rate_hz)
    else:
        for_band = math.floor(HIGHEST_SHARE_OF_RATE * recorded_hz / settings.chains.high_hz)
        factor = min(decimation_factor(recorded_hz), for_band)
    factor = max(factor, 1)
    row = [channel.name for channel in description.channels].index(name)
    raw, missing, repeated = _decimated(recording, row, factor)
    source = ChannelOrigin(name, recorded_hz / factor, description.origin is Origin.SIMULATED)
    filtered = zero_phase(raw, missing, source.rate_hz, settings.filters)
    return FilteredChannel(source, filtered, missing, repeated, recording.markers)


def zero_phase(
    raw: FloatArray, missing: BoolArray, rate_hz: float, filters: FilterSettings
) -> FloatArray:
    """Apply the monitor's filter forwards and backwards, interpolating over missing samples."""
    known = np.flatnonzero(~missing)
    if not known.size:
        return np.zeros(len(raw))
    whole = np.interp(np.arange(len(raw)), known, raw[known])
    sos = design_filter(rate_hz, filters.low_hz, filters.high_hz, filters.notches_hz)
    padding = min(round(_SETTLING_PERIODS * rate_hz / filters.low_hz), len(raw) - 1)
    return np.asarray(sosfiltfilt(sos, whole, padtype="even", padlen=padding))


def _decimated(
    recording: Recording, row: int, factor: int
) -> tuple[FloatArray, BoolArray, BoolArray]:
    """Read and decimate one channel, and return it with masks of missing and repeated samples.

    Sample k of the result lies on the recording's sample k × factor.
    """
    rate_hz = recording.description.rate_hz
    step = _READ_SAMPLES // factor * factor or factor
    hold, decimate = FiniteHold(), Decimator(factor)
    samples, missing, repeated = [], [], []
    for first in range(0, round(recording.duration_s * rate_hz), step):
        block, absent = hold(recording.read(first / rate_hz, (first + step) / rate_hz)[row][None])
        starts = np.arange(0, block.shape[1], factor)
        missing.append(np.logical_or.reduceat(absent[0], starts))
        repeated.append(np.logical_and.reduceat(np.diff(block[0], prepend=np.nan) == 0, starts))
        lead = np.repeat(block[:, :1], 0 if first else factor - 1, axis=1)
        samples.append(decimate(np.hstack([lead, block]))[0])
    samples.append(decimate(np.repeat(block[:, -1:], decimate.delay * factor, axis=1))[0])
    flags = np.concatenate(missing)
    # The decimation filter has spread each missing sample's stand-in to its neighbours.
    spread = np.convolve(flags, np.ones(2 * decimate.delay + 1))[decimate.delay :] > 0
    return np.concatenate(samples)[decimate.delay :], spread[: len(flags)], np.concatenate(repeated)


@dataclass(frozen=True)
class EpochDesign:
    """The design of an event-locked study: the markers to average on, and the epoch's extent."""

    event: str
    control: str | None = None
    """The text of the control marker. Without one, the control is the plus–minus average."""
    before_s: float = 0.5
    after_s: float = 1.5
    pool: bool = False
    """Whether a subject's recordings make one average."""

    @property
    def texts(self) -> list[str]:
        return [text for text in (self.event, self.control) if text]

    def samples(self, rate_hz: float) -> range:
        """Return the sample offsets of an epoch, counted from its marker."""
        return range(-round(self.before_s * rate_hz), round(self.after_s * rate_hz))


@dataclass(frozen=True)
class EpochTally:
    """The numbers of epochs used and left out, for one marker text in one recording."""

    condition: str
    """The marker's text, as the recording spells it."""
    marked: int
    used: int
    artefacts: int
    incomplete: int
    """The number of epochs that are flat, or cut off by an end or a gap."""
    limit_uv: float | None
    """The range above which an epoch holds an artefact; None if no epoch was whole."""


@dataclass(frozen=True, eq=False)
class EpochSums:
    """The sum of each condition's epochs, with a margin at both ends for the wavelets."""

    parts: FloatArray
    """The contribution of each stretch of EEG to each sum: (condition, stretch, sample)."""
    counts: IntArray
    """The number of epochs in each sum: (condition,)."""

    @property
    def averages(self) -> FloatArray:
        """The average of each condition's epochs: (condition, sample)."""
        return np.asarray(self.parts.sum(axis=1, dtype=np.float64) / self.counts[:, None])


def pooled(sums: Sequence[EpochSums]) -> EpochSums:
    """Combine several recordings' sums of epochs into one."""
    counts = np.sum([part.counts for part in sums], axis=0)
    return EpochSums(np.concatenate([part.parts for part in sums], axis=1), counts)


def add_epochs(
    channel: FilteredChannel, locking: EpochDesign, margin: int, reject_uv: float | None
) -> tuple[EpochSums, list[EpochTally]]:
    """Sum all epochs that are whole and free of artefacts, whether or not they overlap."""
    epoch = locking.samples(channel.source.rate_hz)
    marked = [_marker_samples(channel, text) for text in locking.texts]
    ranges_uv = [
        {
            start: float(np.ptp(channel.cut(start, len(epoch))))
            for start in (sample + epoch.start for sample in samples)
            if channel.holds(start, len(epoch))
        }
        for _, samples in marked
    ]
    limit_uv = reject_uv or _limit_uv([uv for ranges in ranges_uv for uv in ranges.values()])
    kept = [[at for at, uv in ranges.items() if uv <= (limit_uv or 0)] for ranges in ranges_uv]
    tallies = [
        EpochTally(text, len(at), len(used), len(whole) - len(used), len(at) - len(whole), limit_uv)
        for (text, at), whole, used in zip(marked, ranges_uv, kept, strict=True)
    ]
    signs = [dict.fromkeys(starts, 1) for starts in kept]
    if not locking.control:
        # Inverting every second epoch cancels whatever is locked to the event, and keeps the noise.
        signs.append({at: (-1) ** n for n, at in enumerate(kept[0][: len(kept[0]) // 2 * 2])})
    return _sums(channel, signs, len(epoch), margin, limit_uv or 0), tallies


def _marker_samples(channel: FilteredChannel, wanted: str) -> tuple[str, list[int]]:
    """Find the markers with a text, in any letter case: their usual spelling, and their samples.

    An events table's type, such as `face`, also finds that type with a value, such as `face/5`.
    """
    wanted = wanted.strip()
    prefix = f"{wanted.casefold()}/"
    found = [m for m in channel.markers if f"{m.text.strip().casefold()}/".startswith(prefix)]
    spellings = Counter(m.text.strip()[: len(wanted)] for m in found) or Counter([wanted])
    samples = {round(marker.onset_s * channel.source.rate_hz) for marker in found}
    return spellings.most_common(1)[0][0], sorted(samples)


def _limit_uv(ranges_uv: Sequence[float]) -> float | None:
    """Choose the artefact limit: the usual one, or more for large EEG such as children's."""
    if not ranges_uv:
        return None
    return max(_USUAL_LIMIT_UV, _MEDIANS_TO_LIMIT * float(np.median(ranges_uv)))


def _sums(
    channel: FilteredChannel,
    signs: Sequence[dict[int, int]],
    length: int,
    margin: int,
    limit_uv: float,
) -> EpochSums:
    """Add up the epochs, stretch by stretch.

    For each condition, `signs` maps the first sample of each epoch to its sign.
    """
    cuts = _stretch_boundaries(channel, sorted({start for epochs in signs for start in epochs}))
    places = np.arange(length + 2 * margin)
    parts = np.zeros((len(signs), len(cuts) + 1, len(places)), np.float32)
    for part, epochs in zip(parts, signs, strict=True):
        for start, sign in epochs.items():
            samples = channel.cut(start - margin, len(places))
            # A clean epoch may have an artefact beside it, which long wavelets would carry in.
            for side in (samples[:margin], samples[margin + length :]):
                side.clip(-limit_uv / 2, limit_uv / 2, out=side)
            part[np.searchsorted(cuts, start - margin + places, "right"), places] += sign * samples
    return EpochSums(parts, np.array([len(epochs) for epochs in signs]))


def _stretch_boundaries(channel: FilteredChannel, starts: Sequence[int]) -> IntArray:
    """Choose where to divide the EEG into the stretches that permutations invert.

    Each boundary is a zero crossing before an epoch, so that inverting makes no step.
    """
    shortest = _SHORTEST_STRETCH_S * channel.source.rate_hz
    chosen = [*starts[:1]]
    for start in starts[:: math.ceil(len(starts) / _MOST_STRETCHES) or 1]:
        if start - chosen[-1] >= shortest:
            chosen.append(start)
    crossings = np.flatnonzero(np.diff(channel.samples_uv > 0, prepend=False, append=False))
    return crossings[np.maximum(np.searchsorted(crossings, chosen[1:], "right") - 1, 0)]


def permuted_averages(
    sums: EpochSums, locking: EpochDesign, permutations: int, rng: np.random.Generator
) -> Iterator[FloatArray]:
    """Yield (condition, sample) averages of the EEG with stretches of it inverted at random.

    That cancels a response and leaves the noise as it was. Inverting or shuffling single epochs
    would not do: where they overlap, even the average of noise repeats at the rate of the events,
    and it would stop doing so.
    """
    shares = sums.counts / sums.counts.sum()
    common = shares @ sums.averages
    for _ in range(permutations):
        signs = rng.choice(np.array([-1, 1], np.float32), sums.parts.shape[1])
        averages = signs @ sums.parts / sums.counts[:, None]
        # Two kinds of event keep the response that they share, and only their difference goes.
        yield averages - shares @ averages + common if locking.control else averages
