"""Montages: new channels as fixed combinations of the recorded ones, or a choice among them."""

from collections import deque
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from streamer.electrodes import TEN_TWENTY
from streamer.errors import InputError
from streamer.values import BoolArray, Channel, FloatArray, IntArray, Side

AS_RECORDED = "as recorded"
AVERAGE = "average"
DOUBLE_BANANA = "double banana"
TRANSVERSE = "transverse"

# Front before back and left before right, as in the ACNS guideline's LB-18.3 and TB-18.3.
_CHAINS = {
    DOUBLE_BANANA: (
        "Fp1 F7 T7 P7 O1",
        "Fp2 F8 T8 P8 O2",
        "Fp1 F3 C3 P3 O1",
        "Fp2 F4 C4 P4 O2",
        "Fz Cz Pz",
    ),
    TRANSVERSE: (
        "F7 Fp1 Fp2 F8",
        "F7 F3 Fz F4 F8",
        "T7 C3 Cz C4 T8",
        "P7 P3 Pz P4 P8",
        "P7 O1 O2 P8",
    ),
}
_COMMON_REFERENCE = ""
_CENTRAL = ("Cz", "C3", "C4", "Pz", "Fz")


@dataclass(frozen=True, eq=False)
class Montage:
    """Derived channels, and how each is made."""

    name: str
    channels: tuple[Channel, ...]
    matrix: FloatArray
    """(derived, recorded) weights."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    def apply(self, samples: FloatArray) -> FloatArray:
        """(recorded, sample) -> (derived, sample). A NaN reaches only the channels that use it."""
        finite = np.isfinite(samples)
        if finite.all():
            return self.matrix @ samples
        derived = self.matrix @ np.where(finite, samples, 0)
        derived[self.uses(~finite)] = np.nan
        return derived

    def uses(self, flagged: BoolArray) -> BoolArray:
        """Which derived channels draw on a flagged one: (recorded, ...) -> (derived, ...)."""
        return np.abs(self.matrix) @ flagged > 0


def standard_montages(channels: Sequence[Channel], bad: Collection[str] = ()) -> dict[str, Montage]:
    """Those of the four standard montages that these EEG channels allow, by name.

    Channels named in `bad` stay out of the average. A bipolar montage keeps the pairs that exist.
    """
    montages = [as_recorded(channels), _average(channels, bad)]
    for name, chains in _CHAINS.items():
        pairs = [pair for chain in chains for pair in pairwise(chain.split())]
        montages.append(bipolar(name, pairs, channels))
    return {montage.name: montage for montage in montages if montage.channels}


def as_recorded(channels: Sequence[Channel]) -> Montage:
    return Montage(AS_RECORDED, tuple(channels), np.eye(len(channels), dtype=np.float32))


def custom_montage(name: str, pairs: Iterable[str], channels: Sequence[Channel]) -> Montage:
    """A user's montage, from pairs written as `Fp1-F7` or `Ch1-Ch2`."""
    known = {end.casefold(): end for channel in channels for end in _ends(channel) if end}
    wanted = []
    for pair in pairs:
        first, _, second = (known.get(end.strip().casefold()) for end in pair.partition("-"))
        if not first or not second or not bipolar(name, [(first, second)], channels).channels:
            raise InputError(
                f"The montage {name!r} cannot derive {pair!r} from this stream; write each pair "
                f"as A-B, with two connected electrodes out of {', '.join(known.values())}."
            )
        wanted.append((first, second))
    if not wanted:
        raise InputError(f"The montage {name!r} is empty; give it a pair such as Fp1-F7.")
    return bipolar(name, wanted, channels)


def bipolar(name: str, pairs: Iterable[tuple[str, str]], channels: Sequence[Channel]) -> Montage:
    """First minus second electrode, for each pair that the recorded channels connect."""
    placed = {end for channel in channels if channel.electrode for end in _ends(channel)}
    links = _links(channels)
    derived, rows = [], []
    for first, second in pairs:
        if path := _shortest_path(links, first, second):
            row = np.zeros(len(channels), np.float32)
            for index, sign in path:
                row[index] = sign
            label = f"{first}-{second}"
            channel = Channel(label, label)
            if {first, second} <= placed:
                side = _pair_side(first, second)
                channel = replace(channel, electrode=first, reference=second, side=side)
            derived.append(channel)
            rows.append(row)
    return Montage(name, tuple(derived), np.array(rows, np.float32).reshape(-1, len(channels)))


def _average(channels: Sequence[Channel], bad: Collection[str]) -> Montage:
    referential = np.array([channel.reference is None for channel in channels], bool)
    pooled = referential & np.array([channel.name not in bad for channel in channels], bool)
    if pooled.sum() < 2:
        return Montage(AVERAGE, (), np.zeros((0, len(channels)), np.float32))
    matrix = (np.eye(len(channels)) - pooled / pooled.sum())[referential]
    kept = tuple(channel for channel in channels if channel.reference is None)
    return Montage(AVERAGE, kept, matrix.astype(np.float32))


def _ends(channel: Channel) -> tuple[str, str]:
    return channel.electrode or channel.name, channel.reference or _COMMON_REFERENCE


def _links(channels: Sequence[Channel]) -> dict[str, list[tuple[str, int, int]]]:
    """For each electrode, (other electrode, channel, sign) of the channels that touch it."""
    links: dict[str, list[tuple[str, int, int]]] = {}
    for index, channel in enumerate(channels):
        plus, minus = _ends(channel)
        links.setdefault(plus, []).append((minus, index, 1))
        links.setdefault(minus, []).append((plus, index, -1))
    return links


def _shortest_path(
    links: dict[str, list[tuple[str, int, int]]], first: str, second: str
) -> list[tuple[int, int]]:
    """The fewest (channel, sign) terms that add up to first minus second; empty if none do."""
    paths: dict[str, list[tuple[int, int]]] = {first: []}
    queue = deque([first])
    while queue and second not in paths:
        here = queue.popleft()
        for there, index, sign in links.get(here, ()):
            if there not in paths:
                paths[there] = [*paths[here], (index, sign)]
                queue.append(there)
    return paths.get(second, [])


def _pair_side(first: str, second: str) -> Side | None:
    odd = {int(end[-1]) % 2 for end in (first, second) if end[-1].isdigit()}
    if len(odd) == 2:
        return None
    return "midline" if not odd else "left" if odd.pop() else "right"


def central_name(channels: Sequence[Channel]) -> str:
    """A channel near the vertex, where eyes and muscles disturb least; else the first."""
    central = (c.name for site in _CENTRAL for c in channels if c.electrode == site)
    return next(central, channels[0].name)


def spread_rows(channels: Sequence[Channel], limit: int) -> IntArray:
    """At most `limit` rows: the 10-20 electrodes, and an even spread of the rest."""
    standard = [row for row, c in enumerate(channels) if c.name in TEN_TWENTY][:limit]
    others = np.setdiff1d(np.arange(len(channels)), standard)
    count = min(limit - len(standard), len(others))
    spread = others[np.arange(count) * len(others) // max(count, 1)]
    return np.array(sorted([*standard, *spread]), np.int64)
