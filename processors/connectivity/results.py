"""What connectivity reports, live and on arrays."""

from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from processors.deferred import deferring
from streamer.values import FloatArray, IntArray

PAIR_MEASURES = ("coherence", "plv", "pli", "dpli")


@dataclass(frozen=True, eq=False)
class PairMap:
    """One pair's coherence over time and frequency."""

    pair: tuple[str, str]
    frequencies_hz: FloatArray
    """Rising, and evenly spaced on a logarithmic axis."""
    start_s: float
    end_s: float
    """The outer edges of the first and last columns."""
    coherence: FloatArray
    """(frequency, column) R², from 0 to 1. NaN where later or earlier samples would be needed."""
    phase: FloatArray
    """(frequency, column) in radians, positive where the first channel leads."""
    cone_hz: FloatArray
    """(column,): the cone of influence. An edge affects the frequencies below it."""


@deferring("pair_map")
@dataclass(frozen=True, eq=False)
class Connectivity:
    """Four measures, each (band, channel, channel).

    NaN for a channel that is flat or marked bad, and for a band that the rate cannot hold.
    """

    plotted: ClassVar[tuple[str, ...]] = ()

    bands: tuple[str, ...]
    channels: tuple[str, ...]
    coherence: FloatArray
    """Smoothed wavelet coherence R². Independent signals give about 0.25, not 0."""
    plv: FloatArray
    """The phase-locking value."""
    pli: FloatArray
    """The phase lag index, which mixing at zero lag cannot raise."""
    dpli: FloatArray
    """The directed phase lag index: `dpli[band, i, j]` is above 0.5 when i leads j."""
    pair_map: PairMap | None = None
    note: str | None = None
    """Says so when only some of the stream's channels are used."""
    reach_s: FloatArray | None = None
    """(band,): in a stream, how far back the samples behind it go. Infinite until its window is
    full, and NaN for a band that has no wavelet."""

    def row(self) -> dict[str, object]:
        """For each undirected measure and band, the mean over pairs."""
        first, second = upper_triangle(len(self.channels))
        row: dict[str, object] = {"channels": len(self.channels)}
        for measure in PAIR_MEASURES[:3]:
            pairs = getattr(self, measure)[:, first, second]
            known = np.isfinite(pairs)
            sums = zip(pairs.sum(axis=1, where=known).tolist(), known.sum(1).tolist(), strict=True)
            means = (round(total / count, 4) if count else None for total, count in sums)
            row[measure] = dict(zip(self.bands, means, strict=True))
        return row


@lru_cache(maxsize=8)
def upper_triangle(channels: int) -> tuple[IntArray, IntArray]:
    return np.triu_indices(channels, 1)


@dataclass(frozen=True, eq=False)
class CoherenceSnapshot:
    time_s: float
    bands: tuple[str, ...]
    channels: tuple[str, ...]
    coherence: FloatArray
    """(band, channel, channel)."""
    notes: tuple[str, ...]
    pair: tuple[str, ...]
    """Empty, as are the fields below, where the result had no pair map."""
    pair_span_s: FloatArray
    pair_frequencies_hz: FloatArray
    pair_coherence: FloatArray
    """(frequency, column)."""


def coherence_snapshot(time_s: float, result: Connectivity) -> CoherenceSnapshot:
    pair, nothing = result.pair_map, np.zeros(0)
    return CoherenceSnapshot(
        time_s,
        result.bands,
        result.channels,
        result.coherence,
        (result.note,) if result.note else (),
        pair.pair if pair else (),
        np.array([pair.start_s, pair.end_s]) if pair else nothing,
        pair.frequencies_hz if pair else nothing,
        pair.coherence if pair else nothing,
    )
