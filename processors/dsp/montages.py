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

HEMISPHERES: tuple[Side, Side] = ("left", "right")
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

# Chains run front to back and left before right, as in the ACNS guideline's LB-18.3 and TB-18.3.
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
# This follows the double banana, so that a finding stays in its part of the page.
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
    """A set of derived channels, each a weighted sum of the recorded channels."""

    name: str
    channels: tuple[Channel, ...]
    matrix: FloatArray
    """The weight of each recorded channel in each derived one: (derived, recorded)."""

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    def apply(self, samples: FloatArray) -> FloatArray:
        """Compute the derived channels: (recorded, sample) -> (derived, sample).

        A NaN reaches only the derived channels that use its recorded channel.
        """
        finite = np.isfinite(samples)
        if finite.all():
            return self.matrix @ samples
        derived = self.matrix @ np.where(finite, samples, 0)
        derived[self.uses(~finite)] = np.nan
        return derived

    def uses(self, flagged: BoolArray) -> BoolArray:
        """Mark the derived channels that use a flagged one: (recorded, ...) -> (derived, ...)."""
        return np.abs(self.matrix) @ flagged > 0


def standard_montages(channels: Sequence[Channel], bad: Collection[str] = ()) -> dict[str, Montage]:
    """Build the as-recorded, average, double banana and transverse montages, by name.

    A montage that these EEG channels do not allow is left out. Channels named in `bad` stay out of
    the average. A bipolar montage keeps the pairs that exist.
    """
    montages = [as_recorded(channels), _average(channels, bad)]
    for name, chains in _CHAINS.items():
        pairs = [pair for chain in chains for pair in pairwise(chain.split())]
        montages.append(bipolar(name, pairs, channels))
    return {montage.name: montage for montage in montages if montage.channels}


def reading_montages(channels: Sequence[Channel], bad: Collection[str] = ()) -> dict[str, Montage]:
    """Build the montages that a reader can choose on screen: the standard and referential ones.

    They are keyed by name, and their electrodes are spelled as in the recording's labels (T3 or
    T7).
    """
    extended = _with_implicit_reference(channels)
    derived = standard_montages(extended) | {
        m.name: m for m in _referential(extended) if m.channels
    }
    derived |= {m.name: m for m in (as_recorded(channels), _average(channels, bad))}
    return {name: _for_display(m, channels) for name, m in derived.items() if m.channels}


def as_recorded(channels: Sequence[Channel]) -> Montage:
    """Build the identity montage, which leaves the channels as they were recorded."""
    return Montage(AS_RECORDED, tuple(channels), np.eye(len(channels), dtype=np.float32))


def custom_montage(name: str, pairs: Iterable[str], channels: Sequence[Channel]) -> Montage:
    """Build a user's bipolar montage from pairs written as `Fp1-F7` or `Ch1-Ch2`.

    Old and new electrode names, such as T3 and T7, mean the same. An `InputError` is raised if
    there is no pair, or if one cannot be derived.
    """
    extended = _with_implicit_reference(channels)
    known = {end.casefold(): end for channel in extended for end in _terminals(channel) if end}

    def find(typed: str) -> str | None:
        return known.get(typed.casefold()) or known.get((find_electrode(typed) or "").casefold())

    wanted = []
    for pair in pairs:
        typed_first, _, typed_second = _DASH.sub("-", pair).partition("-")
        first, second = find(typed_first.strip()), find(typed_second.strip())
        if not first or not second or not bipolar(name, [(first, second)], extended).channels:
            electrodes = as_labelled(", ".join(known.values()), channels)
            raise InputError(
                f"The montage {name!r} cannot derive {pair!r} from this stream; write each pair "
                f"as A-B, with two connected electrodes out of {electrodes}."
            )
        wanted.append((first, second))
    if not wanted:
        raise InputError(f"The montage {name!r} is empty; give it a pair such as Fp1-F7.")
    return _for_display(bipolar(name, wanted, extended), channels)


def bipolar(name: str, pairs: Iterable[tuple[str, str]], channels: Sequence[Channel]) -> Montage:
    """Build a bipolar montage, with the first electrode minus the second for each pair.

    A pair is left out unless the recorded channels connect its two electrodes.
    """
    placed = {end for channel in channels if channel.electrode for end in _terminals(channel)}
    graph = _electrode_graph(channels)
    derived, rows = [], []
    for first, second in pairs:
        path = _shortest_path(graph, first, second)
        if not path:
            continue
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


def _with_implicit_reference(channels: Sequence[Channel]) -> Sequence[Channel]:
    """Append the common reference as a channel, if every label names it, as in `F3-Cz`.

    That electrode is not recorded, but its signal is known to be zero.
    """
    placed = [channel for channel in channels if channel.electrode]
    references = {
        None if channel.reference else find_electrode(Label.parse(channel.label).suffix)
        for channel in placed
    }
    if len(references) != 1:
        return channels
    site = references.pop()
    if not site or any(channel.electrode == site for channel in placed):
        return channels
    return (*channels, Channel(site, site, electrode=site, side=side_of(site)))


