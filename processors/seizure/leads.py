"""The leads that the seizure detector reads: short bipolar pairs, where positions allow them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processors.dsp.montages import DOUBLE_BANANA, Montage, as_recorded, bipolar, standard_montages
from streamer.electrodes import EARS, grid_place
from streamer.values import Channel, ComplexArray, FloatArray, IntArray

_NEIGHBOURS = 3
_FEWEST_TO_PAIR = 5
_DENSE_CAP_ELECTRODES = 32
_ENOUGH_BANANA_PAIRS = 12
# Distances are in steps of the 10-10 grid; neighbours in the 10-20 system are two apart.
_PAIR_LENGTH = 2.0
_MIDLINE_PENALTY = 3.0
_SAME_PLACE = 0.3


@dataclass(frozen=True, eq=False)
class Leads:
    """The signals that the detector derives from the recorded channels, and their geometry."""

    montage: Montage
    """The montage that turns the recorded channels into the leads."""
    neighbours: IntArray
    """The rows of each lead's nearest leads, as (lead, neighbour).

    Where positions are unknown, these are the nearest in the order of the channels.
    """

    def __len__(self) -> int:
        return len(self.neighbours)

    @cached_property
    def centres(self) -> ComplexArray | None:
        """Each lead's midpoint on the 10-10 grid, as (lead,); None if any position is unknown."""
        return _centres(self.montage.channels)

    @cached_property
    def mirrors(self) -> IntArray:
        """The row of each lead's mirror image across the midline, or its own row if it has none."""
        rows = np.arange(len(self))
        if self.centres is None:
            return rows
        distances = np.abs(self.centres[:, None] + self.centres.conj())
        return np.where(distances.min(axis=1) < _SAME_PLACE, distances.argmin(axis=1), rows)

    @cached_property
    def links(self) -> FloatArray:
        """Two adjacency matrices of 0 and 1 between the leads, as (kind, lead, lead).

        The first links each lead to its neighbours, and the second links it to all leads.
        """
        links = np.zeros((2, len(self), len(self)), np.float32)
        np.put_along_axis(links[0], self.neighbours, len(self) > 1, axis=1)
        links[1] = 1
        return links


class LeadMemory:
    """An array of state with a row for each lead, which survives when electrodes are re-paired."""

    def __init__(self, *shape: int) -> None:
        self._leads: Leads | None = None
        self._rows: FloatArray = np.zeros((0, *shape), np.float32)

    def rows_for(self, leads: Leads) -> FloatArray:
        """Return the array with its rows in the order of these leads, to be changed in place.

        A lead that was there before keeps its row's values, and a new lead's row holds zeros.
        """
        if leads is not self._leads:
            before = self._rows
            self._rows = np.zeros((len(leads), *before.shape[1:]), np.float32)
            if self._leads:
                rows, rows_before = shared_rows(leads, self._leads)
                self._rows[rows] = before[rows_before]
            self._leads = leads
        return self._rows


def shared_rows(leads: Leads, others: Leads) -> tuple[IntArray, IntArray]:
    """Find the leads that two sets have in common, and return their rows in each set."""
    _, rows, others_rows = np.intersect1d(
        leads.montage.names, others.montage.names, return_indices=True
    )
    return rows, others_rows


def choose_leads(channels: Sequence[Channel], dead: Collection[str] = ()) -> Leads:
    """Choose the leads to derive from these channels, pairing none that is named in `dead`.

    Pairs cancel what a reference adds to every channel, and make all amplifiers look alike. So a
    referential cap becomes the double banana, and each live electrode that this leaves out gets a
    partner. Channels that are bipolar, of unknown position or very few are read as recorded.
    """
    scalp = [c for c in channels if c.electrode and c.electrode not in EARS and not c.reference]
    live = [channel for channel in scalp if channel.name not in dead]
    montage = as_recorded(channels)
    if len(scalp) >= max(_FEWEST_TO_PAIR, len(channels) / 3) and len(live) >= 2:
        montage = bipolar("leads", _pairs(live), channels)
    return Leads(montage, _neighbours(montage.channels))


def _pairs(channels: Sequence[Channel]) -> list[tuple[str, str]]:
    """Pair the electrodes as the double banana does, and the rest too unless the cap is dense."""
    banana = standard_montages(channels).get(DOUBLE_BANANA)
    pairs = []
    if banana:
        pairs = [(str(lead.electrode), str(lead.reference)) for lead in banana.channels]
    if len(channels) > _DENSE_CAP_ELECTRODES and len(pairs) >= _ENOUGH_BANANA_PAIRS:
        return pairs
    paired = {end for pair in pairs for end in pair}
    places = {str(channel.electrode): grid_place(str(channel.electrode)) for channel in channels}
    for electrode in sorted(places.keys() - paired):
        partner = _partner(electrode, places)
        if (partner, electrode) not in pairs:
            pairs.append((electrode, partner))
    return pairs


def _partner(electrode: str, places: dict[str, complex]) -> str:
    """Choose the electrode that is nearest to one 10-20 step away, preferring the same side."""

    def misfit(other: str) -> float:
        here, there = places[electrode], places[other]
        error = abs(abs(there - here) - _PAIR_LENGTH)
        crosses_midline = here.real * there.real < 0
        return error + _MIDLINE_PENALTY if crosses_midline else error

    return min(sorted(places.keys() - {electrode}), key=misfit)


def _centres(leads: Sequence[Channel]) -> ComplexArray | None:
    """Return each lead's midpoint on the 10-10 grid, or None if any position is unknown."""
    ends = [(c.electrode, c.reference or c.electrode) for c in leads]
    centres = np.array([(grid_place(a) + grid_place(b)) / 2 for a, b in ends if a and b])
    return centres if len(centres) == len(leads) else None


def _neighbours(leads: Sequence[Channel]) -> IntArray:
    """Find the rows of each lead's nearest leads, as (lead, neighbour). A sole lead is its own."""
    centres = _centres(leads)
    if centres is None:
        centres = np.arange(len(leads)) + 0j
    distances = np.abs(centres[:, None] - centres).round(6).astype(float)
    np.fill_diagonal(distances, np.inf)
    count = min(_NEIGHBOURS, len(leads) - 1) or 1
    return np.argsort(distances, axis=1, kind="stable")[:, :count]
