"""The linking of wavelet extrema into chains, and the classification of each chain's course."""

import math
from typing import Any

import numpy as np

from processors.chains.chain import TRENDS, Chains, Trend
from processors.chains.extrema import Points, Region
from processors.chains.rules import ChainRules
from processors.dsp.jit import kernel, kernel_helper
from streamer.values import FloatArray, IntArray

# A course counts as turning if it comes back by more than this share of its whole range.
_TURN_SHARE = 0.25
_RISING, _FALLING, _STEADY = map(TRENDS.index, (Trend.RISING, Trend.FALLING, Trend.STEADY))
_HUMP, _DIP, _SINGLE = map(TRENDS.index, (Trend.RISING_FALLING, Trend.FALLING_RISING, Trend.SINGLE))
_FAR = np.float32(np.inf)
# A tip is the last point of a chain that is still open. It has these fields:
#   label: the chain's number.
#   sample, scale: the position of the point.
#   tolerance: the greatest step in scale that the chain may take.
#   successor, distance: the nearest extremum of the current column that would join the chain, and
#     its distance in scale, which is `_FAR` if there is none.
_TIP = np.dtype(
    [
        *((name, np.int32) for name in ("label", "sample", "successor")),
        *((name, np.float32) for name in ("scale", "tolerance", "distance")),
    ],
    align=True,
)


def link(
    points: Points, region: Region, rules: ChainRules, rate_hz: float, origin_s: float
) -> tuple[Chains, IntArray]:
    """Link maxima, or minima, into chains. Return the chains and each point's chain index."""
    labels, sizes = np.empty((2, len(points.samples)), np.int32)
    # The last of the tips is spare, for swapping two others.
    tips = np.empty(len(labels) + 1, _TIP)
    count = _label_chains(
        points.samples, 1 / points.frequencies_hz, rules.u, rules.v, tips, labels, sizes
    )
    bounds = np.zeros(count + 1, np.int64)
    np.cumsum(sizes[:count], out=bounds[1:])
    grouped = Points._make(map(np.empty_like, points))
    types = np.empty((2, count), np.int64)
    steady = rules.steady_drift, rules.steady_energy
    _group_by_chain(
        tuple(points), labels, bounds, bounds[:-1].copy(), steady, tuple(grouped), types
    )
    samples, frequencies_hz, power = grouped
    ends = np.array([bounds[:-1], bounds[1:] - 1])
    cut = region.near_edge(samples[ends], frequencies_hz[ends], rules.u, rules.v)
    return Chains(origin_s, rate_hz, bounds, samples, frequencies_hz, power, types, cut), labels


@kernel_helper
def classify_trend(
    first: float, last: float, least: float, greatest: float, steady_share: float
) -> int:
    """Classify the course of a chain's frequency or amplitude, as an index into `TRENDS`.

    A course is steady if its range is at most `steady_share` of its greatest value.
    """
    span = greatest - least
    hump, dip = greatest - max(first, last), min(first, last) - least
    if span <= steady_share * greatest:
        return _STEADY
    if max(hump, dip) > _TURN_SHARE * span:
        return _HUMP if hump >= dip else _DIP
    return _RISING if last > first else _FALLING


