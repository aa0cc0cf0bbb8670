"""The search for areas of convergence, where minima chains come close to ends of maxima chains.

A ridge is a chain of maxima, and a valley a chain of minima. An anchor is either end of a ridge, or
a point on either side of a break in one. An area forms where a minimum is close to an anchor.
"""

import numpy as np

from processors.chains.chain import Chains
from processors.chains.extrema import Points, Region
from processors.chains.linking import link
from processors.chains.results import AREA_KINDS, AreaKind, Areas
from processors.chains.rules import ChainRules
from processors.dsp.jit import kernel, kernel_helper
from streamer.values import FloatArray, IntArray

_INITIAL, _FINAL = map(AREA_KINDS.index, (AreaKind.INITIAL, AreaKind.FINAL))
_INTERMEDIATE, _MIXED = map(AREA_KINDS.index, (AreaKind.INTERMEDIATE, AreaKind.MIXED))
# An area and one of its chains are packed into one number, so that one sort orders both.
_CHAIN_BITS = 32
_CHAIN_MASK = 2**_CHAIN_BITS - 1

_Labelled = tuple[IntArray, FloatArray, IntArray]
"""The sample, the frequency and the chain of each of some points, in the order of time."""


def chains_and_areas(
    maxima: Points,
    minima: Points,
    region: Region,
    rules: ChainRules,
    rate_hz: float,
    origin_s: float = 0.0,
) -> Areas:
    """Link the maxima and the minima into chains, and find the areas where they converge.

    `origin_s` is the time of sample 0. The result holds the chains as well as the areas.
    """
    ridges, _ = link(maxima, region, rules, rate_hz, origin_s)
    valleys, valley_of = link(minima, region, rules, rate_hz, origin_s)
    anchors = _find_anchors(ridges, region, rules)
    samples, frequencies_hz = ridges.samples[anchors], ridges.frequencies_hz[anchors]
    area_of, members = _gather_areas(
        (samples, frequencies_hz, np.searchsorted(ridges.bounds, anchors, "right") - 1),
        (minima.samples, minima.frequencies_hz, valley_of + len(ridges)),
        rules.u,
        rules.v,
    )
    used = area_of >= 0
    area_of, samples, frequencies_hz = area_of[used], samples[used], frequencies_hz[used]
    sizes = np.bincount(area_of)
    # An area lasts from u samples before its first anchor to u samples after its last.
    opens, closes = np.full(len(sizes), np.inf), np.full(len(sizes), -np.inf)
    np.minimum.at(opens, area_of, samples - float(rules.u))
    np.maximum.at(closes, area_of, samples + float(rules.u))
    kinds, entering, leaving = np.zeros((3, len(sizes)), np.int64)
    extents = np.hstack([_extent(ridges), _extent(valleys)])
    _classify_areas(members, extents, len(ridges), opens, closes, kinds, entering, leaving)
    times_s = origin_s + (opens + rules.u) / rate_hz
    mean_hz = np.bincount(area_of, frequencies_hz) / sizes
    return Areas(ridges, valleys, times_s, mean_hz, kinds, entering, leaving, members)


def _find_anchors(ridges: Chains, region: Region, rules: ChainRules) -> IntArray:
    """Find the ridges' points at their ends and beside their breaks, as indices in time order.

    Points near the edge of the region are left out, since the chain may go on unseen.
    """
    gap_before = np.ones(len(ridges.samples) + 1, bool)
    gap_before[1:-1] = np.diff(ridges.samples) > 1
    gap_before[ridges.bounds] = True
    points = np.flatnonzero(gap_before[:-1] | gap_before[1:])
    samples, frequencies_hz = ridges.samples[points], ridges.frequencies_hz[points]
    known = ~region.near_edge(samples, frequencies_hz, rules.u, rules.v)
    return points[known][np.argsort(samples[known], kind="stable")]


def _gather_areas(
    anchors: _Labelled, minima: _Labelled, u: int, v: float
) -> tuple[IntArray, IntArray]:
    """Return each anchor's area, or -1 if no minimum is close to it, and `Areas.members`."""
    starts = np.searchsorted(minima[0], anchors[0] - u)
    stops = np.searchsorted(minima[0], anchors[0] + u, "right")
    area_of = np.full(len(starts), -1)
    last_anchor = np.full(len(minima[0]), -1, np.int32)
    keys = np.empty(len(starts) + (stops - starts).sum(), np.int64)
    count = _join_anchors(anchors[1:], minima[1:], starts, stops, v, last_anchor, area_of, keys)
    keys = np.sort(keys[:count])
    is_new = np.ones(count, bool)
    is_new[1:] = keys[1:] > keys[:-1]
    keys = keys[is_new]
    return area_of, np.column_stack([keys >> _CHAIN_BITS, keys & _CHAIN_MASK])


