"""Chains and their areas of convergence.

Twenty seconds of EEG hold some 50,000 extrema. So they are kept in flat arrays, and a `Chain` or
an `Area` is made when it is asked for.
"""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import TypeVar, overload

import numpy as np

from processors.scalogram import Scalogram
from streamer.values import BoolArray, FloatArray, IntArray

Item = TypeVar("Item")
Counts = dict[str, dict[str, int]]
"""Typology -> type -> how many."""


class Trend(StrEnum):
    """How a chain's frequency or energy runs. A chain of one point has no course: `SINGLE`."""

    RISING = "rising"
    FALLING = "falling"
    STEADY = "steady"
    FALLING_RISING = "falling-rising"
    RISING_FALLING = "rising-falling"
    SINGLE = "single"


class AreaKind(StrEnum):
    """What the chains do in an area. `MIXED` is whatever fits none of the paper's three."""

    INITIAL = "initial"
    FINAL = "final"
    INTERMEDIATE = "intermediate"
    MIXED = "mixed"


TRENDS = tuple(Trend)
AREA_KINDS = tuple(AreaKind)


class _OnDemand(Sequence[Item]):
    @abstractmethod
    def _make(self, index: int) -> Item: ...

    @overload
    def __getitem__(self, index: int) -> Item: ...

    @overload
    def __getitem__(self, index: slice) -> list[Item]: ...

    def __getitem__(self, index: int | slice) -> Item | list[Item]:
        chosen = range(len(self))[index]
        return [self._make(i) for i in chosen] if isinstance(chosen, range) else self._make(chosen)

    def __repr__(self) -> str:
        return f"<{len(self)} {type(self).__name__.lower()}>"


@dataclass(frozen=True, eq=False)
class Chain:
    """Local maxima, or minima, over frequency that follow one another in time."""

    times_s: FloatArray
    frequencies_hz: FloatArray
    power: FloatArray
    """|W|², in the square of the signal's unit."""
    breaks: IntArray
    """The points after which the chain skips at least one sample."""
    drift: Trend
    energy: Trend
    cut_start: bool
    cut_end: bool
    """It reaches the edge of the times or frequencies analysed, so its true end is not known."""

    def __len__(self) -> int:
        return len(self.times_s)

    @property
    def cross_type(self) -> str:
        """Drift and energy together, as in `rising/steady`."""
        return _cross_type(self.drift, self.energy)


@dataclass(frozen=True, eq=False, repr=False)
class Chains(_OnDemand[Chain]):
    """A sequence of `Chain`, in the order in which they begin."""

    origin_s: float
    rate_hz: float
    bounds: IntArray
    """(chain + 1,): chain i holds the points from `bounds[i]` to `bounds[i + 1]`."""
    samples: IntArray
    """(point,), counted from `origin_s`."""
    frequencies_hz: FloatArray
    power: FloatArray
    trends: IntArray
    """(2, chain): drift and energy, as places in `TRENDS`."""
    cut: BoolArray
    """(2, chain): at the start and at the end."""

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def polyline(self, every: int = 1) -> tuple[FloatArray, FloatArray]:
        """Times and frequencies to draw: each chain's ends and every n-th point, then a NaN."""
        kept = np.zeros(len(self.samples), bool)
        kept[::every] = kept[self.bounds[:-1]] = kept[self.bounds[1:] - 1] = True
        points = np.flatnonzero(kept)
        ends = np.searchsorted(points, self.bounds[1:])
        times_s = self.origin_s + self.samples[points] / self.rate_hz
        return np.insert(times_s, ends, np.nan), np.insert(
            self.frequencies_hz[points], ends, np.nan
        )

    def cross_type(self, index: int) -> str:
        return _cross_type(TRENDS[self.trends[0, index]], TRENDS[self.trends[1, index]])

    def counts(self) -> Counts:
        """By `drift`, by `energy` and by the 25 `cross` types, with one-point chains apart."""
        size = len(TRENDS)
        table = np.bincount(self.trends[0] * size + self.trends[1], minlength=size**2)
        table = table.reshape(size, size)
        cross = {
            _cross_type(drift, energy): count
            for drift, row in zip(TRENDS, table.tolist(), strict=True)
            for energy, count in zip(TRENDS, row, strict=True)
            if (drift is Trend.SINGLE) == (energy is Trend.SINGLE)
        }
        return {
            "drift": _named(TRENDS, table.sum(axis=1)),
            "energy": _named(TRENDS, table.sum(axis=0)),
            "cross": cross,
        }

    def _make(self, index: int) -> Chain:
        points = slice(self.bounds[index], self.bounds[index + 1])
        samples = self.samples[points]
        return Chain(
            times_s=self.origin_s + samples / self.rate_hz,
            frequencies_hz=self.frequencies_hz[points],
            power=self.power[points],
            breaks=np.flatnonzero(np.diff(samples) > 1),
            drift=TRENDS[self.trends[0, index]],
            energy=TRENDS[self.trends[1, index]],
            cut_start=bool(self.cut[0, index]),
            cut_end=bool(self.cut[1, index]),
        )


