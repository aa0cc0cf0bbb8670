"""The search for areas of convergence, where minima chains come close to ends of maxima chains.

A ridge is a chain of maxima, and a valley a chain of minima. An anchor is either end of a ridge, or
a point on either side of a break in one. An area forms where a minimum is close to an anchor.
"""

import numpy as np

from processors.chains.chain import Chains
from processors.chains.extrema import Points, Region
from processors.chains.linking import first_true, link
from processors.chains.results import AREA_KINDS, AreaKind, Areas
from processors.chains.rules import ChainRules
from streamer.values import BoolArray, FloatArray, IntArray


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
    pair_anchors, pair_minima = _close_pairs(
        ridges.samples[anchors], ridges.frequencies_hz[anchors], minima, rules
    )
    used, pair_anchors = _renumber(pair_anchors, len(anchors))
    anchors = anchors[used]
    area_of = _group_anchors(len(anchors), pair_anchors, pair_minima)
    ridge_of = np.searchsorted(ridges.bounds, anchors, "right") - 1
    members = _unique_pairs(
        np.concatenate([area_of, area_of[pair_anchors]]),
        np.concatenate([ridge_of, len(ridges) + valley_of[pair_minima]]),
    )
    return _classify_areas(ridges, valleys, anchors, area_of, members, rules.u)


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


def _close_pairs(
    samples: IntArray, frequencies_hz: FloatArray, minima: Points, rules: ChainRules
) -> tuple[IntArray, IntArray]:
    """Pair each anchor with every minimum within u samples of it and v times its scale.

    `samples` and `frequencies_hz` are those of the anchors. Two (pair,) arrays are returned: the
    index of the anchor, and that of the minimum.
    """
    starts = np.searchsorted(minima.samples, samples - rules.u)
    counts = np.searchsorted(minima.samples, samples + rules.u, "right") - starts
    pair_anchors = np.repeat(np.arange(len(samples)), counts)
    # Each anchor is paired with the run of `counts` minima from its start on.
    first_pairs = counts.cumsum() - counts
    pair_minima = np.arange(len(pair_anchors)) + (starts - first_pairs)[pair_anchors]
    ratios = frequencies_hz[pair_anchors] / minima.frequencies_hz[pair_minima]
    close = np.abs(ratios - 1) <= rules.v
    return pair_anchors[close], pair_minima[close]


def _group_anchors(count: int, pair_anchors: IntArray, pair_minima: IntArray) -> IntArray:
    """Return the area's number for each of `count` anchors.

    Anchors that are close to the same minimum share an area.
    """
    order = np.argsort(pair_minima, kind="stable")
    same_minimum = np.diff(pair_minima[order]) == 0
    first, second = pair_anchors[order[:-1][same_minimum]], pair_anchors[order[1:][same_minimum]]
    # This is a union-find on arrays: each anchor ends up pointing at the earliest of its area.
    roots = np.arange(count)
    while (roots[first] != roots[second]).any():
        earliest = np.minimum(roots[first], roots[second])
        for side in (roots[first], roots[second]):
            np.minimum.at(roots, side, earliest)
        roots = roots[roots]
    return _renumber(roots, count)[1]


def _renumber(numbers: IntArray, count: int) -> tuple[BoolArray, IntArray]:
    """Renumber values from `range(count)` so that unused ones leave no gaps.

    Return a (count,) mask of the values that occur, and the new value of each item.
    """
    used = np.zeros(count, bool)
    used[numbers] = True
    return used, (used.cumsum() - 1)[numbers]


def _unique_pairs(first: IntArray, second: IntArray) -> IntArray:
    """Return the distinct pairs of two arrays of indices, sorted, as (pair, 2)."""
    base = second.max(initial=0) + 1
    keys = np.sort(first * base + second)
    return np.column_stack(np.divmod(keys[np.diff(keys, prepend=-1) > 0], base))


def _classify_areas(
    ridges: Chains, valleys: Chains, anchors: IntArray, area_of: IntArray, members: IntArray, u: int
) -> Areas:
    """Work out each area's time, frequency, kind, and numbers of entering and leaving chains.

    `area_of` gives the area of each anchor, and `members` is as in `Areas`.
    """
    samples, sizes = ridges.samples[anchors], np.bincount(area_of)
    area, chain = members.T

    def count(chosen: BoolArray) -> IntArray:
        return np.bincount(area[chosen], minlength=len(sizes))

    # An area lasts from u samples before its first anchor to u samples after its last.
    opens, closes = np.full(len(sizes), np.inf), np.full(len(sizes), -np.inf)
    np.minimum.at(opens, area_of, samples - float(u))
    np.maximum.at(closes, area_of, samples + float(u))
    starts, stops = np.hstack([_extent(ridges), _extent(valleys)])[:, chain]
    enters, leaves = starts < opens[area], stops > closes[area]
    is_ridge = chain < len(ridges)
    entering, leaving = count(enters), count(leaves)

    def has_both_kinds(chosen: BoolArray) -> BoolArray:
        return np.minimum(count(chosen & is_ridge), count(chosen & ~is_ridge)) > 0

    both_begin, both_end = has_both_kinds(~enters), has_both_kinds(~leaves)
    cases = {
        AreaKind.INTERMEDIATE: count(enters & leaves & ~is_ridge) > 0,
        AreaKind.INITIAL: both_begin & (leaving > entering),
        AreaKind.FINAL: both_end & (entering > leaving),
        AreaKind.MIXED: sizes > 0,
    }
    kinds = first_true(cases, AREA_KINDS)
    times_s = ridges.origin_s + (opens + u) / ridges.rate_hz
    frequencies_hz = np.bincount(area_of, ridges.frequencies_hz[anchors]) / sizes
    return Areas(ridges, valleys, times_s, frequencies_hz, kinds, entering, leaving, members)


def _extent(chains: Chains) -> FloatArray:
    """Return each chain's first and last sample, as (2, chain).

    An end that an edge cuts is infinite, since the chain may go on for any time.
    """
    ends = chains.samples[np.array([chains.bounds[:-1], chains.bounds[1:] - 1])]
    return np.where(chains.cut, [[-np.inf], [np.inf]], ends)