@kernel
def _label_chains(
    samples: IntArray,
    scales: FloatArray,
    u: int,
    v: float,
    tips: Any,
    labels: IntArray,
    sizes: IntArray,
) -> int:
    """Label each extremum with its chain's number, in one pass, and return the number of chains.

    The tips of the open chains are kept in the order of falling scale, as each column's extrema
    are. An extremum can join only the chain next above or next below it. So no chains cross, and
    each column takes one walk along two short lists.

    Args:
        samples: The sample of each extremum, as (point,), in the order of `Points`.
        scales: The wavelet scale of each extremum, as (point,).
        u: The most samples from one point of a chain to the next.
        v: The greatest step in scale, as a share of the chain's first scale.
        tips: A (point + 1,) buffer of `_TIP` records.
        labels: The (point,) output for the chain of each extremum.
        sizes: The output for the number of points in each chain.
    """
    n_chains = n_tips = start = 0
    while start < len(samples):
        now = samples[start]

        # Each extremum of this column picks the nearer of the two tips around it, or the other if
        # only that one reaches it. Each tip takes the nearest extremum that picked it.
        stop, nearer = start, 0
        while stop < len(samples) and samples[stop] == now:
            scale = scales[stop]
            while (
                nearer + 1 < n_tips and scale - tips[nearer + 1].scale < tips[nearer].scale - scale
            ):
                nearer += 1
            picked = nearer
            if n_tips and abs(tips[nearer].scale - scale) > tips[nearer].tolerance:
                picked += 1 if tips[nearer].scale > scale else -1
            if 0 <= picked < n_tips:
                tip = tips[picked]
                distance = abs(tip.scale - scale)
                if distance <= tip.tolerance and distance < tip.distance:
                    tip.successor, tip.distance = stop, distance
            labels[stop] = -1
            stop += 1

        # The tips move on to their successors. A chain closes if the next column is too far off.
        following = samples[min(stop, len(samples) - 1)]
        n_open = n_continued = 0
        for index in range(n_tips):
            tip = tips[index]
            if tip.distance < _FAR:
                labels[tip.successor] = tip.label
                sizes[tip.label] += 1
                tip.scale, tip.sample, tip.distance = scales[tip.successor], now, _FAR
                n_continued += 1
            if following - tip.sample <= u:
                if n_open < index:
                    tips[n_open] = tip
                n_open += 1

        # Each extremum that is left over begins a chain.
        if n_continued < stop - start:
            for point in range(start, stop):
                if labels[point] < 0:
                    tip = tips[n_open]
                    tip.label = labels[point] = n_chains
                    tip.scale, tip.sample, tip.distance = scales[point], now, _FAR
                    tip.tolerance = v * scales[point]
                    sizes[n_chains] = 1
                    n_chains += 1
                    n_open += int(following - now <= u)

        # An insertion sort restores the order. In most columns it has nothing to move.
        for index in range(1, n_open):
            while index > 0 and tips[index - 1].scale < tips[index].scale:
                tips[-1] = tips[index]
                tips[index] = tips[index - 1]
                tips[index - 1] = tips[-1]
                index -= 1
        n_tips, start = n_open, stop
    return n_chains


@kernel
def _group_by_chain(
    points: tuple[Any, ...],
    labels: IntArray,
    bounds: IntArray,
    next_free: IntArray,
    steady_shares: tuple[float, float],
    out: tuple[Any, ...],
    types: IntArray,
) -> None:
    """Sort the points by chain into `out`, and classify each chain's drift and energy.

    `points` and `out` hold the arrays of `Points`. `next_free` starts as each chain's first index
    in `out`, and is overwritten. `types` is (2, chain), as `Chains.trends` is.
    """
    samples, hz, power = out
    for point in range(len(labels)):
        label = labels[point]
        to = next_free[label]
        next_free[label] += 1
        samples[to], hz[to], power[to] = points[0][point], points[1][point], points[2][point]
    for chain in range(len(next_free)):
        first, last = bounds[chain], bounds[chain + 1] - 1
        if first == last:
            types[0, chain] = types[1, chain] = _SINGLE
            continue
        low_hz = high_hz = hz[first]
        least = greatest = power[first]
        for at in range(first, last + 1):
            low_hz, high_hz = min(low_hz, hz[at]), max(high_hz, hz[at])
            least, greatest = min(least, power[at]), max(greatest, power[at])
        types[0, chain] = classify_trend(hz[first], hz[last], low_hz, high_hz, steady_shares[0])
        types[1, chain] = classify_trend(
            math.sqrt(power[first]),
            math.sqrt(power[last]),
            math.sqrt(least),
            math.sqrt(greatest),
            steady_shares[1],
        )
