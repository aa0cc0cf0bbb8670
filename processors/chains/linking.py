"""The linking of wavelet extrema into chains, and the classification of each chain's course."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from processors.chains.chain import TRENDS, Chains, Trend
from processors.chains.extrema import Points, Region
from processors.chains.rules import ChainRules
from processors.dsp.jit import kernel
from streamer.values import BoolArray, FloatArray, IntArray

Kind = TypeVar("Kind")

# A course counts as turning if it comes back by more than this share of its whole range.
_TURN_SHARE = 0.25
_FAR = np.float32(np.inf)
# A tip is the last point of a chain that is still open. It has these fields:
#   label: the chain's number.
#   sample, scale: the position of the point.
#   tolerance: the greatest step in scale that the chain may take.
#   successor, distance: the nearest extremum of the current column that would join the chain, or
#     -1, and its distance in scale.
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
    tips = np.empty((2, len(labels) + 1), _TIP)
    count = _label_chains(
        points.samples, 1 / points.frequencies_hz, rules.u, rules.v, tips, labels, sizes
    )
    bounds = np.zeros(count + 1, np.int64)
    summaries = np.empty((2, 4, count))
    np.cumsum(sizes[:count], out=bounds[1:])
    grouped = Points._make(map(np.empty_like, points))
    _group_by_chain(tuple(points), labels, bounds, bounds[:-1].copy(), tuple(grouped), summaries)
    samples, frequencies_hz, power = grouped
    ends = np.array([bounds[:-1], bounds[1:] - 1])
    drift = classify_trends(summaries[0].astype(frequencies_hz.dtype), rules.steady_drift)
    energy = classify_trends(np.sqrt(summaries[1]), rules.steady_energy)
    types = np.where(ends[0] == ends[1], TRENDS.index(Trend.SINGLE), [drift, energy])
    cut = region.near_edge(samples[ends], frequencies_hz[ends], rules.u, rules.v)
    return Chains(origin_s, rate_hz, bounds, samples, frequencies_hz, power, types, cut), labels


def classify_trends(summaries: FloatArray, steady_share: float) -> IntArray:
    """Classify the course of each chain's frequency or amplitude, as indices into `TRENDS`.

    `summaries` is (4, chain): the first, last, least and greatest value along each chain. A course
    is steady if its range is at most `steady_share` of its greatest value.
    """
    first, last, least, greatest = summaries
    span = greatest - least
    hump, dip = greatest - np.maximum(first, last), np.minimum(first, last) - least
    turns = np.maximum(hump, dip) > _TURN_SHARE * span
    cases = {
        Trend.STEADY: span <= steady_share * greatest,
        Trend.RISING_FALLING: turns & (hump >= dip),
        Trend.FALLING_RISING: turns,
        Trend.RISING: last > first,
        Trend.FALLING: last <= first,
    }
    return first_true(cases, TRENDS)


def first_true(cases: Mapping[Kind, BoolArray], kinds: Sequence[Kind]) -> IntArray:
    """Classify each item by the first of `cases` whose mask is true, as an index into `kinds`."""
    indices = np.zeros(np.shape(next(iter(cases.values()))), np.int64)
    for kind, holds in reversed([*cases.items()]):
        np.putmask(indices, holds, kinds.index(kind))
    return indices


@kernel
def _label_chains(
    samples: IntArray,
    scales: FloatArray,
    u: int,
    v: float,
    scratch: Any,
    labels: IntArray,
    sizes: IntArray,
) -> int:
    """Label each extremum with its chain's number, in one pass, and return the number of chains.

    The tips of the open chains are kept in the order of falling scale, as each column's extrema
    are. An extremum can join only the chain next above or next below it. So no chains cross, and
    each column takes one merge of two short lists.

    Args:
        samples: The sample of each extremum, as (point,), in the order of `Points`.
        scales: The wavelet scale of each extremum, as (point,).
        u: The most samples from one point of a chain to the next.
        v: The greatest step in scale, as a share of the chain's first scale.
        scratch: A (2, point + 1) buffer of `_TIP` records.
        labels: The (point,) output for the chain of each extremum.
        sizes: The output for the number of points in each chain.
    """
    tips, merged = scratch[0], scratch[1]
    n_chains = n_tips = start = 0
    while start < len(samples):
        now = samples[start]

        # Close the chains whose last point is more than u samples back.
        n_open = 0
        for tip in range(n_tips):
            if now - tips[tip].sample <= u:
                if n_open < tip:
                    tips[n_open] = tips[tip]
                n_open += 1
        n_tips = n_open

        # Each extremum of this column picks the nearer of the two tips around it, and each tip
        # takes the nearest extremum that picked it. `n_larger` tips have a larger scale.
        stop, n_larger, n_continued = start, 0, 0
        while stop < len(samples) and samples[stop] == now:
            scale = scales[stop]
            while n_larger < n_tips and tips[n_larger].scale > scale:
                n_larger += 1
            larger, smaller = tips[max(n_larger - 1, 0)], tips[n_larger]
            up = larger.scale - scale if n_larger > 0 else _FAR
            down = scale - smaller.scale if n_larger < n_tips else _FAR
            up = up if up <= larger.tolerance else _FAR
            down = down if down <= smaller.tolerance else _FAR
            distance = min(up, down)
            picks_larger = up <= down and n_larger > 0
            nearest = tips[n_larger - int(picks_larger)]
            if distance < _FAR and (nearest.successor < 0 or distance < nearest.distance):
                n_continued += int(nearest.successor < 0)
                nearest.successor, nearest.distance = stop, distance
            labels[stop] = -1
            stop += 1

        # In most columns every chain goes on and none begins, so the tips are updated in place.
        if n_continued == n_tips == stop - start:
            for tip in range(n_tips):
                entry, point = tips[tip], start + tip
                labels[point] = entry.label
                entry.scale, entry.sample, entry.successor = scales[point], now, -1
                sizes[entry.label] += 1
            start = stop
            continue

        # Otherwise the column's extrema, and the tips that none of them continues, are merged into
        # the new tips. Until then, an extremum's label is the index of the tip that it continues.
        for tip in range(n_tips):
            if tips[tip].successor >= 0:
                labels[tips[tip].successor] = tip
        n_merged = tip = 0
        for point in range(start, stop + 1):
            # The extra round at `stop` copies the tips that remain.
            scale = scales[point] if point < stop else -_FAR
            while tip < n_tips and (tips[tip].successor >= 0 or tips[tip].scale >= scale):
                if tips[tip].successor < 0:
                    merged[n_merged] = tips[tip]
                    n_merged += 1
                tip += 1
            if point < stop:
                entry = merged[n_merged]
                n_merged += 1
                if labels[point] < 0:
                    entry.label, entry.tolerance = n_chains, v * scale
                    sizes[n_chains] = 0
                    n_chains += 1
                else:
                    continued = tips[labels[point]]
                    entry.label, entry.tolerance = continued.label, continued.tolerance
                labels[point] = entry.label
                entry.scale, entry.sample, entry.successor = scale, now, -1
                sizes[entry.label] += 1
        tips, merged = merged, tips
        n_tips, start = n_merged, stop
    return n_chains


@kernel
def _group_by_chain(
    points: tuple[Any, ...],
    labels: IntArray,
    bounds: IntArray,
    next_free: IntArray,
    out: tuple[Any, ...],
    summaries: FloatArray,
) -> None:
    """Sort the points by chain into `out`, and summarise each chain for `classify_trends`.

    `points` and `out` hold the arrays of `Points`. `next_free` starts as each chain's first index
    in `out`, and is overwritten. `summaries` is (2, 4, chain): for frequency and then power, the
    first, last, least and greatest value.
    """
    samples, frequencies_hz, power = out
    for point in range(len(labels)):
        label = labels[point]
        to = next_free[label]
        next_free[label] += 1
        samples[to], frequencies_hz[to], power[to] = (
            points[0][point],
            points[1][point],
            points[2][point],
        )
    for chain in range(len(next_free)):
        first, last = bounds[chain], bounds[chain + 1] - 1
        low_hz = high_hz = frequencies_hz[first]
        least = greatest = power[first]
        for at in range(first, last + 1):
            low_hz, high_hz = min(low_hz, frequencies_hz[at]), max(high_hz, frequencies_hz[at])
            least, greatest = min(least, power[at]), max(greatest, power[at])
        summary = summaries[:, :, chain]
        summary[0, 0], summary[0, 1] = frequencies_hz[first], frequencies_hz[last]
        summary[0, 2], summary[0, 3] = low_hz, high_hz
        summary[1, 0], summary[1, 1] = power[first], power[last]
        summary[1, 2], summary[1, 3] = least, greatest