def _for_display(montage: Montage, channels: Sequence[Channel]) -> Montage:
    """Spell a montage's channels as the labels do, and drop the implicit reference's column."""
    named = tuple(replace(c, name=as_labelled(c.name, channels)) for c in montage.channels)
    return Montage(montage.name, named, montage.matrix[:, : len(channels)])


def _referential(channels: Sequence[Channel]) -> list[Montage]:
    """Build the referential montages: against the ears if both are recorded, and against Cz."""
    placed = dict.fromkeys(end for c in channels if c.electrode for end in _terminals(c) if end)
    sites = [site for site in _REFERENTIAL_ORDER if site in placed]
    sites += [site for site in placed if site not in _REFERENTIAL_ORDER]

    def against(name: str, pairs: Iterable[tuple[str, str]]) -> Montage:
        montage = bipolar(name, pairs, channels)
        sided = tuple(replace(c, side=side_of(c.electrode or "")) for c in montage.channels)
        return replace(montage, channels=sided)

    montages = []
    for left, right in _EAR_PAIRS:
        left_minus_right = bipolar("", [(left, right)], channels).matrix
        if not len(left_minus_right):
            continue
        scalp = [site for site in sites if site not in (left, right)]
        same_side = ((site, right if side_of(site) == "right" else left) for site in scalp)
        to_left = against(LINKED_EARS, ((site, left) for site in scalp))
        named = tuple(replace(c, name=f"{c.electrode}-{left}{right}") for c in to_left.channels)
        montages += [
            against(SAME_SIDE_EAR, same_side),
            Montage(LINKED_EARS, named, to_left.matrix + left_minus_right / 2),
        ]
        break
    return [*montages, against(VERTEX, ((site, "Cz") for site in sites))]


def _average(channels: Sequence[Channel], bad: Collection[str]) -> Montage:
    """Build the average-reference montage, leaving the `bad` channels out of the average.

    Bipolar channels take no part. The montage is empty if fewer than two channels can be averaged.
    """
    referential = np.array([channel.reference is None for channel in channels], bool)
    pooled = referential & np.array([channel.name not in bad for channel in channels], bool)
    if pooled.sum() < 2:
        return Montage(AVERAGE, (), np.zeros((0, len(channels)), np.float32))
    matrix = (np.eye(len(channels)) - pooled / pooled.sum())[referential]
    kept = tuple(channel for channel in channels if channel.reference is None)
    return Montage(AVERAGE, kept, matrix.astype(np.float32))


def _terminals(channel: Channel) -> tuple[str, str]:
    """Return the names of a channel's positive and negative inputs."""
    return channel.electrode or channel.name, channel.reference or _COMMON_REFERENCE


def _electrode_graph(channels: Sequence[Channel]) -> dict[str, list[tuple[str, int, int]]]:
    """Map each electrode to the channels that touch it, as (other electrode, channel, sign)."""
    graph: dict[str, list[tuple[str, int, int]]] = {}
    for index, channel in enumerate(channels):
        plus, minus = _terminals(channel)
        graph.setdefault(plus, []).append((minus, index, 1))
        graph.setdefault(minus, []).append((plus, index, -1))
    return graph


def _shortest_path(
    graph: dict[str, list[tuple[str, int, int]]], first: str, second: str
) -> list[tuple[int, int]]:
    """Find the fewest (channel, sign) terms that sum to one electrode minus another.

    The list is empty if the channels do not connect the two.
    """
    paths: dict[str, list[tuple[int, int]]] = {first: []}
    queue = deque([first])
    while queue and second not in paths:
        here = queue.popleft()
        for there, index, sign in graph.get(here, ()):
            if there not in paths:
                paths[there] = [*paths[here], (index, sign)]
                queue.append(there)
    return paths.get(second, [])


def hemisphere_masks(channels: Sequence[Channel]) -> BoolArray:
    """Mark the channels on the left and those on the right, as (side, channel)."""
    return np.array([[channel.side == side for channel in channels] for side in HEMISPHERES])


def _pair_side(first: str, second: str) -> Side | None:
    """Return the side of the head of a bipolar pair, or None if it spans both hemispheres."""
    # In the 10-20 system, odd numbers lie on the left and even numbers on the right.
    parities = {int(end[-1]) % 2 for end in (first, second) if end[-1].isdigit()}
    if len(parities) == 2:
        return None
    if not parities:
        return "midline"
    return "left" if 1 in parities else "right"


def central_name(channels: Sequence[Channel]) -> str:
    """Name a channel near the vertex, where eyes and muscles disturb least, or else the first."""
    central = (c.name for site in _CENTRAL for c in channels if c.electrode == site)
    return next(central, channels[0].name)


def representative_rows(channels: Sequence[Channel], limit: int) -> IntArray:
    """Choose at most `limit` channels, as sorted row numbers.

    The 10-20 electrodes are chosen first, and then an even spread of the rest.
    """
    standard = [row for row, c in enumerate(channels) if c.name in TEN_TWENTY][:limit]
    others = np.setdiff1d(np.arange(len(channels)), standard)
    count = min(limit - len(standard), len(others))
    spread = others[np.arange(count) * len(others) // max(count, 1)]
    return np.array(sorted([*standard, *spread]), np.int64)
