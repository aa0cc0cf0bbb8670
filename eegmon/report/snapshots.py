"""The part of the newest coherence, MVAR and chains results that the report draws."""

from dataclasses import dataclass

import numpy as np

from processors.chains.results import ChainsState
from processors.connectivity.results import Connectivity
from processors.mvar.results import MvarState
from streamer.values import FloatArray

PICTURED = (Connectivity, MvarState, ChainsState)
_CHAIN_POINTS_PER_S = 25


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


@dataclass(frozen=True, eq=False)
class MvarSnapshot:
    time_s: float
    bands: tuple[str, ...]
    channels: tuple[str, ...]
    order: int
    history_ms: float
    criterion: str
    at_limit: bool
    sbc: FloatArray
    correlation: FloatArray
    durbin_watson: FloatArray
    ljung_box_p: FloatArray
    pdc: FloatArray
    """(band, to, from)."""
    dropped: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class ChainsSnapshot:
    channel: str
    span_s: FloatArray
    frequencies_hz: FloatArray
    power_db: FloatArray
    """(frequency, column)."""
    maxima: FloatArray
    minima: FloatArray
    areas: FloatArray
    """Each (2, point): times and frequencies, with NaN between chains."""


def snapshot(time_s: float, result: Connectivity | MvarState | ChainsState) -> object:
    if isinstance(result, Connectivity):
        return _coherence(time_s, result)
    return _mvar(time_s, result) if isinstance(result, MvarState) else _chains(result)


def _coherence(time_s: float, result: Connectivity) -> CoherenceSnapshot:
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


def _mvar(time_s: float, result: MvarState) -> MvarSnapshot:
    return MvarSnapshot(
        time_s,
        result.measures.bands,
        result.channels,
        result.order,
        result.history_ms,
        result.criterion,
        result.at_limit,
        result.sbc,
        result.quality.correlation,
        result.quality.durbin_watson,
        result.quality.ljung_box_p,
        result.measures.pdc,
        tuple(f"{name} ({why})" for name, why in result.dropped.items()),
        result.notes,
    )


def _chains(result: ChainsState) -> ChainsSnapshot:
    picture = result.picture
    every = max(1, round(result.maxima.rate_hz / _CHAIN_POINTS_PER_S))
    return ChainsSnapshot(
        picture.channel,
        np.array([picture.start_s, picture.end_s]),
        picture.frequencies_hz,
        picture.power_db,
        np.array(result.maxima.polyline(every)),
        np.array(result.minima.polyline(every)),
        np.array([result.areas.times_s, result.areas.frequencies_hz]),
    )