@dataclass(frozen=True)
class Area:
    """A place where a minima chain comes close to an end or a break of a maxima chain."""

    time_s: float
    frequency_hz: float
    kind: AreaKind
    maxima: tuple[int, ...]
    minima: tuple[int, ...]
    """Its chains, as places in the result's `maxima` and `minima`."""
    entering: int
    leaving: int
    """How many of its chains come from before it, and how many go on after it."""
    maxima_types: tuple[str, ...]
    minima_types: tuple[str, ...]
    """The cross-types of its chains."""
    neighbours: tuple[int, ...]
    """The areas that share a chain with it, as places in the result's `areas`."""
    neighbour_kinds: tuple[AreaKind, ...]

    @property
    def size(self) -> int:
        """The number of its chains."""
        return len(self.maxima) + len(self.minima)


@dataclass(frozen=True, eq=False, repr=False)
class Areas(_OnDemand[Area]):
    """A sequence of `Area`, in the order of time. The arrays have a row for each."""

    maxima: Chains
    minima: Chains
    times_s: FloatArray
    frequencies_hz: FloatArray
    kinds: IntArray
    """Places in `AREA_KINDS`."""
    entering: IntArray
    leaving: IntArray
    members: IntArray
    """(membership, 2): an area and one of its chains. Minima chains count on from the maxima."""

    def __len__(self) -> int:
        return len(self.times_s)

    @property
    def network(self) -> list[tuple[int, int]]:
        """Each pair of areas that share a chain, the earlier first."""
        return [(a, b) for a, others in enumerate(self._neighbours) for b in others if a < b]

    def kind_counts(self) -> dict[str, int]:
        return _named(AREA_KINDS, np.bincount(self.kinds, minlength=len(AREA_KINDS)))

    def counts(self) -> Counts:
        """By the paper's five typologies. The fourth counts an area once for each of its chains."""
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
    def _chains(self) -> list[list[int]]:
        chains: list[list[int]] = [[] for _ in range(len(self))]
        for area, chain in self.members.tolist():
            chains[area].append(chain)
        return chains

    @cached_property
    def _neighbours(self) -> list[tuple[int, ...]]:
        along: dict[int, set[int]] = {}
        for area, chain in self.members.tolist():
            along.setdefault(chain, set()).add(area)
        return [
            tuple(sorted({other for chain in chains for other in along[chain]} - {area}))
            for area, chains in enumerate(self._chains)
        ]

    def _make(self, index: int) -> Area:
        split, neighbours = len(self.maxima), self._neighbours[index]
        maxima = tuple(chain for chain in self._chains[index] if chain < split)
        minima = tuple(chain - split for chain in self._chains[index] if chain >= split)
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
    """The chains and areas of one signal."""

    areas: Areas
    frequencies_hz: FloatArray
    """The frequencies that were searched."""

    @property
    def maxima(self) -> Chains:
        return self.areas.maxima

    @property
    def minima(self) -> Chains:
        return self.areas.minima

    def counts(self) -> Counts:
        """Every typology, under names such as `maxima drift` and `areas kind`."""
        parts = {"maxima": self.maxima.counts(), "minima": self.minima.counts()}
        parts["areas"] = self.areas.counts()
        return {f"{part} {name}": n for part, counts in parts.items() for name, n in counts.items()}

    def __repr__(self) -> str:
        low_hz, high_hz = self.frequencies_hz[[0, -1]]
        return (
            f"<ExtremaChains: {len(self.maxima)} of maxima, {len(self.minima)} of minima, "
            f"{len(self.areas)} areas, {low_hz:.3g}–{high_hz:.3g} Hz>"
        )


@dataclass(frozen=True, eq=False, repr=False)
class ChainsState(ExtremaChains):
    """The newest span that later samples cannot change, on the stream's clock."""

    picture: Scalogram
    """The channel, the span, and the power that the chains lie on."""

    def row(self) -> dict[str, object]:
        """The counts of chains by drift and by energy, and of areas by kind."""
        picture = self.picture
        row: dict[str, object] = {"channel": picture.channel}
        row |= {"start_s": picture.start_s, "end_s": picture.end_s}
        for name, chains in (("maxima", self.maxima), ("minima", self.minima)):
            counts = chains.counts()
            row |= {name: len(chains)} | {f"{name}_{by}": counts[by] for by in ("drift", "energy")}
        return row | {"areas": len(self.areas), "areas_kind": self.areas.kind_counts()}


def _cross_type(drift: Trend, energy: Trend) -> str:
    return drift.value if drift is Trend.SINGLE else f"{drift}/{energy}"


def _named(types: Sequence[StrEnum], counts: IntArray) -> dict[str, int]:
    return dict(zip(map(str, types), counts.tolist(), strict=True))


def _tally(names: Iterable[str]) -> dict[str, int]:
    return dict(sorted(Counter(names).items()))
