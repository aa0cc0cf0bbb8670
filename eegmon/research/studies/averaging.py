"""Event-locked averages, and what they would be like if the two conditions did not differ."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from eegmon.research.studies.channel import FilteredChannel
from streamer.values import FloatArray, IntArray

PLUS_MINUS = "plus–minus control"
_USUAL_LIMIT_UV = 100.0
_MEDIANS_TO_LIMIT = 3.0
# EEG has forgotten its phase by then, so stretches this long can be inverted one by one.
_SHORTEST_STRETCH_S = 2.0
_MOST_STRETCHES = 256


@dataclass(frozen=True)
class Locking:
    """Which averages are compared."""

    event: str
    control: str | None = None
    """Another marker's text. Left out, the control is the plus–minus average of the same epochs."""
    before_s: float = 0.5
    after_s: float = 1.5
    pool: bool = False
    """Whether a subject's recordings make one average."""

    @property
    def texts(self) -> list[str]:
        return [text for text in (self.event, self.control) if text]

    def samples(self, rate_hz: float) -> range:
        """An epoch's, counted from its marker."""
        return range(-round(self.before_s * rate_hz), round(self.after_s * rate_hz))


@dataclass(frozen=True)
class EpochTally:
    """What became of one recording's markers of one text."""

    condition: str
    """The text, as the recording spells it."""
    marked: int
    used: int
    artefacts: int
    incomplete: int
    """Cut off by an end or a gap, or flat."""
    limit_uv: float | None
    """An epoch with a larger range holds an artefact. None if no epoch was whole."""


@dataclass(frozen=True, eq=False)
class Sums:
    """Epochs added up, each with a margin at both ends for the wavelets."""

    parts: FloatArray
    """(condition, stretch, sample): what each stretch of the EEG adds to each sum."""
    counts: IntArray
    """(condition,)"""

    @property
    def averages(self) -> FloatArray:
        """(condition, sample)"""
        return np.asarray(self.parts.sum(axis=1, dtype=np.float64) / self.counts[:, None])


def pooled(sums: Sequence[Sums]) -> Sums:
    counts = np.sum([part.counts for part in sums], axis=0)
    return Sums(np.concatenate([part.parts for part in sums], axis=1), counts)


def add_epochs(
    channel: FilteredChannel, locking: Locking, margin: int, reject_uv: float | None
) -> tuple[Sums, list[EpochTally]]:
    """All that are whole and free of artefacts, whether or not they overlap."""
    epoch = locking.samples(channel.source.rate_hz)
    marked = [_marked(channel, text) for text in locking.texts]
    ranges_uv = [
        {
            start: float(np.ptp(channel.cut(start, len(epoch))))
            for start in (sample + epoch.start for sample in samples)
            if channel.holds(start, len(epoch))
        }
        for _, samples in marked
    ]
    limit_uv = reject_uv or _limit_uv([uv for own in ranges_uv for uv in own.values()])
    kept = [[at for at, uv in own.items() if uv <= (limit_uv or 0)] for own in ranges_uv]
    tallies = [
        EpochTally(text, len(at), len(used), len(whole) - len(used), len(at) - len(whole), limit_uv)
        for (text, at), whole, used in zip(marked, ranges_uv, kept, strict=True)
    ]
    signs = [dict.fromkeys(starts, 1) for starts in kept]
    if not locking.control:
        # Inverting every second epoch cancels whatever is locked to the event, and keeps the noise.
        signs.append({at: (-1) ** n for n, at in enumerate(kept[0][: len(kept[0]) // 2 * 2])})
    return _sums(channel, signs, len(epoch), margin, limit_uv or 0), tallies


def _marked(channel: FilteredChannel, wanted: str) -> tuple[str, list[int]]:
    """The text as it is spelt there, and each sample that it marks."""
    found = [m for m in channel.markers if m.text.strip().casefold() == wanted.strip().casefold()]
    spellings = Counter(marker.text.strip() for marker in found) or Counter([wanted])
    samples = {round(marker.onset_s * channel.source.rate_hz) for marker in found}
    return spellings.most_common(1)[0][0], sorted(samples)


def _limit_uv(ranges_uv: Sequence[float]) -> float | None:
    """The usual limit, or a higher one for EEG that is large throughout, as children's is."""
    if not ranges_uv:
        return None
    return max(_USUAL_LIMIT_UV, _MEDIANS_TO_LIMIT * float(np.median(ranges_uv)))


def _sums(
    channel: FilteredChannel,
    signs: Sequence[dict[int, int]],
    length: int,
    margin: int,
    limit_uv: float,
) -> Sums:
    """`signs` gives for each condition the first sample of each epoch, and its sign."""
    cuts = _cuts(channel, sorted({start for own in signs for start in own}))
    places = np.arange(length + 2 * margin)
    parts = np.zeros((len(signs), len(cuts) + 1, len(places)), np.float32)
    for part, own in zip(parts, signs, strict=True):
        for start, sign in own.items():
            samples = channel.cut(start - margin, len(places))
            # A clean epoch may have an artefact beside it, which long wavelets would carry in.
            for side in (samples[:margin], samples[margin + length :]):
                side.clip(-limit_uv / 2, limit_uv / 2, out=side)
            part[np.searchsorted(cuts, start - margin + places, "right"), places] += sign * samples
    return Sums(parts, np.array([len(own) for own in signs]))


def _cuts(channel: FilteredChannel, starts: Sequence[int]) -> IntArray:
    """Where stretches meet: at a zero crossing before an epoch, so that inverting makes no step."""
    shortest, chosen = _SHORTEST_STRETCH_S * channel.source.rate_hz, [*starts[:1]]
    for start in starts[:: math.ceil(len(starts) / _MOST_STRETCHES) or 1]:
        if start - chosen[-1] >= shortest:
            chosen.append(start)
    crossings = np.flatnonzero(np.diff(channel.samples_uv > 0, prepend=False, append=False))
    return crossings[np.maximum(np.searchsorted(crossings, chosen[1:], "right") - 1, 0)]


def permuted_averages(
    sums: Sums, locking: Locking, permutations: int, rng: np.random.Generator
) -> Iterator[FloatArray]:
    """Each (condition, sample), from the EEG with stretches of it inverted at random.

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
