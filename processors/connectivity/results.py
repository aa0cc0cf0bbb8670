"""The results of connectivity, live and on arrays, and the snapshot that the report draws."""

from dataclasses import dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np

from processors.deferred import deferring
from streamer.values import FloatArray, IntArray

PAIR_MEASURES = ("coherence", "plv", "pli", "dpli")


@dataclass(frozen=True, eq=False)
class PairMap:
    """The wavelet coherence and phase of one pair of channels, in columns of 0.1 s.

    Attributes
    ----------
    coherence : ndarray, shape (frequency, column)
        The wavelet coherence R², from 0 to 1. It is NaN where later or earlier samples would be
        needed.
    phase : ndarray, shape (frequency, column)
        The smoothed phase difference in radians, which is positive where the first channel leads.
    frequencies_hz : ndarray, shape (frequency,)
        The frequencies of the rows, which rise evenly on a logarithmic axis.
    cone_hz : ndarray, shape (column,)
        The cone of influence: for each column, the frequency below which an edge has an effect.
    """

    pair: tuple[str, str]
    frequencies_hz: FloatArray
    start_s: float
    """The time at which the map's first column begins."""
    end_s: float
    """The time at which the map's last column ends."""
    coherence: FloatArray
    phase: FloatArray
    cone_hz: FloatArray


@deferring("pair_map")
@dataclass(frozen=True, eq=False)
class Connectivity:
    """Coherence, PLV, PLI and dPLI between all channels, each from 0 to 1.

    The values are NaN for a channel that is flat or marked bad, and for a band that is too high for
    the sampling rate.

    Attributes
    ----------
    bands : tuple of str
        The bands' names.
    channels : tuple of str
        The channels' names. For an array, they are the row numbers as text.
    coherence : ndarray, shape (band, channel, channel)
        The smoothed wavelet coherence R². A copy gives 1, and independent signals about 0.25.
    plv : ndarray, shape (band, channel, channel)
        The phase-locking value. Any steady phase difference gives 1.
    pli : ndarray, shape (band, channel, channel)
        The phase lag index. A steady lag gives 1, and mixing at zero lag does not raise it.
    dpli : ndarray, shape (band, channel, channel)
        The directed phase lag index. `dpli[band, i, j]` is above 0.5 when channel i leads j.
    pair_map : PairMap or None
        The map of the chosen pair over time and frequency, if a pair was chosen.
    """

    plotted: ClassVar[tuple[str, ...]] = ()

    bands: tuple[str, ...]
    channels: tuple[str, ...]
    coherence: FloatArray
    plv: FloatArray
    pli: FloatArray
    dpli: FloatArray
    pair_map: PairMap | None = None
    note: str | None = None
    """A sentence that says how many of the stream's channels are used, if not all are."""
    reach_s: FloatArray | None = None
    """The age of the oldest sample that affects each band's values, in a stream: (band,).

    It is infinite until the band's window is full, and NaN for a band that has no wavelet.
    """

    def row(self) -> dict[str, object]:
        """Summarise the result for the log: each band's mean coherence, PLV and PLI over pairs."""
        first, second = upper_triangle(len(self.channels))
        row: dict[str, object] = {"channels": len(self.channels)}
        measures = PAIR_MEASURES[:3]
        pairs = np.array([getattr(self, measure) for measure in measures])[..., first, second]
        known = np.isfinite(pairs)
        totals, counts = np.where(known, pairs, 0).sum(axis=2).tolist(), known.sum(axis=2).tolist()
        for measure, *sums in zip(measures, totals, counts, strict=True):
            means = (round(total / n, 4) if n else None for total, n in zip(*sums, strict=True))
            row[measure] = dict(zip(self.bands, means, strict=True))
        return row


@lru_cache(maxsize=8)
def upper_triangle(channels: int) -> tuple[IntArray, IntArray]:
    """The row and column indices of every pair of channels, with the earlier channel first."""
    return np.triu_indices(channels, 1)


@dataclass(frozen=True, eq=False)
class CoherenceSnapshot:
    """The parts of one `Connectivity` result that the result folder stores for the report."""

    time_s: float
    bands: tuple[str, ...]
    channels: tuple[str, ...]
    coherence: FloatArray
    """The wavelet coherence R²: (band, channel, channel)."""
    notes: tuple[str, ...]
    pair: tuple[str, ...]
    """The names of the two mapped channels. Without a map, all the `pair` fields are empty."""
    pair_span_s: FloatArray
    pair_frequencies_hz: FloatArray
    pair_coherence: FloatArray
    """The mapped pair's coherence R²: (frequency, column)."""


def coherence_snapshot(time_s: float, result: Connectivity) -> CoherenceSnapshot:
    """Take from a connectivity result the parts that the report draws."""
    pair = result.pair_map
    empty = np.zeros(0)
    return CoherenceSnapshot(
        time_s,
        result.bands,
        result.channels,
        result.coherence,
        (result.note,) if result.note else (),
        pair.pair if pair else (),
        np.array([pair.start_s, pair.end_s]) if pair else empty,
        pair.frequencies_hz if pair else empty,
        pair.coherence if pair else empty,
    )
