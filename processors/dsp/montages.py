"""Montages: new channels as fixed combinations of the recorded ones, or a choice among them."""

import re
from collections import deque
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from streamer.channel_kinds import Label
from streamer.channels import as_labelled
from streamer.electrodes import TEN_TWENTY, find_electrode, side_of
from streamer.errors import InputError
from streamer.values import BoolArray, Channel, FloatArray, IntArray, Side

AS_RECORDED = "as recorded"
AVERAGE = "average"
DOUBLE_BANANA = "double banana"
TRANSVERSE = "transverse"
SAME_SIDE_EAR = "ipsilateral ear"
LINKED_EARS = "linked ears"
VERTEX = "Cz reference"
REFERENCES = {
    SAME_SIDE_EAR: "both ears (A1 and A2) or both mastoids (M1 and M2)",
    LINKED_EARS: "both ears (A1 and A2) or both mastoids (M1 and M2)",
    VERTEX: "Cz",
}
"""The referential montages, and the electrodes that each needs."""
STANDARD_NAMES = (AS_RECORDED, AVERAGE, DOUBLE_BANANA, TRANSVERSE, *REFERENCES)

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
# In the order of the double banana, so that a finding stays in its part of the page.
_REFERENTIAL_ORDER = (
    *("F7", "T7", "P7", "F8", "T8", "P8"),
    *("Fp1", "F3", "C3", "P3", "O1", "Fp2", "F4", "C4", "P4", "O2", "Fz", "Cz", "Pz"),
)
_EAR_PAIRS = (("A1", "A2"), ("M1", "M2"))
_COMMON_REFERENCE = ""
_DASH = re.compile("[\N{HYPHEN}-\N{EM DASH}\N{MINUS SIGN}]")
_CENTRAL = ("Cz", "C3", "C4", "Pz", "Fz")


@dataclass(frozen=True, eq=False)
class Montage:
    """Derived channels, and how each is made."""

    name: str
    channels: tuple[Channel, ...]
    matrix: FloatArray
    """(derived, recorded) weights."""

    @cached_property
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


def reading_montages(channels: Sequence[Channel], bad: Collection[str] = ()) -> dict[str, Montage]:
    """The standard and the referential montages, with the electrodes named as the labels do."""
    whole = _with_reference(channels)
    derived = standard_montages(whole) | {m.name: m for m in _referential(whole) if m.channels}
    derived |= {m.name: m for m in (as_recorded(channels), _average(channels, bad))}
    return {name: _for_reading(m, channels) for name, m in derived.items() if m.channels}


def as_recorded(channels: Sequence[Channel]) -> Montage:
    return Montage(AS_RECORDED, tuple(channels), np.eye(len(channels), dtype=np.float32))


def custom_montage(name: str, pairs: Iterable[str], channels: Sequence[Channel]) -> Montage:
    """A user's montage, from pairs written as `Fp1-F7` or `Ch1-Ch2`. T3 is T7, and so on."""
    whole = _with_reference(channels)
    known = {end.casefold(): end for channel in whole for end in _ends(channel) if end}

    def find(typed: str) -> str | None:
        return known.get(typed.casefold()) or known.get((find_electrode(typed) or "").casefold())

    wanted = []
    for pair in pairs:
        first, _, second = (find(end.strip()) for end in _DASH.sub("-", pair).partition("-"))
        if not first or not second or not bipolar(name, [(first, second)], whole).channels:
            electrodes = as_labelled(", ".join(known.values()), channels)
            raise InputError(
                f"The montage {name!r} cannot derive {pair!r} from this stream; write each pair "
                f"as A-B, with two connected electrodes out of {electrodes}."
            )
        wanted.append((first, second))
    if not wanted:
        raise InputError(f"The montage {name!r} is empty; give it a pair such as Fp1-F7.")
    return _for_reading(bipolar(name, wanted, whole), channels)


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


def _with_reference(channels: Sequence[Channel]) -> Sequence[Channel]:
    """Labels such as `F3-Cz` throughout tell of one more electrode, whose signal is zero."""
    placed = [channel for channel in channels if channel.electrode]
    named = {None if c.reference else find_electrode(Label.parse(c.label).suffix) for c in placed}
    if len(named) != 1 or not (site := named.pop()) or any(c.electrode == site for c in placed):
        return channels
    return (*channels, Channel(site, site, electrode=site, side=side_of(site)))


def _for_reading(montage: Montage, channels: Sequence[Channel]) -> Montage:
    """Without the column of `_with_reference`, and with the labels' names."""
    named = tuple(replace(c, name=as_labelled(c.name, channels)) for c in montage.channels)
    return Montage(montage.name, named, montage.matrix[:, : len(channels)])


def _referential(channels: Sequence[Channel]) -> list[Montage]:
    """Each electrode against the ears, if both are there, and against Cz."""
    placed = dict.fromkeys(end for c in channels if c.electrode for end in _ends(c) if end)
    sites = list(dict.fromkeys([*(site for site in _REFERENTIAL_ORDER if site in placed), *placed]))

    def against(name: str, pairs: Iterable[tuple[str, str]]) -> Montage:
        montage = bipolar(name, pairs, channels)
        sided = tuple(replace(c, side=side_of(c.electrode or "")) for c in montage.channels)
        return replace(montage, channels=sided)

    montages = []
    for left, right in _EAR_PAIRS:
        if len(between := bipolar("", [(left, right)], channels).matrix):
            scalp = [site for site in sites if site not in (left, right)]
            own = ((site, right if side_of(site) == "right" else left) for site in scalp)
            linked = against(LINKED_EARS, ((site, left) for site in scalp))
            named = tuple(replace(c, name=f"{c.electrode}-{left}{right}") for c in linked.channels)
            montages += [
                against(SAME_SIDE_EAR, own),
                Montage(LINKED_EARS, named, linked.matrix + between / 2),
            ]
            break
    return [*montages, against(VERTEX, ((site, "Cz") for site in sites))]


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
