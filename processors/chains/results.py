"""The results of a search for chains of wavelet extrema, and the areas where chains converge."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import ClassVar

import numpy as np

from processors.chains.chain import Chains, Counts, LazySequence, named_counts
from processors.scalogram import Scalogram
from streamer.values import FloatArray, IntArray

_CHAIN_POINTS_PER_S = 25


class AreaKind(StrEnum):
    """The kind of an area of convergence, by what its chains do there.

    Maxima and minima chains both begin in an `INITIAL` area, and both end in a `FINAL` one. A
    minima chain passes through an `INTERMEDIATE` one. `MIXED` is for an area that fits none of
    these three, which are the paper's.
    """

    INITIAL = "initial"
    FINAL = "final"
    INTERMEDIATE = "intermediate"
    MIXED = "mixed"


AREA_KINDS = tuple(AreaKind)


@dataclass(frozen=True)
class Area:
    """An area of convergence, where a minima chain nears an end or a break of a maxima chain.

    Those ends, and the points on either side of a break, are the area's anchors.

    Attributes
    ----------
    time_s : float
        The time of the first anchor.
    frequency_hz : float
        The mean frequency of the anchors.
    kind : str
        It is `intermediate` if a minima chain passes through the area, `initial` if both maxima and
        minima chains begin there and more leave than enter, and `final` if both end there and more
        enter than leave. Any other area is `mixed`.
    maxima : tuple of int
        The area's maxima chains, as indices into the result's `maxima`.
    minima : tuple of int
        The area's minima chains, as indices into the result's `minima`.
    size : int
    entering : int
        The number of the area's chains that begin before it.
    leaving : int
        The number of the area's chains that go on after it.
    maxima_types : tuple of str
        The cross-type of each of the area's maxima chains, such as `rising/steady`.
    minima_types : tuple of str
        The cross-type of each of the area's minima chains.
    neighbours : tuple of int
        The areas that share a chain with this one, as indices into the result's `areas`.
    neighbour_kinds : tuple of str
        The kind of each area in `neighbours`.
    """

    time_s: float
    frequency_hz: float
    kind: AreaKind
    maxima: tuple[int, ...]
    minima: tuple[int, ...]
    entering: int
    leaving: int
    maxima_types: tuple[str, ...]
    minima_types: tuple[str, ...]
    neighbours: tuple[int, ...]
    neighbour_kinds: tuple[AreaKind, ...]

    @property
    def size(self) -> int:
        """The number of chains in the area."""
        return len(self.maxima) + len(self.minima)


@dataclass(frozen=True, eq=False, repr=False)
class Areas(LazySequence[Area]):
    """The areas of convergence of a signal, as a sequence of `Area` in the order of time.

    Attributes
    ----------
    times_s : ndarray, shape (area,)
        The time of each area.
    frequencies_hz : ndarray, shape (area,)
        The frequency of each area.
    network : list of pairs of int
    """

    maxima: Chains
    minima: Chains
    times_s: FloatArray
    frequencies_hz: FloatArray
    kinds: IntArray
    """The kind of each area, as (area,) indices into `AREA_KINDS`."""
    entering: IntArray
    leaving: IntArray
    members: IntArray
    """The chains in each area, as (membership, 2) rows of an area's index and a chain's.

    The minima chains are numbered after the maxima chains, from `len(maxima)` on.
    """

    def __len__(self) -> int:
        return len(self.times_s)

    @property
    def network(self) -> list[tuple[int, int]]:
        """The pairs of areas that share a chain, as indices with the earlier area first."""
        return [(a, b) for a, others in enumerate(self._neighbours) for b in others if a < b]

    def kind_counts(self) -> dict[str, int]:
        """Count the areas of each kind, as kind -> count."""
        return named_counts(AREA_KINDS, np.bincount(self.kinds, minlength=len(AREA_KINDS)))

    def counts(self) -> Counts:
        """Count the areas by each of the paper's five typologies, as typology -> type -> count.

        `maxima types` and `minima types` together are the paper's fourth.
        """
        areas = list(self)
        return {
            "kind": self.kind_counts(),
            "size": _tally(str(area.size) for area in areas),
            "flow": _tally(f"{area.entering} in, {area.leaving} out" for area in areas),
            "maxima types": _tally(name for area in areas for name in area.maxima_types),
            "minima types": _tally(name for area in areas for name in area.minima_types),
            "neighbours": _tally("+".join(sorted({*a.neighbour_kinds})) or "none" for a in areas),
        }

    @cached_property
    def _chains_of_area(self) -> list[list[int]]:
        chains: list[list[int]] = [[] for _ in range(len(self))]
        for area, chain in self.members.tolist():
            chains[area].append(chain)
        return chains

    @cached_property
    def _neighbours(self) -> list[tuple[int, ...]]:
        areas_of_chain: dict[int, set[int]] = {}
        for area, chain in self.members.tolist():
            areas_of_chain.setdefault(chain, set()).add(area)
        return [
            tuple(sorted({other for chain in chains for other in areas_of_chain[chain]} - {area}))
            for area, chains in enumerate(self._chains_of_area)
        ]

    def _make(self, index: int) -> Area:
        n_maxima, neighbours = len(self.maxima), self._neighbours[index]
        maxima = tuple(chain for chain in self._chains_of_area[index] if chain < n_maxima)
        minima = tuple(
            chain - n_maxima for chain in self._chains_of_area[index] if chain >= n_maxima
        )
        return Area(
            time_s=float(self.times_s[index]),
            frequency_hz=float(self.frequencies_hz[index]),
            kind=AREA_KINDS[self.kinds[index]],
            maxima=maxima,
            minima=minima,
            entering=int(self.entering[index]),
            leaving=int(self.leaving[index]),
            maxima_types=tuple(map(self.maxima.cross_type, maxima)),
            minima_types=tuple(map(self.minima.cross_type, minima)),
            neighbours=neighbours,
            neighbour_kinds=tuple(AREA_KINDS[self.kinds[other]] for other in neighbours),
        )


@dataclass(frozen=True, eq=False)
class ExtremaChains:
    """The chains of wavelet extrema in one signal, and the areas where they converge.

    Attributes
    ----------
    maxima : Chains
    minima : Chains
    areas : Areas
        The areas of convergence, in the order of time.
    frequencies_hz : ndarray, shape (frequency,)
        The rising frequencies that were searched.

    Methods
    -------
    counts
    """

    areas: Areas
    frequencies_hz: FloatArray

    @property
    def maxima(self) -> Chains:
        """The chains of maxima, or ridges, in the order in which they begin."""
        return self.areas.maxima

    @property
    def minima(self) -> Chains:
        """The chains of minima, or valleys, in the order in which they begin."""
        return self.areas.minima

    def counts(self) -> Counts:
        """Count the chains and areas of each type, in 12 typologies, or ways of sorting them.

        Returns
        -------
        dict
            For each of these typologies, a dict of the count of each type.

            - `maxima drift`, `maxima energy` and `maxima cross` sort the maxima chains by their
              `drift`, `energy` and `cross_type`.
            - `minima drift`, `minima energy` and `minima cross` do so for the minima chains.
            - `areas kind` and `areas size` sort the areas by their `kind` and `size`.
            - `areas flow` sorts them by the chains that enter and leave, as in `0 in, 2 out`.
            - `areas maxima types` and `areas minima types` sort them by the cross-types of their
              chains, and count an area once for each chain.
            - `areas neighbours` sorts them by the kinds of their neighbours.
        """
        parts = {"maxima": self.maxima.counts(), "minima": self.minima.counts()}
        parts["areas"] = self.areas.counts()
        return {
            f"{part} {typology}": by_type
            for part, counts in parts.items()
            for typology, by_type in counts.items()
        }

    def __repr__(self) -> str:
        low_hz, high_hz = self.frequencies_hz[[0, -1]]
        return (
            f"<ExtremaChains: {len(self.maxima)} of maxima, {len(self.minima)} of minima, "
            f"{len(self.areas)} areas, {low_hz:.3g}–{high_hz:.3g} Hz>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class ChainsState(ExtremaChains):
    """The chains and areas of a stream's newest span that later samples cannot change.

    Its times are stream times.
    """

    plotted: ClassVar[tuple[str, ...]] = ()

    picture: Scalogram
    """The scalogram that the chains lie on, which also gives the channel and the span."""

    def row(self) -> dict[str, object]:
        """Return the row for updates.jsonl: chains by drift and by energy, and areas by kind."""
        picture = self.picture
        row: dict[str, object] = {
            "channel": picture.channel,
            "start_s": picture.start_s,
            "end_s": picture.end_s,
        }
        for name, chains in (("maxima", self.maxima), ("minima", self.minima)):
            row[name] = len(chains)
            for typology, by_type in chains.trend_counts().items():
                row[f"{name}_{typology}"] = by_type
        return row | {"areas": len(self.areas), "areas_kind": self.areas.kind_counts()}


def _tally(names: Iterable[str]) -> dict[str, int]:
    """Count how often each name occurs, with the names in alphabetical order."""
    return dict(sorted(Counter(names).items()))


@dataclass(frozen=True, eq=False)
class ChainsSnapshot:
    """A scalogram with its chains and areas, as the plain arrays that the report draws."""

    channel: str
    span_s: FloatArray
    """The start and the end of the scalogram, as (2,)."""
    frequencies_hz: FloatArray
    power_db: FloatArray
    """The wavelet power in dB over 1 µV², as (frequency, column)."""
    maxima: FloatArray
    """The maxima chains' times and frequencies, as (2, point), with NaN between chains."""
    minima: FloatArray
    """The minima chains' times and frequencies, as (2, point), with NaN between chains."""
    areas: FloatArray
    """The areas' times and frequencies, as (2, area)."""


def chains_snapshot(time_s: float, result: ChainsState) -> ChainsSnapshot:
    """Reduce a result to the arrays that the report draws, at about 25 chain points a second."""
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
