"""The leads that the detector reads: short bipolar pairs, wherever positions allow them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processors.dsp.montages import DOUBLE_BANANA, Montage, as_recorded, bipolar, standard_montages
from streamer.electrodes import EARS, grid_place
from streamer.values import Channel, ComplexArray, FloatArray, IntArray

_NEIGHBOURS = 3
_FEWEST_TO_PAIR = 5
_DENSE_CAP = 32
_MOST_OF_THE_BANANA = 12
# Distances are in steps of the 10-10 grid; neighbours in the 10-20 system are two apart.
_PAIR_LENGTH = 2.0
_ACROSS_THE_MIDLINE = 3.0
_SAME_PLACE = 0.3


@dataclass(frozen=True, eq=False)
class Leads:
    montage: Montage
    neighbours: IntArray
    """(lead, neighbour) rows of the nearest leads. Without positions, the nearest in order."""

    def __len__(self) -> int:
        return len(self.neighbours)

    @cached_property
    def centres(self) -> ComplexArray | None:
        """(lead,) places on the grid, if every lead has one."""
        return _centres(self.montage.channels)

    @cached_property
    def mirrors(self) -> IntArray:
        """(lead,) the row of the same lead on the other side, or its own if there is none."""
        rows = np.arange(len(self))
        if self.centres is None:
            return rows
        distances = np.abs(self.centres[:, None] + self.centres.conj())
        return np.where(distances.min(axis=1) < _SAME_PLACE, distances.argmin(axis=1), rows)

    @cached_property
    def links(self) -> FloatArray:
        """(kind, lead, lead): 1 for each lead's neighbours, and for all leads."""
        links = np.zeros((2, len(self), len(self)), np.float32)
        np.put_along_axis(links[0], self.neighbours, len(self) > 1, axis=1)
        links[1] = 1
        return links


class LeadMemory:
    """An array with a row for each lead. Rows follow their leads when these are paired anew."""

    def __init__(self, *shape: int) -> None:
        self._leads: Leads | None = None
        self._rows: FloatArray = np.zeros((0, *shape), np.float32)

    def of(self, leads: Leads) -> FloatArray:
        """The array itself, to be changed in place. A new lead's row holds zeros."""
        if leads is not self._leads:
            before = self._rows
            self._rows = np.zeros((len(leads), *before.shape[1:]), np.float32)
            if self._leads:
                rows, rows_before = shared_rows(leads, self._leads)
                self._rows[rows] = before[rows_before]
            self._leads = leads
        return self._rows


def shared_rows(leads: Leads, others: Leads) -> tuple[IntArray, IntArray]:
    """Where the leads that both have lie in each."""
    _, rows, others_rows = np.intersect1d(
        leads.montage.names, others.montage.names, return_indices=True
    )
    return rows, others_rows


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


def _centres(leads: Sequence[Channel]) -> ComplexArray | None:
    ends = [(c.electrode, c.reference or c.electrode) for c in leads]
    centres = np.array([(grid_place(a) + grid_place(b)) / 2 for a, b in ends if a and b])
    return centres if len(centres) == len(leads) else None


def _neighbours(leads: Sequence[Channel]) -> IntArray:
    if (centres := _centres(leads)) is None:
        centres = np.arange(len(leads)) + 0j
    distances = np.abs(centres[:, None] - centres).round(6).astype(float)
    np.fill_diagonal(distances, np.inf)
    return np.argsort(distances, axis=1, kind="stable")[:, : min(_NEIGHBOURS, len(leads) - 1) or 1]
