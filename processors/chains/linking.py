"""From extrema to typed chains."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from processors.chains.chain import TRENDS, Chains, Trend
from processors.chains.extrema import Points, Region
from processors.chains.rules import ChainRules
from processors.dsp.jit import kernel
from streamer.values import BoolArray, FloatArray, IntArray

Kind = TypeVar("Kind")

# A turn counts when the chain comes back by this share of its whole range.
_TURN_SHARE = 0.25
_FAR = np.float32(np.inf)
# An open chain's last point, how far it reaches, and which point of this column is nearest.
_TIP = np.dtype(
    [
        *((name, np.int32) for name in ("label", "sample", "taker")),
        *((name, np.float32) for name in ("scale", "reach", "distance")),
    ],
    align=True,
)


def link(
    points: Points, region: Region, rules: ChainRules, rate_hz: float, origin_s: float
) -> tuple[Chains, IntArray]:
    """The chains, and for each point the place of its own among them."""
    labels, sizes = np.empty((2, len(points.samples)), np.int32)
    tips = np.empty((2, len(labels) + 1), _TIP)
    count = _link(points.samples, 1 / points.frequencies_hz, rules.u, rules.v, tips, labels, sizes)
    bounds, landmarks = np.zeros(count + 1, np.int64), np.empty((2, 4, count))
    np.cumsum(sizes[:count], out=bounds[1:])
    samples, frequencies_hz, power = grouped = Points._make(map(np.empty_like, points))
    _group(tuple(points), labels, bounds, bounds[:-1].copy(), tuple(grouped), landmarks)
    ends = np.array([bounds[:-1], bounds[1:] - 1])
    drift = trends(landmarks[0].astype(frequencies_hz.dtype), rules.steady_drift)
    energy = trends(np.sqrt(landmarks[1]), rules.steady_energy)
    types = np.where(ends[0] == ends[1], TRENDS.index(Trend.SINGLE), [drift, energy])
    cut = region.near_edge(samples[ends], frequencies_hz[ends], rules.u, rules.v)
    return Chains(origin_s, rate_hz, bounds, samples, frequencies_hz, power, types, cut), labels


def trends(landmarks: FloatArray, steady_share: float) -> IntArray:
    """Places in `TRENDS`, from each chain's first, last, least and greatest value."""
    first, last, least, greatest = landmarks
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
    """For each item, the place among `kinds` of the first case that holds."""
    places = np.zeros(np.shape(next(iter(cases.values()))), np.int64)
    for kind, holds in reversed([*cases.items()]):
        np.putmask(places, holds, kinds.index(kind))
    return places


@kernel
def _link(
    samples: IntArray,
    scales: FloatArray,
    u: int,
    v: float,
    room: Any,
    labels: IntArray,
    sizes: IntArray,
) -> int:
    """Label each extremum with its chain, in one pass, and return how many chains there are.

    The open chains are kept in the order of their last scales, as each column's extrema are. An
    extremum can join only the chain next above or next below it, so no chains cross, and each
    column is one merge of two short lists.
    """
    tips, merged = room[0], room[1]
    n_chains = n_tips = start = 0
    while start < len(samples):
        now, stop, above, n_open = samples[start], start, 0, 0
        for tip in range(n_tips):
            if now - tips[tip].sample <= u:
                if n_open < tip:
                    tips[n_open] = tips[tip]
                n_open += 1
        n_tips, joined = n_open, 0
        while stop < len(samples) and samples[stop] == now:
            scale = scales[stop]
            while above < n_tips and tips[above].scale > scale:
                above += 1
            higher, lower = tips[max(above - 1, 0)], tips[above]
            up = higher.scale - scale if above > 0 else _FAR
            down = scale - lower.scale if above < n_tips else _FAR
            up, down = up if up <= higher.reach else _FAR, down if down <= lower.reach else _FAR
            least, nearest = min(up, down), tips[above - (up <= down and above > 0)]
            if least < _FAR and (nearest.taker < 0 or least < nearest.distance):
                joined += nearest.taker < 0
                nearest.taker, nearest.distance = stop, least
            labels[stop] = -1
            stop += 1
        if joined == n_tips == stop - start:  # As mostly, each chain goes on and none begins.
            for tip in range(n_tips):
                own, at = tips[tip], start + tip
                labels[at], own.scale, own.sample, own.taker = own.label, scales[at], now, -1
                sizes[own.label] += 1
            start = stop
            continue
        for tip in range(n_tips):
            if tips[tip].taker >= 0:
                labels[tips[tip].taker] = tip
        count = tip = 0
        for point in range(start, stop + 1):
            scale = scales[point] if point < stop else -_FAR
            while tip < n_tips and (tips[tip].taker >= 0 or tips[tip].scale >= scale):
                if tips[tip].taker < 0:
                    merged[count], count = tips[tip], count + 1
                tip += 1
            if point < stop:
                own, count = merged[count], count + 1
                if labels[point] < 0:
                    own.label, own.reach, sizes[n_chains] = n_chains, v * scale, 0
                    n_chains += 1
                else:
                    own.label, own.reach = tips[labels[point]].label, tips[labels[point]].reach
                labels[point], own.scale, own.sample, own.taker = own.label, scale, now, -1
                sizes[own.label] += 1
        tips, merged, n_tips, start = merged, tips, count, stop
    return n_chains


@kernel
def _group(
    points: tuple[Any, ...],
    labels: IntArray,
    bounds: IntArray,
    places: IntArray,
    out: tuple[Any, ...],
    landmarks: FloatArray,
) -> None:
    """Sort the points chain by chain, and fill (frequency and power, 4, chain) for `trends`."""
    samples, frequencies_hz, power = out
    for point in range(len(labels)):
        label = labels[point]
        to = places[label]
        places[label] += 1
        samples[to], frequencies_hz[to], power[to] = (
            points[0][point],
            points[1][point],
            points[2][point],
        )
    for chain in range(len(places)):
        first, last = bounds[chain], bounds[chain + 1] - 1
        low_hz = high_hz = frequencies_hz[first]
        least = most = power[first]
        for at in range(first, last + 1):
            low_hz, high_hz = min(low_hz, frequencies_hz[at]), max(high_hz, frequencies_hz[at])
            least, most = min(least, power[at]), max(most, power[at])
        own = landmarks[:, :, chain]
        own[0, 0], own[0, 1], own[0, 2], own[0, 3] = (
            frequencies_hz[first],
            frequencies_hz[last],
            low_hz,
            high_hz,
        )
        own[1, 0], own[1, 1], own[1, 2], own[1, 3] = power[first], power[last], least, most
