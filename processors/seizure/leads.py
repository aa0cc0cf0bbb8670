"""The leads that the detector reads: short bipolar pairs, wherever positions allow them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from processors.dsp.montages import DOUBLE_BANANA, Montage, as_recorded, bipolar, standard_montages
from streamer.electrodes import EARS, grid_place
from streamer.values import Channel, IntArray

_NEIGHBOURS = 3
_FEWEST_TO_PAIR = 5
_DENSE_CAP = 32
_MOST_OF_THE_BANANA = 12
# Distances are in steps of the 10-10 grid; neighbours in the 10-20 system are two apart.
_PAIR_LENGTH = 2.0
_ACROSS_THE_MIDLINE = 3.0


@dataclass(frozen=True, eq=False)
class Leads:
    montage: Montage
    neighbours: IntArray
    """(lead, neighbour) rows of the nearest leads. Without positions, the nearest in order."""


def choose_leads(channels: Sequence[Channel], dead: Collection[str] = ()) -> Leads:
    """Pairs cancel what a reference adds to every channel, and make all amplifiers look alike.

    A referential cap becomes the double banana, and each live electrode that this leaves out gets
    a partner. Bipolar, unplaced or very few channels are read as recorded.
    """
    scalp = [c for c in channels if c.electrode and c.electrode not in EARS and not c.reference]
    live = [channel for channel in scalp if channel.name not in dead]
    montage = as_recorded(channels)
    if len(scalp) >= max(_FEWEST_TO_PAIR, len(channels) / 3) and len(live) >= 2:
        montage = bipolar("leads", _pairs(live), channels)
    return Leads(montage, _neighbours(montage.channels))


def _pairs(channels: Sequence[Channel]) -> list[tuple[str, str]]:
    banana = standard_montages(channels).get(DOUBLE_BANANA)
    pairs = [(str(c.electrode), str(c.reference)) for c in (banana.channels if banana else ())]
    if len(channels) > _DENSE_CAP and len(pairs) >= _MOST_OF_THE_BANANA:
        return pairs
    paired = {end for pair in pairs for end in pair}
    places = {str(channel.electrode): grid_place(str(channel.electrode)) for channel in channels}
    for electrode in sorted(places.keys() - paired):
        partner = _partner(electrode, places)
        if (partner, electrode) not in pairs:
            pairs.append((electrode, partner))
    return pairs


def _partner(electrode: str, places: dict[str, complex]) -> str:
    def misfit(other: str) -> float:
        here, there = places[electrode], places[other]
        crosses = here.real * there.real < 0
        return abs(abs(there - here) - _PAIR_LENGTH) + _ACROSS_THE_MIDLINE * crosses

    return min(sorted(places.keys() - {electrode}), key=misfit)


def _neighbours(leads: Sequence[Channel]) -> IntArray:
    ends = [(c.electrode, c.reference or c.electrode) for c in leads]
    centres = np.array([(grid_place(a) + grid_place(b)) / 2 for a, b in ends if a and b])
    if len(centres) < len(leads):
        centres = np.arange(len(leads))
    distances = np.abs(centres[:, None] - centres).round(6).astype(float)
    np.fill_diagonal(distances, np.inf)
    return np.argsort(distances, axis=1, kind="stable")[:, : min(_NEIGHBOURS, len(leads) - 1) or 1]