@kernel
def _join_anchors(
    anchors: tuple[FloatArray, IntArray],
    minima: tuple[FloatArray, IntArray],
    starts: IntArray,
    stops: IntArray,
    v: float,
    last_anchor: IntArray,
    area_of: IntArray,
    keys: IntArray,
) -> int:
    """Join the anchors that are close to the same minimum into areas, and list each area's chains.

    Args:
        anchors: The frequency and the chain of each anchor.
        minima: The frequency and the chain of each minimum.
        starts: For each anchor, the first minimum that is close to it in time.
        stops: For each anchor, the minimum after the last of those.
        v: The greatest relative difference in scale at which two points are close.
        last_anchor: A (minimum,) buffer of -1, for the last anchor that was close to each.
        area_of: An (anchor,) buffer of -1, which receives each anchor's area. Until then it holds
            an earlier anchor of the same area, or the anchor itself, as in a union-find.
        keys: The output for the memberships, each an area and a chain in one number. One
            membership may be listed several times.

    Returns:
        The number of keys.
    """
    count = 0
    for anchor in range(len(area_of)):
        listed = -1
        for minimum in range(starts[anchor], stops[anchor]):
            if abs(anchors[0][anchor] / minima[0][minimum] - 1) > v:
                continue
            if listed < 0:
                area_of[anchor] = anchor
                keys[count] = anchor << _CHAIN_BITS | anchors[1][anchor]
                count += 1
            if listed != minima[1][minimum]:
                listed = minima[1][minimum]
                keys[count] = anchor << _CHAIN_BITS | listed
                count += 1
            if last_anchor[minimum] >= 0:
                own, other = _earliest(area_of, anchor), _earliest(area_of, last_anchor[minimum])
                area_of[max(own, other)] = min(own, other)
            last_anchor[minimum] = anchor
    n_areas = 0
    for anchor in range(len(area_of)):
        if area_of[anchor] == anchor:
            area_of[anchor] = n_areas
            n_areas += 1
        elif area_of[anchor] >= 0:
            area_of[anchor] = area_of[area_of[anchor]]
    for at in range(count):
        keys[at] = area_of[keys[at] >> _CHAIN_BITS] << _CHAIN_BITS | keys[at] & _CHAIN_MASK
    return count


@kernel_helper
def _earliest(earlier: IntArray, anchor: int) -> int:
    """Follow the links in `earlier` from an anchor to the earliest anchor of its area."""
    while earlier[anchor] != anchor:
        anchor = earlier[anchor]
    return anchor


@kernel
def _classify_areas(
    members: IntArray,
    extents: FloatArray,
    n_ridges: int,
    opens: FloatArray,
    closes: FloatArray,
    kinds: IntArray,
    entering: IntArray,
    leaving: IntArray,
) -> None:
    """Fill in each area's kind, and count the chains that enter and leave it, from zero.

    `members` is as in `Areas`, and `extents` is each chain's first and last sample. An area lasts
    from sample `opens` to sample `closes`.
    """
    at = 0
    for area in range(len(kinds)):
        ridge_begins = ridge_ends = valley_begins = valley_ends = valley_passes = False
        while at < len(members) and members[at, 0] == area:
            chain = members[at, 1]
            enters, leaves = extents[0, chain] < opens[area], extents[1, chain] > closes[area]
            entering[area] += enters
            leaving[area] += leaves
            if chain < n_ridges:
                ridge_begins |= not enters
                ridge_ends |= not leaves
            else:
                valley_begins |= not enters
                valley_ends |= not leaves
                valley_passes |= enters and leaves
            at += 1
        if valley_passes:
            kinds[area] = _INTERMEDIATE
        elif ridge_begins and valley_begins and leaving[area] > entering[area]:
            kinds[area] = _INITIAL
        elif ridge_ends and valley_ends and entering[area] > leaving[area]:
            kinds[area] = _FINAL
        else:
            kinds[area] = _MIXED


def _extent(chains: Chains) -> FloatArray:
    """Return each chain's first and last sample, as (2, chain).

    An end that an edge cuts is infinite, since the chain may go on for any time.
    """
    ends = chains.samples[np.array([chains.bounds[:-1], chains.bounds[1:] - 1])]
    return np.where(chains.cut, [[-np.inf], [np.inf]], ends)
